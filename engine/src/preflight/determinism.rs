//! Finds out whether a program has more than one run.
//!
//! Equal traces prove nothing: a program with one fault in a billion shows the same trace every
//! time we look. What does prove that a run is deterministic is that it never took a number from
//! its random stream, so that is what we watch.
//!
//! The date and the process id come from that stream too. A program that takes nothing else may
//! seed a generator with them, or only log them, and nothing but comparing runs can tell which.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::digest::Digest;
use super::{Preflight, Stream, Subject, Variety, has_drawn, plain};
use crate::job::{Halt, Job, Workers, batch_effort};
use crate::query::{Goal, Judge, Outcome};
use crate::{Fault, Recipe, Rng, System, derive_seed};

/// Runs on different dates are taken to be one run once so many, of so much effort, were alike.
const ALIKE_RUNS: u64 = 32;
const ALIKE_EFFORT: u64 = 4_000_000;

/// Follows one run until it draws something other than its date and process id.
#[derive(Serialize, Deserialize)]
pub(super) struct FirstRun(Subject);

#[derive(Serialize, Deserialize)]
pub(super) enum Drew {
    Nothing(Outcome, Recipe),
    TheDate(Outcome, Recipe),
    /// With the run's outcome, if that came at the same time.
    More(Option<Outcome>),
}

impl Job for FirstRun {
    const KIND: &'static str = "preflight-first-run";
    type Answer = Drew;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Drew, Fault> {
        let Subject { goal, seed } = &self.0;
        let mut judge = self.0.judge(system)?;
        system.start(*seed)?;
        let in_setup = system.clock_use().draws;
        let mut outcome = loop {
            let outcome = judge.step(system)?;
            if has_drawn(system, *seed, system.clock_use().draws - in_setup) {
                return Ok(Drew::More(outcome));
            } else if let Some(outcome) = outcome {
                break outcome;
            }
        };
        let is_dated = system.clock_use().draws > in_setup;
        if outcome == Outcome::Undecided && plain(goal) != *goal {
            // The real judge may look further than ours did.
            return Ok(Drew::More(None));
        } else if goal.formula.is_nested() {
            system.start(*seed)?;
            outcome = Judge::new(&Goal { stop_probability: None, ..goal.clone() }, system)?.finish(system)?;
        }
        Ok(if is_dated { Drew::TheDate } else { Drew::Nothing }(outcome, system.recipe()))
    }
}

/// Plain runs, each with a digest that leaves out logged readings of the clock: whatever the event
/// just after a reading shows, unless the formula looks at it.
#[derive(Serialize, Deserialize)]
pub(super) struct Dates(Subject);

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Comparison {
    digests: BTreeSet<u64>,
    runs: u64,
    effort: u64,
    batches: u64,
}

impl Job for Dates {
    const KIND: &'static str = "preflight-dates";
    type Answer = Comparison;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Comparison, Fault> {
        let formula = &self.0.goal.formula;
        let (start, watched) = (self.0.judge(system)?, &formula.symbols() | &formula.variables());
        let (mut found, began) = (Comparison { batches: 1, ..Comparison::default() }, system.effort());
        let mut seeds = Rng::new(derive_seed(self.0.seed, batch));
        while found.effort < batch_effort(batch) && found.digests.len() < 2 {
            system.start(seeds.next_u64())?;
            let (mut judge, mut digest, mut outcome) = (start.clone(), Digest::default(), None);
            while outcome.is_none() {
                let readings = system.clock_use().readings;
                outcome = judge.step(system)?;
                let may_be_logged = system.clock_use().readings != readings;
                digest.absorb(system, judge.event(), |name| !may_be_logged || watched.contains(name));
                digest.add(judge.event().time.to_bits());
            }
            digest.add((outcome == Some(Outcome::Hit)).into());
            found.digests.insert(digest.hash);
            found.runs += 1;
            found.effort = (system.effort() - began).max(found.runs);
        }
        Ok(found)
    }
}

impl Preflight {
    pub(super) fn make_first_run(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        match workers.collect(&FirstRun(self.subject(Stream::FirstRun)), [0])?.pop() {
            Some(Drew::Nothing(outcome, recipe)) => self.variety = Variety::Deterministic { outcome, recipe },
            Some(Drew::TheDate(outcome, recipe)) => {
                self.variety = Variety::Dated { outcome, recipe, settled: false };
                self.compare_dates(workers, 2)?;
            }
            // A run that is left at its first draw has told nothing of its length.
            Some(Drew::More(outcome)) => self.outcomes.extend(outcome.map(Some)),
            None => unreachable!("a batch has an answer"),
        }
        Ok(())
    }

    /// Goes on, up to batch `end`, until two runs differ or enough are alike.
    pub(super) fn compare_dates(&mut self, workers: &mut dyn Workers, end: u64) -> Result<(), Halt> {
        workers.run(&Dates(self.subject(Stream::Dates)), self.dates.batches..end, |found| {
            let all = &mut self.dates;
            all.digests.extend(found.digests);
            all.runs += found.runs;
            all.effort += found.effort;
            all.batches += found.batches;
            match &mut self.variety {
                _ if all.digests.len() > 1 => self.variety = Variety::Ordinary,
                Variety::Dated { settled, .. } if all.runs >= ALIKE_RUNS && all.effort >= ALIKE_EFFORT => {
                    *settled = true;
                }
                _ => return ControlFlow::Continue(()),
            }
            ControlFlow::Break(())
        })
    }
}
