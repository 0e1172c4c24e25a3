//! The lowest layer: the processor, real system calls, the program's pointers and the runtime's own state.
//!
//! What cannot be checked is `unsafe` here, and is wrapped so that the layers above seldom need to be.

mod buffer;
pub mod channel;
pub mod float;
pub mod frames;
mod global;
pub mod hash;
pub mod instruction;
pub mod machine;
pub mod own_libc;
pub mod phase;
mod pointer;

use std::ffi::c_int;

pub use buffer::Buffer;
pub use global::{Global, Shared, abandon_borrows};
pub use pointer::{Plain, Pointer};

/// The result of a system call, or an error number.
pub type Answer = Result<usize, c_int>;

/// Turns an error number into -1 and `errno`.
pub fn with_errno(status: c_int) -> c_int {
    if status == 0 {
        return 0;
    }
    // SAFETY: the calling thread's own variable.
    unsafe { *own_libc::function(libc::__errno_location as unsafe extern "C" fn() -> *mut c_int)() = status };
    -1
}
