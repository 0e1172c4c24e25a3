//! System calls that wait: futexes, on which libc and the C++ library build, and `poll` and `select`.

use std::ffi::c_int;

use super::{Answer, Pointer, files};
use crate::calls::clock;
use crate::run::{self, HEAVY};
use crate::threads::{Wait, scheduler};
use crate::time::Time;

/// The length of a wait; `None` if it has no end.
pub fn duration(time: Pointer) -> Result<Option<Time>, c_int> {
    time.read_unless_null().map(|time| Time::from_timespec(&time).ok_or(libc::EINVAL)).transpose()
}

pub fn futex(word: Pointer, operation: c_int, value: u32, time: Pointer) -> Answer {
    run::point(HEAVY);
    let until = match operation & libc::FUTEX_CMD_MASK {
        libc::FUTEX_WAIT => duration(time)?.map_or(Time::NEVER, scheduler::after),
        libc::FUTEX_WAIT_BITSET => {
            let realtime = operation & libc::FUTEX_CLOCK_REALTIME != 0;
            let clock = if realtime { libc::CLOCK_REALTIME } else { libc::CLOCK_MONOTONIC };
            clock::deadline(clock, time.read_unless_null().as_ref())?
        }
        libc::FUTEX_WAKE => {
            let woken = (0..value).take_while(|_| scheduler::wake_one(word.0)).count();
            scheduler::preempt();
            return Ok(woken);
        }
        // Waiters must allow for being woken without cause.
        libc::FUTEX_WAKE_BITSET | libc::FUTEX_REQUEUE | libc::FUTEX_CMP_REQUEUE => {
            return Ok(scheduler::wake_all(word.0));
        }
        other => crate::channel::refuse(&format!("uses futex operation {other}")),
    };
    if word.read::<u32>() != value {
        Err(libc::EAGAIN)
    } else if scheduler::wait(Wait::Futex, word.0, until) {
        Ok(0)
    } else {
        Err(libc::ETIMEDOUT)
    }
}

/// Every descriptor that a program can have is always ready, so only a call with none sleeps.
fn sleep_unless(ready: usize, limit: Option<Time>) -> Answer {
    clock::sleep(if ready == 0 { limit.unwrap_or(Time::NEVER) } else { Time::ZERO });
    Ok(ready)
}

pub fn poll(entries: Pointer, count: usize, limit: Option<Time>) -> Answer {
    let mut ready = 0;
    for place in (0..count).map(|index| Pointer(entries.0 + index * size_of::<libc::pollfd>())) {
        let entry: libc::pollfd = place.read();
        let revents = match files::find(entry.fd as usize) {
            _ if entry.fd < 0 => 0,
            Ok(_) => entry.events & (libc::POLLIN | libc::POLLOUT),
            Err(_) => libc::POLLNVAL,
        };
        place.write(libc::pollfd { revents, ..entry });
        ready += usize::from(revents != 0);
    }
    sleep_unless(ready, limit)
}

/// The second word of `time` counts in units of `nanos` nanoseconds.
pub fn select(count: usize, sets: [Pointer; 3], time: Pointer, nanos: u64) -> Answer {
    let limit = match time.read_unless_null::<[i64; 2]>() {
        Some([tv_sec @ (0..), fraction @ (0..)]) => {
            Time::from_timespec(&libc::timespec { tv_sec, tv_nsec: 0 })
                .map(|whole| whole + Time::from_nanos((fraction as u64).saturating_mul(nanos)))
        }
        Some(_) => return Err(libc::EINVAL),
        None => None,
    };
    let count = (count as c_int).clamp(0, libc::FD_SETSIZE as c_int) as usize;
    let [readable, writable, exceptional] =
        sets.map(|set| set.bytes(if set.0 == 0 { 0 } else { count.div_ceil(8) }));
    exceptional.fill(0);
    let ready = readable.iter().chain(&*writable).map(|byte| byte.count_ones() as usize).sum();
    if ready == 0 {
        time.write_unless_null([0i64; 2]);
    }
    sleep_unless(ready, limit)
}
