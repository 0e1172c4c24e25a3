//! Looks into a witness: what chance did to it, when its end became likely, and where its threads stood.
//!
//! Nothing here enters an estimate.

mod choices;
mod prospects;
mod tails;

use serde::{Deserialize, Serialize};

pub use choices::{Choices, RunChoices, Turn};
pub use prospects::{Prospect, Prospects};
pub use tails::Excess;

use crate::job::Job;
use crate::job::wire::Kind;
use crate::query::{Goal, Judge};
use crate::system::Backtrace;
use crate::{Fault, Recipe, System};

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Choices>(), Kind::of::<Prospects>(), Kind::of::<Backtraces>()];

/// Where each thread stands once a run is decided. It is a job of its own, of one batch, since a stack
/// that the program has smashed can take the worker with it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Backtraces {
    pub recipe: Recipe,
    pub goal: Goal,
}

impl Job for Backtraces {
    const KIND: &'static str = "backtraces";
    type Answer = Vec<Backtrace>;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Self::Answer, Fault> {
        Judge::new(&self.goal, system)?.replay(&self.recipe, system, |_, _| {})?;
        Ok(system.backtraces())
    }
}
