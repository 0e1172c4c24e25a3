//! Mutexes of every kind, with glibc's results wherever POSIX leaves them open.

use std::cell::Cell;
use std::ffi::c_int;

use libc::{CLOCK_REALTIME, EINVAL, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_RECURSIVE, clockid_t, timespec};

use super::Status;
use super::locks::{Holder, Limit, TRY, acquire, address};
use crate::sim::PerRun;
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::{Slot, Wait, current, scheduler};
use crate::sys::Pointer;
use crate::sys::channel::refuse;

/// The bits of a mutex's kind, as glibc has them.
const TYPE: c_int = 3;
const ROBUST: c_int = 16;
const INHERITS_PRIORITY: c_int = 32;
const PROTECTS_PRIORITY: c_int = 64;
const DESTROYED: c_int = -1;

/// The robust mutexes that are locked, each with its owner.
static HELD: PerRun<Vec<(Slot, Pointer)>> = PerRun::new();

#[repr(C)]
pub struct Mutex {
    holder: Holder,
    /// How many more times a recursive one has been locked.
    depth: Cell<u32>,
    /// What the next to lock a robust one is told: 0, `EOWNERDEAD` or `ENOTRECOVERABLE`.
    health: Cell<Status>,
    ceiling: Cell<c_int>,
    /// Where glibc's static initialisers put it.
    kind: Cell<c_int>,
}

impl Mutex {
    #[inline]
    pub fn lock(&self, limit: Limit) -> Status {
        let kind = self.kind.get();
        // Those that the kernel knows of report a second locking even to `trylock`.
        let reports = !matches!(limit, Limit::Try(_)) || kind & (ROBUST | INHERITS_PRIORITY) != 0;
        acquire(Wait::Mutex, address(self), limit, || match kind & TYPE {
            _ if kind == DESTROYED => Some(EINVAL),
            PTHREAD_MUTEX_RECURSIVE if self.holder.is_me() => {
                self.depth.set(self.depth.get() + 1);
                Some(0)
            }
            PTHREAD_MUTEX_ERRORCHECK if self.holder.is_me() && reports => Some(libc::EDEADLK),
            _ if kind & (ROBUST | PROTECTS_PRIORITY) != 0 => self.take_unusual(),
            _ => self.holder.take(),
        })
    }

    #[cold]
    fn take_unusual(&self) -> Option<Status> {
        if self.kind.get() & PROTECTS_PRIORITY != 0 {
            refuse("locks a mutex with a priority ceiling (PTHREAD_PRIO_PROTECT)");
        } else if self.health.get() != libc::ENOTRECOVERABLE {
            self.holder.take()?;
            // SAFETY: the mutex is the program's.
            HELD.get_mut().push((current(), unsafe { Pointer::new(address(self)) }));
        }
        Some(self.health.get())
    }

    #[inline]
    pub fn unlock(&self) -> Status {
        let kind = self.kind.get();
        let checked = matches!(kind & TYPE, PTHREAD_MUTEX_RECURSIVE | PTHREAD_MUTEX_ERRORCHECK)
            || kind & (ROBUST | INHERITS_PRIORITY) != 0;
        match self.depth.get() {
            _ if kind == DESTROYED => return EINVAL,
            _ if checked && !self.holder.is_me() => return libc::EPERM,
            0 if kind & ROBUST != 0 => self.release_robust(),
            0 => self.holder.release(),
            depth => {
                self.depth.set(depth - 1);
                return if self.health.get() == 0 { 0 } else { libc::ENOTRECOVERABLE };
            }
        }
        0
    }

    #[cold]
    fn release_robust(&self) {
        HELD.get_mut().retain(|&(_, mutex)| mutex.address() != address(self));
        if self.health.get() != 0 {
            self.health.set(libc::ENOTRECOVERABLE);
            scheduler::wake_all(address(self));
        }
        self.holder.release();
    }
}

/// Passes on the robust mutexes of the running thread, which is ending.
pub fn abandon() {
    let next = || HELD.get().iter().position(|&(owner, _)| owner == current());
    while let Some(index) = next() {
        let (_, mutex) = HELD.get_mut().remove(index);
        // SAFETY: a program may not free a mutex that is locked.
        let mutex = unsafe { &*(mutex.address() as *const Mutex) };
        mutex.health.set(libc::EOWNERDEAD);
        mutex.depth.set(0);
        mutex.holder.release();
    }
}

export! {
    /// The attributes are one word, with the type, the ceiling, the protocol and robustness from bits 0, 12, 28
    /// and 30 on.
    fn pthread_mutex_init(mutex: Pointer, attributes: Option<&c_int>) -> Status {
        let word = attributes.copied().unwrap_or(0);
        let kind = (word & TYPE) + (word >> 28 & 3) * INHERITS_PRIORITY + (word >> 30 & 1) * ROBUST;
        if kind & (ROBUST | PROTECTS_PRIORITY) == ROBUST | PROTECTS_PRIORITY {
            return libc::ENOTSUP;
        }
        mutex.write([0, 0, 0, (word >> 12 & 0xfff).max(1), kind, 0, 0, 0, 0, 0]);
        0
    }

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
        if Limit::Until(clock, None).is_valid() { mutex.lock(Limit::Until(clock, time)) } else { EINVAL }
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
        if mutex.holder.is_taken() && mutex.kind.get() & ROBUST == 0 {
            return libc::EBUSY;
        }
        mutex.kind.set(DESTROYED);
        0
    }

    fn pthread_mutex_consistent(mutex: &Mutex) -> Status {
        if mutex.health.get() != libc::EOWNERDEAD || !mutex.holder.is_taken() {
            return EINVAL;
        }
        mutex.health.set(0);
        0
    }

    fn pthread_mutex_consistent_np(mutex: &Mutex) -> Status { pthread_mutex_consistent(mutex) }

    fn pthread_mutex_getprioceiling(mutex: &Mutex, ceiling: Pointer) -> Status {
        pthread_mutex_setprioceiling(mutex, mutex.ceiling.get(), ceiling)
    }

    fn pthread_mutex_setprioceiling(mutex: &Mutex, ceiling: c_int, old: Pointer) -> Status {
        if mutex.kind.get() & PROTECTS_PRIORITY == 0 || !(1..=99).contains(&ceiling) {
            return EINVAL;
        }
        old.write_unless_null(mutex.ceiling.replace(ceiling));
        0
    }
}
