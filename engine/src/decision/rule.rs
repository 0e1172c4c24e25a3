//! The tests and estimates that need nothing but the outcomes of plain runs, behind one interface.
//!
//! An undecided run is never taken for a miss. Each test is carried out twice, with all such runs
//! as misses and with all as hits, and has a verdict only if both agree; intervals span both cases.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::Design;
use super::design::Progress;
use super::sampling_plan::SamplingPlan;
use crate::query::{Goal, Outcome};
use crate::stats::{Counts, Guarantee};
use crate::{Fault, Warning};

/// What the runs so far show about the goal's formula.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub estimate: f64,
    /// Already widened for the goal's nested tests and stopping probability.
    pub interval: [f64; 2],
    /// Missing for an estimate, before the end, and for a test that ends undecided.
    pub verdict: Option<bool>,
    pub guarantee: Guarantee,
    pub warnings: Vec<Warning>,
}

/// A [`Design`] under way: it takes in outcomes one at a time until it has seen enough.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    design: Design,
    confidence: f64,
    goal: Goal,
    counts: Counts,
    progress: Progress,
    finished: bool,
}

impl Rule {
    /// A rule for the outcomes of `goal`, whose intervals have the given confidence.
    pub fn new(design: Design, confidence: f64, goal: &Goal) -> Result<Self, Fault> {
        goal.validate()?;
        let (progress, finished) = (design.begin(confidence, goal)?, design.foregone().is_some());
        Ok(Self { design, confidence, goal: goal.clone(), counts: Counts::default(), progress, finished })
    }

    /// Takes in the outcome of the next run, unless the rule has already stopped.
    #[inline]
    pub fn observe(&mut self, outcome: Outcome) -> ControlFlow<()> {
        if !self.finished {
            self.counts.add(outcome);
            let counts = self.counts;
            self.finished = match &mut self.progress {
                Progress::Trials(trials) => {
                    let ended = trials.iter_mut().fold(false, |ended, trial| trial.update(counts) | ended);
                    let some_say = |answer| trials.iter().any(|trial| trial.is_high == answer);
                    ended && (!some_say(None) || some_say(Some(true)) && some_say(Some(false)))
                }
                Progress::Plan(SamplingPlan { runs, .. }) | Progress::Runs(runs) => counts.runs() >= *runs,
                Progress::Credible(credible) => credible.update(counts),
            };
        }
        if self.finished { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// The outcomes that the rule has taken in.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The number of runs, if it is fixed in advance.
    pub fn planned_runs(&self) -> Option<u64> {
        match self.progress {
            Progress::Plan(SamplingPlan { runs, .. }) | Progress::Runs(runs) => Some(runs),
            _ => None,
        }
    }

    /// What the runs show. It is valid at any time, also if the rule is cut short.
    pub fn finding(&self) -> Finding {
        let Self { counts, confidence, finished, .. } = *self;
        let [least, greatest] = counts.shares();
        let (estimate, interval, guarantee) = match &self.design {
            Design::BayesFactor { prior, .. } | Design::BayesInterval { prior, .. } => {
                let posterior = |hopeful| prior.after(counts.resolved(hopeful));
                let interval = match &self.progress {
                    Progress::Credible(credible) if finished => credible.interval(counts),
                    _ => [0, 1].map(|end| posterior(end == 1).central_interval(confidence)[end]),
                };
                (posterior(false).mean(), interval, Guarantee::Bayesian)
            }
            Design::Okamoto { abs_error } if finished => {
                (least, [least - abs_error, greatest + abs_error], Guarantee::Exact)
            }
            Design::SingleSampling(..) if finished => {
                (least, counts.fixed_interval(confidence), Guarantee::Exact)
            }
            _ => (least, counts.anytime_interval(confidence), Guarantee::Exact),
        };
        let verdict =
            self.design.foregone().or_else(|| Some(self.is_high()? == self.design.threshold()?.is_floor()));
        let warnings = self.warning(verdict).into_iter().collect();
        Finding { estimate, interval: self.goal.widen(interval), verdict, guarantee, warnings }
    }

    fn is_high(&self) -> Option<bool> {
        let answers = match &self.progress {
            Progress::Trials(trials) if self.finished => trials.iter().map(|trial| trial.is_high).collect(),
            Progress::Plan(plan) if self.finished => {
                [false, true].map(|hopeful| Some(self.counts.resolved(hopeful)[0] > plan.cutoff)).to_vec()
            }
            _ => return None,
        };
        let is_high = answers[0].filter(|_| answers.iter().all(|answer| *answer == answers[0]))?;
        // With no room for indifference, no number of runs shows a probability to be exactly 0 or 1.
        let certainty = f64::from(u8::from(is_high));
        let claims_certainty =
            matches!(self.design, Design::TwoSided(threshold, _) if threshold.probability == certainty);
        (self.goal.supports(is_high) && !claims_certainty).then_some(is_high)
    }

    /// Why there is no verdict, or why the verdict says less than it seems to.
    fn warning(&self, verdict: Option<bool>) -> Option<Warning> {
        let threshold =
            self.design.threshold().filter(|_| self.finished && self.design.foregone().is_none())?;
        let (code, message) = match (&self.design, verdict) {
            (_, None) if self.counts.undecided > 0 => (
                "undecided-test",
                "the verdict depends on runs that were undecided; raise --max-events".to_owned(),
            ),
            (_, None) if !self.goal.supports(true) || !self.goal.supports(false) => {
                ("undecided-test", "stopped runs could turn the verdict; give --stop-horizon".to_owned())
            }
            (_, None) => {
                ("undecided-test", "the probability is too close to the threshold to tell".to_owned())
            }
            (Design::BayesFactor { prior, .. }, Some(holds)) => {
                let is_high = holds == threshold.is_floor();
                let posterior = prior.after(self.counts.resolved(!is_high));
                let belief = posterior.tails(threshold.probability)[usize::from(is_high)];
                let message = format!(
                    "the prior is so set against this verdict that its posterior probability is only {belief:.2}; \
                     raise --bayes-factor, or give a --prior"
                );
                (belief < 0.9).then_some(("weak-evidence", message))?
            }
            (design, Some(holds)) => {
                let [low, high] = design.strength()?.1.region(threshold);
                let is_low = holds != threshold.is_floor();
                let (claim, is_cut) = match is_low {
                    true => (format!("below {}", high as f32), low == 0.0),
                    false => (format!("above {}", low as f32), high == 1.0),
                };
                let message = format!(
                    "the test only shows the probability to be {claim}; lower --indifference to say more"
                );
                (is_cut && !matches!(design, Design::TwoSided(..)))
                    .then_some(("wide-indifference", message))?
            }
        };
        Some(Warning::new(code, message))
    }
}
