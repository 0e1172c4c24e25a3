//! How deep a thread's stack is in use, when its stack pointer does not say.
//!
//! A thread that runs a coroutine or a signal handler on other memory has left frames behind, and nothing tells
//! where they end. So from the first such moment, the part of its stack that it has never used is write-protected.
//! A fault there lowers the *floor*, and a snapshot holds all that lies above.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::Slot;
use super::stacks::{self, MOST_THREADS};
use crate::memory::objects::{self, Object};
use crate::memory::{self, code};
use crate::sys::Pointer;
use crate::sys::machine::PAGE;

/// The start of each slot's stack and its floor, or zeros. Like protections, they are private to each forked clone.
static PROTECTED: [[AtomicUsize; 2]; MOST_THREADS] =
    [const { [const { AtomicUsize::new(0) }; 2] }; MOST_THREADS];

/// The program can switch stacks, perhaps to an array that lies within the thread's own, above frames in use.
static SWITCHES: AtomicBool = AtomicBool::new(false);

/// Looks through the loaded objects for the means to switch stacks.
pub fn survey() {
    let objects = objects::all();
    let makes_contexts = |object: &Object| object.mentions("makecontext") || object.mentions("make_fcontext");
    let switches = objects.iter().filter(|object| !object.is_system()).any(makes_contexts)
        || code::of(&objects[0]).any(loads_stack_pointer);
    SWITCHES.store(switches, Relaxed);
}

/// Compilers set `rsp` only from `rax`, a callee-saved register or the frame, around an array of variable length.
fn loads_stack_pointer(code: &[u8]) -> bool {
    let loads = |bytes: &[u8; 3]| match *bytes {
        [0x48, 0x89, 0xcc | 0xd4 | 0xf4 | 0xfc] => true,
        [0x48, 0x8b, 0x65 | 0xa5] => false,
        [0x48 | 0x49, 0x87 | 0x8b, operand] => operand < 0xc0 && operand >> 3 & 7 == 4,
        _ => false,
    };
    code.array_windows()
        .enumerate()
        .any(|(at, bytes)| loads(bytes) && code::is_opcode(code, at + 1) != Some(false))
}

#[inline]
pub(super) fn program_switches() -> bool {
    SWITCHES.load(Relaxed)
}

fn protected(slot: Slot) -> Range<usize> {
    let [start, floor] = &PROTECTED[slot as usize];
    start.load(Relaxed)..floor.load(Relaxed)
}

fn set_protected(slot: Slot, range: Range<usize>) {
    let [start, floor] = &PROTECTED[slot as usize];
    start.store(range.start, Relaxed);
    floor.store(range.end, Relaxed);
}

/// `stack` is all that the slot has mapped.
pub(super) fn floor(slot: Slot, stack: Range<usize>) -> usize {
    if protected(slot).end == 0 {
        // The innermost frame ends with a return address, so zeros at the bottom are not in use.
        // SAFETY: the stack is mapped, and its thread is paused.
        let is_used =
            |&page: &usize| unsafe { Pointer::new(page) }.read::<[u64; PAGE / 8]>() != [0; PAGE / 8];
        let unused = stack.start..stack.clone().step_by(PAGE).find(is_used).unwrap_or(stack.start);
        // SAFETY: the handler of `SIGSEGV` calls `lower`.
        let guarded = unsafe { memory::protect(unused.clone(), libc::PROT_READ) };
        set_protected(slot, if guarded { unused } else { stack.start..stack.start });
    }
    protected(slot).end
}

/// Makes a stack writable from the start of `range` up, and says whether some of the range was not.
pub fn lower(range: Range<usize>) -> bool {
    let slot = stacks::slot_of(range.start);
    let Range { start, end: floor } = protected(slot);
    let lowered = (range.start & !(PAGE - 1)).max(start);
    if range.end <= start || lowered >= floor {
        return false;
    }
    set_protected(slot, start..lowered);
    // SAFETY: gives back the original protection.
    unsafe { memory::protect(lowered..floor, stacks::protection()) }
}

/// Comes before a stack changes its size.
pub(super) fn forget(slot: Slot) {
    lower(protected(slot));
    set_protected(slot, 0..0);
}
