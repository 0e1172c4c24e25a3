//! The program's machine code, and the functions that are calling us.

use std::ffi::{c_int, c_void};

use super::objects::{self, Object};
use crate::sys::instruction;

type Visit = extern "C" fn(*mut c_void, *mut c_void) -> c_int;

unsafe extern "C" {
    safe fn _Unwind_FindEnclosingFunction(return_address: usize) -> usize;
    fn _Unwind_Backtrace(visit: Visit, argument: *mut c_void) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> usize;
    fn _Unwind_GetCFA(frame: *mut c_void) -> usize;
    fn _Unwind_GetGR(frame: *mut c_void, register: c_int) -> usize;
}

/// The executable segments of an object.
pub fn of(object: &Object) -> impl Iterator<Item = &'static [u8]> {
    let runnable = libc::PF_R | libc::PF_X;
    object.segments().filter(move |(_, flags)| flags & runnable == runnable).map(|(range, _)| {
        // SAFETY: the segment is loaded and readable.
        unsafe { std::slice::from_raw_parts(range.start as *const u8, range.len()) }
    })
}

/// The offsets at which `pattern` occurs.
pub fn occurrences<'a>(code: &'a [u8], pattern: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
    let find = move |from: usize| {
        let rest = &code[from..];
        // SAFETY: reads the two slices.
        let found =
            unsafe { libc::memmem(rest.as_ptr().cast(), rest.len(), pattern.as_ptr().cast(), pattern.len()) };
        (!found.is_null()).then(|| found as usize - code.as_ptr() as usize)
    };
    std::iter::successors(find(0), move |&offset| find(offset + 1))
}

/// Whether the byte at `offset` of a segment is the opcode of an instruction, rather than a part of an operand.
/// `None` where no unwinding table says where the function begins.
pub fn is_opcode(code: &[u8], offset: usize) -> Option<bool> {
    let base = code.as_ptr() as usize;
    let mut start = _Unwind_FindEnclosingFunction(base + offset + 1).checked_sub(base)?;
    loop {
        let found = instruction::decode(|index| code.get(start + index).copied())?;
        if start + found.length > offset {
            return Some(start + found.prefixes == offset);
        }
        start += found.length;
    }
}

/// What the innermost function of the program has in the registers that outlast a call.
#[repr(C)]
pub struct Caller {
    pub stack_pointer: usize,
    pub registers: [usize; 7],
}

/// A function that is waiting for a call to return.
pub struct Frame(*mut c_void);

impl Frame {
    /// Where it will go on.
    pub fn instruction(&self) -> usize {
        // SAFETY: a `Frame` is lent out only while the unwinder stands at it.
        unsafe { _Unwind_GetIP(self.0) }
    }

    /// As it was before the call.
    pub fn stack_pointer(&self) -> usize {
        // SAFETY: as above.
        unsafe { _Unwind_GetCFA(self.0) }
    }
}

/// Shows the frames of this stack to `visit`, from the innermost outward, for as long as it returns true.
pub fn walk_stack<F: FnMut(&Frame) -> bool>(mut visit: F) {
    extern "C" fn step<F: FnMut(&Frame) -> bool>(frame: *mut c_void, visit: *mut c_void) -> c_int {
        // SAFETY: the argument is the closure below.
        let goes_on = unsafe { (*visit.cast::<F>())(&Frame(frame)) };
        (!goes_on).into()
    }
    // SAFETY: the callback and its argument agree.
    unsafe { _Unwind_Backtrace(step::<F>, (&raw mut visit).cast()) };
}

pub fn caller() -> Option<Caller> {
    let (ours, mut caller) = (objects::runtime(), None);
    walk_stack(|frame| {
        if !ours.contains(&frame.instruction()) {
            // SAFETY: the unwinder knows where a live frame's callee-saved registers lie.
            let [a, b, c, d, e, f] =
                [3, 6, 12, 13, 14, 15].map(|number| unsafe { _Unwind_GetGR(frame.0, number) });
            let registers = [a, b, c, d, e, f, frame.instruction()];
            caller = Some(Caller { stack_pointer: frame.stack_pointer(), registers });
        }
        caller.is_none()
    });
    caller
}
