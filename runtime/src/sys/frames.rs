//! Shows the frames of a paused fiber to an unwinder or a debugger, without letting the fiber run.

use std::arch::{asm, naked_asm};
use std::ffi::{c_int, c_void};

/// Calls `function` on this stack, but as if from the place where the fiber at `paused` left off.
///
/// # Safety
/// `paused` comes from `machine::switch` or `machine::prepare`, and its stack has not been used since.
#[unsafe(naked)]
pub unsafe extern "C" fn as_if_from<T>(argument: &mut T, function: extern "C" fn(&mut T), paused: usize) {
    // Only a signal frame may lead to another stack. The rules say where `switch` left the registers.
    naked_asm!(
        ".cfi_startproc",
        ".cfi_signal_frame",
        "push rbx",
        "mov rbx, rdx",
        ".cfi_def_cfa rbx, 24",
        ".cfi_offset rip, -24",
        ".cfi_offset rbx, -16",
        ".cfi_offset rbp, -8",
        "call rsi",
        "pop rbx",
        "ret",
        ".cfi_endproc",
    )
}

unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: extern "C" fn(*mut c_void, *mut c_void) -> c_int,
        state: *mut c_void,
    ) -> c_int;
    fn _Unwind_GetIPInfo(frame: *mut c_void, is_exact: &mut c_int) -> usize;
}

const MOST_FRAMES: usize = 64;

/// Appends the return addresses of the calling code, the innermost first. For a frame that a signal
/// interrupted, it is an address just past the start of the instruction.
pub extern "C" fn backtrace(addresses: &mut Vec<usize>) {
    extern "C" fn visit(frame: *mut c_void, addresses: *mut c_void) -> c_int {
        const STOP: c_int = 5;
        let mut is_exact = 0;
        // SAFETY: the unwinder lends us the frame, and passes on the list that it was given.
        let (address, addresses) =
            unsafe { (_Unwind_GetIPInfo(frame, &mut is_exact), &mut *addresses.cast::<Vec<usize>>()) };
        addresses.push(address + usize::from(is_exact != 0));
        if addresses.len() < MOST_FRAMES { 0 } else { STOP }
    }
    // SAFETY: the callback and its argument agree.
    unsafe { _Unwind_Backtrace(visit, std::ptr::from_mut(addresses).cast()) };
}

/// What a debugger finds in the registers at [`stop`].
#[repr(C)]
pub struct Stop {
    /// In `rsi`: the thread that it sees.
    pub shown: i64,
    /// In `rdx`: the one after that, or -1.
    pub next: i64,
    /// In `rdi`, which the debugger may change: the thread that it wants to see, or -1 to go on.
    pub wanted: i64,
}

/// Stops in the debugger.
pub extern "C" fn stop(stop: &mut Stop) {
    // SAFETY: without a debugger, the handler of `SIGTRAP` lets the program go on.
    unsafe { asm!("int3", "nop", in("rsi") stop.shown, in("rdx") stop.next, inout("rdi") stop.wanted) }
}
