//! jemalloc's own interface, whose blocks programs pass to and from `malloc` and `free`.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;

use super::malloc::{self, free, malloc_usable_size, memalign};
use crate::memory::objects;
use crate::sim::facts::warn;
use crate::sys::Pointer;

const ZERO: c_int = 0x40;

fn alignment(flags: c_int) -> usize {
    1 << (flags & 0x3f)
}

type Control = extern "C" fn(Pointer, usize, usize, usize, usize) -> c_int;

export! {
    fn mallocx(size: usize, flags: c_int) -> *mut c_void {
        let memory = memalign(alignment(flags), size);
        if flags & ZERO != 0 {
            // SAFETY: the block is the program's, and a null one has no size.
            unsafe { Pointer::new(memory as usize) }.clear(malloc_usable_size(memory));
        }
        memory
    }

    fn rallocx(memory: *mut c_void, size: usize, flags: c_int) -> *mut c_void {
        let usable = malloc_usable_size(memory);
        if size <= usable && (memory as usize).is_multiple_of(alignment(flags)) {
            return memory;
        }
        let moved = mallocx(size, flags);
        if !moved.is_null() {
            // SAFETY: both blocks are live, and at least that large.
            unsafe { moved.copy_from_nonoverlapping(memory, usable.min(size)) };
            free(memory);
        }
        moved
    }

    fn xallocx(memory: *mut c_void) -> usize { malloc_usable_size(memory) }
    fn sallocx(memory: *mut c_void) -> usize { malloc_usable_size(memory) }
    fn dallocx(memory: *mut c_void) { free(memory) }
    fn sdallocx(memory: *mut c_void) { free(memory) }
    fn nallocx(size: usize, flags: c_int) -> usize { malloc::usable_for(size, alignment(flags)) }

    fn mallctl(name: Pointer, old: usize, old_length: usize, new: usize, new_length: usize) -> c_int {
        static REAL: OnceLock<Option<usize>> = OnceLock::new();
        let Some(real) = *REAL.get_or_init(|| objects::hidden(c"mallctl")) else { return libc::ENOENT };
        let counters: [&[u8]; 3] = [b"stats.", b"thread.allocated", b"thread.deallocated"];
        if counters.iter().any(|prefix| name.string().starts_with(prefix)) {
            warn(
                "allocator-statistics",
                "the program reads jemalloc's statistics, which leave out the blocks that fcssc's own allocator \
                 serves; if it acts on them, link jemalloc statically",
            );
        }
        // SAFETY: that is the function's signature.
        unsafe { std::mem::transmute::<usize, Control>(real)(name, old, old_length, new, new_length) }
    }
}
