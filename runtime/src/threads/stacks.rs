//! Each thread's stack and thread-local variables.
//!
//! A slot has a fixed place. From the top down it holds glibc's thread block, the thread-local variables,
//! the table that locates them, and the stack. The block is the same for every thread that ever uses the
//! slot, so all that a snapshot needs is one stretch from the stack pointer up. The main thread keeps the
//! block and the variables that the loader gave it.

use std::ffi::c_int;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{MAIN, Slot, Thread};
use crate::channel::give_up;
use crate::host::host;
use crate::machine::{self, PAGE, ThreadBlock};
use crate::memory::{self, READ_WRITE, STACKS, objects};

pub const MOST_THREADS: usize = 16_384;
pub const LARGEST_STACK: usize = (1 << 30) - (16 << 20);
/// An odd number of pages, so that the stacks do not compete for the same entries of the TLB.
const STRIDE: usize = (1 << 30) + 9 * PAGE;
/// Added to every stack, for the runtime's own frames and those of signals.
const HEADROOM: usize = 32 << 10;
/// The thread ids that libc sees, counted by slot. No real thread has one so high.
pub const FIRST_ID: i32 = 1 << 23;

/// How many pages of each slot are mapped. Like the mappings, a static is private to each forked clone.
static MAPPED: [AtomicU32; MOST_THREADS] = [const { AtomicU32::new(0) }; MOST_THREADS];

/// What a new thread has between its stack and its block.
#[derive(Default)]
pub struct Layout {
    main_block: usize,
    /// The initial bytes. The table's entries are still relative to the block.
    template: Vec<u8>,
    modules: usize,
    protection: c_int,
    pub default_stack: usize,
}

/// The table entry of a module whose variables the loader allocates when they are first used.
const UNALLOCATED: usize = usize::MAX;

impl Layout {
    fn new() -> Self {
        let (objects, block) = (objects::all(), ThreadBlock::current() as usize);
        let distance = |object: &objects::Object| {
            let distance = block.wrapping_sub(object.thread_locals);
            (distance < 8 << 20 && !memory::PROGRAM.get().contains(object.thread_locals)).then_some(distance)
        };
        let modules = objects.iter().map(|object| object.module).max().unwrap_or(0);
        let variables = objects.iter().filter_map(distance).max().unwrap_or(0).next_multiple_of(16);
        let mut template = vec![0; 16 * (modules + 2) + variables];
        let mut table = vec![UNALLOCATED; modules + 2];
        // SAFETY: the main thread's table begins with the generation of the set of modules.
        (table[0], table[1]) = (modules, unsafe { (*(*ThreadBlock::current()).modules)[0] });
        for object in &objects {
            let (Some(header), Some(distance)) = (object.header(libc::PT_TLS), distance(object)) else {
                continue;
            };
            let initial = (object.base + header.p_vaddr as usize) as *const u8;
            // SAFETY: the segment is loaded.
            let initial = unsafe { std::slice::from_raw_parts(initial, header.p_filesz as usize) };
            let start = template.len() - distance;
            template[start..][..initial.len()].copy_from_slice(initial);
            table[object.module + 1] = distance;
        }
        for (entry, word) in template.chunks_mut(16).zip(table) {
            entry[..8].copy_from_slice(&word.to_ne_bytes());
        }
        let runs_code =
            objects[0].header(libc::PT_GNU_STACK).is_some_and(|stack| stack.p_flags & libc::PF_X != 0);
        let protection = READ_WRITE | if runs_code { libc::PROT_EXEC } else { 0 };
        let mut limit = libc::rlimit { rlim_cur: 8 << 20, rlim_max: 0 };
        // SAFETY: fills in the structure.
        unsafe {
            machine::syscall(libc::SYS_getrlimit, &[libc::RLIMIT_STACK as usize, &raw mut limit as usize])
        };
        let default_stack = (limit.rlim_cur as usize).min(LARGEST_STACK);
        Self { main_block: block, template, modules, protection, default_stack }
    }
}

/// Notes the modules loaded so far, unless the layout is in use already.
pub fn survey() {
    if !host().threaded {
        host().layout = Layout::new();
    }
}

