//! Shows the threads to the engine and to a debugger: where they stand, and where they gave way.

use fcssc_engine::system::{Backtrace, Switch};

use super::{Slot, State, Thread, Threads, threads};
use crate::memory::objects;
use crate::sim::context;
use crate::sys::Global;
use crate::sys::frames::{self, Stop};

/// A list only while a job wants one. No checkpoint holds it.
pub static SWITCHES: Global<Option<Vec<Switch>>> = Global::new();

/// The running thread is about to give way to `next`.
#[inline(always)]
pub fn note_switch(threads: &mut Threads, next: Slot) {
    #[cold]
    fn list(threads: &mut Threads, next: Slot) {
        let site = context::site();
        let (to, from) = (threads.all[next as usize].number, threads.running());
        let switch = Switch { from: from.number, to, preempted: from.state == State::Ready, site };
        SWITCHES.get_mut().iter_mut().for_each(|switches| switches.push(switch));
    }
    if SWITCHES.get().is_some() {
        list(threads, next);
    }
}

/// The threads that have not finished, in the order of their creation.
fn living() -> Vec<Thread> {
    let is_alive = |thread: &&Thread| !matches!(thread.state, State::Finished | State::Vacant);
    let mut living: Vec<Thread> = threads().all.iter().filter(is_alive).copied().collect();
    living.sort_by_key(|thread| thread.number);
    living
}

/// For the engine, during whose turn every thread is paused.
pub fn backtraces() -> Vec<Backtrace> {
    let executable = objects::executable();
    let backtrace = |thread: Thread| {
        let mut addresses = Vec::new();
        // SAFETY: the thread is paused.
        unsafe { frames::as_if_from(&mut addresses, frames::backtrace, thread.stack_pointer) };
        let own = addresses.into_iter().filter(|&address| executable.holds(address));
        Backtrace {
            thread: thread.number,
            stack: own.map(|address| (address - executable.base) as u64).collect(),
        }
    };
    living().into_iter().map(backtrace).collect()
}

/// Stops in the debugger, and again on the stack of each thread that it asks for.
#[cold]
pub fn stop_in_debugger() {
    let running = *threads().running();
    let mut all = living();
    all.retain(|thread| thread.number != running.number);
    all.insert(0, running);
    let mut place = 0;
    loop {
        let next = all.get(place + 1).map_or(-1, |thread| thread.number.into());
        let mut stop = Stop { shown: all[place].number.into(), next, wanted: -1 };
        if place == 0 {
            frames::stop(&mut stop);
        } else {
            // SAFETY: every thread but the running one is paused.
            unsafe { frames::as_if_from(&mut stop, frames::stop, all[place].stack_pointer) };
        }
        if stop.wanted < 0 {
            return;
        }
        place = all.iter().position(|thread| i64::from(thread.number) == stop.wanted).unwrap_or(place);
    }
}
