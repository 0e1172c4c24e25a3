//! System calls that wait: futexes, on which libc and the C++ library build, and `poll` and `select`.

use std::ffi::c_int;

use crate::fd::readiness::{self, Events, FAILED, HUNG_UP, READABLE, WRITABLE};
use crate::fd::{self, Open};
use crate::shim::clock;
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::{Wait, scheduler};
use crate::sim::time::Time;
use crate::sim::world::now;
use crate::sys::{Answer, Pointer};

/// The length of a wait; `None` if it has no end.
fn duration(time: Pointer) -> Result<Option<Time>, c_int> {
    time.read_unless_null().map(|time| Time::from_timespec(&time).ok_or(libc::EINVAL)).transpose()
}

/// The end of a wait whose length is in a `timespec`.
pub fn deadline(time: Pointer) -> Result<Time, c_int> {
    Ok(duration(time)?.map_or(Time::NEVER, scheduler::after))
}

pub fn after_milliseconds(count: c_int) -> Time {
    u64::try_from(count).map_or(Time::NEVER, |count| scheduler::after(Time::from_nanos(count * 1_000_000)))
}

pub fn futex(word: Pointer, operation: c_int, value: u32, time: Pointer) -> Answer {
    run::point(HEAVY);
    let until = match operation & libc::FUTEX_CMD_MASK {
        libc::FUTEX_WAIT => deadline(time)?,
        libc::FUTEX_WAIT_BITSET => {
            let realtime = operation & libc::FUTEX_CLOCK_REALTIME != 0;
            let clock = if realtime { libc::CLOCK_REALTIME } else { libc::CLOCK_MONOTONIC };
            clock::deadline(clock, time.read_unless_null().as_ref())?
        }
        libc::FUTEX_WAKE => {
            let woken = (0..value).take_while(|_| scheduler::wake_one(word.address())).count();
            scheduler::preempt();
            return Ok(woken);
        }
        // Waiters must allow for being woken without cause.
        libc::FUTEX_WAKE_BITSET | libc::FUTEX_REQUEUE | libc::FUTEX_CMP_REQUEUE => {
            return Ok(scheduler::wake_all(word.address()));
        }
        other => crate::sys::channel::refuse(&format!("uses futex operation {other}")),
    };
    if word.read::<u32>() != value {
        Err(libc::EAGAIN)
    } else if scheduler::wait(Wait::Futex, word.address(), until) {
        Ok(0)
    } else {
        Err(libc::ETIMEDOUT)
    }
}

/// `pause`.
pub fn for_signal() -> Answer {
    loop {
        scheduler::wait_in_call(Wait::Signal, 0, Time::NEVER, false)?;
    }
}

/// Counts again and again until the count is above zero or the time is up.
fn until_ready(until: Time, mut count: impl FnMut() -> Answer) -> Answer {
    match readiness::wait(until, false, || {
        count().and_then(|count| (count > 0).then_some(count).ok_or(libc::EAGAIN))
    }) {
        Err(libc::EAGAIN) => Ok(0),
        other => other,
    }
}

/// Which of the wanted events there are. If none, a wait that follows ends when that may have changed.
fn examine(open: Open, wanted: Events, until: Time) -> Events {
    let events = readiness::of(open.target) & wanted;
    if let Some(special) = open.special().filter(|_| events == 0 && until > now()) {
        readiness::watch(special.id);
    }
    events
}

/// With nothing to watch, a call is only a sleep.
fn only_sleep(until: Time) -> Answer {
    while scheduler::wait_in_call(Wait::Sleep, 0, until, false)? {}
    Ok(0)
}

pub fn poll(entries: Pointer, count: usize, until: Time) -> Answer {
    if count == 0 {
        return only_sleep(until);
    }
    until_ready(until, || {
        let mut ready = 0;
        for place in (0..count).map(|index| entries.offset(index * size_of::<libc::pollfd>())) {
            let entry: libc::pollfd = place.read();
            let revents = match fd::find(entry.fd as usize) {
                _ if entry.fd < 0 => 0,
                Ok(open) => examine(open, entry.events as u16 as Events | FAILED | HUNG_UP, until) as i16,
                Err(_) => libc::POLLNVAL,
            };
            place.write(libc::pollfd { revents, ..entry });
            ready += usize::from(revents != 0);
        }
        Ok(ready)
    })
    .inspect(|&ready| give_way(ready))
}

/// A loop that finds something ready every time, and does nothing about it, must not shut others out.
fn give_way(ready: usize) {
    if ready > 0 {
        scheduler::wait(Wait::Sleep, 0, Time::ZERO);
    }
}

pub fn epoll(set: usize, events: Pointer, most: c_int, until: Time) -> Answer {
    fd::epoll::wait(set, events, most, until).inspect(|&ready| give_way(ready))
}

/// The second word of `time` counts in units of `nanos` nanoseconds.
pub fn select(count: c_int, sets: [Pointer; 3], time: Pointer, nanos: i64) -> Answer {
    const WANTED: [Events; 3] = [READABLE | HUNG_UP | FAILED, WRITABLE | FAILED, libc::EPOLLPRI as Events];
    let until = match time.read_unless_null::<[i64; 2]>() {
        Some([seconds @ (0..), fraction @ (0..)]) => scheduler::after(Time::from_many_nanos(
            seconds as u128 * 1_000_000_000 + fraction as u128 * nanos as u128,
        )),
        Some(_) => return Err(libc::EINVAL),
        None => Time::NEVER,
    };
    let count = usize::try_from(count).or(Err(libc::EINVAL))?.min(fd::bound().next_multiple_of(64));
    // Goes through the members, counts the ready ones and, if it is to `sift`, takes out the others.
    let visit = |sift: bool| {
        let mut ready = 0;
        for (set, wanted) in sets.into_iter().zip(WANTED).filter(|(set, _)| !set.is_null()) {
            for number in 0..count {
                let (byte, bit) = (set.offset(number / 8), 1u8 << (number % 8));
                if byte.read::<u8>() & bit != 0 && examine(fd::find(number)?, wanted, until) != 0 {
                    ready += 1;
                } else if sift {
                    byte.write(byte.read::<u8>() & !bit);
                }
            }
        }
        Ok(ready)
    };
    let answer = if count == 0 { only_sleep(until) } else { until_ready(until, || visit(false)) };
    let left = (until - now()).timespec();
    time.write_unless_null([left.tv_sec, left.tv_nsec / nanos]);
    answer.and_then(|_| visit(true)).inspect(|&ready| give_way(ready))
}
