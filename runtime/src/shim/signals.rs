//! Signals to a thread that is named by its `pthread_t`.

use std::ffi::c_int;

use super::lifetime::find;
use super::{Status, clock};
use crate::sim::current_process;
use crate::sim::run::{self, HEAVY};
use crate::sim::signals::{self, Info, Recipient};
use crate::sim::threads::threads;

fn send(thread: usize, info: Info) -> Status {
    let Some(slot) = find(thread) else { return libc::ESRCH };
    // libc keeps two signals for itself.
    if !matches!(info.signal, 0..32 | 34..=64) {
        return libc::EINVAL;
    } else if info.signal != 0 && threads().all[slot as usize].is_alive() {
        signals::send(Recipient { process: current_process(), thread: Some(slot) }, info);
    }
    run::point(HEAVY);
    signals::deliver();
    0
}

export! {
    fn pthread_kill(thread: usize, signal: c_int) -> Status {
        send(thread, Info::new(signal, libc::SI_TKILL).from(clock::getpid()))
    }

    fn pthread_sigqueue(thread: usize, signal: c_int, value: usize) -> Status {
        send(thread, Info { value, ..Info::new(signal, libc::SI_QUEUE).from(clock::getpid()) })
    }
}
