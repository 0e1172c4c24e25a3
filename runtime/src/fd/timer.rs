//! `timerfd`.

use std::ffi::c_int;

use super::readiness::{self, Events, READABLE, notify, when};
use super::{Id, Kind, Objects, patience};
use crate::sim::agenda::{self, Countdown, Setting};
use crate::sim::time::Time;
use crate::sim::{Process, current_process, traffic};
use crate::sys::{Answer, Buffer};

#[derive(Clone)]
struct Timer {
    clock: libc::clockid_t,
    countdown: Countdown,
}

static TIMERS: Objects<Timer> = Objects::new();

struct TimerKind;

pub fn create(clock: libc::clockid_t, flags: c_int) -> Answer {
    let flags = super::usual_flags(flags)?;
    if ![libc::CLOCK_REALTIME, libc::CLOCK_MONOTONIC, libc::CLOCK_BOOTTIME].contains(&clock) {
        return Err(libc::EINVAL);
    }
    super::open_special(&TimerKind, TIMERS.add(Timer { clock, countdown: Countdown::default() }), flags)
}

fn find(descriptor: usize) -> Result<Id, c_int> {
    Ok(TIMERS.behind(descriptor, libc::EINVAL)?.0)
}

pub fn clock(descriptor: usize) -> Result<libc::clockid_t, c_int> {
    Ok(TIMERS.get(find(descriptor)?)?.clock)
}

pub fn reading(descriptor: usize) -> Result<[Time; 2], c_int> {
    Ok(TIMERS.get(find(descriptor)?)?.countdown.reading())
}

/// Returns the former reading.
pub fn set(descriptor: usize, setting: Setting) -> Result<[Time; 2], c_int> {
    let (id, before, owner) = (find(descriptor)?, reading(descriptor)?, current_process());
    TIMERS.get_mut(id)?.countdown.set(setting, move || expire(id, owner));
    agenda::catch_up();
    Ok(before)
}

fn expire(id: Id, owner: Process) {
    traffic::note(owner, || "a timer fires".into());
    notify(id, READABLE);
}

impl Kind for TimerKind {
    fn readiness(&self, id: Id) -> Events {
        when(TIMERS.get(id).is_ok_and(|timer| timer.countdown.has_expired()), READABLE)
    }

    fn read(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        if buffer.length() < size_of::<u64>() {
            return Err(libc::EINVAL);
        }
        readiness::retry(id, patience(blocking), || {
            let owner = current_process();
            match TIMERS.get_mut(id)?.countdown.collect(move || expire(id, owner)) {
                0 => Err(libc::EAGAIN),
                count => Ok(buffer.scatter(&count.to_ne_bytes())),
            }
        })
    }

    fn close(&self, id: Id) {
        TIMERS.remove(id).into_iter().for_each(|mut timer| timer.countdown.stop());
    }
}
