//! Mutexes, spin locks and read-write locks. Their state lies in the program's own objects, where
//! glibc's static initialisers leave zeros.

use std::cell::Cell;
use std::ffi::c_int;

use libc::{CLOCK_REALTIME, clockid_t, timespec};

use super::{Status, clock};
use crate::host::world;
use crate::run::{self, HEAVY};
use crate::threads::{Wait, scheduler};
use crate::time::Time;

/// How long a call is willing to wait.
#[derive(Clone, Copy)]
pub enum Limit<'a> {
    None,
    /// Not at all; the error number says so.
    Try(Status),
    Until(clockid_t, Option<&'a timespec>),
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
        world().threads.running().number + 1
    }

    fn is_me(&self) -> bool {
        self.0.get() == Self::me()
    }

    fn take(&self) -> Option<Status> {
        (self.0.get() == 0).then(|| self.0.set(Self::me())).map(|()| 0)
    }

    fn release(&self) {
        self.0.set(0);
        scheduler::wake_one(address(self));
    }
}

#[repr(C)]
pub struct Mutex {
    holder: Holder,
    /// How many more times a recursive one has been locked.
    depth: Cell<u32>,
    unused: [u32; 2],
    /// As `pthread_mutex_init` left it.
    kind: c_int,
}

impl Mutex {
    fn kind(&self) -> c_int {
        self.kind & 3
    }

    #[inline]
    pub fn lock(&self, limit: Limit) -> Status {
        acquire(Wait::Mutex, address(self), limit, || match self.kind() {
            libc::PTHREAD_MUTEX_RECURSIVE if self.holder.is_me() => {
                self.depth.set(self.depth.get() + 1);
                Some(0)
            }
            libc::PTHREAD_MUTEX_ERRORCHECK if self.holder.is_me() && !matches!(limit, Limit::Try(_)) => {
                Some(libc::EDEADLK)
            }
            _ => self.holder.take(),
        })
    }

    #[inline]
    pub fn unlock(&self) -> Status {
        let checked = matches!(self.kind(), libc::PTHREAD_MUTEX_RECURSIVE | libc::PTHREAD_MUTEX_ERRORCHECK);
        if checked && !self.holder.is_me() {
            return libc::EPERM;
        }
        match self.depth.get() {
            0 => self.holder.release(),
            depth => self.depth.set(depth - 1),
        }
        0
    }
}

/// Prefers readers, as glibc's does by default.
#[repr(C)]
pub struct ReadWriteLock {
    writer: Holder,
    readers: Cell<u32>,
}

impl ReadWriteLock {
    fn lock(&self, writing: bool, limit: Limit) -> Status {
        run::point(HEAVY);
        acquire(Wait::ReadWriteLock, address(self), limit, || {
            match (self.writer.0.get(), self.readers.get()) {
                _ if self.writer.is_me() && !matches!(limit, Limit::Try(_)) => Some(libc::EDEADLK),
                (0, 0) if writing => self.writer.take(),
                (0, readers) if !writing => {
                    self.readers.set(readers + 1);
                    Some(0)
                }
                _ => None,
            }
        })
    }
}

const TRY: Limit = Limit::Try(libc::EBUSY);

export! {
    fn pthread_mutex_lock(mutex: &Mutex) -> Status {
        run::point(HEAVY);
        mutex.lock(Limit::None)
    }

    fn pthread_mutex_trylock(mutex: &Mutex) -> Status {
        run::point(HEAVY);
        mutex.lock(TRY)
    }

    fn pthread_mutex_clocklock(mutex: &Mutex, clock: clockid_t, time: Option<&timespec>) -> Status {
        run::point(HEAVY);
        mutex.lock(Limit::Until(clock, time))
    }

    fn pthread_mutex_timedlock(mutex: &Mutex, time: Option<&timespec>) -> Status {
        pthread_mutex_clocklock(mutex, CLOCK_REALTIME, time)
    }

    fn pthread_mutex_unlock(mutex: &Mutex) -> Status {
        run::enter(HEAVY);
        let status = mutex.unlock();
        scheduler::preempt();
        status
    }

    fn pthread_mutex_destroy(mutex: &Mutex) -> Status {
        if mutex.holder.0.get() == 0 { 0 } else { libc::EBUSY }
    }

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
