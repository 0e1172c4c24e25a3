use serde::{Deserialize, Serialize};

use super::Trace;
use crate::job::Job;
use crate::query::{Goal, Judge, Outcome};
use crate::{Fault, Recipe, System};

/// Makes the run of a recipe again. It has one batch, of any number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replay {
    pub recipe: Recipe,
    /// Judges the run, which then ends with the verdict instead of with the recipe.
    pub goal: Option<Goal>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replayed {
    pub trace: Trace,
    /// `None` without a goal.
    pub outcome: Option<Outcome>,
}

impl Job for Replay {
    const KIND: &'static str = "replay";
    type Answer = Replayed;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Replayed, Fault> {
        let mut trace = Trace::default();
        system.record_traffic();
        let outcome = match &self.goal {
            Some(goal) => Some(
                Judge::new(goal, system)?
                    .replay(&self.recipe, system, |system, judge| trace.push(system, judge.event()))?,
            ),
            None => self.recipe.replay(system, |system, event| trace.push(system, &event)).map(|()| None)?,
        };
        trace.traffic = system.take_traffic();
        Ok(Replayed { trace, outcome })
    }
}
