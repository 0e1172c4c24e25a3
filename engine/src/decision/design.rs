//! The settings of each test and estimate, and what they come to: boundaries or a number of runs.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::Precision;
use super::credible::Credible;
use super::sampling_plan::{MAX_RUNS, SamplingPlan};
use super::sequential::{Boundary, Trial};
use crate::Fault;
use crate::query::{Goal, Threshold};
use crate::stats::Prior;

/// A method and its settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Design {
    /// Wald's sequential probability ratio test.
    Wald(Threshold, Strength),
    /// Two of Wald's tests, one on each side of the threshold (Younes, 2006). Its errors hold for
    /// every probability; within the indifference region it may give no verdict.
    TwoSided(Threshold, Strength),
    /// The smallest single sampling plan.
    SingleSampling(Threshold, Strength),
    BayesFactor {
        threshold: Threshold,
        factor: f64,
        prior: Prior,
    },
    /// As many runs as Okamoto's bound needs for this half-width.
    Okamoto {
        abs_error: f64,
    },
    BayesInterval {
        precision: Precision,
        prior: Prior,
    },
}

/// How often a test may err.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Strength {
    /// The chance of `false` for a property that holds.
    pub alpha: f64,
    /// The chance of `true` for a property that does not.
    pub beta: f64,
    /// The half-width of the region around the threshold in which either verdict will do. By default
    /// it is 0.01, or a tenth of the way from the threshold to 0 or 1 if that is less.
    pub indifference: Option<f64>,
}

/// What a design keeps while it is under way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Progress {
    /// Sequential tests, which have to agree.
    Trials(Vec<Trial>),
    Plan(SamplingPlan),
    Runs(u64),
    Credible(Credible),
}

impl Default for Strength {
    fn default() -> Self {
        Self { alpha: 0.01, beta: 0.01, indifference: None }
    }
}

impl Strength {
    /// The indifference region around a threshold, cut off at 0 and 1.
    pub fn region(self, threshold: Threshold) -> [f64; 2] {
        let theta = threshold.probability;
        let room = theta.min(1.0 - theta);
        let delta = self.indifference.unwrap_or(if room > 0.0 { (room / 10.0).min(0.01) } else { 0.01 });
        [(theta - delta).max(0.0), (theta + delta).min(1.0)]
    }

    /// The chances of a wrong "high" and of a wrong "low".
    fn errors(self, threshold: Threshold) -> Result<[f64; 2], Fault> {
        if !(self.alpha > 0.0 && self.beta > 0.0 && self.alpha + self.beta < 1.0) {
            return Err(Fault("--alpha and --beta must be above 0 and sum to less than 1".to_owned()));
        }
        Ok(if threshold.is_floor() { [self.beta, self.alpha] } else { [self.alpha, self.beta] })
    }
}

impl Design {
    pub(super) fn threshold(&self) -> Option<Threshold> {
        match *self {
            Self::BayesFactor { threshold, .. } => Some(threshold),
            _ => self.strength().map(|(threshold, _)| threshold),
        }
    }

    pub(super) fn strength(&self) -> Option<(Threshold, Strength)> {
        match *self {
            Self::Wald(threshold, strength)
            | Self::TwoSided(threshold, strength)
            | Self::SingleSampling(threshold, strength) => Some((threshold, strength)),
            _ => None,
        }
    }

    /// The verdict of a test such as `P>=0`, which no run can change.
    pub(super) fn foregone(&self) -> Option<bool> {
        self.threshold()?.verdict([0.0, 1.0])
    }

    pub(super) fn begin(&self, confidence: f64, goal: &Goal) -> Result<Progress, Fault> {
        let refuse = |message: &str| Fault(message.to_owned());
        let narrow = |region| match goal.narrow(region) {
            [low, high] if low < high => Ok([low, high]),
            _ => Err(refuse(
                "the indifference region is too narrow; raise --indifference, or lower --nested-error or \
                 --stop-probability if the property uses them",
            )),
        };
        let wald = |region, errors| {
            narrow(region).map(|region| {
                [false, true].map(|hopeful| Trial::new(Boundary::Wald { region, errors }, hopeful))
            })
        };
        Ok(match *self {
            _ if self.foregone().is_some() => Progress::Runs(0),
            Self::Wald(threshold, strength) => {
                Progress::Trials(wald(strength.region(threshold), strength.errors(threshold)?)?.into())
            }
            Self::TwoSided(threshold, strength) => {
                let ([low, high], theta) = (strength.region(threshold), threshold.probability);
                let [false_high, false_low] = strength.errors(threshold)?;
                let doubt = false_high.min(false_low);
                let mut trials = Vec::new();
                if theta > 0.0 {
                    trials.extend(wald([low, theta], [doubt, false_low])?);
                }
                if theta < 1.0 {
                    trials.extend(wald([theta, high], [false_high, doubt])?);
                }
                Progress::Trials(trials)
            }
            Self::SingleSampling(threshold, strength) => {
                let plan =
                    SamplingPlan::smallest(narrow(strength.region(threshold))?, strength.errors(threshold)?);
                Progress::Plan(plan.ok_or_else(|| too_many_runs("--indifference"))?)
            }
            Self::BayesFactor { threshold, factor, ref prior } => {
                let thresholds = goal.narrow([threshold.probability; 2]);
                if !(threshold.probability > 0.0 && threshold.probability < 1.0) {
                    return Err(refuse(
                        "a Bayes factor needs a threshold between 0 and 1; use --method sprt",
                    ));
                }
                if factor.is_nan() || factor < 1.0 {
                    return Err(refuse("--bayes-factor must be at least 1"));
                }
                let boundary = |threshold| Boundary::BayesFactor { threshold, factor, prior: prior.clone() };
                Progress::Trials([0, 1].map(|end| Trial::new(boundary(thresholds[end]), end == 1)).into())
            }
            Self::Okamoto { abs_error } => {
                match (libm::log(2.0 / (1.0 - confidence)) / (2.0 * abs_error * abs_error)).ceil() {
                    runs if runs <= MAX_RUNS as f64 => Progress::Runs((runs as u64).max(1)),
                    _ => return Err(too_many_runs("--abs-error")),
                }
            }
            Self::BayesInterval { precision, ref prior } => {
                Progress::Credible(Credible::new(prior.clone(), precision, confidence))
            }
        })
    }
}

fn too_many_runs(option: &str) -> Fault {
    Fault(format!("this needs more than {MAX_RUNS:e} runs; raise {option}, or use --method auto"))
}

/// The method and its settings, in words.
impl Display for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wald(..) => f.write_str("Wald's sequential test")?,
            Self::TwoSided(..) => f.write_str("two-sided sequential test")?,
            Self::SingleSampling(..) => f.write_str("single sampling plan")?,
            Self::BayesFactor { factor, prior, .. } => {
                write!(f, "Bayes factor test, factor {factor}, prior {prior}")?
            }
            Self::Okamoto { .. } => f.write_str("plain runs counted by Okamoto's bound")?,
            Self::BayesInterval { prior, .. } => write!(f, "Bayesian interval, prior {prior}")?,
        }
        let Some((threshold, strength @ Strength { alpha, beta, .. })) = self.strength() else {
            return Ok(());
        };
        let [low, high] = strength.region(threshold).map(|end| format!("{end:.11e}").parse().unwrap_or(end));
        write!(f, ", alpha {alpha:?}, beta {beta:?}, indifferent from {low:?} to {high:?}")
    }
}
