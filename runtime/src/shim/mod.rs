//! The functions that the program calls: those of `smc_emit.h`, and stand-ins for those of libc and
//! other libraries that deal with chance, time, threads or memory.

mod api;
mod assertion;
pub mod attributes;
mod c11;
pub mod clock;
pub mod cpp;
pub mod exit;
pub mod float;
mod gsl;
mod interpreter;
mod jemalloc;
mod lifetime;
pub mod locals;
mod locks;
pub mod malloc;
mod mutex;
mod once;
pub mod panic;
mod preempt;
pub mod random;
mod signalling;
mod signals;
pub mod stdio;
mod unwind;

use std::ffi::c_int;

use crate::sys::with_errno;
pub use unwind::cancellation_point;

/// An error number, for the many functions that return one or 0.
type Status = c_int;
