//! The probability of the goal along a witness: measured on clones where it is high enough for that, and
//! read off the job's score everywhere.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::job::Job;
use crate::query::{Goal, Judge, Outcome};
use crate::score::Score;
use crate::system::chance::Tilts;
use crate::{Change, Fault, Recipe, System, derive_seed};

/// No further clone starts after so many, so many hits, or so much effort.
const CLONES: u64 = 400;
const HITS: u64 = 40;
const EFFORT: u64 = 20_000;

/// Each batch looks at the witness after one of these `steps`, which count events and hidden steps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prospects {
    pub witness: Recipe,
    pub goal: Goal,
    /// It is used only if it is the logarithm of a probability.
    pub score: Option<Score>,
    pub steps: Vec<u64>,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Prospect {
    /// Where the witness was decided, with no clones, if that came before the step asked for.
    pub step: u64,
    /// What the score takes the probability to be.
    pub predicted: Option<f64>,
    pub clones: u64,
    pub hits: u64,
    /// What this cost, as in [`System::effort`].
    pub effort: u64,
}

impl Job for Prospects {
    const KIND: &'static str = "prospects";
    type Answer = Prospect;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Prospect, Fault> {
        let began = system.effort();
        let (judge, open) = self.follow(system, self.steps[batch as usize])?;
        let mut prospect = Prospect { step: judge.steps(), ..Prospect::default() };
        if let ControlFlow::Continue(predicted) = open {
            let (checkpoint, end) = (system.save()?, system.effort() + EFFORT);
            prospect.predicted = predicted;
            while prospect.clones < CLONES && prospect.hits < HITS && system.effort() < end {
                system.restore(&checkpoint)?;
                self.release(system, derive_seed(derive_seed(self.seed, batch), prospect.clones))?;
                prospect.hits += u64::from(judge.clone().finish(system)? == Outcome::Hit);
                prospect.clones += 1;
            }
        }
        Ok(Prospect { effort: system.effort() - began, ..prospect })
    }
}

impl Prospects {
    /// Follows the witness for so many steps. Returns the judge, and unless that has decided, the score's word.
    fn follow(
        &self,
        system: &mut dyn System,
        steps: u64,
    ) -> Result<(Judge, ControlFlow<(), Option<f64>>), Fault> {
        let score = self.score.as_ref().filter(|score| matches!(score, Score::Hmm(_) | Score::Learned(_)));
        let mut judge = Judge::new(&self.goal, system)?;
        let mut tracker = score.map(|score| score.bind(system.names())).transpose()?;
        let mut changes = self.witness.changes.iter().peekable();
        system.start(self.witness.seed)?;
        while judge.steps() < steps {
            while let Some((_, change)) = changes.next_if(|(after, change)| {
                // The judge is to see the hidden steps on the way, so the system must not skip them.
                let is_ahead = matches!(change, Change::Proceed(step) if system.hidden_step() < Some(*step));
                *after == judge.event().index && !(is_ahead && self.goal.lens.hidden_steps)
            }) {
                if !matches!(change, Change::Proceed(step) if system.hidden_step() == Some(*step)) {
                    system.apply(change)?;
                }
            }
            if judge.step(system)?.is_some() {
                return Ok((judge, ControlFlow::Break(())));
            } else if let Some(tracker) = tracker.as_mut().filter(|_| !judge.is_hidden()) {
                tracker.observe(judge.event(), system.values());
            }
        }
        let predicted = tracker.map(|tracker| libm::exp(tracker.value(&judge, system.values()).min(0.0)));
        Ok((judge, ControlFlow::Continue(predicted)))
    }

    /// Leaves the rest of a run to chance, whatever steered the witness.
    fn release(&self, system: &mut dyn System, seed: u64) -> Result<(), Fault> {
        for (_, change) in &self.witness.changes {
            match change {
                Change::Force(_) => system.apply(&Change::Force(Vec::new()))?,
                Change::Tilt(tilts) => {
                    system.apply(&Change::Tilt(Tilts { active: usize::MAX, ..tilts.clone() }))?
                }
                _ => {}
            }
        }
        system.apply(&Change::Reseed(seed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Formula;
    use crate::system::machine::Machine;

    #[test]
    fn each_head_of_four_doubles_the_prospect() {
        let mut coin = Machine::new(|context| {
            let side = if context.uniform() < 0.5 { "heads" } else { "tails" };
            context.emit(side)
        });
        let goal = Goal::new(Formula::parse("heads & X (heads & X (heads & X heads))").unwrap());
        let mut recipes = (0..).map(|seed| Recipe { seed, ..Recipe::default() });
        let hits = |recipe: &Recipe| {
            Judge::new(&goal, &mut coin).unwrap().replay(recipe, &mut coin, |_, _| {}) == Ok(Outcome::Hit)
        };
        let witness = recipes.find(hits).unwrap();
        let job = Prospects { witness, goal, score: None, steps: vec![1, 2, 3, 4], seed: 1 };
        for (batch, exact) in [(0, 0.125), (1, 0.25), (2, 0.5)] {
            let Prospect { hits, clones, .. } = job.run(&mut coin, batch).unwrap();
            // Forty hits give a relative standard error below 0.16.
            assert!((hits as f64 / clones as f64 / exact).ln().abs() < 0.5, "{hits} of {clones}");
        }
        assert_eq!(job.run(&mut coin, 3).unwrap().clones, 0);
    }
}
