//! Fits a [`Mixture`] to the hits of the pilots of subset simulation.
//!
//! Those are few and related, so the first fit is improved with runs of its own, by the cross-entropy method.

use serde::{Deserialize, Serialize};

use super::clusters::{Hit, effective, fit, parts, refit};
use super::pilot::scouts::{Draws, Hits};
use crate::estimate::mixture::{Coordinates, Mixture, dimension};
use crate::estimate::player::Player;
use crate::job::Job;
use crate::query::Goal;
use crate::score::Score;
use crate::settings::mixture::*;
use crate::stats::log_sum;
use crate::{Fault, System};

/// Makes one fit.
#[derive(Serialize, Deserialize)]
pub(super) struct MixtureFit {
    pub goal: Goal,
    pub score: Score,
    pub hits: [Hits; 2],
    /// The log of a rough answer.
    pub log_probability: f64,
    pub seed: u64,
}

/// The default is the true distribution, for hits that no mixture suits.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Fitted {
    pub mixture: Mixture,
    /// That of the routes that it knows.
    pub probability: f64,
    /// It covers nearly all hits of the pilots and the scouts.
    pub is_complete: bool,
}

impl Job for MixtureFit {
    const KIND: &'static str = "mixture-fit";
    /// With the effort.
    type Answer = (Fitted, u64);

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Self::Answer, Fault> {
        let began = system.effort();
        Ok((self.mixture(system)?, system.effort() - began))
    }
}

impl MixtureFit {
    fn mixture(&self, system: &mut dyn System) -> Result<Fitted, Fault> {
        let sites = Draws::sites(self.hits.iter().flat_map(Hits::all));
        if dimension(&sites) > MAX_DIMENSION || self.hits.iter().any(|hits| hits.all().count() < FEWEST_HITS)
        {
            return Ok(Fitted::default());
        }
        let hit = |draws: &Draws| Hit { coordinates: draws.coordinates(&sites), weight: 1.0 };
        let halves = self.hits.each_ref().map(|hits| hits.all().map(hit).collect());
        let mut mixture =
            Mixture { components: fit(&halves, -2.0 * self.log_probability), sites, log_ratio: 0.0 };
        let mut player = Player::new(&self.goal, &self.score, self.seed, system)?;
        let mut earlier_worth = 0.0;
        for _ in 0..ROUNDS {
            let (hits, log_ratios) = sample(&mixture, &mut player, system)?;
            if (hits.len() as f64) < LEAST_WORTH {
                break;
            }
            let worth = effective(parts(&log_ratios, 1.0));
            let log_weight = log_sum(log_ratios.iter().copied());
            mixture.log_ratio = log_weight - libm::log(worth);
            // One round may look good only because its largest weights are still to come.
            if worth.min(earlier_worth) >= LEAST_WORTH && worth < PROGRESS * earlier_worth {
                return Ok(self.defended(mixture, libm::exp(log_weight) / RUNS as f64, worth));
            }
            let weighted = hits.into_iter().zip(tempered(&log_ratios));
            let hits: Vec<_> = weighted.map(|(coordinates, weight)| Hit { coordinates, weight }).collect();
            (0..SWEEPS).for_each(|_| refit(&mut mixture.components, &hits));
            earlier_worth = worth;
        }
        Ok(Fitted::default())
    }

    /// Whether nearly every hit has one draw that is about as rare as a hit. A leap serves all draws of its site, where
    /// a mixture would need a component for each.
    pub fn is_for_leaps(&self) -> bool {
        let rarity = SINGLE_DRAW * libm::exp(self.log_probability);
        self.has_hits() && self.holds_of_nearly_all(|hit| hit.has_draw_as_rare_as(rarity))
    }

    pub fn has_hits(&self) -> bool {
        self.hits.iter().flat_map(Hits::all).next().is_some()
    }

    fn holds_of_nearly_all(&self, holds: impl Fn(&Draws) -> bool) -> bool {
        let all = || self.hits.iter().flat_map(Hits::all);
        all().filter(|hit| !holds(hit)).count() as f64 <= EXCEPTIONS * all().count() as f64
    }

    /// Gives the mixture so small a share that the other roots would show a route that it lacks.
    fn defended(&self, mut mixture: Mixture, probability: f64, worth: f64) -> Fitted {
        let is_complete = self.holds_of_nearly_all(|hit| covers(&mixture, hit));
        let share = (RUNS as f64 / worth / ROOTS_PER_HIT[usize::from(is_complete)]).min(MAX_SHARE);
        mixture.components.iter_mut().for_each(|component| component.share *= share);
        mixture.log_ratio -= libm::log(share);
        Fitted { mixture, probability, is_complete }
    }
}

/// The hits of one round, and the logs of their likelihood ratios.
fn sample(
    mixture: &Mixture,
    player: &mut Player,
    system: &mut dyn System,
) -> Result<(Vec<Coordinates>, Vec<f64>), Fault> {
    player.mixture = mixture.bind(system.names());
    let (mut hits, mut log_ratios) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
        let sample = player.fresh(system)?;
        if sample.is_hit() {
            hits.push(player.mixture.coordinates(&sample.point));
            log_ratios.push(sample.log_ratio);
        }
    }
    Ok((hits, log_ratios))
}

/// Whether its own runs come to this hit.
pub(super) fn covers(mixture: &Mixture, hit: &Draws) -> bool {
    !mixture.components.is_empty()
        && mixture.log_ratio_of(&hit.coordinates(&mixture.sites)) <= mixture.log_ratio + REACH
}

/// Weights that are as near to the ratios as they can be without resting on a few hits.
fn tempered(log_ratios: &[f64]) -> Vec<f64> {
    let is_even = |weights: &Vec<f64>| effective(weights.iter().copied()) >= EVENNESS * weights.len() as f64;
    let powers = std::iter::successors(Some(1.0), |power| Some(COOLING * power));
    powers.map(|power| parts(log_ratios, power)).find(is_even).expect("equal ones in the end")
}
