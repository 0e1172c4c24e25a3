//! Trial repeats, which choose the number of particles and show how the probability falls.
//!
//! Too few particles die out at a hard level, or all descend from one run; either way a few
//! repeats then carry the sum. Too many leave no time for the dozens of repeats that an interval needs.

use serde::{Deserialize, Serialize};

use super::population::{Population, Repeat, Stage};
use crate::estimate::{Level, Profile, Tally};
use crate::job::{Halt, Job, Workers};
use crate::query::Goal;
use crate::score::Score;
use crate::{Fault, System, derive_seed};

const FEWEST_PARTICLES: usize = 64;
const MOST_PARTICLES: usize = 16_384;

/// The repeats made with each number of particles.
const TRIALS: u64 = 4;

/// How many particles should pass the hardest level, on average.
const SAFE_SURVIVORS: f64 = 10.0;

/// The most [`Repeat::kinship`] at which there are enough particles.
const MAX_KINSHIP: f64 = 0.4;

/// The effort of one repeat beyond which no more particles are taken; ten times that if none hits.
const MAX_EFFORT: u64 = 4_000_000;

#[derive(Serialize, Deserialize)]
pub(super) struct Pilot(Population);

impl Job for Pilot {
    const KIND: &'static str = "splitting-pilot";
    type Answer = Repeat;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Repeat, Fault> {
        self.0.repeat(system, derive_seed(self.0.seed, batch), &mut Tally::default())
    }
}

impl Population {
    /// A population of a fitting size, and the stages of its best trial.
    pub fn tune(
        workers: &mut dyn Workers,
        goal: &Goal,
        score: Score,
        levels: Option<Vec<f64>>,
        seed: u64,
    ) -> Result<(Self, Vec<Stage>), Halt> {
        let mut pilot = Pilot(Self { goal: goal.clone(), score, levels, particles: FEWEST_PARTICLES, seed });
        loop {
            let particles = pilot.0.particles;
            workers.announce(&format!("trying {particles} particles"));
            pilot.0.seed = derive_seed(seed, particles as u64);
            let trials = workers.collect(&pilot, 0..TRIALS)?;
            let growth = growth(&trials, particles).min(MOST_PARTICLES / particles);
            if growth <= 1 {
                let height = |trial: &Repeat| trial.stages.last().map_or(f64::MIN, |stage| stage.score);
                let best = trials.into_iter().max_by(|a, b| height(a).total_cmp(&height(b)));
                return Ok((Self { seed: derive_seed(seed, 0), ..pilot.0 }, best.unwrap_or_default().stages));
            }
            pilot.0.particles *= growth;
        }
    }

    pub fn profile(&self, stages: &[Stage]) -> Profile {
        let levels = stages.iter().scan(1.0, |probability, stage| {
            *probability *= stage.share;
            Some(Level { label: self.score.label(stage.score), probability: *probability })
        });
        Profile { quantity: self.score.quantity(), levels: levels.collect() }
    }
}

/// By what factor the trials ask for more particles.
fn growth(trials: &[Repeat], particles: usize) -> usize {
    let effort = trials.iter().map(|trial| trial.effort).max().unwrap_or(0).max(1);
    if trials.iter().any(|trial| trial.satisfied == 0.0) {
        return (10 * MAX_EFFORT / effort).min(4) as usize;
    }
    let mean = |of: fn(&Repeat) -> f64| trials.iter().map(of).sum::<f64>() / trials.len() as f64;
    let hardest = mean(|trial| trial.stages.iter().map(|stage| stage.share).fold(1.0, f64::min));
    let is_enough =
        hardest * particles as f64 >= SAFE_SURVIVORS && mean(|trial| trial.kinship) <= MAX_KINSHIP;
    if is_enough { 1 } else { (MAX_EFFORT / effort).min(3) as usize }
}
