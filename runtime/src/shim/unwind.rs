//! `pthread_exit` and cancellation, which run C++ destructors and C clean-up handlers on their way out.
//!
//! This follows glibc's protocol with `pthread.h`, but keeps the list of handlers in the thread table.

use std::ffi::{c_int, c_void};

use super::lifetime::{self, find};
use super::{Status, malloc};
use crate::memory::objects;
use crate::sim::PerProcess;
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::{State, Thread, Wait, scheduler, threads};
use crate::sys::channel::give_up;
use crate::sys::machine::ThreadBlock;
use crate::sys::{Pointer, own_libc};

const CANCELLED: usize = usize::MAX;

/// What `pthread_cleanup_push` puts on the stack in C.
#[repr(C)]
pub struct Cleanup {
    registers: [usize; 8],
    saved_mask: c_int,
    outer: usize,
}

#[repr(C, align(16))]
struct Exception {
    class: u64,
    discard: extern "C" fn(),
    private: [usize; 6],
}

type Stop = extern "C" fn(c_int, c_int, u64, *mut Exception, *mut c_void, usize) -> c_int;

unsafe extern "C" {
    fn _Unwind_ForcedUnwind(exception: *mut Exception, stop: Stop, argument: usize) -> c_int;
    fn _Unwind_GetCFA(frame: *mut c_void) -> usize;
    fn _longjmp(buffer: *const Cleanup, value: c_int) -> !;
}

/// Called for each frame before its destructors run.
extern "C" fn stop(
    _: c_int,
    actions: c_int,
    _: u64,
    exception: *mut Exception,
    frame: *mut c_void,
    _: usize,
) -> c_int {
    const END_OF_STACK: c_int = 16;
    let at_end = actions & END_OF_STACK != 0;
    // SAFETY: a listed buffer lies in a frame that has not been unwound, and `setjmp` has filled it in.
    unsafe {
        let cleanup = (threads().running().cleanup as *const Cleanup).as_ref();
        let reached = |cleanup: &&Cleanup| {
            at_end
                || _Unwind_GetCFA(frame) >= (*ThreadBlock::current()).saved_stack_pointer(&cleanup.registers)
        };
        if let Some(cleanup) = cleanup.filter(reached) {
            threads().running().cleanup = cleanup.outer;
            malloc::free(exception.cast());
            _longjmp(cleanup, 1);
        }
    }
    if at_end {
        malloc::free(exception.cast());
        lifetime::finish();
    }
    0
}

type Unwinder = unsafe extern "C" fn(*mut Exception, Stop, usize) -> c_int;

/// That of the running process. A guest's must first be shown the runtime's frames.
fn unwinder() -> Unwinder {
    static GUEST: PerProcess<Option<(usize, Unwinder)>> = PerProcess::new();
    let (libc, known) = (own_libc::DISTANCE.get(), *GUEST.get());
    match known {
        _ if !own_libc::is_guest() => _Unwind_ForcedUnwind,
        Some((of, unwinder)) if of == libc => unwinder,
        _ => {
            let find =
                |name| own_libc::look_up(Some(c"libgcc_s.so.1"), name).expect("the worker has loaded it");
            // SAFETY: the functions have these signatures.
            let (register, unwinder) = unsafe {
                (
                    std::mem::transmute::<usize, extern "C" fn(usize)>(find(c"__register_frame")),
                    std::mem::transmute::<usize, Unwinder>(find(c"_Unwind_ForcedUnwind")),
                )
            };
            register(objects::runtime_frames());
            GUEST.get_mut().insert((libc, unwinder)).1
        }
    }
}

/// Ends the running thread if it has been cancelled.
#[inline]
pub fn cancellation_point() {
    if scheduler::is_cancelled() {
        pthread_exit(CANCELLED);
    }
}

fn asynchronous_point() {
    if threads().running().cancel_asynchronous {
        cancellation_point();
    }
}

/// Sets one of the running thread's two flags for cancellation.
fn switch(flag: fn(&mut Thread) -> &mut bool, value: c_int, old: Pointer) -> Status {
    if !matches!(value, 0 | 1) {
        return libc::EINVAL;
    }
    let was = std::mem::replace(flag(threads().running()), value == 1);
    old.write_unless_null(c_int::from(was));
    asynchronous_point();
    0
}

export! {
    fn pthread_exit(value: usize) -> ! {
        threads().running().value = value;
        threads().running().cancel_disabled = true;
        __pthread_unwind_next()
    }

    fn __pthread_unwind_next() -> ! {
        /// A `catch (...)` has swallowed the unwinding, for which glibc aborts too.
        extern "C" fn discard() {
            std::process::abort();
        }
        let exception = malloc::new(Exception { class: 0, discard, private: [0; 6] });
        // SAFETY: the runtime's frames on this stack own nothing.
        unsafe { unwinder()(exception, stop, 0) };
        give_up("cannot unwind the stack of a thread that exits; build with unwind tables".into())
    }

    fn __pthread_register_cancel(cleanup: &mut Cleanup) {
        cleanup.outer = std::mem::replace(&mut threads().running().cleanup, &raw const *cleanup as usize);
    }

    fn __pthread_unregister_cancel(cleanup: &Cleanup) {
        threads().running().cleanup = cleanup.outer;
    }

    fn __pthread_register_cancel_defer(cleanup: &mut Cleanup) { __pthread_register_cancel(cleanup) }
    fn __pthread_unregister_cancel_restore(cleanup: &Cleanup) { __pthread_unregister_cancel(cleanup) }

    fn pthread_cancel(thread: usize) -> Status {
        run::enter(HEAVY);
        let Some(slot) = find(thread) else { return libc::ESRCH };
        threads().all[slot as usize].cancelled = true;
        let thread = threads().all[slot as usize];
        let interrupts = thread.is_cancelled() && thread.cancel_asynchronous;
        threads().all[slot as usize].signalled |= interrupts;
        if matches!(thread.state, State::Waiting(wait) if wait != Wait::Barrier || interrupts) && thread.is_cancelled() {
            threads().all[slot as usize].woken_to_cancel = true;
            threads().wake(slot);
        }
        asynchronous_point();
        scheduler::preempt();
        0
    }

    fn pthread_testcancel() {
        run::point(HEAVY);
        cancellation_point();
    }

    fn pthread_setcancelstate(disabled: c_int, old: Pointer) -> Status {
        switch(|thread| &mut thread.cancel_disabled, disabled, old)
    }

    fn pthread_setcanceltype(asynchronous: c_int, old: Pointer) -> Status {
        switch(|thread| &mut thread.cancel_asynchronous, asynchronous, old)
    }
}
