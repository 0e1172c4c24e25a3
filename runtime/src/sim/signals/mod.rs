//! Signals: who is sent which, and when it arrives. No signal from outside the run ever reaches it.
//!
//! A thread takes its signals at scheduling points and at the end of system calls, never in between.

pub mod handlers;
mod info;
pub mod timers;

use std::cell::Cell;
use std::ffi::c_int;

pub use info::Info;

use super::threads::{Slot, State, Wait, scheduler, threads};
use super::time::Time;
use super::{PerRun, Process, current_process};
use crate::sys::{Answer, Pointer, Shared};

/// A set of signals, as the kernel has it.
pub type Set = u64;

pub const fn bit(signal: c_int) -> Set {
    1 << (signal - 1)
}

const UNBLOCKABLE: Set = bit(libc::SIGKILL) | bit(libc::SIGSTOP);
/// From this one on, signals queue up; a lower one is pending at most once.
const FIRST_REAL_TIME: c_int = 32;

/// A process, or one of its threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Recipient {
    pub process: Process,
    pub thread: Option<Slot>,
}

impl Recipient {
    pub fn this_thread() -> Self {
        Self { process: current_process(), thread: Some(threads().current) }
    }

    pub fn includes_this_thread(self) -> bool {
        self.process == current_process() && self.thread.is_none_or(|slot| slot == threads().current)
    }
}

static PENDING: PerRun<Vec<(Recipient, Info)>> = PerRun::new();

type Listener = fn();

/// Is told of every signal that becomes pending.
pub static LISTENER: Shared<Cell<Option<Listener>>> = Shared::new();

/// Returns whether the signal is now pending; if not, it was ignored.
pub fn send(to: Recipient, info: Info) -> bool {
    let member = bit(info.signal);
    let mut threads = threads();
    let addressed = |&slot: &Slot| {
        let thread = &threads.all[slot as usize];
        thread.is_alive() && thread.process == to.process && to.thread.is_none_or(|only| only == slot)
    };
    // Linux prefers the first thread of the process.
    let taker = (0..threads.all.len() as Slot)
        .filter(addressed)
        .map(|slot| (slot, &threads.all[slot as usize]))
        .filter(|(_, thread)| (!thread.blocked_signals | thread.awaited_signals) & member != 0)
        .min_by_key(|(_, thread)| thread.number)
        .map(|(slot, thread)| (slot, thread.awaited_signals & member != 0));
    if matches!(taker, Some((_, false))) && handlers::ignores(to.process, info.signal) {
        return false;
    }
    let same = |(other, known): &(Recipient, Info)| *other == to && known.signal == info.signal;
    if info.signal >= FIRST_REAL_TIME || info.code == libc::SI_TIMER || !PENDING.get().iter().any(same) {
        PENDING.get_mut().push((to, info));
    }
    match taker {
        Some((slot, false)) => threads.interrupt(slot),
        Some((slot, true)) if threads.all[slot as usize].state != State::Ready => threads.wake(slot),
        _ => {}
    }
    drop(threads);
    LISTENER.get().into_iter().for_each(|listener| listener());
    true
}

/// Sends the running thread a signal that its own call has caused.
pub fn raise(signal: c_int) {
    send(Recipient::this_thread(), Info::new(signal, libc::SI_USER));
}

/// The signals that the running thread could take.
pub fn pending() -> Set {
    let pending = PENDING.get();
    let mine = pending.iter().filter(|(to, _)| to.includes_this_thread());
    mine.fold(0, |set, (_, info)| set | bit(info.signal))
}

/// Takes the first of the running thread's pending signals that is in the set.
pub fn take(set: Set) -> Option<Info> {
    let place = (PENDING.get().iter().enumerate())
        .filter(|(_, (to, info))| to.includes_this_thread() && set & bit(info.signal) != 0)
        .min_by_key(|(_, (to, info))| (to.thread.is_none(), info.signal))
        .map(|(place, _)| place)?;
    let (_, info) = PENDING.get_mut().remove(place);
    Some(timers::acknowledge(info))
}

/// Drops the signals that are pending for a thread or a process that has ended.
pub fn forget(ended: Recipient) {
    let is_for = |to: Recipient| to == ended || (ended.thread.is_none() && to.process == ended.process);
    if PENDING.get().iter().any(|&(to, _)| is_for(to)) {
        PENDING.get_mut().retain(|&(to, _)| !is_for(to));
    }
}

/// Passes the running thread's signals on to the one that takes its place.
pub fn hand_over(successor: Slot) {
    let own = Recipient::this_thread();
    PENDING.get_mut().iter_mut().filter(|(to, _)| *to == own).for_each(|(to, _)| to.thread = Some(successor));
}

/// What the handlers that have just run mean for a call that they interrupted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Handled {
    None,
    /// All had `SA_RESTART`.
    Restart,
    Interrupt,
}

/// Acts on the signals that have come for the running thread.
#[inline(always)]
pub fn deliver() -> Handled {
    if threads().running().signalled { deliver_all() } else { Handled::None }
}

#[cold]
fn deliver_all() -> Handled {
    let mut handled = Handled::None;
    loop {
        let thread = *threads().running();
        threads().running().signalled = false;
        if thread.cancel_asynchronous && thread.is_cancelled() {
            // SAFETY: the runtime's frames own nothing where a handler may run. As in glibc, this is one.
            unsafe { libc::pthread_exit(usize::MAX as *mut _) };
        }
        let Some(info) = take(!(thread.blocked_signals | thread.awaited_signals)) else { return handled };
        handled = handled.max(handlers::act_on(info));
    }
}

/// Sets the running thread's mask, and returns the former one.
pub fn block_only(set: Set) -> Set {
    let unblocked = pending() & !set != 0;
    let mut threads = threads();
    threads.running().signalled |= unblocked;
    std::mem::replace(&mut threads.running().blocked_signals, set & !UNBLOCKABLE)
}

/// `sigprocmask`.
pub fn set_mask(how: c_int, new: Pointer, old: Pointer) -> Answer {
    let before = threads().running().blocked_signals;
    block_only(match (how, new.read_unless_null::<Set>()) {
        (_, None) => before,
        (libc::SIG_BLOCK, Some(signals)) => before | signals,
        (libc::SIG_UNBLOCK, Some(signals)) => before & !signals,
        (libc::SIG_SETMASK, Some(signals)) => signals,
        _ => return Err(libc::EINVAL),
    });
    old.write_unless_null(before);
    Ok(0)
}

/// Makes a call that waits under another mask, as `ppoll` and `sigsuspend` do.
pub fn with_mask(mask: Pointer, call: impl FnOnce() -> Answer) -> Answer {
    let Some(mask) = mask.read_unless_null() else { return call() };
    let before = block_only(mask);
    let answer = call();
    block_only(before);
    answer
}

/// `sigtimedwait`.
pub fn wait_for(set: Set, until: Time) -> Result<Info, c_int> {
    loop {
        if let Some(info) = take(set & !UNBLOCKABLE) {
            return Ok(info);
        }
        threads().running().awaited_signals = set & !UNBLOCKABLE;
        let woken = scheduler::wait_in_call(Wait::Signal, 0, until, false);
        threads().running().awaited_signals = 0;
        if woken != Ok(true) {
            return take(set & !UNBLOCKABLE).ok_or(woken.err().unwrap_or(libc::EAGAIN));
        }
    }
}
