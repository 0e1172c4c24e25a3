//! Picks the next thread uniformly among those that can run, and moves the clock when none can.

use super::{Wait, spin, stacks};
use crate::host::{Stage, host, world};
use crate::run::{self, Pause};
use crate::time::Time;

/// Lets any thread that can run have the next turn, this one included.
#[inline(always)]
pub fn preempt() {
    if world().threads.alive > 1 {
        preempt_among_several();
    }
}

fn preempt_among_several() {
    if world().progress.undisturbed == 0 && host().stage != Stage::Loading {
        if spin::holds_up_the_clock() {
            advance_clock();
        }
        dispatch();
    }
}

/// Waits until `object` is signalled or the time comes, and says whether it was signalled. Callers must
/// allow for being woken without cause.
pub fn wait(wait: Wait, object: usize, until: Time) -> bool {
    run::leave_setup();
    if until <= world().progress.now {
        spin::note_futile_call();
        preempt();
        return false;
    }
    world().threads.suspend_current(wait, object, until);
    dispatch();
    !world().threads.running().timed_out
}

/// The moment at which a wait of `duration` would end.
pub fn after(duration: Time) -> Time {
    world().progress.now + duration
}

/// Draws only when there is a choice.
#[inline]
fn pick(count: usize) -> usize {
    if count == 1 { 0 } else { run::chance().rng.below(count) }
}

/// Wakes one of the waiters for `object`, each with the same chance, and says whether there was one.
#[inline]
pub fn wake_one(object: usize) -> bool {
    let count = world().threads.waiters(object).len();
    if count > 0 {
        let (index, threads) = (pick(count), &mut world().threads);
        threads.wake(threads.waiters(object)[index]);
    }
    count > 0
}

pub fn wake_all(object: usize) -> usize {
    let threads = &mut world().threads;
    let count = threads.waiters(object).len();
    while let Some(&slot) = threads.waiters(object).last() {
        threads.wake(slot);
    }
    count
}

/// Runs other threads until it is this one's turn again.
pub fn dispatch() {
    while world().threads.ready.is_empty() {
        advance_clock();
    }
    let index = pick(world().threads.ready.len());
    let threads = &mut world().threads;
    let next = threads.ready[index];
    if next != threads.current {
        let save = &raw mut threads.running().stack_pointer;
        threads.current = next;
        stacks::adopt(next);
        run::switch(save, threads.running().stack_pointer);
    }
}

fn advance_clock() {
    let Some((time, _)) = world().threads.timers.first() else { run::deadlock() };
    let seconds = (time - world().progress.origin).seconds().max(world().progress.seconds);
    while seconds > host().deadline {
        run::pause(Pause::Deadline);
    }
    let world = world();
    (world.progress.now, world.progress.seconds) = (time, seconds);
    world.threads.expire(time);
}
