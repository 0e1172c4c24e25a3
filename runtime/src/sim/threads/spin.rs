//! Busy waiting.
//!
//! Computation takes no virtual time, so a thread that polls the clock, or polls for what a sleeping
//! thread will do, would wait for ever. Counting calls tells such loops from ordinary work: once a
//! count is high enough, time is made to pass.

use std::hash::Hasher;
use std::ops::Range;

use super::{Threads, Wait, scheduler, stacks};
use crate::memory::{PROGRAM, PROGRAM_HEAP, code, objects};
use crate::sim::agenda;
use crate::sim::facts::warn;
use crate::sim::time::Time;
use crate::sim::world::{PROGRESS, Progress, progress};
use crate::sys::hash::QuickHasher;
use crate::sys::{Pointer, Shared};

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
/// The nanoseconds of a step for a loop that may be working.
const LEAST_STEP: u64 = 1000;
/// A loop takes this many longer steps for each time that it is shown to do nothing ...
const TRUSTED_STEPS: u8 = 32;
/// ... by coming back to the same state within this many readings of the same time.
const PROBE_READINGS: u32 = 16;
/// How much of the stack, of the globals and of the heap counts as that state.
const PROBED_BYTES: usize = 256 << 10;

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
    trusted_steps: u8,
    state: Option<u32>,
}

impl ClockLoop {
    fn step(&self) -> u64 {
        10u64.pow(self.given.max(100 * LEAST_STEP).ilog10() - 2)
    }

    /// The first readings after a step may still find the time before it in the program's variables.
    fn is_due_for_probe(&self) -> bool {
        self.bare_readings + 2 >= BARE_READINGS && self.trusted_steps == 0 && self.step() > LEAST_STEP
    }
}

pub fn note_futile_call() {
    let spin = &mut progress().spin;
    spin.calls = spin.calls.saturating_add(FUTILE_CALL);
}

/// Threads that pass data on are not waiting. The bytes count as work, so that endless traffic stalls.
pub fn note_transfer(bytes: usize) {
    let mut progress = progress();
    progress.work += bytes as u64 / 64;
    progress.spin.calls = 0;
}

/// To read the same few places again and again is futile too.
pub fn note_access(address: usize, writes: bool) {
    let reads = progress().spin.reads;
    if writes {
        progress().spin.reads = [0; 4];
    } else if reads.contains(&(address as u32)) {
        note_futile_call();
    } else {
        progress().spin.reads = [address as u32, reads[0], reads[1], reads[2]];
    }
}

/// Counts a scheduling point, and says whether the running threads only wait for a sleeping one.
#[inline(always)]
pub fn holds_up_the_clock(progress: &mut Progress, threads: &Threads) -> bool {
    let spin = &mut progress.spin;
    if spin.since != (progress.events, progress.now) {
        spin.jumps = if spin.since.0 == progress.events { spin.jumps } else { 0 };
        (spin.since, spin.calls) = ((progress.events, progress.now), 0);
    }
    spin.calls = spin.calls.saturating_add(1);
    let limit = u64::from(CALLS >> spin.jumps.min(7)) * threads.ready.len() as u64;
    u64::from(spin.calls) >= limit && (threads.timers.first().is_some() || agenda::next().is_some())
}

/// The clock is moved on for them.
pub fn note_jump() {
    progress().spin.jumps += 1;
    warn(
        "busy-wait",
        "a thread kept running without an event while others slept, so it was taken to be waiting for them \
         and the clock was moved on; if it was doing real work, give that a duration with smc_advance",
    );
}

/// Comes before each reading of a clock, and sleeps a little if the thread is waiting for it to move.
///
/// For a loop that only waits, the sleeps are powers of ten between a thousandth and a hundredth of the wait so
/// far. So it takes 900 turns for each factor of ten in its length, and meets a round deadline exactly. One that
/// changes anything may end by its own count, so its time grows only in proportion to its readings.
pub fn before_reading_clock() {
    let state = Some(progress().spin.clock).filter(ClockLoop::is_due_for_probe);
    let state = state.map(|_| program_state());
    let mut borrow = progress();
    let progress = &mut *borrow;
    let (clock, activity) = (&mut progress.spin.clock, progress.events + progress.draws);
    if clock.instant != progress.now {
        *clock = ClockLoop { instant: progress.now, ..ClockLoop::default() };
    }
    if clock.activity != activity && clock.readings < READINGS {
        (clock.activity, clock.bare_readings, clock.given) = (activity, 0, 0);
    }
    clock.readings = clock.readings.saturating_add(1);
    clock.bare_readings += 1;
    if let Some(state) = state.filter(|_| clock.given > 0) {
        if state.is_some() && clock.state == state {
            clock.trusted_steps = TRUSTED_STEPS;
        } else if clock.bare_readings < BARE_READINGS + PROBE_READINGS {
            clock.state = clock.state.or(state);
            return;
        } else {
            clock.given = 0;
        }
    }
    if clock.bare_readings < BARE_READINGS {
        return;
    }
    let step = clock.step();
    let next = ClockLoop {
        instant: progress.now + Time::from_nanos(step),
        readings: if clock.readings < READINGS { 0 } else { READINGS },
        bare_readings: BARE_READINGS - READINGS_PER_STEP,
        given: clock.given.saturating_add(step),
        trusted_steps: clock.trusted_steps.saturating_sub(1),
        state: None,
        ..*clock
    };
    progress.spin.busy = progress.spin.busy + Time::from_nanos(step);
    warn(
        "clock-loop",
        "the program reads the clock in a loop; computation takes no virtual time, so the clock was moved on, \
         by 0.25 µs a reading or, while the loop only waited, in steps of at most 1% of the wait. A sleep or \
         smc_advance is exact, and faster",
    );
    drop(borrow);
    scheduler::wait(Wait::Sleep, 0, next.instant);
    PROGRESS.get_mut().spin.clock = next;
}

/// The executable's variables.
struct Globals(Vec<Range<usize>>);

impl Default for Globals {
    fn default() -> Self {
        let executable = objects::executable();
        Self(
            executable
                .segments()
                .filter(|(_, flags)| flags & libc::PF_W != 0)
                .map(|(range, _)| range)
                .collect(),
        )
    }
}

/// A hash of what the running thread could have changed since its last call.
#[cold]
fn program_state() -> Option<u32> {
    static GLOBALS: Shared<Globals> = Shared::new();
    let (caller, mut hasher) = (code::caller()?, QuickHasher::default());
    let stack = stacks::holds(stacks::current(), caller.stack_pointer)
        .then(|| caller.stack_pointer..stacks::extent(stacks::current(), 0).end);
    let heap = PROGRAM_HEAP..PROGRAM_HEAP + PROGRAM.extent();
    for range in GLOBALS.0.iter().cloned().chain(stack).chain([heap]) {
        for address in (range.start..range.end.min(range.start + PROBED_BYTES).saturating_sub(7)).step_by(8) {
            // SAFETY: all these ranges are the program's, and mapped.
            hasher.write_usize(unsafe { Pointer::new(address) }.read());
        }
    }
    caller.registers.into_iter().chain([progress().draws as usize]).for_each(|word| hasher.write_usize(word));
    Some((hasher.finish() ^ hasher.finish() >> 32) as u32)
}
