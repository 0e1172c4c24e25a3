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

impl Profile {
    /// That of reaching the last level.
    pub fn probability(&self) -> f64 {
        self.levels.last().map_or(0.0, |level| level.probability)
    }

    /// The least chance of getting from one level to the next.
    pub fn steepest_step(&self) -> f64 {
        let before = [1.0].into_iter().chain(self.levels.iter().map(|level| level.probability));
        self.levels.iter().zip(before).map(|(level, before)| level.probability / before).fold(1.0, f64::min)
    }
}
