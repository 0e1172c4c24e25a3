//! `pthread_exit` and cancellation, which run C++ destructors and C clean-up handlers on their way out.
//!
//! This follows glibc's protocol with `pthread.h`, but keeps the list of handlers in the thread table.

use std::ffi::{c_int, c_void};

use super::lifetime::{self, find};
use super::{Status, malloc};
use crate::channel::give_up;
use crate::host::world;
use crate::kernel::Pointer;
use crate::machine::ThreadBlock;
use crate::run::{self, HEAVY};
use crate::threads::{State, Wait, scheduler};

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
        let cleanup = (world().threads.running().cleanup as *const Cleanup).as_ref();
        let reached = |cleanup: &&Cleanup| {
            at_end
                || _Unwind_GetCFA(frame) >= (*ThreadBlock::current()).saved_stack_pointer(&cleanup.registers)
        };
        if let Some(cleanup) = cleanup.filter(reached) {
            world().threads.running().cleanup = cleanup.outer;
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

/// Ends the running thread if it has been cancelled.
#[inline]
pub fn cancellation_point() {
    let thread = world().threads.running();
    if thread.cancelled && !thread.cancel_disabled {
        pthread_exit(CANCELLED);
    }
}

export! {
    fn pthread_exit(value: usize) -> ! {
        let thread = world().threads.running();
        (thread.value, thread.cancel_disabled) = (value, true);
        __pthread_unwind_next()
    }

    fn __pthread_unwind_next() -> ! {
        /// A `catch (...)` has swallowed the unwinding, for which glibc aborts too.
        extern "C" fn discard() {
            std::process::abort();
        }
        let exception = malloc::new(Exception { class: 0, discard, private: [0; 6] });
        // SAFETY: the runtime's frames on this stack own nothing.
        unsafe { _Unwind_ForcedUnwind(exception, stop, 0) };
        give_up("cannot unwind the stack of a thread that exits; build with unwind tables".into())
    }

    fn __pthread_register_cancel(cleanup: &mut Cleanup) {
        let innermost = &mut world().threads.running().cleanup;
        cleanup.outer = std::mem::replace(innermost, &raw const *cleanup as usize);
    }

    fn __pthread_unregister_cancel(cleanup: &Cleanup) {
        world().threads.running().cleanup = cleanup.outer;
    }

    fn __pthread_register_cancel_defer(cleanup: &mut Cleanup) { __pthread_register_cancel(cleanup) }
    fn __pthread_unregister_cancel_restore(cleanup: &Cleanup) { __pthread_unregister_cancel(cleanup) }

    fn pthread_cancel(thread: usize) -> Status {
        run::enter(HEAVY);
        let Some(slot) = find(thread) else { return libc::ESRCH };
        let thread = &mut world().threads.all[slot as usize];
        thread.cancelled = true;
        if matches!(thread.state, State::Waiting(wait) if wait != Wait::Barrier) && !thread.cancel_disabled {
            world().threads.wake(slot);
        }
        scheduler::preempt();
        0
    }

    fn pthread_testcancel() {
        run::point(HEAVY);
        cancellation_point();
    }

    fn pthread_setcancelstate(disabled: c_int, old: Pointer) -> Status {
        let was = std::mem::replace(&mut world().threads.running().cancel_disabled, disabled != 0);
        old.write_unless_null(c_int::from(was));
        0
    }

    /// Asynchronous cancellation may come at any moment, so it may as well come at a cancellation point.
    fn pthread_setcanceltype(_kind: c_int, old: Pointer) -> Status {
        old.write_unless_null::<c_int>(0);
        0
    }
}
