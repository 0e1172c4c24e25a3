//! Adaptive multilevel splitting: each level is the median of the particles' best scores.

mod pilot;
pub(super) mod population;

use serde::{Deserialize, Serialize};

use super::{Profile, Tally};
use crate::job::wire::Kind;
use crate::job::{Halt, Job, Workers};
use crate::logic::Goal;
use crate::score::Score;
use crate::{Fault, System};
use population::Population;

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Ams>(), Kind::of::<pilot::Pilot>()];

/// Each sample of the tally is one independent repeat.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ams {
    population: Population,
    profile: Profile,
}

impl Ams {
    /// Chooses the number of particles from pilot runs.
    pub fn prepare(workers: &mut dyn Workers, goal: &Goal, score: Score, seed: u64) -> Result<Self, Halt> {
        let (population, stages) = Population::tune(workers, goal, score, None, seed)?;
        Ok(Self { profile: population.profile(&stages), population })
    }

    pub fn score(&self) -> &Score {
        &self.population.score
    }

    pub fn particles(&self) -> usize {
        self.population.particles
    }

    /// How the probability fell in the pilot.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }
}

impl Job for Ams {
    const KIND: &'static str = "ams";
    type Answer = Tally;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Tally, Fault> {
        self.population.sample(system, batch)
    }
}

#[cfg(test)]
mod tests;
