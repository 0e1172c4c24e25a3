//! The beginning and the end of a thread.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};

use libc::{clockid_t, pthread_attr_t, timespec};

use super::{Status, cancellation_point, clock, exit, locals};
use crate::channel::give_up;
use crate::host::{Stage, host, world};
use crate::kernel::Pointer;
use crate::run::{self, HEAVY};
use crate::threads::stacks::{self, LARGEST_STACK, MOST_THREADS};
use crate::threads::{Slot, Start, State, Thread, Wait, scheduler};
use crate::time::Time;

unsafe extern "C" {
    fn pthread_attr_getdetachstate(attributes: *const pthread_attr_t, state: &mut c_int) -> c_int;
    #[link_name = "strerror_r"]
    fn gnu_strerror_r(number: c_int, buffer: *mut c_char, size: usize) -> *const c_char;
}

extern "C" fn begin() -> ! {
    const GLOBAL_LOCALE: libc::locale_t = usize::MAX as libc::locale_t;
    // SAFETY: points the thread's character tables at those of the locale.
    unsafe { libc::uselocale(GLOBAL_LOCALE) };
    let Thread { start, value, .. } = *world().threads.running();
    world().threads.running().value =
        start.expect("a new thread has a function")(value as *mut c_void) as usize;
    finish()
}

/// Ends the running thread, whose stack has nothing left to unwind.
pub fn finish() -> ! {
    world().threads.running().cancel_disabled = true;
    locals::destroy();
    run::point(HEAVY);
    run::leave_setup();
    let threads = &mut world().threads;
    if threads.alive == 1 {
        exit::exit(0);
    }
    threads.finish_current();
    if threads.running().detached {
        threads.vacate(threads.current);
    }
    scheduler::wake_all(stacks::block(threads.current));
    scheduler::dispatch();
    unreachable!("a finished thread gets no turn")
}

/// The slot of a thread that has not been joined.
pub fn find(thread: usize) -> Option<Slot> {
    let slot = stacks::slot_of(thread);
    let known = world().threads.all.get(slot as usize).is_some_and(|thread| thread.state != State::Vacant);
    (known && stacks::block(slot) == thread).then_some(slot)
}

fn join(thread: usize, result: Pointer, until: Result<Time, Status>) -> Status {
    run::point(HEAVY);
    loop {
        cancellation_point();
        let Some(slot) = find(thread) else { return libc::ESRCH };
        let Thread { state, detached, value, .. } = world().threads.all[slot as usize];
        match until {
            _ if slot == world().threads.current => return libc::EDEADLK,
            _ if detached => return libc::EINVAL,
            _ if state == State::Finished => {
                result.write_unless_null(value);
                world().threads.vacate(slot);
                return 0;
            }
            Err(error) => return error,
            Ok(until) if !scheduler::wait(Wait::Join, thread, until) => return libc::ETIMEDOUT,
            Ok(_) => {}
        }
    }
}

export! {
    fn pthread_create(
        id: Pointer, attributes: Option<&pthread_attr_t>, start: Start, argument: usize
    ) -> Status {
        run::enter(4 * HEAVY);
        run::leave_setup();
        if host().stage == Stage::Loading {
            stacks::survey();
        }
        host().threaded = true;
        let (mut size, mut detach_state) = (host().layout.default_stack, libc::PTHREAD_CREATE_JOINABLE);
        if let Some(attributes) = attributes {
            // SAFETY: both only read the attributes.
            unsafe {
                libc::pthread_attr_getstacksize(attributes, &mut size);
                pthread_attr_getdetachstate(attributes, &mut detach_state);
            }
        }
        let threads = &mut world().threads;
        let (slot, stack_size) = (threads.next_slot(), (size + stacks::overhead()).min(LARGEST_STACK));
        if slot as usize == MOST_THREADS {
            give_up(format!("the program has over {MOST_THREADS} threads; join or detach those that end"));
        }
        let blocked_signals = threads.running().blocked_signals;
        threads.add(Thread {
            stack_pointer: stacks::prepare(slot, stack_size, begin),
            stack_size,
            detached: detach_state == libc::PTHREAD_CREATE_DETACHED,
            start: Some(start),
            value: argument,
            blocked_signals,
            ..Thread::default()
        });
        id.write(stacks::block(slot));
        scheduler::preempt();
        0
    }

    fn pthread_join(thread: usize, result: Pointer) -> Status {
        join(thread, result, Ok(Time::NEVER))
    }

    fn pthread_tryjoin_np(thread: usize, result: Pointer) -> Status {
        match join(thread, result, Ok(Time::ZERO)) {
            libc::ETIMEDOUT => libc::EBUSY,
            status => status,
        }
    }

    fn pthread_timedjoin_np(thread: usize, result: Pointer, time: Option<&timespec>) -> Status {
        pthread_clockjoin_np(thread, result, libc::CLOCK_REALTIME, time)
    }

    fn pthread_clockjoin_np(
        thread: usize, result: Pointer, clock: clockid_t, time: Option<&timespec>
    ) -> Status {
        join(thread, result, clock::deadline(clock, time))
    }

    fn pthread_detach(thread: usize) -> Status {
        run::point(HEAVY);
        let Some(slot) = find(thread) else { return libc::ESRCH };
        let thread = &mut world().threads.all[slot as usize];
        if std::mem::replace(&mut thread.detached, true) {
            return libc::EINVAL;
        } else if thread.state == State::Finished {
            world().threads.vacate(slot);
        }
        0
    }

    fn pthread_getattr_np(thread: usize, attributes: &mut pthread_attr_t) -> Status {
        let Some(slot) = find(thread) else { return libc::ESRCH };
        let stack = stacks::extent(slot, world().threads.all[slot as usize].stack_size);
        // SAFETY: both only write the attributes.
        unsafe {
            libc::pthread_attr_init(attributes);
            libc::pthread_attr_setstack(attributes, stack.start as *mut c_void, stack.len())
        }
    }

    // Names and priorities mean nothing to the scheduler, and libc would keep them where no checkpoint looks.
    fn pthread_setname_np() -> Status { 0 }
    fn pthread_setschedparam() -> Status { 0 }
    fn pthread_setschedprio() -> Status { 0 }

    /// For an unknown number, libc would keep the text there too.
    fn strerror(number: c_int) -> *const c_char {
        thread_local!(static TEXT: Cell<[c_char; 64]> = const { Cell::new([0; 64]) });
        // SAFETY: the buffer has that size, and lives as long as the thread.
        TEXT.with(|text| unsafe { gnu_strerror_r(number, text.as_ptr().cast(), 64) })
    }

    fn pthread_getname_np(_thread: usize, name: Pointer) -> Status {
        name.write(0u8);
        0
    }

    fn pthread_getschedparam(_thread: usize, policy: &mut c_int, priority: &mut c_int) -> Status {
        (*policy, *priority) = (libc::SCHED_OTHER, 0);
        0
    }
}
