//! What a signal says about its cause.

use std::ffi::c_int;

use crate::sys::machine::syscall;

#[derive(Clone, Copy)]
pub struct Info {
    pub signal: c_int,
    pub code: c_int,
    /// The sender's process id and user id; a timer's id and overruns; or the halves of a fault's address.
    pub origin: [u32; 2],
    /// What was sent with it, or a child's status.
    pub value: usize,
}

impl Info {
    pub fn new(signal: c_int, code: c_int) -> Self {
        Self { signal, code, origin: [0; 2], value: 0 }
    }

    /// Names the process that sends it.
    pub fn from(self, sender: libc::pid_t) -> Self {
        // SAFETY: only asks.
        Self { origin: [sender as u32, unsafe { syscall(libc::SYS_getuid, &[]) } as u32], ..self }
    }

    pub fn fault(signal: c_int, code: c_int, address: usize) -> Self {
        Self { origin: [address as u32, (address >> 32) as u32], ..Self::new(signal, code) }
    }

    /// Reads a `siginfo_t`.
    pub fn from_words(signal: c_int, words: [u32; 8]) -> Self {
        let value = words[6] as usize | (words[7] as usize) << 32;
        Self { signal, code: words[2] as c_int, origin: [words[4], words[5]], value }
    }

    /// As a `siginfo_t`.
    pub fn words(self) -> [u32; 32] {
        let mut words = [0; 32];
        (words[0], words[2]) = (self.signal as u32, self.code as u32);
        words[4..8].copy_from_slice(&[
            self.origin[0],
            self.origin[1],
            self.value as u32,
            (self.value >> 32) as u32,
        ]);
        words
    }
}
