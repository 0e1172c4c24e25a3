//! The distribution from which runs are drawn: a mixture of proposals.
//!
//! A run's weight is its true probability over its probability under the whole mixture (the
//! balance heuristic of Veach and Guibas, 1995), so one good proposal keeps it small whatever the
//! others are. Plain runs are part of the mixture, so no run is out of reach and no weight unbounded.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::census::Census;
use super::scout::scout;
use crate::system::chance::{Tilting, Tilts};
use crate::{Change, Fault, Recipe, Rng, System};

const PLAIN_SHARE: f64 = 0.02;
const HEDGE_SHARE: f64 = 0.2;

/// One way to the goal.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Route {
    /// The part of the probability that goes this way.
    pub share: f64,
    pub proposal: Arc<Tilting>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sampler {
    pub census: Census,
    pub routes: Vec<Route>,
    /// With several routes, one proposal fitted to them all, for what falls between them.
    pub hedge: Option<Arc<Tilting>>,
    /// The share of runs that follow a scout.
    pub scouting: f64,
}

impl Sampler {
    /// The routes together with one scout.
    pub fn mixture(&self, seed: u64, record: bool) -> Mixture {
        let mut parts =
            vec![(self.scouting, Arc::new(scout(&self.census, &self.routes, &mut Rng::new(seed))))];
        parts.extend(self.hedge.clone().map(|hedge| (HEDGE_SHARE, hedge)));
        let rest = 1.0 - PLAIN_SHARE - parts.iter().map(|(share, _)| share).sum::<f64>();
        // Minor routes get more than their due, or chance would soon drop them.
        let total: f64 = self.routes.iter().map(|route| route.share.sqrt()).sum();
        parts.extend(
            self.routes.iter().map(|route| (rest * route.share.sqrt() / total, route.proposal.clone())),
        );
        let (shares, proposals): (_, Vec<_>) = parts.into_iter().unzip();
        Mixture {
            tilts: Tilts { sites: self.census.sites.clone(), proposals: proposals.into(), active: 0, record },
            shares,
        }
    }
}

pub(super) struct Mixture {
    tilts: Tilts,
    /// For each proposal, of which the scout's comes first. Plain runs have what is left.
    shares: Vec<f64>,
}

impl Mixture {
    /// How many runs are made with one mixture, since a scout takes time to make up.
    pub const RUNS: u64 = 16;

    /// Begins a run, and tells whether it follows the scout.
    pub fn start(&self, system: &mut dyn System, seed: u64) -> Result<bool, Fault> {
        let mut rng = Rng::new(seed);
        let mut rest = rng.uniform();
        let passed = self.shares.iter().take_while(|&share| {
            rest -= share;
            rest >= 0.0
        });
        let active = passed.count();
        system.start(rng.next_u64())?;
        system.apply(&Change::Tilt(Tilts { active, ..self.tilts.clone() }))?;
        Ok(active == 0)
    }

    /// The logarithm of the weight of the run so far.
    pub fn log_weight(&self, system: &dyn System) -> f64 {
        let plain = (1.0 - self.shares.iter().sum::<f64>(), 0.0);
        let terms = self.shares.iter().copied().zip(system.chance().draws.log_ratios());
        -log_of_mix(terms.chain([plain]))
    }
}

/// The logarithm of the sum of shares times ratios, given the shares and the ratios' logarithms.
pub(super) fn log_of_mix(terms: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let largest = terms.clone().map(|(_, log_ratio)| log_ratio).fold(f64::NEG_INFINITY, f64::max);
    largest + libm::log(terms.map(|(share, log_ratio)| share * libm::exp(log_ratio - largest)).sum())
}

/// The same run, without the proposals that only served its weight.
pub(super) fn trimmed(mut recipe: Recipe) -> Recipe {
    for (_, change) in &mut recipe.changes {
        if let Change::Tilt(tilts) = change {
            tilts.proposals = tilts.proposals.get(tilts.active).cloned().into_iter().collect();
            tilts.active = 0;
        }
    }
    recipe
}
