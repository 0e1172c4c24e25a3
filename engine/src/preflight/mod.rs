//! Checks on a program before anything is estimated.
//!
//! Every estimator assumes that a run is a function of its recipe, that different seeds give
//! independent runs, and that clones go their own ways. A program can break each of these with no
//! other sign than a wrong number.

mod repeatability;
#[cfg(test)]
mod tests;
mod variety;

use serde::{Deserialize, Serialize};
pub use variety::Variety;

use crate::job::{Job, wire};
use crate::logic::{Formula, Goal, Judge, Outcome};
use crate::{Fault, System, derive_seed};

pub(crate) const JOBS: &[wire::Kind] = &[wire::Kind::of::<Preflight>()];

/// Keeps these runs apart from those of every estimator.
const STREAM: u64 = u64::from_be_bytes(*b"prefligh");

/// A job of one batch. It fails if the program's runs cannot be trusted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Preflight {
    pub goal: Goal,
    pub seed: u64,
    /// The system runs real processes, which cannot be saved and never repeat.
    pub native: bool,
}

impl Job for Preflight {
    const KIND: &'static str = "preflight";
    type Answer = Variety;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Variety, Fault> {
        // A judge that stops runs at random, or samples their futures, would add chance of its own.
        let unstopped = Goal { stop_probability: None, ..self.goal.clone() };
        let mut plain = unstopped.clone();
        if plain.formula.is_nested() {
            plain.formula = Formula::parse("F (exit | crash | deadlock)").expect("a valid formula");
        }
        let judge = Judge::new(&plain, system)?;
        let seed = derive_seed(self.seed, STREAM);
        if self.native {
            return variety::of_processes(system, &judge, seed);
        }
        repeatability::check(system, &judge, derive_seed(seed, 0))?;
        Ok(match variety::of_clones(system, &judge, derive_seed(seed, 1))? {
            Variety::Deterministic { outcome: Outcome::Undecided, .. } if plain != self.goal => {
                Variety::OneTraceSeen
            }
            Variety::Deterministic { .. } if plain != unstopped => {
                system.start(seed)?;
                let outcome = Judge::new(&unstopped, system)?.finish(system)?;
                Variety::Deterministic { outcome, recipe: system.recipe() }
            }
            variety => variety,
        })
    }
}
