//! How the probability falls on the way to the target.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    /// The value of the quantity, or the name of a symbol.
    pub label: String,
    /// That a run gets this far.
    pub probability: f64,
}

/// A rough picture from the runs that prepared an estimator. It is shown, and never answers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// What the levels measure, such as a variable's name.
    pub quantity: String,
    /// From the start to the target.
    pub levels: Vec<Level>,
}
