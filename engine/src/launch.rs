//! How the runtime is to run a program: the first message that a worker gets.

use serde::{Deserialize, Serialize};

/// The environment variable that holds the number of the worker's end of its socket.
pub const CHANNEL_VARIABLE: &str = "FCSSC_CHANNEL";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mechanism {
    Snapshot,
    Fork,
    Replay,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scalar {
    Int,
    Long,
    Float,
    Double,
}

/// A global variable of the program, as its symbol table gives it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Global {
    pub name: String,
    /// The address before relocation.
    pub address: u64,
    pub size: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Launch {
    /// `None` leaves the choice to the runtime.
    pub mechanism: Option<Mechanism>,
    /// Bytes that one worker may keep in checkpoints; the others are replayed. `None` is the default cap.
    pub checkpoint_memory: Option<u64>,
    /// Seeds whatever the program draws before `smc_snapshot`.
    pub setup_seed: u64,
    /// Each printed line is an event.
    pub line_events: bool,
    /// A printed line that matches the expression (second) is an event with the symbol (first).
    pub line_patterns: Vec<(String, String)>,
    pub watched: Vec<(Global, Scalar)>,
    /// Overwritten with random bytes in each run and each clone.
    pub reseeded: Vec<Global>,
    /// What each run reads from standard input.
    pub input: Vec<u8>,
    /// Keep what the program prints for [`crate::System::take_output`].
    pub keep_output: bool,
    /// Raise `SIGTRAP`, on the program's own stack, at the event with this index.
    pub trap_at: Option<u64>,
}
