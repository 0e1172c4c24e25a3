//! The copy of libc that belongs to the running process.
//!
//! A program that is started within a run has a loader and a libc of its own, from the same files as the
//! worker's. The runtime is linked to the worker's copy, so whatever it calls or reads on the program's
//! behalf, and that has any state, lies a fixed distance away.

use std::cell::Cell;
use std::ffi::CStr;

use super::Shared;

/// Follows the running thread.
pub static DISTANCE: Shared<Cell<usize>> = Shared::new();

/// Whether the running program was started within the run.
#[inline]
pub fn is_guest() -> bool {
    DISTANCE.get() != 0
}

/// The place in the running process's libc for one in the worker's.
#[inline]
pub fn address(in_worker: usize) -> usize {
    in_worker.wrapping_add(DISTANCE.get())
}

/// # Safety
/// `in_worker` is a pointer to a function of libc.
#[inline]
pub unsafe fn function<F: Copy>(in_worker: F) -> F {
    // SAFETY: the same function lies there.
    unsafe { std::mem::transmute_copy(&address(std::mem::transmute_copy(&in_worker))) }
}

/// What a name stands for in the running process, after loading `library` if one is given.
pub fn look_up(library: Option<&CStr>, name: &CStr) -> Option<usize> {
    // SAFETY: both are functions of libc, and get valid strings.
    let found = unsafe {
        let open = function(libc::dlopen as unsafe extern "C" fn(_, _) -> _);
        let find = function(libc::dlsym as unsafe extern "C" fn(_, _) -> _);
        find(library.map_or(libc::RTLD_DEFAULT, |path| open(path.as_ptr(), libc::RTLD_NOW)), name.as_ptr())
    };
    Some(found as usize).filter(|&address| address != 0)
}
