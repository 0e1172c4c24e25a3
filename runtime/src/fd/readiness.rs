//! Waiting for objects. Every blocking call tries, watches what it needs, waits, and tries again.

use std::collections::BTreeSet;
use std::ffi::c_int;

use super::{Id, Target, epoll};
use crate::sim::threads::{Slot, State, Wait, current, scheduler, threads};
use crate::sim::time::Time;
use crate::sim::world::now;
use crate::sim::{PerRun, current_process, traffic};

/// The bits of `poll`, which `epoll` shares.
pub type Events = u32;

pub const READABLE: Events = (libc::EPOLLIN | libc::EPOLLRDNORM) as Events;
pub const WRITABLE: Events = (libc::EPOLLOUT | libc::EPOLLWRNORM) as Events;
pub const FAILED: Events = libc::EPOLLERR as Events;
pub const HUNG_UP: Events = libc::EPOLLHUP as Events;
/// The other side will send no more.
pub const READ_HUNG_UP: Events = libc::EPOLLRDHUP as Events;
pub const ANY: Events = Events::MAX;

/// An entry may outlive its wait. It then wakes a thread without cause, once.
static WATCHERS: PerRun<BTreeSet<(Id, Slot)>> = PerRun::new();

pub fn when(condition: bool, events: Events) -> Events {
    if condition { events } else { 0 }
}

pub fn of(target: Target) -> Events {
    match target {
        Target::Special(special) => special.kind.readiness(special.id),
        Target::Output | Target::Errors => WRITABLE,
        _ => READABLE | WRITABLE,
    }
}

/// Ends the running thread's next wait when the object changes.
pub fn watch(id: Id) {
    if !WATCHERS.get().contains(&(id, current())) {
        WATCHERS.get_mut().insert((id, current()));
    }
}

/// Says that these events may have come about. Nothing may be borrowed of any `epoll` set.
pub fn notify(id: Id, events: Events) {
    let first = || WATCHERS.get().range((id, 0)..(id + 1, 0)).next().copied();
    while let Some(entry @ (_, slot)) = first() {
        WATCHERS.get_mut().remove(&entry);
        let mut threads = threads();
        if threads.all[slot as usize].state == State::Waiting(Wait::Descriptor) {
            threads.wake(slot);
        }
    }
    epoll::notify(id, events);
}

/// Repeats an attempt that watches what it needs, until it gives anything but `EAGAIN` or the time is up.
pub fn wait<T>(
    until: Time,
    restarts: bool,
    mut attempt: impl FnMut() -> Result<T, c_int>,
) -> Result<T, c_int> {
    loop {
        match attempt() {
            Err(libc::EAGAIN) => {}
            other => return other,
        }
        let was_last = until <= now();
        if !scheduler::wait_in_call(Wait::Descriptor, 0, until, restarts)? && !was_last {
            traffic::note(current_process(), || "a wait times out".into());
        }
        if was_last {
            return Err(libc::EAGAIN);
        }
    }
}

/// Waits on one object. A handler with `SA_RESTART` leaves the call waiting, unless it has a timeout.
pub fn retry<T>(id: Id, until: Time, attempt: impl FnMut() -> Result<T, c_int>) -> Result<T, c_int> {
    retry_if(id, until, true, attempt)
}

pub(super) fn retry_if<T>(
    id: Id,
    until: Time,
    restarts: bool,
    mut attempt: impl FnMut() -> Result<T, c_int>,
) -> Result<T, c_int> {
    wait(until, restarts && until >= Time::NEVER, || {
        attempt().inspect_err(|&error| {
            if error == libc::EAGAIN && until > now() {
                watch(id);
            }
        })
    })
}
