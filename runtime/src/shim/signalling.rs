//! Condition variables, semaphores and barriers.

use std::cell::Cell;
use std::ffi::{c_int, c_uint};

use libc::{CLOCK_REALTIME, clockid_t, timespec};

use super::locks::{Limit, acquire, address};
use super::mutex::Mutex;
use super::{Status, cancellation_point, clock, with_errno};
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::{Wait, scheduler, threads};

#[repr(C)]
pub struct Condition {
    clock: Cell<clockid_t>,
}

#[repr(C)]
pub struct Semaphore {
    value: Cell<c_int>,
}

impl Semaphore {
    fn wait(&self, limit: Limit) -> c_int {
        run::point(HEAVY);
        if !limit.is_valid() {
            return with_errno(libc::EINVAL);
        }
        with_errno(acquire(Wait::Semaphore, address(self), limit, || {
            if scheduler::is_cancelled() && !matches!(limit, Limit::Try(_)) {
                // The post that woke this thread is for another to take.
                scheduler::wake_one(address(self));
                cancellation_point();
            } else if self.value.get() == 0 {
                return None;
            }
            self.value.set(self.value.get() - 1);
            Some(0)
        }))
    }
}

#[repr(C)]
pub struct Barrier {
    parties: Cell<c_uint>,
    arrived: Cell<c_uint>,
}

export! {
    fn pthread_cond_init(condition: &Condition, attributes: Option<&libc::pthread_condattr_t>) -> Status {
        condition.clock.set(CLOCK_REALTIME);
        let Some(attributes) = attributes else { return 0 };
        // SAFETY: reads the attributes, and writes the clock.
        unsafe { libc::pthread_condattr_getclock(attributes, condition.clock.as_ptr()) }
    }

    fn pthread_cond_destroy() -> Status { 0 }

    fn pthread_cond_clockwait(
        condition: &Condition, mutex: &Mutex, clock: clockid_t, time: Option<&timespec>
    ) -> Status {
        // A signal sent without the mutex can get lost just here.
        run::point(HEAVY);
        if !Limit::Until(clock, time).is_valid() {
            return libc::EINVAL;
        }
        cancellation_point();
        let until = match clock::deadline(clock, time) {
            Ok(until) => until,
            Err(error) => return error,
        };
        if let error @ 1.. = mutex.unlock() {
            return error;
        }
        threads().running().woken_to_cancel = false;
        let signalled = scheduler::wait(Wait::Condition, address(condition), until);
        // A thread that a signal has woken takes it, lest it be lost, and is cancelled at its next chance.
        let cancelled = std::mem::take(&mut threads().running().woken_to_cancel);
        let status = mutex.lock(Limit::None);
        if cancelled || !signalled {
            cancellation_point();
        }
        if status != 0 || signalled { status } else { libc::ETIMEDOUT }
    }

    fn pthread_cond_timedwait(condition: &Condition, mutex: &Mutex, time: Option<&timespec>) -> Status {
        pthread_cond_clockwait(condition, mutex, condition.clock.get(), time)
    }

    fn pthread_cond_wait(condition: &Condition, mutex: &Mutex) -> Status {
        pthread_cond_timedwait(condition, mutex, None)
    }

    fn pthread_cond_signal(condition: &Condition) -> Status {
        run::point(HEAVY);
        scheduler::wake_one(address(condition));
        0
    }

    fn pthread_cond_broadcast(condition: &Condition) -> Status {
        run::point(HEAVY);
        scheduler::wake_all(address(condition));
        0
    }

    fn sem_init(semaphore: &Semaphore, _shared: c_int, value: c_uint) -> c_int {
        semaphore.value.set(value as c_int);
        with_errno(if semaphore.value.get() < 0 { libc::EINVAL } else { 0 })
    }

    fn sem_open() -> ! {
        crate::sys::channel::refuse("opens a named semaphore (sem_open)")
    }

    fn sem_wait(semaphore: &Semaphore) -> c_int { semaphore.wait(Limit::None) }
    fn sem_trywait(semaphore: &Semaphore) -> c_int { semaphore.wait(Limit::Try(libc::EAGAIN)) }

    fn sem_clockwait(semaphore: &Semaphore, clock: clockid_t, time: Option<&timespec>) -> c_int {
        semaphore.wait(Limit::Until(clock, time))
    }

    fn sem_timedwait(semaphore: &Semaphore, time: Option<&timespec>) -> c_int {
        sem_clockwait(semaphore, CLOCK_REALTIME, time)
    }

    fn sem_post(semaphore: &Semaphore) -> c_int {
        run::enter(HEAVY);
        let Some(value) = semaphore.value.get().checked_add(1) else { return with_errno(libc::EOVERFLOW) };
        semaphore.value.set(value);
        scheduler::wake_one(address(semaphore));
        scheduler::preempt();
        0
    }

    fn sem_getvalue(semaphore: &Semaphore, value: &mut c_int) -> c_int {
        run::point(HEAVY);
        *value = semaphore.value.get();
        0
    }

    fn pthread_barrier_init(barrier: &Barrier, _attributes: usize, parties: c_uint) -> Status {
        barrier.parties.set(parties);
        barrier.arrived.set(0);
        if parties == 0 || parties >= c_int::MAX as c_uint { libc::EINVAL } else { 0 }
    }

    fn pthread_barrier_destroy() -> Status { 0 }

    /// Those that are let through do not look at the barrier again, since it may be gone by their turn.
    fn pthread_barrier_wait(barrier: &Barrier) -> Status {
        run::point(HEAVY);
        barrier.arrived.set(barrier.arrived.get() + 1);
        if barrier.arrived.get() < barrier.parties.get() {
            scheduler::wait(Wait::Barrier, address(barrier), crate::sim::time::Time::NEVER);
            return 0;
        }
        barrier.arrived.set(0);
        scheduler::wake_all(address(barrier));
        scheduler::preempt();
        libc::PTHREAD_BARRIER_SERIAL_THREAD
    }
}
