//! The address space.
//!
//! The runtime's regions lie at fixed addresses, terabytes away from each other and from the program.
//! So the program's pointers are the same in every worker, and a stray write is unlikely to find ours.
//! The kernel puts nothing there in any of its layouts, whatever the limit on the stack.

pub mod code;
pub mod frames;
pub mod heap;
pub mod objects;
pub mod pages;
pub mod symbols;

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};
use std::ops::Range;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use crate::sys::Answer;
use crate::sys::machine::{PAGE, syscall};
use heap::{Block, Heap};

/// What `malloc` and `mmap` give to the program.
pub const PROGRAM_HEAP: usize = 0x3c00_0000_0000;
/// The stacks of the program's threads.
pub const STACKS: usize = 0x4000_0000_0000;
/// The runtime's own heap. Forked clones share it, so that the engine can move from one to another.
const OWN_HEAP: usize = 0x5200_0000_0000;
/// What is never copied page by page.
const NOT_PAGED: Range<usize> = STACKS..0x5400_0000_0000;

pub const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;

/// Maps zeroed memory at an address where there is none yet.
pub fn map(range: Range<usize>, protection: c_int, sharing: c_int) -> bool {
    let flags = sharing | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_FIXED_NOREPLACE;
    let arguments = [range.start, range.len(), protection as usize, flags as usize, usize::MAX];
    // SAFETY: this replaces no mapping.
    unsafe { syscall(libc::SYS_mmap, &arguments) == range.start as isize }
}

/// # Safety
/// Nothing makes an access that is now forbidden, unless the fault is handled.
pub unsafe fn protect(range: Range<usize>, protection: c_int) -> bool {
    // SAFETY: passed on to the caller.
    unsafe { syscall(libc::SYS_mprotect, &[range.start, range.len(), protection as usize]) == 0 }
}

/// A real system call that may write to the program's memory.
///
/// # Safety
/// As for that system call.
pub unsafe fn real(number: c_long, arguments: &[usize]) -> Answer {
    // SAFETY: passed on to the caller.
    let mut result = unsafe { syscall(number, arguments) };
    if result == -libc::EFAULT as isize {
        // The kernel has met a page that is still cold. No structure that it fills is larger than one.
        for &address in arguments {
            pages::pages().warm_range(address..address.saturating_add(PAGE));
        }
        // SAFETY: as above.
        result = unsafe { syscall(number, arguments) };
    }
    usize::try_from(result).map_err(|_| -result as c_int)
}

/// A heap that is mapped at its first use, which may come before any constructor has run.
pub struct LazyHeap {
    heap: AtomicPtr<Heap>,
    address: usize,
    sharing: c_int,
}

pub static PROGRAM: LazyHeap = LazyHeap::new(PROGRAM_HEAP, libc::MAP_PRIVATE);

#[global_allocator]
static OWN: LazyHeap = LazyHeap::new(OWN_HEAP, libc::MAP_SHARED);

impl LazyHeap {
    const fn new(address: usize, sharing: c_int) -> Self {
        Self { heap: AtomicPtr::new(std::ptr::null_mut()), address, sharing }
    }

    #[inline]
    fn heap(&self) -> *mut Heap {
        if self.heap.load(Relaxed).is_null() {
            self.heap.store(Heap::map(self.address, self.sharing), Relaxed);
        }
        self.heap.load(Relaxed)
    }

    #[inline]
    pub fn take(&self, size: usize) -> Option<Block> {
        // SAFETY: only one fiber runs at a time, and no method of a heap leaves it.
        unsafe { (*self.heap()).take(size) }
    }

    /// # Safety
    /// The block came from `take` with this size, and is no longer used.
    #[inline]
    pub unsafe fn give_back(&self, address: usize, size: usize) {
        // SAFETY: as in `take`; the rest is passed on to the caller.
        unsafe { (*self.heap()).give_back(address, size) }
    }

    #[inline]
    pub fn contains(&self, address: usize) -> bool {
        self.blocks().contains(&address)
    }

    /// Where the blocks lie, free ones included.
    #[inline]
    pub fn blocks(&self) -> Range<usize> {
        // SAFETY: as in `take`.
        unsafe { (*self.heap()).blocks() }
    }

    pub fn reserved(&self) -> Range<usize> {
        // SAFETY: as in `take`.
        unsafe { (*self.heap()).reserved() }
    }

    /// The bytes of the blocks that are not free.
    pub fn in_use(&self) -> usize {
        // SAFETY: as in `take`.
        unsafe { (*self.heap()).in_use }
    }

    /// The bytes given out so far, free blocks included.
    pub fn extent(&self) -> usize {
        // SAFETY: as in `take`.
        unsafe { (*self.heap()).extent() }
    }
}

/// From this size on, blocks come in few sizes. Each size keeps its own free blocks for good, and the
/// pages at a block's end cost nothing until they are used.
const LARGE: usize = 64 << 10;
/// Beyond this size, a block's pages go back to the kernel when it is freed. Snapshots, which come and
/// go often, are seldom so large.
const HUGE: usize = 4 << 20;

/// A size whose blocks are aligned as `layout` asks.
fn padded(layout: Layout) -> usize {
    let plain = layout.align() <= 16 && layout.size() < LARGE;
    if plain { layout.size() } else { layout.size().max(layout.align()).next_power_of_two() }
}

// SAFETY: a heap gives out disjoint blocks, aligned to the largest power of two in their size, up to a page.
unsafe impl GlobalAlloc for LazyHeap {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.take(padded(layout)).map_or(0, |block| block.address) as *mut u8
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() > HUGE {
            // SAFETY: the block is whole pages of a shared mapping, and its content is no longer needed.
            unsafe {
                syscall(libc::SYS_madvise, &[block as usize, padded(layout), libc::MADV_REMOVE as usize])
            };
        }
        // SAFETY: the block came from `alloc` with this layout.
        unsafe { self.give_back(block as usize, padded(layout)) }
    }
}
