//! Clocks, sleeps and the process id.
//!
//! Each run has its own random date and process id, so that a generator seeded from them differs from run
//! to run. They are drawn when first read, and a program that never asks stays deterministic.

use std::ffi::{c_int, c_uint};

use libc::{clockid_t, timespec};

use super::{Status, cancellation_point, with_errno};
use crate::host::{Stage, host, world};
use crate::run::{self, HEAVY};
use crate::threads::{Wait, scheduler, spin};
use crate::time::Time;

const SECOND: u64 = 1_000_000_000;

fn draw_identity() -> u64 {
    run::leave_setup();
    match host().stage {
        Stage::Loading => run::warn_of_library_setup(),
        Stage::Probe => host().setup_uses.clock = true,
        Stage::Setup | Stage::Running => {}
    }
    world().chance.rng.next_u64()
}

/// Drops what libraries saw while loading, which would otherwise be the same in every run.
pub fn forget_identity() {
    (world().progress.epoch, world().progress.process_id) = (None, None);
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
        let epoch = world().progress.epoch.unwrap_or_else(draw_identity);
        world().progress.epoch = Some(epoch);
        Time::from_nanos(match self {
            Self::Date => SECOND * SECOND + epoch % (SECOND * SECOND),
            Self::Uptime => 1000 * SECOND + epoch % (10_000_000 * SECOND),
            Self::Processor => epoch % (SECOND / 100),
        })
    }

    fn read(self) -> Time {
        run::point(HEAVY);
        let start = self.start();
        spin::before_reading_clock();
        start + if self == Self::Processor { world().progress.spin.busy } else { world().progress.now }
    }
}

pub fn processor_time() -> Time {
    Clock::Processor.read()
}

pub fn uptime() -> Time {
    Clock::Uptime.read()
}

/// The virtual time at which a clock will show `time`; without one, never.
pub fn deadline(clock: clockid_t, time: Option<&timespec>) -> Result<Time, Status> {
    let Some(time) = time else { return Ok(Time::NEVER) };
    let (time, clock) = Time::from_timespec(time).zip(Clock::new(clock)).ok_or(libc::EINVAL)?;
    Ok(time - clock.start())
}

pub fn sleep(duration: Time) {
    sleep_until(scheduler::after(duration));
}

fn sleep_until(time: Time) {
    run::enter(HEAVY);
    cancellation_point();
    while scheduler::wait(Wait::Sleep, 0, time) {
        cancellation_point();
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
        let drawn = || (1 << 24) + (draw_identity() % (120 << 24)) as i32;
        let id = world().progress.process_id.unwrap_or_else(drawn);
        *world().progress.process_id.insert(id)
    }

    fn gettid() -> libc::pid_t {
        getpid() + world().threads.current as i32
    }

    fn sched_getcpu() -> c_int { 0 }

    fn clock_nanosleep(clock: clockid_t, flags: c_int, time: &timespec) -> Status {
        let until = match flags & libc::TIMER_ABSTIME {
            _ if time.tv_sec < 0 => Err(libc::EINVAL),
            0 => Time::from_timespec(time).map(scheduler::after).ok_or(libc::EINVAL),
            _ => deadline(clock, Some(time)),
        };
        until.map(sleep_until).err().unwrap_or(0)
    }

    fn nanosleep(duration: &timespec) -> c_int {
        with_errno(clock_nanosleep(libc::CLOCK_MONOTONIC, 0, duration))
    }

    fn usleep(microseconds: c_uint) -> c_int {
        sleep(Time::from_nanos(u64::from(microseconds) * 1000));
        0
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
    sleep(Time::from_nanos(u64::from(seconds) * SECOND));
    0
}
