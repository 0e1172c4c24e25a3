//! What passes between the processes of a run, for the people who look at it.

use serde::{Deserialize, Serialize};

/// A packet, or something that a process has met on its own, such as the expiry of a timer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    /// How many events came before it.
    pub after: u64,
    pub time: f64,
    pub process: String,
    pub what: String,
    pub passage: Option<Passage>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Passage {
    /// A process, or else an address.
    pub to: String,
    /// `None` if the packet is lost.
    pub arrival: Option<f64>,
}