fn end(slot: Slot) -> usize {
    STACKS + (slot as usize + 1) * STRIDE
}

/// Where the part of a slot that changes ends. It is staggered, to spread the stacks over the cache.
#[inline]
fn top(slot: Slot) -> usize {
    end(slot) - ThreadBlock::ROOM - slot as usize * 11 % 32 * 128
}

/// The thread's `pthread_t`.
#[inline]
pub fn block(slot: Slot) -> usize {
    if slot == MAIN { host().layout.main_block } else { top(slot) }
}

/// The slot that holds an address, which may be a `pthread_t`.
pub fn slot_of(address: usize) -> Slot {
    let slot = address.wrapping_sub(STACKS) / STRIDE;
    if slot < MOST_THREADS { slot as Slot } else { MAIN }
}

/// Makes the thread-local variables of `slot` the ones in use.
#[inline]
pub fn adopt(slot: Slot) {
    // SAFETY: the slots of all threads of the present run are mapped and filled in.
    unsafe { machine::set_thread_pointer(block(slot) as *mut _) }
}

/// The memory of a thread with a stack of `size` bytes.
pub fn extent(slot: Slot, size: usize) -> Range<usize> {
    end(slot) - (size + HEADROOM).next_multiple_of(PAGE)..end(slot)
}

/// What a snapshot must hold of a paused thread. A coroutine's stack is ordinary memory.
#[inline]
pub fn live(slot: Slot, thread: &Thread) -> Range<usize> {
    match thread.left_at {
        _ if holds(slot, thread.stack_pointer) => thread.stack_pointer..top(slot),
        0 => give_up("the program switches between stacks by its own means; use --checkpoint fork".into()),
        left_at => left_at..top(slot),
    }
}

pub fn holds(slot: Slot, address: usize) -> bool {
    (end(slot) - STRIDE..end(slot)).contains(&address)
}

/// Gives the slot a stack of this size, beyond which lies nothing.
#[inline]
pub fn fit(slot: Slot, size: usize) {
    let wanted = extent(slot, size);
    if MAPPED[slot as usize].load(Relaxed) as usize != wanted.len() / PAGE {
        remap(slot, wanted);
    }
}

#[cold]
fn remap(slot: Slot, wanted: Range<usize>) {
    let pages = MAPPED[slot as usize].swap((wanted.len() / PAGE) as u32, Relaxed) as usize;
    let (start, layout) = (wanted.end - pages * PAGE, &host().layout);
    if wanted.start > start {
        // SAFETY: no thread of the present run uses this part.
        unsafe { machine::syscall(libc::SYS_munmap, &[start, wanted.start - start]) };
    } else if !memory::map(wanted.start..start, layout.protection, libc::MAP_PRIVATE) {
        give_up(format!("there is no room for the stack of thread {slot}; raise `ulimit -v`"));
    }
    if pages == 0 && slot != MAIN {
        // SAFETY: the block has just been mapped, and the main thread's is always there.
        let (block, main) = unsafe { (&mut *(top(slot) as *mut ThreadBlock), &*(block(MAIN) as *const _)) };
        block.imitate(main);
        block.modules = (top(slot) - layout.template.len() + 16) as *mut _;
        block.id = FIRST_ID + slot as i32;
    }
}

/// Readies a slot for a new thread, and returns its stack pointer.
pub fn prepare(slot: Slot, size: usize, entry: extern "C" fn() -> !) -> usize {
    fit(slot, size);
    let (top, layout) = (top(slot), &host().layout);
    let template = if slot == MAIN { &[][..] } else { &layout.template };
    let start = top - template.len();
    // SAFETY: the slot is mapped and vacant, and the template begins with the table.
    unsafe {
        (start as *mut u8).copy_from_nonoverlapping(template.as_ptr(), template.len());
        if slot != MAIN {
            for [entry, _] in std::slice::from_raw_parts_mut((start + 32) as *mut [usize; 2], layout.modules)
            {
                *entry = if *entry == UNALLOCATED { UNALLOCATED } else { top - *entry };
            }
        }
        machine::prepare(start, entry)
    }
}

/// The bytes of a stack that its thread-local variables take up.
pub fn overhead() -> usize {
    host().layout.template.len()
}
