//! The program's descriptors, the open files that they stand for, and waiting for those to be ready.
//!
//! They exist only here, as part of the run: so each clone has its own offsets and its own view of what
//! has been written, and nothing that the program writes reaches the world outside.

pub mod counter;
pub mod epoll;
pub mod pipe;
pub mod queue;
pub mod readiness;
pub mod signal;
mod special;
mod table;
pub mod timer;

pub use special::*;
pub use table::*;
