//! Pilots: populations of runs that are steered toward the goal, to be learned from. They never answer.

mod bins;
mod chains;
mod clones;
pub(super) mod coordinate;
pub(super) mod ensemble;
pub(super) mod guided;
pub(super) mod level;
pub(super) mod scouts;
pub(super) mod subset;
pub(super) mod timers;

use serde::{Deserialize, Serialize};

use self::coordinate::Coordinate;
use self::ensemble::EnsemblePilot;
use self::level::LevelPilot;
use crate::features::FeatureSet;
use crate::job::{Halt, Job, Workers};
use crate::learn::genealogy::Genealogy;
use crate::query::Goal;
use crate::{Fault, Recipe, Rng, System, derive_seed};

/// The log of the least probability that anything is followed to.
pub(in crate::learn) const DEEPEST: f64 = -680.0;
/// A pilot ends when what is left of it is this small a part of what has hit.
pub(in crate::learn) const NEGLIGIBLE: f64 = 0.01;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::learn) enum Pilot {
    Level(LevelPilot),
    Ensemble(EnsemblePilot),
}

impl Pilot {
    /// The first that it follows.
    pub fn coordinate(&self) -> &Coordinate {
        match self {
            Self::Level(pilot) => &pilot.coordinates[0],
            Self::Ensemble(pilot) => &pilot.coordinate,
        }
    }
}

/// Runs one pilot in each batch.
#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct Pilots {
    pub goal: Goal,
    pub features: FeatureSet,
    pub pilots: Vec<Pilot>,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::learn) struct Level {
    pub height: f64,
    pub log_probability: f64,
    /// A state at that height.
    pub node: u32,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(in crate::learn) struct PilotRun {
    pub coordinates: Vec<Coordinate>,
    /// It was an ensemble's.
    pub by_ensemble: bool,
    pub genealogy: Genealogy,
    pub levels: Vec<Level>,
    /// How many runs tried in vain to get beyond the last level, if that ended the pilot.
    pub stuck_after: Option<u64>,
    /// It got past a level by leaps.
    pub has_leapt: bool,
    pub witness: Option<Recipe>,
    pub effort: u64,
}

impl Pilots {
    pub fn make(&self, workers: &mut dyn Workers) -> Result<Vec<PilotRun>, Halt> {
        workers.collect(self, 0..self.pilots.len() as u64)
    }
}

impl Job for Pilots {
    const KIND: &'static str = "pilots";
    type Answer = PilotRun;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<PilotRun, Fault> {
        let (began, rng) = (system.effort(), Rng::new(derive_seed(self.seed, batch)));
        let run = match &self.pilots[batch as usize] {
            Pilot::Level(pilot) => pilot.run(&self.goal, &self.features, rng, system)?,
            Pilot::Ensemble(ensemble) => ensemble.run(&self.goal, &self.features, rng, system)?,
        };
        Ok(PilotRun { effort: system.effort() - began, ..run })
    }
}
