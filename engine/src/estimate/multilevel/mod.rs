//! Multilevel splitting: the same number of particles sets out from each level.

mod pilot;
mod population;

use serde::{Deserialize, Serialize};

use super::{Profile, Tally};
use crate::job::wire::Kind;
use crate::job::{Halt, Job, Workers};
use crate::query::Goal;
use crate::score::Score;
use crate::{Fault, System};
use population::{Population, Stage};

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Multilevel>(), Kind::of::<pilot::Pilot>()];

/// Fixed levels from a pilot are at least so much less likely than the one before.
const SPACING: f64 = 0.3;

/// Each sample of the tally is one independent repeat. The number of particles comes from pilot runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Multilevel {
    population: Population,
    profile: Profile,
}

impl Multilevel {
    /// Each level is the median of the particles' best scores.
    pub fn adaptive(workers: &mut dyn Workers, goal: &Goal, score: Score, seed: u64) -> Result<Self, Halt> {
        let (population, stages) = Population::tune(workers, goal, score, None, seed)?;
        Ok(Self { profile: population.profile(&stages), population })
    }

    /// `levels` are finite, in any order, and as [`Score::value_of`] reads them. If there are none,
    /// an adaptive pilot places them.
    pub fn fixed(
        workers: &mut dyn Workers,
        goal: &Goal,
        score: Score,
        levels: &[f64],
        seed: u64,
    ) -> Result<Self, Halt> {
        let mut given: Vec<_> = levels.iter().map(|&level| score.value_of(level)).collect();
        given.sort_by(f64::total_cmp);
        given.dedup();
        let (mut population, stages) =
            Population::tune(workers, goal, score, (!given.is_empty()).then_some(given), seed)?;
        population.levels.get_or_insert_with(|| spaced(&stages));
        Ok(Self { profile: population.profile(&stages), population })
    }

    /// How the probability fell in the pilot.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }
}

impl Job for Multilevel {
    const KIND: &'static str = "multilevel";
    type Answer = Tally;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Tally, Fault> {
        self.population.sample(system, batch)
    }
}

/// The scores of the stages, without those that are an easy step from both their neighbours.
fn spaced(stages: &[Stage]) -> Vec<f64> {
    let (mut levels, mut since) = (Vec::new(), 1.0);
    for (index, stage) in stages.iter().enumerate().filter(|(_, stage)| stage.score.is_finite()) {
        since *= stage.share;
        if since <= SPACING || stages.get(index + 1).is_none_or(|next| next.share <= SPACING) {
            levels.push(stage.score);
            since = 1.0;
        }
    }
    levels
}

#[cfg(test)]
mod tests;
