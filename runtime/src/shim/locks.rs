//! What all locks share, spin locks and read-write locks. Their state lies in the program's own objects, where
//! glibc's static initialisers leave zeros.

use std::cell::Cell;
use std::ffi::c_int;

use libc::{CLOCK_REALTIME, clockid_t, timespec};

use super::{Status, clock};
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::{Wait, scheduler, threads};
use crate::sim::time::Time;

/// How long a call is willing to wait.
#[derive(Clone, Copy)]
pub enum Limit<'a> {
    None,
    /// Not at all; the error number says so.
    Try(Status),
    Until(clockid_t, Option<&'a timespec>),
}

impl Limit<'_> {
    /// Most calls check this even when they need not wait.
    pub fn is_valid(self) -> bool {
        let Self::Until(clock, time) = self else { return true };
        matches!(clock, CLOCK_REALTIME | libc::CLOCK_MONOTONIC)
            && time.is_none_or(|time| Time::from_timespec(time).is_some())
    }
}

pub fn address<T>(object: &T) -> usize {
    std::ptr::from_ref(object) as usize
}

/// Waits on `object` until `attempt` gives a status.
#[inline]
pub fn acquire(
    wait: Wait,
    object: usize,
    limit: Limit,
    mut attempt: impl FnMut() -> Option<Status>,
) -> Status {
    loop {
        if let Some(status) = attempt() {
            return status;
        }
        let (until, failure) = match limit {
            Limit::None => (Ok(Time::NEVER), 0),
            Limit::Try(failure) => (Ok(Time::ZERO), failure),
            Limit::Until(clock, time) => (clock::deadline(clock, time), libc::ETIMEDOUT),
        };
        match until {
            Ok(until) if scheduler::wait(wait, object, until) => {}
            Ok(_) => return failure,
            Err(error) => return error,
        }
    }
}

/// One more than the number of the thread that holds a lock, or 0.
#[repr(transparent)]
pub struct Holder(Cell<u32>);

impl Holder {
    fn me() -> u32 {
        threads().running().number + 1
    }

    pub fn is_taken(&self) -> bool {
        self.0.get() != 0
    }

    pub fn is_me(&self) -> bool {
        self.0.get() == Self::me()
    }

    pub fn take(&self) -> Option<Status> {
        (self.0.get() == 0).then(|| self.0.set(Self::me())).map(|()| 0)
    }

    pub fn release(&self) {
        self.0.set(0);
        scheduler::wake_one(address(self));
    }
}

#[repr(C)]
pub struct ReadWriteLock {
    writer: Holder,
    readers: Cell<u32>,
    waiting_writers: Cell<u32>,
    unused: [u32; 9],
    /// Where glibc's initialisers put it.
    kind: c_int,
}

impl ReadWriteLock {
    fn lock(&self, writing: bool, limit: Limit) -> Status {
        /// glibc's other kinds let a reader pass a waiting writer.
        const WRITER_NONRECURSIVE: c_int = 2;
        run::point(HEAVY);
        if !limit.is_valid() {
            return libc::EINVAL;
        }
        let bars_readers = writing && self.kind == WRITER_NONRECURSIVE && !matches!(limit, Limit::Try(_));
        self.waiting_writers.update(|count| count + u32::from(bars_readers));
        let status = acquire(Wait::ReadWriteLock, address(self), limit, || {
            match (self.writer.0.get(), self.readers.get()) {
                _ if self.writer.is_me() && !matches!(limit, Limit::Try(_)) => Some(libc::EDEADLK),
                (0, 0) if writing => self.writer.take(),
                (0, readers) if !writing && self.waiting_writers.get() == 0 => {
                    self.readers.set(readers + 1);
                    Some(0)
                }
                _ => None,
            }
        });
        self.waiting_writers.update(|count| count - u32::from(bars_readers));
        if bars_readers && status != 0 {
            scheduler::wake_all(address(self));
        }
        status
    }
}

pub const TRY: Limit = Limit::Try(libc::EBUSY);

export! {
    fn pthread_spin_init(lock: &Holder) -> Status {
        lock.0.set(0);
        0
    }

    fn pthread_spin_lock(lock: &Holder) -> Status {
        run::point(HEAVY);
        acquire(Wait::SpinLock, address(lock), Limit::None, || lock.take())
    }

    fn pthread_spin_trylock(lock: &Holder) -> Status {
        run::point(HEAVY);
        acquire(Wait::SpinLock, address(lock), TRY, || lock.take())
    }

    fn pthread_spin_unlock(lock: &Holder) -> Status {
        run::enter(HEAVY);
        lock.release();
        scheduler::preempt();
        0
    }

    fn pthread_rwlock_rdlock(lock: &ReadWriteLock) -> Status { lock.lock(false, Limit::None) }
    fn pthread_rwlock_wrlock(lock: &ReadWriteLock) -> Status { lock.lock(true, Limit::None) }
    fn pthread_rwlock_tryrdlock(lock: &ReadWriteLock) -> Status { lock.lock(false, TRY) }
    fn pthread_rwlock_trywrlock(lock: &ReadWriteLock) -> Status { lock.lock(true, TRY) }

    fn pthread_rwlock_clockrdlock(lock: &ReadWriteLock, clock: clockid_t, time: Option<&timespec>) -> Status {
        lock.lock(false, Limit::Until(clock, time))
    }

    fn pthread_rwlock_clockwrlock(lock: &ReadWriteLock, clock: clockid_t, time: Option<&timespec>) -> Status {
        lock.lock(true, Limit::Until(clock, time))
    }

    fn pthread_rwlock_timedrdlock(lock: &ReadWriteLock, time: Option<&timespec>) -> Status {
        pthread_rwlock_clockrdlock(lock, CLOCK_REALTIME, time)
    }

    fn pthread_rwlock_timedwrlock(lock: &ReadWriteLock, time: Option<&timespec>) -> Status {
        pthread_rwlock_clockwrlock(lock, CLOCK_REALTIME, time)
    }

    fn pthread_rwlock_unlock(lock: &ReadWriteLock) -> Status {
        run::enter(HEAVY);
        lock.writer.0.set(0);
        lock.readers.set(lock.readers.get().saturating_sub(1));
        if lock.readers.get() == 0 {
            scheduler::wake_all(address(lock));
        }
        scheduler::preempt();
        0
    }
}
