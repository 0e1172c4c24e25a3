//! Inputs that a planner may choose.

use serde::{Deserialize, Serialize};

use super::Chance;
use crate::{Names, Site};

/// Answers to calls of `smc_action`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Actions {}

#[derive(Clone, Debug, Default)]
pub struct Actor {}

impl Actor {
    pub(super) fn choose(&mut self, _actions: &Actions, _names: &mut Names) {}
}

impl Chance {
    pub fn action(&mut self, _site: Site, low: f64, high: f64) -> f64 {
        low + (high - low) * self.rng.uniform()
    }
}
