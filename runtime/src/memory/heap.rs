//! A size-class allocator whose whole state lies at the start of the region that it manages.
//!
//! Restoring the region therefore restores the allocator, and a small heap fits in one page.

use std::ffi::c_int;
use std::ops::Range;

use super::{READ_WRITE, map};
use crate::sys::machine::{PAGE, syscall};

const LARGEST: usize = 1 << 36;
/// Steps of 16 bytes up to 256, then four classes for each doubling.
const CLASSES: usize = 17 + 4 * (36 - 8);

pub struct Heap {
    top: usize,
    end: usize,
    pub(super) in_use: usize,
    /// For each class, a list linked through the last word of each block, which spares its header.
    free: [usize; CLASSES],
}

pub struct Block {
    pub address: usize,
    /// Never used before, and so all zeros.
    pub fresh: bool,
}

/// The class of a size, and the size of that class's blocks.
#[inline]
fn class(size: usize) -> (usize, usize) {
    if size <= 256 {
        let class = size.div_ceil(16).max(1);
        return (class, class * 16);
    }
    let shift = (size - 1).ilog2() as usize - 2;
    let quarters = ((size - 1) >> shift) + 1;
    (4 * (shift - 6) + quarters + 12, quarters << shift)
}

/// How many bytes a block for `size` really has.
pub fn capacity(size: usize) -> usize {
    class(size).1
}

impl Heap {
    /// Reserves as much address space as the limits of the process allow.
    #[cold]
    pub(super) fn map(address: usize, sharing: c_int) -> *mut Self {
        let mut sizes = (0..12).map(|halvings| LARGEST >> halvings);
        // Half of what fits is left for everything else.
        let fits = |size: usize| {
            let spare = address + LARGEST..address + LARGEST + size;
            let roomy = map(spare.clone(), libc::PROT_NONE, libc::MAP_PRIVATE);
            let mapped = roomy && map(address..address + size, READ_WRITE, sharing);
            // SAFETY: nothing else lives in the spare range.
            unsafe { syscall(libc::SYS_munmap, &[spare.start, spare.len()]) };
            mapped
        };
        let Some(size) = sizes.find(|&size| fits(size)) else {
            let message = "fcssc cannot reserve address space for its heaps; raise `ulimit -v`\n";
            // SAFETY: writes a string.
            unsafe { syscall(libc::SYS_write, &[2, message.as_ptr() as usize, message.len()]) };
            crate::sys::channel::exit(2);
        };
        let heap = address as *mut Self;
        let top = address + size_of::<Self>().next_multiple_of(16);
        // SAFETY: the region has just been mapped.
        unsafe { heap.write(Self { top, end: address + size, in_use: 0, free: [0; CLASSES] }) };
        heap
    }

    pub fn reserved(&self) -> Range<usize> {
        &raw const *self as usize..self.end
    }

    /// The bytes given out so far, free blocks included.
    pub fn extent(&self) -> usize {
        self.top - &raw const *self as usize
    }

    pub fn blocks(&self) -> Range<usize> {
        &raw const *self as usize + size_of::<Self>()..self.top
    }

    /// A block aligned to the largest power of two that divides its capacity, up to a page.
    #[inline]
    pub fn take(&mut self, size: usize) -> Option<Block> {
        if size > LARGEST {
            return None;
        }
        let (class, size) = class(size);
        let address = self.free[class];
        if address != 0 {
            // SAFETY: `give_back` left the link there.
            self.free[class] = unsafe { *((address + size - 8) as *const usize) };
            self.in_use += size;
            return Some(Block { address, fresh: false });
        }
        let alignment = 1 << (size | PAGE).trailing_zeros();
        let address = (self.top + alignment - 1) & !(alignment - 1);
        (address + size <= self.end).then(|| {
            self.top = address + size;
            self.in_use += size;
            Block { address, fresh: true }
        })
    }

    /// # Safety
    /// The block came from `take` with this size, and is no longer used.
    #[inline]
    pub unsafe fn give_back(&mut self, address: usize, size: usize) {
        let (class, size) = class(size);
        // SAFETY: the link lies within the block.
        unsafe { *((address + size - 8) as *mut usize) = self.free[class] };
        self.free[class] = address;
        self.in_use = self.in_use.wrapping_sub(size);
    }
}
