//! Busy waiting.
//!
//! Computation takes no virtual time, so a thread that polls the clock, or polls for what a sleeping
//! thread will do, would wait for ever. Counting calls tells such loops from ordinary work: once a
//! count is high enough, time is made to pass.

use super::{Wait, scheduler};
use crate::host::{host, world};
use crate::time::Time;

/// Time passes once the running threads have each made this many calls at one instant without an event.
const CALLS: u32 = 200_000;
/// A call that can only be polling, such as a yield, counts for this many.
const FUTILE_CALL: u32 = 100;
/// The clock begins to move once it has been read this often with no event or draw in between ...
const BARE_READINGS: u32 = 1000;
/// ... or this often in all, at one instant.
const READINGS: u32 = 100_000;

/// Once it moves, it does so at every so many readings; those just after a loop then see its end.
const READINGS_PER_STEP: u32 = 4;

#[derive(Clone, Copy, Default)]
pub struct Spin {
    /// The event and the instant at which `calls` began to count.
    since: (u64, Time),
    calls: u32,
    /// How often time was made to pass since the last event. Each time, less patience is left.
    jumps: u32,
    /// The addresses lately read, with no write since.
    reads: [u32; 4],
    clock: ClockLoop,
    /// The time spent in loops on the clock, which is all the processor time that a run uses.
    pub busy: Time,
}

#[derive(Clone, Copy, Default)]
struct ClockLoop {
    instant: Time,
    readings: u32,
    bare_readings: u32,
    /// The number of events and draws when `bare_readings` began to count.
    activity: u64,
    /// The nanoseconds that the present loop has been given.
    given: u64,
}

pub fn note_futile_call() {
    let spin = &mut world().progress.spin;
    spin.calls = spin.calls.saturating_add(FUTILE_CALL);
}

/// To read the same few places again and again is futile too.
pub fn note_access(address: usize, writes: bool) {
    let reads = &mut world().progress.spin.reads;
    if writes {
        *reads = [0; 4];
    } else if reads.contains(&(address as u32)) {
        note_futile_call();
    } else {
        *reads = [address as u32, reads[0], reads[1], reads[2]];
    }
}

/// Counts a scheduling point, and says whether the running threads only wait for a sleeping one.
#[inline]
pub fn holds_up_the_clock() -> bool {
    let world = world();
    let (progress, threads) = (&mut world.progress, &world.threads);
    let spin = &mut progress.spin;
    if spin.since != (progress.events, progress.now) {
        spin.jumps = if spin.since.0 == progress.events { spin.jumps } else { 0 };
        (spin.since, spin.calls) = ((progress.events, progress.now), 0);
    }
    spin.calls = spin.calls.saturating_add(1);
    let limit = u64::from(CALLS >> spin.jumps.min(7)) * threads.ready.len() as u64;
    if u64::from(spin.calls) < limit || threads.timers.first().is_none() {
        return false;
    }
    spin.jumps += 1;
    host().warn(
        "busy-wait",
        "a thread kept running without an event while others slept, so it was taken to be waiting for them \
         and the clock was moved on; if it was doing real work, give that a duration with smc_advance",
    );
    true
}

/// Comes before each reading of a clock, and sleeps a little if the thread is waiting for it to move.
///
/// The sleeps are powers of ten between a thousandth and a hundredth of the wait so far. So a loop takes
/// 900 turns for each factor of ten in its length, and meets a round deadline exactly.
pub fn before_reading_clock() {
    let progress = &mut world().progress;
    let (clock, activity) = (&mut progress.spin.clock, progress.events + progress.draws);
    if clock.instant != progress.now {
        *clock = ClockLoop { instant: progress.now, ..ClockLoop::default() };
    }
    if clock.activity != activity && clock.readings < READINGS {
        (clock.activity, clock.bare_readings, clock.given) = (activity, 0, 0);
    }
    clock.readings = clock.readings.saturating_add(1);
    clock.bare_readings += 1;
    if clock.bare_readings < BARE_READINGS {
        return;
    }
    let step = 10u64.pow(clock.given.max(100_000).ilog10() - 2);
    let next = ClockLoop {
        instant: progress.now + Time::from_nanos(step),
        readings: if clock.readings < READINGS { 0 } else { READINGS },
        bare_readings: BARE_READINGS - READINGS_PER_STEP,
        given: clock.given.saturating_add(step),
        ..*clock
    };
    progress.spin.busy = progress.spin.busy + Time::from_nanos(step);
    host().warn(
        "clock-loop",
        "the program waits by reading the clock in a loop; computation takes no virtual time, so the clock \
         was moved on in steps of at most 1% of the wait. A sleep is exact, and faster",
    );
    scheduler::wait(Wait::Sleep, 0, next.instant);
    world().progress.spin.clock = next;
}
