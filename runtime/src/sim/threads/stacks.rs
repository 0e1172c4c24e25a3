//! Each thread's stack and thread-local variables.
//!
//! A slot has a fixed place. From the top down it holds glibc's thread block, the thread-local variables,
//! the table that locates them, and the stack. The block is the same for every thread that ever uses the
//! slot, so all that a snapshot needs is one stretch from the stack pointer up. The main thread keeps the
//! block and the variables that the loader gave it.

use std::ffi::c_int;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{Context, MAIN, Slot, Thread, floors};
use crate::memory::{self, READ_WRITE, STACKS, objects};
use crate::sim::PerProcess;
use crate::sim::facts::facts;
use crate::sim::per_process::CURRENT;
use crate::sys::channel::{give_up, refuse};
use crate::sys::machine::{self, PAGE, ThreadBlock};
use crate::sys::{Global, Pointer, own_libc};

pub const MOST_THREADS: usize = 16_384;
pub const LARGEST_STACK: usize = (1 << 30) - (16 << 20);
/// An odd number of pages, so that the stacks do not compete for the same entries of the TLB.
const STRIDE: usize = (1 << 30) + 9 * PAGE;
/// Added to every stack, for the runtime's own frames and those of signals.
const HEADROOM: usize = 32 << 10;
/// The start of a thread's block, up to its pointer to the table of modules, which grows with `dlopen`.
const CHANGING_BLOCK: usize = 16;
/// The thread ids that libc sees, counted by slot: the highest that Linux can give.
pub const FIRST_ID: i32 = (1 << 22) - MOST_THREADS as i32;

/// How many pages of each slot are mapped. Like the mappings, a static is private to each forked clone.
static MAPPED: [AtomicU32; MOST_THREADS] = [const { AtomicU32::new(0) }; MOST_THREADS];

/// What a new thread has between its stack and its block.
#[derive(Default)]
struct Layout {
    main_block: usize,
    /// The initial bytes. The table's entries are still relative to the block.
    template: Vec<u8>,
    modules: usize,
    protection: c_int,
    default_stack: usize,
}

static LAYOUT: Global<Layout> = Global::new();
/// That of a program which the run has started.
static GUEST_LAYOUT: PerProcess<Option<Rc<Layout>>> = PerProcess::new();

/// The table entry of a module whose variables the loader allocates when they are first used.
const UNALLOCATED: usize = usize::MAX;

