//! The file system as one run sees it: the real one, with the run's own changes laid over it.
//!
//! Where a call is wrong in several ways, the checks come in Linux's order, and so give its error number.

mod content;
mod disk;
pub mod files;
mod inode;
pub mod listing;
pub mod locks;
pub mod lookup;
pub mod mappings;
pub mod paths;
mod permission;
pub mod status;
