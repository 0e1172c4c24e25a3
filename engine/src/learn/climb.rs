//! One search for the goal along one quantity, and what it found.

use serde::{Deserialize, Serialize};

use super::axis::Axis;
use super::cohort::Cohort;
use super::forest::Forest;
use super::ladder::Ladder;
use super::senses::Senses;
use crate::job::{Halt, Job, Workers};
use crate::logic::Goal;
use crate::{Fault, Recipe, Rng, System, derive_seed};

/// The log of the least probability that anything is climbed to.
pub(super) const DEEPEST: f64 = -680.0;
/// A climb ends when what is left of it is this small a part of what has hit.
pub(super) const NEGLIGIBLE: f64 = 0.01;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Approach {
    Ladder(Ladder),
    Cohort(Cohort),
}

/// Makes one climb in each batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Climbs {
    pub goal: Goal,
    pub senses: Senses,
    pub approaches: Vec<Approach>,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Rung {
    pub height: f64,
    pub log_probability: f64,
    /// A state at that height.
    pub node: u32,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Climb {
    pub axes: Vec<Axis>,
    /// It was a cohort's.
    pub abreast: bool,
    pub forest: Forest,
    pub rungs: Vec<Rung>,
    /// How many runs tried in vain to get beyond the last rung, if that ended the climb.
    pub stuck_after: Option<u64>,
    pub witness: Option<Recipe>,
    pub effort: u64,
}

impl Climbs {
    pub fn make(&self, workers: &mut dyn Workers) -> Result<Vec<Climb>, Halt> {
        workers.collect(self, 0..self.approaches.len() as u64)
    }
}

impl Job for Climbs {
    const KIND: &'static str = "climbs";
    type Answer = Climb;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Climb, Fault> {
        let (began, rng) = (system.effort(), Rng::new(derive_seed(self.seed, batch)));
        let climb = match &self.approaches[batch as usize] {
            Approach::Ladder(ladder) => ladder.climb(&self.goal, &self.senses, rng, system)?,
            Approach::Cohort(cohort) => cohort.climb(&self.goal, &self.senses, rng, system)?,
        };
        Ok(Climb { effort: system.effort() - began, ..climb })
    }
}
