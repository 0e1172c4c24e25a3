//! The calls that send signals, wait for them and set timers.

use std::ffi::c_int;

use super::processes::ids::{self, number};
use crate::fd;
use crate::shim::clock;
use crate::sim::agenda::Setting;
use crate::sim::run::{self, HEAVY};
use crate::sim::signals::timers::{self, ALARM};
use crate::sim::signals::{self, Info, Recipient, handlers};
use crate::sim::threads::{Slot, scheduler, threads};
use crate::sim::time::Time;
use crate::sim::{current_process, processes};
use crate::sys::channel::refuse;
use crate::sys::{Answer, Pointer};

pub fn thread(id: c_int) -> Result<Recipient, c_int> {
    let (number, threads) = (number(id), threads());
    let slot = threads.all.iter().position(|thread| thread.is_alive() && Some(thread.number) == number);
    let slot = slot.ok_or(if id > 0 { libc::ESRCH } else { libc::EINVAL })?;
    Ok(Recipient { process: threads.all[slot].process, thread: Some(slot as Slot) })
}

/// `given` is the `siginfo_t` that the sender has filled in, if any.
pub fn send(to: Recipient, signal: c_int, given: Pointer) -> Answer {
    match signal {
        0 => return Ok(0),
        1..=64 => {}
        _ => return Err(libc::EINVAL),
    }
    let plain = Info::new(signal, if to.thread.is_some() { libc::SI_TKILL } else { libc::SI_USER });
    let info = given.read_unless_null().map_or(plain, |words| Info::from_words(signal, words));
    // The process id is a draw, which a program that only raises a signal is spared.
    let is_unseen = to.includes_this_thread() && !handlers::may_examine(signal);
    signals::send(to, if is_unseen { info } else { info.from(clock::getpid()) });
    if !is_unseen {
        run::point(HEAVY);
    }
    Ok(0)
}

pub fn kill(id: c_int, signal: c_int, given: Pointer) -> Answer {
    if id != 0 && id != -1 && number(id.wrapping_abs()).is_none() {
        refuse("sends a signal to a process outside the run (kill)");
    }
    let (own, is_meant) = (current_process(), ids::selection(id));
    let mut answer = Err(libc::ESRCH);
    // The sender comes last, since it may not live to send any more.
    for is_own in [false, true] {
        for process in
            processes::matching(|process, record| is_meant(process, record) && (process == own) == is_own)
        {
            if processes::read(process, |record| record.status.is_some()) == Some(true) {
                answer = Ok(0);
            } else if !(is_own && id == -1) {
                answer = send(Recipient { process, thread: None }, signal, given);
            }
        }
    }
    answer
}

pub fn kill_thread(id: c_int, signal: c_int, given: Pointer) -> Answer {
    send(thread(id)?, signal, given)
}

/// `sigtimedwait`.
pub fn wait_for(set: Pointer, result: Pointer, until: Time) -> Answer {
    run::point(HEAVY);
    let info = signals::wait_for(set.read(), until)?;
    result.write_unless_null(info.words());
    Ok(info.signal as usize)
}

/// Reads an `itimerspec` for a timer on this clock.
fn setting(clock: libc::clockid_t, flags: c_int, given: [libc::timespec; 2]) -> Result<Setting, c_int> {
    Setting::new(given, |time| match flags & libc::TIMER_ABSTIME {
        0 => Time::from_timespec(time).map(scheduler::after).ok_or(libc::EINVAL),
        _ => clock::deadline(clock, Some(time)),
    })
}

pub fn report(reading: [Time; 2], result: Pointer) -> Answer {
    result.write_unless_null(reading.map(Time::timespec));
    Ok(0)
}

pub fn alarm(seconds: u32) -> Answer {
    let due = (seconds > 0).then(|| scheduler::after(Time::from_seconds(seconds.into())));
    let [_, left] = timers::set(ALARM, Setting { due, interval: Time::ZERO })?;
    Ok(left.seconds().round().max((left > Time::ZERO).into()) as usize)
}

/// `setitimer`, or without a new value `getitimer`.
pub fn interval_timer(which: c_int, new: Option<Pointer>, old: Pointer) -> Answer {
    let precise =
        |[tv_sec, micros]: [i64; 2]| libc::timespec { tv_sec, tv_nsec: micros.saturating_mul(1000) };
    let new = new.map(|new| new.read_unless_null::<[[i64; 2]; 2]>().unwrap_or_default().map(precise));
    let reading = match (which, new.map(|new| setting(libc::CLOCK_MONOTONIC, 0, new)).transpose()?) {
        (libc::ITIMER_REAL, Some(new)) => timers::set(ALARM, new)?,
        (libc::ITIMER_REAL, None) => timers::reading(ALARM)?,
        (libc::ITIMER_VIRTUAL | libc::ITIMER_PROF, Some(Setting { due: Some(_), .. })) => {
            refuse_processor_time()
        }
        (libc::ITIMER_VIRTUAL | libc::ITIMER_PROF, _) => [Time::ZERO; 2],
        _ => return Err(libc::EINVAL),
    };
    old.write_unless_null(reading.map(Time::timeval));
    Ok(0)
}

fn refuse_processor_time() -> ! {
    refuse("sets a timer on processor time (setitimer or timer_create)")
}

pub fn create_timer(clock: libc::clockid_t, event: Pointer, result: Pointer) -> Answer {
    if clock < 0 || [libc::CLOCK_PROCESS_CPUTIME_ID, libc::CLOCK_THREAD_CPUTIME_ID].contains(&clock) {
        refuse_processor_time();
    } else if ![libc::CLOCK_REALTIME, libc::CLOCK_MONOTONIC, libc::CLOCK_BOOTTIME, libc::CLOCK_TAI]
        .contains(&clock)
    {
        return Err(libc::EINVAL);
    }
    let whole = Recipient { process: current_process(), thread: None };
    let id = if event.is_null() {
        timers::create(clock, |id| Some((whole, libc::SIGALRM, id as usize)))
    } else {
        let (to, signal) = match event.offset(8).read::<[c_int; 3]>() {
            [signal, libc::SIGEV_NONE, _] => (None, signal),
            [signal @ 1..=64, libc::SIGEV_SIGNAL, _] => (Some(whole), signal),
            [signal @ 1..=64, libc::SIGEV_THREAD_ID, id] => (Some(thread(id).or(Err(libc::EINVAL))?), signal),
            _ => return Err(libc::EINVAL),
        };
        timers::create(clock, |_| to.map(|to| (to, signal, event.read())))
    };
    result.write(id);
    Ok(0)
}

pub fn set_timer(id: c_int, flags: c_int, new: Pointer, old: Pointer) -> Answer {
    report(timers::set(id, setting(timers::clock(id)?, flags, new.read())?)?, old)
}

pub fn set_timer_descriptor(descriptor: usize, flags: c_int, new: Pointer, old: Pointer) -> Answer {
    report(fd::timer::set(descriptor, setting(fd::timer::clock(descriptor)?, flags, new.read())?)?, old)
}
