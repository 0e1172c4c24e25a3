//! libc's streams, and the buffering of standard output.

use std::ffi::{c_char, c_int};
use std::sync::OnceLock;

use libc::FILE;

use super::malloc::malloc;
use crate::memory::objects;
use crate::sys::machine::ThreadBlock;
use crate::sys::{Pointer, own_libc};

const BUFFER: usize = 1024;

unsafe extern "C" {
    static stdout: *mut FILE;
    fn _IO_iter_begin() -> usize;
    fn _IO_iter_next(place: usize) -> usize;
    fn _IO_iter_end() -> usize;
    fn _IO_iter_file(place: usize) -> *mut FILE;
    fn __fpending(stream: *mut FILE) -> usize;
    fn funlockfile(stream: *mut FILE);
}

type SetBuffer = extern "C" fn(*mut FILE, *mut c_char, c_int, usize) -> c_int;

/// # Safety
/// No stream is closed while the result is in use.
unsafe fn streams() -> impl Iterator<Item = *mut FILE> {
    // SAFETY: walks libc's list; the rest is passed on to the caller.
    unsafe {
        let open = |place| Some(place).filter(|&place| place != _IO_iter_end());
        let first = own_libc::function(_IO_iter_begin as unsafe extern "C" fn() -> usize)();
        std::iter::successors(open(first), move |&place| open(_IO_iter_next(place)))
            .map(|place| _IO_iter_file(place))
    }
}

pub fn has_unwritten_output() -> bool {
    // SAFETY: no other thread runs meanwhile.
    unsafe { streams().any(|stream| __fpending(stream) != 0) }
}

/// For a thread that was cancelled, perhaps within `printf`. libc would have unlocked that stream by a list of
/// handlers which it keeps where no checkpoint looks.
pub fn unlock_streams() {
    /// Where a stream points to its lock, and where that has its owner.
    const LOCK: usize = 0x88;
    const OWNER: usize = 8;
    let is_mine = |stream: Pointer| {
        let lock = stream.offset(LOCK).read::<Pointer>();
        !lock.is_null() && lock.offset(OWNER).read::<usize>() == ThreadBlock::current() as usize
    };
    // SAFETY: another thread may run at an unlocking, so the list is walked afresh after each.
    unsafe {
        while let Some(stream) = streams().find(|&stream| is_mine(Pointer::new(stream as usize))) {
            funlockfile(stream);
        }
    }
}

pub fn buffer_by_lines() {
    // Whether or not anyone looks, so that a replay runs exactly as the original did.
    real_set_buffer()(standard_output(), malloc(BUFFER).cast(), libc::_IOLBF, BUFFER);
}

fn standard_output() -> *mut FILE {
    // SAFETY: reads libc's variable.
    own_libc::address(unsafe { stdout } as usize) as *mut FILE
}

fn real_set_buffer() -> SetBuffer {
    static REAL: OnceLock<usize> = OnceLock::new();
    // SAFETY: that is the function's signature.
    unsafe {
        std::mem::transmute(own_libc::address(
            *REAL.get_or_init(|| objects::hidden(c"setvbuf").expect("libc is loaded")),
        ))
    }
}

// A line must be seen when it is printed, so standard output stays buffered by lines or not at all.
export! {
    fn setvbuf(stream: *mut FILE, buffer: *mut c_char, mode: c_int, size: usize) -> c_int {
        if stream == standard_output() && mode != libc::_IONBF {
            return 0;
        }
        real_set_buffer()(stream, buffer, mode, size)
    }

    fn setbuffer(stream: *mut FILE, buffer: *mut c_char, size: usize) {
        setvbuf(stream, buffer, if buffer.is_null() { libc::_IONBF } else { libc::_IOFBF }, size);
    }

    fn setbuf(stream: *mut FILE, buffer: *mut c_char) {
        setbuffer(stream, buffer, libc::BUFSIZ as usize);
    }
}
