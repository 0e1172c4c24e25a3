//! Fixed-effort splitting: the same number of particles sets out from each of some given levels.

use serde::{Deserialize, Serialize};

use super::ams::population::{Population, Stage};
use super::{Profile, Tally};
use crate::job::wire::Kind;
use crate::job::{Halt, Job, Workers};
use crate::logic::Goal;
use crate::score::Score;
use crate::{Fault, System};

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Fixed>()];

/// Levels from a pilot are at least so much less likely than the one before.
const SPACING: f64 = 0.3;

/// Each sample of the tally is one independent repeat.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fixed {
    population: Population,
    profile: Profile,
}

impl Fixed {
    /// `levels` are finite, in any order, and as [`Score::value_of`] reads them. If there are none,
    /// an adaptive pilot places them.
    pub fn prepare(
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
        if population.levels.is_none() {
            population.levels = Some(spaced(&stages));
        }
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

impl Job for Fixed {
    const KIND: &'static str = "fixed";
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
