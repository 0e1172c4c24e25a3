//! The beginning and the end of a thread.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};

use libc::{clockid_t, pthread_attr_t, timespec};

use super::attributes::Attributes;
use super::{Status, cancellation_point, clock, exit, locals, mutex, stdio};
use crate::sim::facts::facts;
use crate::sim::run::{self, HEAVY, TURNS};
use crate::sim::signals::{self, Recipient};
use crate::sim::threads::stacks::{self, LARGEST_STACK, MOST_THREADS};
use crate::sim::threads::{Slot, Start, State, Thread, Wait, current, scheduler, threads};
use crate::sim::time::Time;
use crate::sys::channel::give_up;
use crate::sys::float::Environment;
use crate::sys::own_libc;
use crate::sys::phase::{Stage, stage};
use crate::sys::{Pointer, machine};

unsafe extern "C" {
    #[link_name = "strerror_r"]
    fn gnu_strerror_r(number: c_int, buffer: *mut c_char, size: usize) -> *const c_char;
}

extern "C" fn begin() -> ! {
    const GLOBAL_LOCALE: libc::locale_t = usize::MAX as libc::locale_t;
    // SAFETY: points the thread's character tables at those of the locale.
    unsafe { own_libc::function(libc::uselocale as unsafe extern "C" fn(_) -> _)(GLOBAL_LOCALE) };
    let Thread { start, value, float, .. } = *threads().running();
    if TURNS.float_modes.get() {
        float.swap();
    }
    signals::deliver();
    let result = start.expect("a new thread has a function")(value as *mut c_void);
    threads().running().value = result as usize;
    finish()
}

/// Ends the running thread, whose stack has nothing left to unwind.
pub fn finish() -> ! {
    threads().running().cancel_disabled = true;
    locals::destroy();
    if threads().running().cancelled {
        stdio::unlock_streams();
    }
    run::point(HEAVY);
    run::leave_setup();
    if threads().is_alone() {
        exit::exit(0);
    }
    mutex::abandon();
    let slot = current();
    signals::forget(Recipient::this_thread());
    threads().finish_current();
    if threads().running().detached {
        threads().vacate(slot);
    }
    let block = stacks::block_of(threads().running());
    scheduler::wake_all(block);
    scheduler::dispatch();
    unreachable!("a finished thread gets no turn")
}

/// The slot of a thread that has not been joined.
pub fn find(thread: usize) -> Option<Slot> {
    threads().named(crate::sim::current_process(), thread)
}

/// Without `until`, it only tries.
fn join(thread: usize, result: Pointer, until: Option<Result<Time, Status>>) -> Status {
    run::point(HEAVY);
    loop {
        let Some(slot) = find(thread) else { return libc::ESRCH };
        let Thread { state, detached, value, awaited, .. } = threads().all[slot as usize];
        let until = match until {
            None if state != State::Finished => {
                scheduler::wait(Wait::Join, thread, Time::ZERO);
                return libc::EBUSY;
            }
            _ if detached => return libc::EINVAL,
            _ if slot == current() && !scheduler::is_cancelled() => return libc::EDEADLK,
            _ if awaited => return libc::EINVAL,
            Some(until) if state != State::Finished => until,
            _ => {
                result.write_unless_null(value);
                threads().vacate(slot);
                return 0;
            }
        };
        cancellation_point();
        let Ok(until) = until else { return libc::EINVAL };
        threads().all[slot as usize].awaited = true;
        let woken = scheduler::wait(Wait::Join, thread, until);
        threads().all[slot as usize].awaited = false;
        if !woken {
            return libc::ETIMEDOUT;
        }
    }
}

export! {
    fn pthread_create(
        id: Pointer, attributes: Option<&pthread_attr_t>, start: Start, argument: usize
    ) -> Status {
        run::enter(4 * HEAVY);
        run::leave_setup();
        if stage() == Stage::Loading {
            stacks::survey();
        }
        facts().threaded = true;
        let (attributes, detached) = match Attributes::read(attributes) {
            Ok(read) => read,
            Err(error) => return error,
        };
        let size = attributes.stack_size();
        let mut threads = threads();
        let (slot, stack_size) = (threads.next_slot(), (size + stacks::overhead()).min(LARGEST_STACK));
        if slot as usize == MOST_THREADS {
            give_up(format!("the program has over {MOST_THREADS} threads; join or detach those that end"));
        }
        let blocked_signals = threads.running().blocked_signals;
        let usual = stacks::prepare(slot, stack_size, begin);
        // SAFETY: the program has set this memory aside. To snapshots, it is a coroutine's stack.
        let own = attributes.own_stack().map(|top| unsafe { machine::prepare(top, begin) });
        attributes.give_to(slot);
        threads.add(Thread {
            stack_pointer: own.unwrap_or(usual),
            stack_size,
            detached,
            start: Some(start),
            value: argument,
            blocked_signals,
            float: Environment::current(),
            ..Thread::default()
        });
        drop(threads);
        id.write(stacks::top(slot));
        scheduler::preempt();
        0
    }

    fn pthread_join(thread: usize, result: Pointer) -> Status {
        join(thread, result, Some(Ok(Time::NEVER)))
    }

    fn pthread_tryjoin_np(thread: usize, result: Pointer) -> Status {
        join(thread, result, None)
    }

    fn pthread_timedjoin_np(thread: usize, result: Pointer, time: Option<&timespec>) -> Status {
        pthread_clockjoin_np(thread, result, libc::CLOCK_REALTIME, time)
    }

    fn pthread_clockjoin_np(
        thread: usize, result: Pointer, clock: clockid_t, time: Option<&timespec>
    ) -> Status {
        join(thread, result, Some(clock::deadline(clock, time)))
    }

    fn pthread_detach(thread: usize) -> Status {
        run::point(HEAVY);
        let Some(slot) = find(thread) else { return libc::ESRCH };
        if threads().all[slot as usize].awaited {
            return 0;
        } else if std::mem::replace(&mut threads().all[slot as usize].detached, true) {
            return libc::EINVAL;
        } else if threads().all[slot as usize].state == State::Finished {
            threads().vacate(slot);
        }
        0
    }

    /// For an unknown number, libc would keep the text where no checkpoint looks.
    fn strerror(number: c_int) -> *const c_char {
        thread_local!(static TEXT: Cell<[c_char; 64]> = const { Cell::new([0; 64]) });
        // SAFETY: the buffer has that size, and lives as long as the thread.
        TEXT.with(|text| unsafe { gnu_strerror_r(number, text.as_ptr().cast(), 64) })
    }
}
