//! Clocks, sleeps and the process id.
//!
//! Each run has its own random date and process id, so that a generator seeded from them differs from run
//! to run. They are drawn when first read, and a program that never asks stays deterministic.

use std::ffi::{c_int, c_uint};

use libc::{clockid_t, timespec};

use super::{Status, cancellation_point, with_errno};
use crate::sim::facts::{facts, is_starting_up};
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::stacks::{FIRST_ID, MOST_THREADS};
use crate::sim::threads::{Wait, scheduler, spin, threads};
use crate::sim::time::Time;
use crate::sim::world::{now, progress};
use crate::sim::{chance, current_process};
use crate::sys::Pointer;
use crate::sys::phase::{Stage, stage};

const SECOND: u64 = 1_000_000_000;
/// Those of a process's threads follow its own, and stay below the ones that libc sees.
const PROCESS_IDS: std::ops::Range<i32> = 300..FIRST_ID - MOST_THREADS as i32;

/// Comes after the draw of the date or the id, at which a run may only begin.
fn count_reading() {
    let mut progress = progress();
    progress.clock_readings = progress.clock_readings.wrapping_add(1);
}

/// Drops what libraries saw while loading, which would otherwise be the same in every run.
pub fn forget_identity() {
    let mut progress = progress();
    (progress.epoch, progress.process_id) = (None, None);
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Clock {
    Date,
    Uptime,
    Processor,
}

impl Clock {
    fn new(id: clockid_t) -> Option<Self> {
        match id {
            libc::CLOCK_REALTIME
            | libc::CLOCK_REALTIME_COARSE
            | libc::CLOCK_REALTIME_ALARM
            | libc::CLOCK_TAI => Some(Self::Date),
            ..0 | libc::CLOCK_PROCESS_CPUTIME_ID | libc::CLOCK_THREAD_CPUTIME_ID => Some(Self::Processor),
            ..=libc::CLOCK_BOOTTIME_ALARM => Some(Self::Uptime),
            _ => None,
        }
    }

    /// What it showed when the program began.
    fn start(self) -> Time {
        // Scripts hold the time in floats, which stay exact to the nanosecond only while it is small.
        let epoch = if is_starting_up() || self != Self::Date && facts().interpreted {
            0
        } else {
            let known = progress().epoch;
            let epoch = known.unwrap_or_else(chance::identity);
            *progress().epoch.insert(epoch)
        };
        Time::from_nanos(match self {
            Self::Date => SECOND * SECOND + epoch % (SECOND * SECOND),
            Self::Uptime => 1000 * SECOND + epoch % (10_000_000 * SECOND),
            Self::Processor => epoch % (SECOND / 100),
        })
    }

    fn read(self) -> Time {
        run::point(HEAVY);
        let start = self.start();
        // Python reads the clock at every lock that it takes, and imports take thousands.
        if !is_starting_up() {
            count_reading();
            spin::before_reading_clock();
        }
        start + if self == Self::Processor { progress().spin.busy } else { progress().now }
    }
}

pub fn processor_time() -> Time {
    Clock::Processor.read()
}

pub fn uptime() -> Time {
    Clock::Uptime.read()
}

/// The date at a moment of the run.
pub fn date_at(moment: Time) -> timespec {
    (Clock::Date.start() + moment).timespec()
}

/// The id of the thread or the process with this number.
pub fn id_of(number: u32) -> libc::pid_t {
    getpid() - current_process() as i32 + number as i32
}

/// The virtual time at which a clock will show `time`; without one, never.
pub fn deadline(clock: clockid_t, time: Option<&timespec>) -> Result<Time, Status> {
    let Some(time) = time else { return Ok(Time::NEVER) };
    let (time, clock) = Time::from_timespec(time).zip(Clock::new(clock)).ok_or(libc::EINVAL)?;
    Ok(time - clock.start())
}

/// Sleeps for all of the time, whatever signals come.
pub fn sleep(duration: Time) {
    let until = scheduler::after(duration);
    while sleep_until(until).is_err() {}
}

/// Fails with the time that is left if a signal handler has run.
fn sleep_until(time: Time) -> Result<(), Time> {
    run::enter(HEAVY);
    loop {
        match scheduler::wait_in_call(Wait::Sleep, 0, time, false) {
            Ok(false) => return Ok(()),
            Err(libc::EINTR) => return Err(time - now()),
            _ => cancellation_point(),
        }
    }
}

#[repr(C)]
pub struct Millitime {
    seconds: libc::time_t,
    milliseconds: u16,
    zone: [i16; 2],
}

export! {
    fn clock_gettime(clock: clockid_t, result: &mut timespec) -> c_int {
        let Some(clock) = Clock::new(clock) else { return with_errno(libc::EINVAL) };
        *result = clock.read().timespec();
        0
    }

    fn clock_getres(_clock: clockid_t, result: Option<&mut timespec>) -> c_int {
        result.into_iter().for_each(|result| *result = Time::from_nanos(1).timespec());
        0
    }

    fn gettimeofday(result: Option<&mut libc::timeval>, zone: Option<&mut [c_int; 2]>) -> c_int {
        result.into_iter().for_each(|result| *result = Clock::Date.read().timeval());
        zone.into_iter().for_each(|zone| *zone = [0; 2]);
        0
    }

    fn time(result: Option<&mut libc::time_t>) -> libc::time_t {
        let seconds = Clock::Date.read().timespec().tv_sec;
        result.into_iter().for_each(|result| *result = seconds);
        seconds
    }

    fn timespec_get(result: &mut timespec, base: c_int) -> c_int {
        // The bases are numbered like the clocks, but from 1.
        if (1..=4).contains(&base) && clock_gettime(base - 1, result) == 0 { base } else { 0 }
    }

    fn ftime(result: &mut Millitime) -> c_int {
        let now = Clock::Date.read().timeval();
        *result = Millitime { seconds: now.tv_sec, milliseconds: (now.tv_usec / 1000) as u16, zone: [0; 2] };
        0
    }

    fn clock() -> libc::clock_t {
        let used = processor_time().timeval();
        used.tv_sec * 1_000_000 + used.tv_usec
    }

    fn getpid() -> libc::pid_t {
        if is_starting_up() {
            return PROCESS_IDS.start;
        }
        let drawn = || PROCESS_IDS.start + (chance::identity() % PROCESS_IDS.len() as u64) as i32;
        let known = progress().process_id;
        let id = known.unwrap_or_else(drawn);
        count_reading();
        *progress().process_id.insert(id) + current_process() as i32
    }

    fn gettid() -> libc::pid_t {
        // Rust asks before `main`, to name the thread if its stack overflows. libc's id serves as well.
        if stage() == Stage::Setup && facts().is_rust && !std::mem::replace(&mut facts().gave_thread_id, true) {
            return FIRST_ID;
        }
        let number = threads().running().number;
        id_of(number)
    }

    fn sched_getcpu() -> c_int { 0 }

    fn clock_nanosleep(clock: clockid_t, flags: c_int, time: Pointer, rest: Pointer) -> Status {
        let (time, is_relative) = (time.read::<timespec>(), flags & libc::TIMER_ABSTIME == 0);
        let until = match is_relative {
            _ if time.tv_sec < 0 => Err(libc::EINVAL),
            true => Time::from_timespec(&time).map(scheduler::after).ok_or(libc::EINVAL),
            false => deadline(clock, Some(&time)),
        };
        match until.map(sleep_until) {
            Ok(Ok(())) => 0,
            Ok(Err(left)) => {
                if is_relative {
                    rest.write_unless_null(left.timespec());
                }
                libc::EINTR
            }
            Err(error) => error,
        }
    }

    fn nanosleep(duration: Pointer, rest: Pointer) -> c_int {
        with_errno(clock_nanosleep(libc::CLOCK_MONOTONIC, 0, duration, rest))
    }

    fn usleep(microseconds: c_uint) -> c_int {
        let until = scheduler::after(Time::from_nanos(u64::from(microseconds) * 1000));
        sleep_until(until).map_or_else(|_| with_errno(libc::EINTR), |()| 0)
    }

    fn sched_yield() -> c_int {
        spin::note_futile_call();
        run::point(HEAVY);
        0
    }

    fn pthread_yield() -> c_int { sched_yield() }
}

#[unsafe(export_name = "sleep")]
extern "C" fn sleep_seconds(seconds: c_uint) -> c_uint {
    let until = scheduler::after(Time::from_nanos(u64::from(seconds) * SECOND));
    sleep_until(until).err().map_or(0, |left| left.timespec().tv_sec as c_uint)
}
