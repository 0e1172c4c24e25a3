//! Decides a `P` operator at a state in the middle of a run, by sampling that state's futures.
//!
//! Two sequential tests run side by side, each with half the error. Wald's always ends, also at the
//! threshold itself, but takes hundreds of runs even where the answer is plain. Robbins' mixture
//! test (1970) has no indifference region and needs the fewer runs the plainer the answer is.

use std::ops::ControlFlow::{Break, Continue};

use libm::log;

use super::{Goal, Judge, Outcome, Threshold, futures};
use crate::{Event, Fault, Names, System};

#[derive(Debug)]
pub struct NestedTest {
    threshold: Threshold,
    /// The chance of a hit is taken to be at most the first or at least the second.
    region: [f64; 2],
    goal: Goal,
    judge: Judge,
}

impl NestedTest {
    pub fn new(threshold: Threshold, goal: &Goal, names: &mut Names) -> Result<Self, Fault> {
        goal.validate()?;
        let theta = threshold.probability;
        let room = if theta > 0.0 && theta < 1.0 { theta.min(1.0 - theta) / 2.0 } else { 1.0 };
        let delta = goal.nested_indifference.min(room);
        let region = goal.narrow([(theta - delta).max(0.0), (theta + delta).min(1.0)]);
        if region[0] >= region[1] {
            return Err(Fault(format!(
                "the nested test `P{threshold}` cannot be told from the errors within it; lower the stopping \
                 probability or widen the indifference region"
            )));
        }
        Ok(Self { threshold, region, goal: goal.clone(), judge: Judge::bind(goal, true, names)? })
    }

    /// The verdict at `event`, where the system stands and is left standing. It is wrong with
    /// probability at most `error`, and missing if one of the futures stays undecided.
    pub fn decide(
        &self,
        system: &mut dyn System,
        event: Event,
        seed: u64,
        error: f64,
    ) -> Result<Option<bool>, Fault> {
        if let Some(trivial) = self.threshold.verdict([0.0, 1.0]) {
            return Ok(Some(trivial));
        }
        let mut judge = self.judge.clone();
        if !self.goal.formula.is_nested()
            && let Some(holds) = judge.monitor().clone().step(&event, system.values())
        {
            return Ok(Some(self.threshold.holds(f64::from(u8::from(holds)))));
        }
        let mut evidence = Evidence::new(self.region, error);
        let is_high = futures::sample(system, seed, |system| {
            judge.clone_from(&self.judge);
            let outcome = match judge.observe(system, event)? {
                Some(outcome) => outcome,
                None => judge.finish(system)?,
            };
            if outcome == Outcome::Undecided {
                return Ok(Break(None));
            }
            Ok(evidence.add(outcome == Outcome::Hit).map_or(Continue(()), |is_high| Break(Some(is_high))))
        })?;
        Ok(is_high.map(|is_high| is_high == self.threshold.is_floor()))
    }
}

struct Evidence {
    region: [f64; 2],
    /// The logarithm of the likelihood ratio that ends a test.
    enough: f64,
    /// Misses and hits.
    counts: [u64; 2],
    /// The log likelihood of the outcomes under a uniform mixture of probabilities.
    mixture: f64,
    /// Their log likelihoods at the two ends of the region.
    ends: [f64; 2],
}

impl Evidence {
    fn new(region: [f64; 2], error: f64) -> Self {
        Self { region, enough: log(2.0 / error), counts: [0; 2], mixture: 0.0, ends: [0.0; 2] }
    }

    fn runs(&self) -> u64 {
        self.counts[0] + self.counts[1]
    }

    /// Whether the chance of a hit is high, once that is known.
    fn add(&mut self, hit: bool) -> Option<bool> {
        self.mixture += log((self.counts[usize::from(hit)] + 1) as f64 / (self.runs() + 2) as f64);
        self.counts[usize::from(hit)] += 1;
        for (likelihood, p) in self.ends.iter_mut().zip(self.region) {
            *likelihood += log(if hit { p } else { 1.0 - p });
        }
        let share = self.counts[1] as f64 / self.runs() as f64;
        let [low, high] = self.ends;
        if high - low >= self.enough || share > self.region[1] && self.mixture - low >= self.enough {
            return Some(true);
        }
        (low - high >= self.enough || share < self.region[0] && self.mixture - high >= self.enough)
            .then_some(false)
    }
}
