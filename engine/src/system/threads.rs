//! What a system can tell of its threads.

use serde::{Deserialize, Serialize};

use super::Site;

/// One thread gives way to another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Switch {
    pub from: u32,
    pub to: u32,
    /// The first could have gone on.
    pub preempted: bool,
    /// Where the first stopped, as a calling context.
    pub site: Site,
}

/// Where a thread stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Backtrace {
    pub thread: u32,
    /// The return addresses that lie in the executable, the innermost first, as its file has them.
    pub stack: Vec<u64>,
}
