//! The program's `malloc`, served from one region that checkpoints can copy.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use super::with_errno;
use crate::machine::PAGE;
use crate::memory::{PROGRAM, heap};
use crate::post_mortem::Crash;
use crate::run;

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

#[inline]
fn allocate(size: usize, alignment: usize, zeroed: bool) -> *mut c_void {
    // The heap keeps a link in the last word of a free block, which must not be the header's.
    let total = size.max(1).saturating_add(alignment);
    let Some(block) = PROGRAM.get().take(total) else {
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

/// Crashes, as glibc would, unless `memory` is a live allocation.
#[inline]
fn header(memory: *mut c_void) -> &'static mut Header {
    let address = memory as usize;
    if address.is_multiple_of(HEADER) && PROGRAM.get().contains(address) {
        // SAFETY: the header lies within the heap.
        let header = unsafe { &mut *((address - HEADER) as *mut Header) };
        if header.seal == seal(address, header.capacity) {
            return header;
        }
    }
    run::crash(Crash::BadFree)
}

/// Moves a value to the program's heap.
pub fn new<T>(value: T) -> *mut T {
    let memory = malloc(size_of::<T>()).cast::<T>();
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
            let header = header(memory);
            header.seal = 0;
            // SAFETY: the seal showed that this is a live block of that size.
            unsafe { PROGRAM.get().give_back(memory as usize - header.offset as usize, header.capacity) };
        }
    }

    fn malloc_usable_size(memory: *mut c_void) -> usize {
        if memory.is_null() {
            return 0;
        }
        let header = header(memory);
        header.capacity - header.offset as usize
    }

    fn realloc(memory: *mut c_void, size: usize) -> *mut c_void {
        if memory.is_null() {
            return malloc(size);
        }
        let usable = malloc_usable_size(memory);
        if size == 0 {
            free(memory);
            return null_mut();
        } else if size <= usable {
            return memory;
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