impl Layout {
    fn new() -> Self {
        let (objects, block) = (objects::of_process(), ThreadBlock::current() as usize);
        let distance = |object: &objects::Object| {
            let distance = block.wrapping_sub(object.thread_locals);
            // A guest is surveyed before it can have allocated any, and has its block on the heap.
            let is_allocated = memory::PROGRAM.contains(object.thread_locals) && !own_libc::is_guest();
            (distance < 8 << 20 && !is_allocated).then_some(distance)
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
    if !facts().threaded && !facts().has_processes {
        *LAYOUT.get_mut() = Layout::new();
    }
}

/// Notes the modules of a program that has just been loaded.
pub fn survey_guest() {
    *GUEST_LAYOUT.get_mut() = Some(Rc::new(Layout::new()));
    *LATE_LOCALS.get_mut() = false;
}

/// A library whose thread-local variables need a fixed place has come too late for the layout.
static LATE_LOCALS: PerProcess<bool> = PerProcess::new();

/// The first thread has room to spare for such variables, and no other has.
pub fn note_late_locals() {
    *LATE_LOCALS.get_mut() = true;
    if !super::threads().is_alone() {
        refuse_late_locals();
    }
}

fn refuse_late_locals() -> ! {
    refuse("has threads, and in mid-run loads a library with static thread-local storage (dlopen)")
}

/// The size of the running thread's table of modules, if that begins at `address` in its slot.
pub fn own_table(address: usize) -> Option<usize> {
    // SAFETY: the block is the running thread's, and the entry before its table's first holds the length.
    let table = unsafe { (*ThreadBlock::current()).modules.sub(1) };
    // SAFETY: as above.
    (table as usize == address && slot_of(address) != MAIN).then(|| 16 * (unsafe { (*table)[0] } + 2))
}

/// The size of a stack for which the program names none.
pub fn default_size() -> usize {
    LAYOUT.get().default_stack
}

fn end(slot: Slot) -> usize {
    STACKS + (slot as usize + 1) * STRIDE
}

/// Where the part of a slot that changes ends. It is staggered, to spread the stacks over the cache.
#[inline]
pub fn top(slot: Slot) -> usize {
    end(slot) - ThreadBlock::ROOM - slot as usize * 11 % 32 * 128
}

/// The thread's `pthread_t`.
#[inline]
pub fn block_of(thread: &Thread) -> usize {
    if thread.block == 0 { LAYOUT.get().main_block } else { thread.block }
}

/// The slot that holds the running thread's stack.
pub fn current() -> Slot {
    super::threads().running().stack
}

/// The slot that holds an address, which may be a `pthread_t`.
pub fn slot_of(address: usize) -> Slot {
    let slot = address.wrapping_sub(STACKS) / STRIDE;
    if slot < MOST_THREADS { slot as Slot } else { MAIN }
}

/// Makes a thread's variables, libc and process the ones in use.
#[inline]
pub fn adopt(context: Context) {
    CURRENT.set(context.process);
    own_libc::DISTANCE.set(context.libc);
    let block = if context.block == 0 { LAYOUT.get().main_block } else { context.block };
    // SAFETY: the blocks of all threads of the present run are mapped and filled in.
    unsafe { machine::set_thread_pointer(block as *mut _) }
}

/// The memory of a thread with a stack of `size` bytes.
pub fn extent(slot: Slot, size: usize) -> Range<usize> {
    end(slot) - (size + HEADROOM).next_multiple_of(PAGE)..end(slot)
}

/// What a snapshot must hold of a paused thread. A coroutine's stack is ordinary memory.
#[inline]
pub fn live(thread: &Thread) -> Range<usize> {
    let slot = thread.stack;
    if holds(slot, thread.stack_pointer) && !floors::program_switches() {
        return thread.stack_pointer..live_end(slot);
    }
    let mapped = MAPPED[slot as usize].load(Relaxed) as usize * PAGE;
    floors::floor(slot, end(slot) - mapped..end(slot))..live_end(slot)
}

#[inline]
pub fn live_end(slot: Slot) -> usize {
    top(slot) + CHANGING_BLOCK
}

pub(super) fn protection() -> c_int {
    LAYOUT.get().protection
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
    floors::forget(slot);
    let pages = MAPPED[slot as usize].swap((wanted.len() / PAGE) as u32, Relaxed) as usize;
    let (start, layout) = (wanted.end - pages * PAGE, LAYOUT.get());
    if wanted.start > start {
        // SAFETY: no thread of the present run uses this part.
        unsafe { machine::syscall(libc::SYS_munmap, &[start, wanted.start - start]) };
    } else if !memory::map(wanted.start..start, layout.protection, libc::MAP_PRIVATE) {
        give_up(format!("there is no room for the stack of thread {slot}; raise `ulimit -v`"));
    }
    if pages == 0 && slot != MAIN {
        // SAFETY: the block has just been mapped, and the main thread's is always there.
        let (block, main) =
            unsafe { (&mut *(top(slot) as *mut ThreadBlock), &*(layout.main_block as *const _)) };
        block.imitate(main);
        block.id = FIRST_ID + slot as i32;
    }
}

/// Readies a slot for a new thread, and returns its stack pointer.
pub fn prepare(slot: Slot, size: usize, entry: extern "C" fn() -> !) -> usize {
    if *LATE_LOCALS.get() {
        refuse_late_locals();
    }
    fit(slot, size);
    let (top, own, guest) = (top(slot), LAYOUT.get(), GUEST_LAYOUT.get());
    let layout = guest.as_deref().unwrap_or(&own);
    let template = if slot == MAIN { &[][..] } else { &layout.template };
    let start = top - template.len();
    // SAFETY: the slot is mapped and vacant, and the template begins with the table.
    unsafe {
        (start as *mut u8).copy_from_nonoverlapping(template.as_ptr(), template.len());
        if slot != MAIN {
            (*(top as *mut ThreadBlock)).modules = (start + 16) as *mut _;
            for [entry, _] in std::slice::from_raw_parts_mut((start + 32) as *mut [usize; 2], layout.modules)
            {
                *entry = if *entry == UNALLOCATED { UNALLOCATED } else { top - *entry };
            }
        }
        machine::prepare(start, entry)
    }
}

/// Readies a slot for the first thread of a program, with these words on its stack, of which the second is
/// aligned as the ABI asks. Returns their address, and the thread's stack pointer.
pub fn prepare_program(slot: Slot, words: &[usize], entry: extern "C" fn() -> !) -> (usize, usize) {
    fit(slot, default_size());
    let start = ((top(slot) - size_of_val(words)) & !15) - 8;
    // SAFETY: the slot is mapped and vacant.
    unsafe {
        (0..).zip(words).for_each(|(index, &word)| Pointer::new(start + 8 * index).write(word));
        (start, machine::prepare(start, entry))
    }
}

/// The bytes of a stack that its thread-local variables take up.
pub fn overhead() -> usize {
    GUEST_LAYOUT.get().as_deref().unwrap_or(&LAYOUT.get()).template.len()
}
