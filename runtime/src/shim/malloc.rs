//! The program's `malloc`, served from one region that checkpoints can copy.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;

use fcssc_engine::system::injection::Call;

use super::with_errno;
use crate::memory::{PROGRAM, heap, objects};
use crate::sim::post_mortem::Crash;
use crate::sim::threads::stacks;
use crate::sim::{injection, run};
use crate::sys::machine::PAGE;
use crate::sys::own_libc;

/// Lies just below each allocation.
#[repr(C)]
struct Header {
    capacity: usize,
    /// The distance from the start of the block to the allocation.
    offset: u32,
    seal: u32,
}

const HEADER: usize = size_of::<Header>();

fn seal(address: usize, capacity: usize) -> u32 {
    (address ^ capacity) as u32 | 1
}

#[inline(always)]
fn is_made_to_fail() -> bool {
    injection::failure(|call| call == Call::Allocation).map(with_errno).is_some()
}

#[inline]
fn allocate(size: usize, alignment: usize, zeroed: bool) -> *mut c_void {
    if is_made_to_fail() { null_mut() } else { take(size, alignment, zeroed) }
}

#[inline]
fn take(size: usize, alignment: usize, zeroed: bool) -> *mut c_void {
    // The heap keeps a link in the last word of a free block, which must not be the header's.
    let total = size.max(1).saturating_add(alignment);
    let Some(block) = PROGRAM.take(total) else {
        with_errno(libc::ENOMEM);
        return null_mut();
    };
    let (address, capacity) = ((block.address + alignment) & !(alignment - 1), heap::capacity(total));
    let header = Header { capacity, offset: (address - block.address) as u32, seal: seal(address, capacity) };
    // SAFETY: the header and the allocation both lie within the block.
    unsafe {
        ((address - HEADER) as *mut Header).write(header);
        if zeroed && !block.fresh {
            (address as *mut u8).write_bytes(0, size);
        }
    }
    address as *mut c_void
}

/// The least that `malloc_usable_size` will say of a block.
pub fn usable_for(size: usize, alignment: usize) -> usize {
    let alignment = alignment.max(HEADER);
    if size.max(alignment) > 1 << 35 { 0 } else { heap::capacity(size.max(1) + alignment) - alignment }
}

/// A library such as jemalloc or mimalloc, whose `malloc` ours hides, but which has other ways to give out blocks.
#[repr(C)]
struct Replaced {
    free: extern "C" fn(*mut c_void),
    usable_size: extern "C" fn(*mut c_void) -> usize,
}

static REPLACED: OnceLock<Option<Replaced>> = OnceLock::new();

/// Asks the loader now, so that the first run does not differ from the others.
pub fn find_replaced_allocator() {
    replaced();
}

fn replaced() -> Option<&'static Replaced> {
    let find = || {
        let (free, usable_size) = (objects::hidden(c"free")?, objects::hidden(c"malloc_usable_size")?);
        let holds = |object: &objects::Object| object.segments().any(|(range, _)| range.contains(&free));
        objects::all().into_iter().find(holds).filter(|object| !object.is_system())?;
        // SAFETY: the functions have these signatures.
        Some(unsafe { std::mem::transmute::<[usize; 2], Replaced>([free, usable_size]) })
    };
    REPLACED.get_or_init(find).as_ref()
}

/// Who else can have given out a block. If there is none, the program crashes as it would in glibc.
#[cold]
fn other_allocator() -> &'static Replaced {
    if own_libc::is_guest() {
        if [c"mallctl", c"mi_malloc", c"tc_malloc"].iter().any(|name| own_libc::look_up(None, name).is_some())
        {
            crate::sys::channel::refuse("starts a program that frees blocks of an allocator of its own");
        }
        run::crash(Crash::BadFree);
    }
    replaced().unwrap_or_else(|| run::crash(Crash::BadFree))
}

