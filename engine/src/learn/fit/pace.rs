//! How quickly, and in what steps, a fitted score changes along the recorded runs.

use std::iter::repeat_n;

use super::{Fit, MAX_WEIGHT, NEGLIGIBLE, boosted};
use crate::network::points::Target;
use crate::score::learned::emphasis::Volatility;
use crate::settings::pace::*;

impl Fit<'_> {
    /// How many events apart the score is worth looking at. A guided pilot's stretch ends when the score has
    /// moved, so the shorter ones tell how quickly it can.
    pub(super) fn stride(&self) -> u32 {
        let steered = self
            .genealogies
            .iter()
            .flat_map(|genealogy| repeat_n(!genealogy.unguided, genealogy.nodes.len()));
        let mut flows = [0.0; MAX_STRIDE + 1];
        for (place, (node, steered)) in self.nodes.iter().zip(steered).enumerate() {
            if !steered || node.stretches == 0 {
                continue;
            }
            let stride = (node.events / (LOOKS_PER_STRETCH * u64::from(node.stretches))) as usize;
            flows[stride.clamp(1, MAX_STRIDE)] += (self.masses[place] * self.chances[place]).min(1.0);
        }
        let mut rest = flows.iter().sum::<f64>() / 4.0;
        let quartile = flows.iter().position(|flow| {
            rest -= flow;
            rest < 0.0
        });
        quartile.map_or(1, |stride| stride as u32)
    }

    /// How much the score rose in each stretch, weighted by the flow through it.
    pub(super) fn gains(&self) -> Vec<Target> {
        let gain = |point: usize, copies: f64, ratio: f64, score: f64, chance: f64| {
            let flow = self.masses[point] * copies * ratio * chance / f64::from(self.nodes[point].stretches);
            let weight = boosted(flow).min(MAX_WEIGHT);
            let counts = weight > NEGLIGIBLE && self.parent(point).is_some();
            counts.then(|| Target { point, value: score + libm::log(ratio) - self.scores[point], weight })
        };
        let gains = self.nodes.iter().enumerate().flat_map(|(place, node)| {
            let chance = if node.stretches == 0 {
                self.chances[place]
            } else {
                self.chances[place].min(self.returns[place])
            };
            let arrival = self
                .parent(place)
                .and_then(|parent| gain(parent, node.copies, node.ratio, self.scores[place], chance));
            arrival.into_iter().chain(
                (node.hits > 0)
                    .then(|| gain(place, node.hits.into(), node.mean_hit_ratio(), 0.0, 1.0))
                    .flatten(),
            )
        });
        gains.collect()
    }

    /// That of each node, and that of the start.
    pub(super) fn volatility(&self) -> (Vec<Volatility>, Volatility) {
        let (mut nodes, mut start) = (vec![Volatility::default(); self.nodes.len()], Volatility::default());
        let surprise = |from: f64, to: f64| ((to / from).min(1e3) - 1.0).powi(2);
        // Each stretch counts as a miss, whose surprise is 1, until its hit or its node is found.
        for (place, node) in self.nodes.iter().enumerate().rev() {
            let chance = self.outlook(place).1;
            let stretches = f64::from(node.stretches);
            let variance = nodes[place].variance
                + stretches
                + f64::from(node.hits) * (surprise(chance, node.mean_hit_ratio()) - 1.0);
            let weight = (self.masses[place] * chance / stretches.max(1.0)).min(1.0);
            let own =
                Volatility { variance: weight * variance.max(0.0), effort: weight * node.effort as f64 };
            match self.parent(place) {
                Some(parent) => {
                    nodes[parent].variance +=
                        node.copies * (surprise(self.outlook(parent).1, node.ratio * chance) - 1.0);
                    nodes[place] = own;
                }
                None => {
                    (start.variance, start.effort) =
                        (start.variance + own.variance, start.effort + own.effort);
                    nodes[place] = Volatility::default();
                }
            }
        }
        (nodes, start)
    }
}
