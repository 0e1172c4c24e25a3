//! Named draws.

use serde::{Deserialize, Serialize};

use super::Chance;
use crate::{Names, Site};

/// Biases of named draws.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tilts {}

#[derive(Clone, Debug, Default)]
pub struct Draws {}

impl Draws {
    pub(super) fn tilt(&mut self, _tilts: &Tilts, _names: &mut Names) {}
}

impl Chance {
    pub fn bernoulli(&mut self, _site: Site, p: f64) -> bool {
        self.rng.uniform() < p
    }

    pub fn exponential(&mut self, _site: Site, rate: f64) -> f64 {
        self.rng.exponential() / rate
    }

    pub fn normal(&mut self, _site: Site, mean: f64, sd: f64) -> f64 {
        mean + sd * self.rng.normal()
    }

    /// An index drawn in proportion to `weights`, which are not negative and not all zero.
    pub fn choice(&mut self, _site: Site, weights: &[f64]) -> usize {
        let mut rest = self.rng.uniform() * weights.iter().sum::<f64>();
        let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        (0..last)
            .find(|&index| {
                rest -= weights[index];
                rest < 0.0
            })
            .unwrap_or(last)
    }
}
