//! `pthread_once`, which is libc's unless the unwinder calls it on the engine's behalf between runs.

use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Status;
use crate::memory::objects;
use crate::sys::phase::{Stage, in_engine, stage};

type Once = extern "C" fn(*mut c_void, extern "C" fn()) -> Status;

export! {
    fn pthread_once(flag: *mut c_void, initialise: extern "C" fn()) -> Status {
        static LIBC: AtomicUsize = AtomicUsize::new(0);
        if in_engine() && stage() != Stage::Setup {
            // The unwinder fills in a table. Its flag stays unset, or the program's first exception would
            // make one system call fewer, and the run would not replay.
            initialise();
            return 0;
        }
        if LIBC.load(Relaxed) == 0 {
            LIBC.store(objects::hidden(c"pthread_once").expect("libc has it"), Relaxed);
        }
        // SAFETY: the address is that of libc's function, which has this signature.
        let once: Once = unsafe { std::mem::transmute(LIBC.load(Relaxed)) };
        once(flag, initialise)
    }
}