/// `None` unless `memory` is a block of ours. Crashes if that has been freed.
#[inline]
fn header(memory: *mut c_void) -> Option<Header> {
    let address = memory as usize;
    if address.is_multiple_of(HEADER) && PROGRAM.contains(address) {
        // SAFETY: the header lies within the heap.
        let header = unsafe { ((address - HEADER) as *const Header).read() };
        if header.seal == seal(address, header.capacity) {
            return Some(header);
        } else if header.seal == !seal(address, header.capacity) {
            run::crash(Crash::BadFree);
        }
    }
    None
}

/// Moves a value to the program's heap.
pub fn new<T>(value: T) -> *mut T {
    let memory = take(size_of::<T>(), HEADER, false).cast::<T>();
    // SAFETY: the memory is new and large enough; if there is none, the program crashes.
    unsafe { memory.write(value) };
    memory
}

export! {
    fn malloc(size: usize) -> *mut c_void {
        allocate(size, HEADER, false)
    }

    fn calloc(count: usize, size: usize) -> *mut c_void {
        allocate(count.saturating_mul(size), HEADER, true)
    }

    fn memalign(alignment: usize, size: usize) -> *mut c_void {
        allocate(size, alignment.clamp(HEADER, 1 << 31).next_power_of_two(), false)
    }

    fn aligned_alloc(alignment: usize, size: usize) -> *mut c_void { memalign(alignment, size) }
    fn valloc(size: usize) -> *mut c_void { memalign(PAGE, size) }
    fn pvalloc(size: usize) -> *mut c_void { memalign(PAGE, size.div_ceil(PAGE).saturating_mul(PAGE)) }

    fn posix_memalign(result: &mut *mut c_void, alignment: usize, size: usize) -> c_int {
        if !alignment.is_power_of_two() || alignment < size_of::<usize>() {
            return libc::EINVAL;
        }
        *result = memalign(alignment, size);
        if result.is_null() { libc::ENOMEM } else { 0 }
    }

    fn free(memory: *mut c_void) {
        if !memory.is_null() {
            let Some(header) = header(memory) else { return (other_allocator().free)(memory) };
            // SAFETY: the seal showed that this is a live block of that size.
            unsafe {
                (*memory.cast::<Header>().sub(1)).seal = !header.seal;
                PROGRAM.give_back(memory as usize - header.offset as usize, header.capacity);
            }
        }
    }

    /// These take the blocks of `malloc` too.
    fn mi_free(memory: *mut c_void) { free(memory) }
    fn tc_free(memory: *mut c_void) { free(memory) }
    fn mi_realloc(memory: *mut c_void, size: usize) -> *mut c_void { realloc(memory, size.max(1)) }
    fn tc_realloc(memory: *mut c_void, size: usize) -> *mut c_void { realloc(memory, size) }
    fn mi_usable_size(memory: *mut c_void) -> usize { malloc_usable_size(memory) }
    fn tc_malloc_size(memory: *mut c_void) -> usize { malloc_usable_size(memory) }

    fn malloc_usable_size(memory: *mut c_void) -> usize {
        if memory.is_null() {
            return 0;
        }
        let Some(header) = header(memory) else { return (other_allocator().usable_size)(memory) };
        header.capacity - header.offset as usize
    }

    fn realloc(memory: *mut c_void, size: usize) -> *mut c_void {
        if memory.is_null() {
            return malloc(size);
        } else if let Some(length) = stacks::own_table(memory as usize) {
            // The loader takes a thread's table of modules to be a block of `malloc`.
            // SAFETY: the table has that length, and the new block is at least as long.
            return unsafe { libc::memcpy(take(size.max(length), HEADER, false), memory, length) };
        }
        let usable = malloc_usable_size(memory);
        if size == 0 {
            free(memory);
            return null_mut();
        } else if size <= usable {
            return if is_made_to_fail() { null_mut() } else { memory };
        }
        let larger = malloc(size);
        if !larger.is_null() {
            // SAFETY: both allocations are live, and at least that large.
            unsafe { larger.copy_from_nonoverlapping(memory, usable) };
            free(memory);
        }
        larger
    }
}
