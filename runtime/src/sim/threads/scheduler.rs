//! Picks the next thread uniformly among those that can run, and moves the clock when none can.

use std::cell::RefMut;
use std::ffi::c_int;

use super::{MAIN, Thread, Threads, Wait, spaces, spin, stacks, threads};
use crate::sim::agenda;
use crate::sim::chance::{pick, pick_within_run};
use crate::sim::hidden;
use crate::sim::run::{self, Pause, TURNS};
use crate::sim::signals::{self, Handled};
use crate::sim::time::Time;
use crate::sim::world::{Progress, now, progress};
use crate::sys::phase::{Stage, stage};

/// Lets any thread that can run have the next turn, this one included.
#[inline(always)]
pub fn preempt() {
    if threads().alive > 1 {
        preempt_among_several();
    }
}

fn preempt_among_several() {
    let (mut progress, threads) = (progress(), threads());
    if progress.undisturbed > 0 {
        return;
    }
    if stage() == Stage::Running && !spin::holds_up_the_clock(&mut progress, &threads) {
        run_others(progress, threads);
        signals::deliver();
    } else {
        drop((progress, threads));
        preempt_unusually();
    }
}

/// Outside a run, or in one whose threads hold up the clock.
#[cold]
fn preempt_unusually() {
    if stage() != Stage::Loading {
        if stage() == Stage::Running || spin::holds_up_the_clock(&mut progress(), &threads()) {
            spin::note_jump();
            advance_clock();
        }
        dispatch();
        signals::deliver();
    }
}

#[inline(always)]
fn key(object: usize) -> usize {
    spaces::key(threads().running().space, object)
}

/// Waits to be woken, or in the worker's first thread until no other can run. The set-up may go on meanwhile.
pub fn stand_by() {
    threads().suspend_current(Wait::Turn, 0, Time::NEVER);
    dispatch();
}

enum Outcome {
    Woken,
    TimedOut,
    Interrupted(Handled),
}

#[inline(always)]
fn suspend(wait: Wait, object: usize, until: Time) -> Outcome {
    if until <= now() {
        note_futile_wait();
        return Outcome::TimedOut;
    }
    run::leave_setup();
    let mut borrowed = threads();
    let object = spaces::key(borrowed.running().space, object);
    borrowed.suspend_current(wait, object, until);
    run_others(progress(), borrowed);
    let Thread { timed_out, signalled, .. } = *threads().running();
    if signalled && let Some(handled) = take_signals(object) {
        return Outcome::Interrupted(handled);
    }
    if timed_out { Outcome::TimedOut } else { Outcome::Woken }
}

#[inline(never)]
fn note_futile_wait() {
    spin::note_futile_call();
    if threads().alive > 1 || agenda::next().is_some() {
        preempt_among_several();
    }
}

/// `None` unless a signal is all that has ended the wait.
#[cold]
fn take_signals(object: usize) -> Option<Handled> {
    let (slot, interrupted) = (super::current(), std::mem::take(&mut threads().running().interrupted));
    // Nothing wakes an absent thread that has no object, and its handler may never return.
    let is_sure = interrupted && object == 0 && threads().strike_off(object, Some(slot));
    let handled = signals::deliver();
    (is_sure || interrupted && threads().strike_off(object, Some(slot))).then_some(handled)
}

pub fn is_cancelled() -> bool {
    threads().running().is_cancelled()
}

/// Waits until `object` is signalled or the time comes, and says whether it was signalled. Signal handlers
/// run meanwhile. Callers must allow for being woken without cause.
pub fn wait(wait: Wait, object: usize, until: Time) -> bool {
    loop {
        match suspend(wait, object, until) {
            Outcome::Interrupted(_) if wait == Wait::Barrier || !is_cancelled() => {}
            outcome => return !matches!(outcome, Outcome::TimedOut),
        }
    }
}

/// Waits as a system call does. A signal handler makes it fail with `EINTR`, unless it `restarts` and
/// the handler allows that. `ECANCELED` tells the caller that its thread has been cancelled.
pub fn wait_in_call(wait: Wait, object: usize, until: Time, restarts: bool) -> Result<bool, c_int> {
    let thread = *threads().running();
    if thread.is_cancelled() {
        return Err(libc::ECANCELED);
    }
    let outcome = if thread.signalled {
        Outcome::Interrupted(signals::deliver())
    } else {
        suspend(wait, object, until)
    };
    match outcome {
        Outcome::Interrupted(Handled::Interrupt) => Err(libc::EINTR),
        Outcome::Interrupted(Handled::Restart) if !restarts => Err(libc::EINTR),
        outcome => Ok(!matches!(outcome, Outcome::TimedOut)),
    }
}

