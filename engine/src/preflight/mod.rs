//! Checks on a program before anything is estimated.
//!
//! Every estimator assumes that a run is a function of its recipe, that different seeds give
//! independent runs, and that clones go their own ways. A program can break each of these with no
//! other sign than a wrong number.
//!
//! The checks come in order of importance and in small batches, and [`Preflight`] holds a valid
//! finding after each. So those of a slow program can be cut short.

mod determinism;
mod digest;
mod repeatability;
#[cfg(test)]
mod tests;
mod variety;

use serde::{Deserialize, Serialize};

use crate::job::wire::Kind;
use crate::job::{Halt, Workers};
use crate::query::{Formula, Goal, Judge, Outcome};
use crate::{Fault, Recipe, System, derive_seed};

pub(crate) const JOBS: &[Kind] = &[
    Kind::of::<determinism::FirstRun>(),
    Kind::of::<determinism::Dates>(),
    Kind::of::<repeatability::Repeat>(),
    Kind::of::<variety::Probe>(),
    Kind::of::<variety::Process>(),
];

/// Keeps these runs apart from those of every estimator.
const STREAM: u64 = u64::from_be_bytes(*b"prefligh");

/// How much runs, and clones of one run, differ.
#[derive(Clone, Debug, PartialEq)]
pub enum Variety {
    /// Nothing suggests that chance escapes us.
    Ordinary,
    /// This run was decided without drawing a number, so every run is the same.
    Deterministic { outcome: Outcome, recipe: Recipe },
    /// This run took nothing from chance but its date and process id, and runs on other dates have
    /// differed from it in nothing but their readings. It is `settled` once very many have.
    Dated { outcome: Outcome, recipe: Recipe, settled: bool },
    /// Chance is drawn at one point only, and all clones made after it behave alike.
    IdenticalClones,
    /// Every run and clone that we tried gave one trace, though they may differ rarely.
    OneTraceSeen,
}

/// The checks of one program, and what they have found so far.
pub struct Preflight {
    pub variety: Variety,
    /// Cutting the checks short here would leave something open on which the answer depends.
    pub is_open: bool,
    goal: Goal,
    seed: u64,
    /// The system runs real processes, which cannot be saved and never repeat.
    native: bool,
    /// Of the independent plain runs made; `None` for one that was not seen to its end.
    outcomes: Vec<Option<Outcome>>,
    dates: determinism::Comparison,
}

impl Preflight {
    pub fn new(goal: Goal, seed: u64, native: bool) -> Self {
        let (seed, outcomes, dates) = (derive_seed(seed, STREAM), Vec::new(), Default::default());
        Self { variety: Variety::Ordinary, is_open: true, goal, seed, native, outcomes, dates }
    }

    /// Finds out whether the program has any chance in it. No answer may be given without this.
    pub fn begin(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        if self.native { Ok(()) } else { self.make_first_run(workers) }
    }

    /// Fails unless a run is a function of its recipe.
    pub fn repeat(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        if !self.native {
            let job = repeatability::Repeat(self.subject(Stream::Repeat));
            self.outcomes.extend(workers.collect(&job, [0])?.concat());
            self.is_open = false;
        }
        Ok(())
    }

    /// Finds out how much runs and clones differ.
    pub fn vary(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        if self.native {
            return self.compare_processes(workers);
        }
        if matches!(self.variety, Variety::Dated { .. }) {
            self.compare_dates(workers, u64::MAX)?;
        }
        if self.variety == Variety::Ordinary { self.compare_clones(workers) } else { Ok(()) }
    }

    /// The outcomes of the runs made, if they are a fair sample. They are not if some were left
    /// unfinished, since the others are then the short ones.
    pub fn sample(&self) -> Vec<Outcome> {
        let is_fair = plain(&self.goal) == self.goal;
        self.outcomes.iter().copied().collect::<Option<_>>().filter(|_| is_fair).unwrap_or_default()
    }

    fn subject(&self, stream: Stream) -> Subject {
        Subject { goal: self.goal.clone(), seed: derive_seed(self.seed, stream as u64) }
    }
}

#[derive(Clone, Copy)]
enum Stream {
    Repeat,
    Probes,
    FirstRun,
    Dates,
}

/// What every job of the checks is given.
#[derive(Clone, Serialize, Deserialize)]
struct Subject {
    goal: Goal,
    seed: u64,
}

impl Subject {
    fn judge(&self, system: &mut dyn System) -> Result<Judge, Fault> {
        Judge::new(&plain(&self.goal), system)
    }
}

/// A judge that stops runs at random, or samples their futures, would add chance of its own.
fn plain(goal: &Goal) -> Goal {
    let mut plain = Goal { stop_probability: None, ..goal.clone() };
    if plain.formula.is_nested() {
        plain.formula = Formula::parse("F (exit | crash | deadlock)").expect("a valid formula");
    }
    plain
}

/// Whether the run with this seed has taken more than `spared` numbers from its stream.
fn has_drawn(system: &dyn System, seed: u64, spared: u32) -> bool {
    system.chance().fingerprint()
        != crate::system::chance::Chance::new(seed).fingerprint_after(spared as usize)
}
