//! The functions that the program calls: those of `smc_emit.h`, and stand-ins for those of libc and
//! other libraries that deal with chance, time, threads or memory.

mod api;
mod c11;
pub mod clock;
pub mod cpp;
pub mod exit;
mod float;
pub mod globals;
pub mod gsl;
mod lifetime;
pub mod locals;
mod locks;
mod malloc;
pub mod output;
mod preempt;
pub mod random;
mod signalling;
mod unwind;

use std::ffi::c_int;

pub use unwind::cancellation_point;

/// An error number, for the many functions that return one or 0.
type Status = c_int;

/// Turns an error number into -1 and `errno`.
pub fn with_errno(status: Status) -> c_int {
    if status == 0 {
        return 0;
    }
    // SAFETY: the calling thread's own variable.
    unsafe { *libc::__errno_location() = status };
    -1
}