/// The moment at which a wait of `duration` would end.
pub fn after(duration: Time) -> Time {
    now() + duration
}

/// Wakes one of the waiters for `object`, each with the same chance, and says whether there was one.
#[inline]
pub fn wake_one(object: usize) -> bool {
    let (object, count) = {
        let mut threads = threads();
        let object = spaces::key(threads.running().space, object);
        match threads.waiters(object).len() {
            0 => return threads.strike_off(object, None),
            count => (object, count),
        }
    };
    let (index, mut threads) = (pick(count), threads());
    let slot = threads.waiters(object)[index];
    threads.wake(slot);
    true
}

pub fn wake_all(object: usize) -> usize {
    let (object, mut threads) = (key(object), threads());
    let count = threads.waiters(object).len();
    while let Some(&slot) = threads.waiters(object).last() {
        threads.wake(slot);
    }
    count + std::iter::from_fn(|| threads.strike_off(object, None).then_some(())).count()
}

/// Runs other threads until it is this one's turn again.
pub fn dispatch() {
    run_others(progress(), threads());
}

/// Takes the caller's borrows, since that is much of the cost of a switch.
#[inline(always)]
fn run_others(mut progress: RefMut<'static, Progress>, mut threads: RefMut<'static, Threads>) {
    while threads.ready.is_empty() {
        if !skip_to_timer(&mut progress, &mut threads) {
            drop((progress, threads));
            advance_clock();
            (progress, threads) = (self::progress(), self::threads());
        }
    }
    let count = threads.ready.len();
    let index = if count == 1 {
        drop(progress);
        0
    } else if stage() == Stage::Running && hidden::pass(&mut progress) {
        drop(progress);
        pick_within_run(count)
    } else {
        drop((progress, threads));
        let index = pick_after_pause(count);
        threads = self::threads();
        index
    };
    let next = threads.ready[index];
    if next == threads.current {
        return;
    }
    super::view::note_switch(&mut threads, next);
    let (space, save) = (threads.running().space, &raw mut threads.running().stack_pointer);
    threads.current = next;
    let thread = threads.running();
    let (to, context, is_near) = (thread.stack_pointer, thread.context(), thread.space == space);
    drop(threads);
    stacks::adopt(context);
    // SAFETY: a ready thread other than the current one is paused, or has not started.
    unsafe { if is_near { run::switch(save, to) } else { spaces::switch(save) } };
}

#[inline(never)]
fn pick_after_pause(count: usize) -> usize {
    hidden::step();
    pick(count)
}

/// The run's time at a later moment.
#[inline(always)]
fn seconds_at(time: Time, progress: &Progress) -> f64 {
    (time - progress.origin).seconds().max(progress.seconds)
}

/// [`advance_clock`] in the usual case, where nothing but a thread's timer comes next. Says whether that holds.
fn skip_to_timer(progress: &mut Progress, threads: &mut Threads) -> bool {
    let Some((time, _)) = threads.timers.first() else { return false };
    let seconds = seconds_at(time, progress);
    let is_usual = seconds <= TURNS.deadline.get() && agenda::next().is_none() && !threads.is_standing_by();
    if is_usual {
        (progress.now, progress.seconds) = (time, seconds);
        threads.expire(time);
    }
    is_usual
}

fn advance_clock() {
    if threads().is_standing_by() {
        return threads().wake(MAIN);
    }
    let first = threads().timers.first();
    let planned = agenda::next();
    let Some(time) = first.map(|(time, _)| time).into_iter().chain(planned).min() else { run::deadlock() };
    let seconds = seconds_at(time, &progress());
    while seconds > TURNS.deadline.get() {
        run::pause(Pause::Deadline);
    }
    let mut progress = progress();
    (progress.now, progress.seconds) = (time, seconds);
    drop(progress);
    if planned.is_some() {
        agenda::catch_up();
        run::enter(0);
    }
    threads().expire(time);
}
