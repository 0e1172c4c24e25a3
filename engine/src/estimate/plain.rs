//! Plain Monte Carlo: independent runs, with nothing done to them.

use serde::{Deserialize, Serialize};

use crate::job::{Job, batch_effort};
use crate::query::{Goal, Judge, Outcome};
use crate::{Fault, Recipe, Rng, System, derive_seed};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plain {
    pub goal: Goal,
    pub seed: u64,
}

/// Each run's outcome, so that a sequential rule can stop at the very run that settles it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Runs {
    pub outcomes: Vec<Outcome>,
    /// The first hit.
    pub witness: Option<Recipe>,
    pub effort: u64,
}

impl Job for Plain {
    const KIND: &'static str = "plain";
    type Answer = Runs;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Runs, Fault> {
        let start = Judge::new(&self.goal, system)?;
        let mut judge = start.clone();
        let mut seeds = Rng::new(derive_seed(self.seed, batch));
        let (mut runs, effort) = (Runs::default(), batch_effort(batch));
        while runs.effort < effort {
            let began = system.effort();
            system.start(seeds.next_u64())?;
            judge.clone_from(&start);
            let outcome = judge.finish(system)?;
            if outcome == Outcome::Hit {
                runs.witness.get_or_insert_with(|| system.recipe());
            }
            runs.outcomes.push(outcome);
            runs.effort += (system.effort() - began).max(1);
        }
        Ok(runs)
    }
}
