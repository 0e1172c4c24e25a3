//! `threads.h`. glibc builds it on its own pthreads by calls that nothing can intercept.

use std::ffi::{c_int, c_uint};

use libc::timespec;

use super::mutex::{self, Mutex};
use super::signalling::{self, Condition};
use super::{Status, clock, lifetime, locals, unwind};
use crate::sim::threads::Start;
use crate::sys::Pointer;

fn result(status: Status) -> c_int {
    match status {
        0 => 0,
        libc::EBUSY => 1,
        libc::ENOMEM => 3,
        libc::ETIMEDOUT => 4,
        _ => 2,
    }
}

export! {
    /// The function returns an `int`, in the low half of the register that would hold a pointer.
    fn thrd_create(id: Pointer, start: Start, argument: usize) -> c_int {
        result(lifetime::pthread_create(id, None, start, argument))
    }

    fn thrd_join(thread: usize, code: Pointer) -> c_int {
        let mut value = 0usize;
        // SAFETY: nothing else refers to the variable.
        let status = lifetime::pthread_join(thread, unsafe { Pointer::new(&raw mut value as usize) });
        if status == 0 {
            code.write_unless_null(value as c_int);
        }
        result(status)
    }

    fn thrd_detach(thread: usize) -> c_int { result(lifetime::pthread_detach(thread)) }
    fn thrd_exit(code: c_int) -> ! { unwind::pthread_exit(code as usize) }
    fn thrd_yield() { clock::sched_yield(); }
    fn thrd_sleep(duration: Pointer, left: Pointer) -> c_int {
        match clock::clock_nanosleep(libc::CLOCK_MONOTONIC, 0, duration, left) {
            0 => 0,
            libc::EINTR => -1,
            _ => -2,
        }
    }

    fn mtx_lock(mutex: &Mutex) -> c_int { result(mutex::pthread_mutex_lock(mutex)) }
    fn mtx_trylock(mutex: &Mutex) -> c_int { result(mutex::pthread_mutex_trylock(mutex)) }
    fn mtx_unlock(mutex: &Mutex) -> c_int { result(mutex::pthread_mutex_unlock(mutex)) }

    fn mtx_timedlock(mutex: &Mutex, time: Option<&timespec>) -> c_int {
        result(mutex::pthread_mutex_timedlock(mutex, time))
    }

    fn cnd_init(condition: &Condition) -> c_int { result(signalling::pthread_cond_init(condition, None)) }
    fn cnd_destroy() {}
    fn cnd_signal(condition: &Condition) -> c_int { result(signalling::pthread_cond_signal(condition)) }
    fn cnd_broadcast(condition: &Condition) -> c_int { result(signalling::pthread_cond_broadcast(condition)) }
    fn cnd_wait(condition: &Condition, mutex: &Mutex) -> c_int { cnd_timedwait(condition, mutex, None) }

    fn cnd_timedwait(condition: &Condition, mutex: &Mutex, time: Option<&timespec>) -> c_int {
        result(signalling::pthread_cond_timedwait(condition, mutex, time))
    }

    fn tss_create(key: &mut c_uint, destructor: Option<extern "C" fn(usize)>) -> c_int {
        result(locals::pthread_key_create(key, destructor))
    }

    fn tss_delete(key: c_uint) { locals::pthread_key_delete(key); }
    fn tss_get(key: c_uint) -> usize { locals::pthread_getspecific(key) }
    fn tss_set(key: c_uint, value: usize) -> c_int { result(locals::pthread_setspecific(key, value)) }
}
