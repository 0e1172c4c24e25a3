//! What the user asked for.

use serde::{Deserialize, Serialize};

use super::target::DEFAULT_REL_ERROR;
use crate::decision::{self, Design};
use crate::hmm::{FilterKind, Hmm};
use crate::query::{Expression, Goal, Property, Query, Threshold};
use crate::stats::Prior;
use crate::{Fault, derive_seed};

/// Under `auto`, a threshold this close to 0 or 1 is tested by an estimator for rare events.
const RARE_THRESHOLD: f64 = 1e-3;
const DEFAULT_CHERNOFF_ERROR: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    #[default]
    Auto,
    Mc,
    Split,
    Subset,
    Ams,
    Fixed,
    Ce,
    Chernoff,
    Bayes,
    Sprt,
    Ssp,
}

#[derive(Clone, Debug, Default)]
pub enum ScoreChoice {
    /// The learned score.
    #[default]
    Auto,
    Hmm,
    Distance,
    Expression(Expression),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FilterChoice {
    #[default]
    Auto,
    Exact,
    Particle,
}

impl FilterChoice {
    /// Models are small enough for the exact filter to be the quicker one too.
    pub(super) fn kind(self) -> FilterKind {
        if self == Self::Particle { FilterKind::Particle } else { FilterKind::Exact }
    }
}

/// When an estimate is good enough: as soon as either error is met. With neither given, the
/// method's default applies.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Precision {
    /// The interval's half-width over the estimate.
    pub rel_error: Option<f64>,
    /// The interval's half-width.
    pub abs_error: Option<f64>,
    pub confidence: f64,
}

/// The strength of a test. `None` stands for the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Strength {
    pub alpha: Option<f64>,
    pub beta: Option<f64>,
    /// The half-width of the region around the threshold in which either verdict will do.
    pub indifference: Option<f64>,
    pub bayes_factor: Option<f64>,
    /// Answer "undecided" inside that region.
    pub two_sided: bool,
}

impl Strength {
    pub fn alpha(&self) -> f64 {
        self.alpha.unwrap_or(decision::Strength::default().alpha)
    }

    pub fn beta(&self) -> f64 {
        self.beta.unwrap_or(decision::Strength::default().beta)
    }

    pub fn bayes_factor(&self) -> f64 {
        self.bayes_factor.unwrap_or(1000.0)
    }

    pub(super) fn least_error(&self) -> f64 {
        self.alpha().min(self.beta())
    }
}

#[derive(Clone, Debug)]
pub struct Question {
    pub property: Property,
    pub method: Method,
    pub precision: Precision,
    pub strength: Strength,
    pub prior: Option<Prior>,
    pub score: ScoreChoice,
    /// Used instead of learning one.
    pub model: Option<Hmm>,
    pub filter: FilterChoice,
    /// The levels of `fixed`; empty to take them from a pilot.
    pub levels: Vec<f64>,
    pub max_events: Option<u64>,
    pub stop_probability: Option<f64>,
    pub stop_horizon: Option<u64>,
    pub precheck: bool,
    pub nested_error: Option<f64>,
    pub seed: u64,
    /// Clones of the program were seen to behave alike, so splitting would gain nothing.
    pub identical_clones: bool,
}

impl Question {
    /// The question with every option at its default.
    pub fn new(property: Property, seed: u64) -> Self {
        Self {
            property,
            method: Method::Auto,
            precision: Precision { rel_error: None, abs_error: None, confidence: 0.95 },
            strength: Strength::default(),
            prior: None,
            score: ScoreChoice::Auto,
            model: None,
            filter: FilterChoice::Auto,
            levels: Vec::new(),
            max_events: None,
            stop_probability: None,
            stop_horizon: None,
            precheck: false,
            nested_error: None,
            seed,
            identical_clones: false,
        }
    }

    /// What each run is judged by.
    pub fn goal(&self) -> Goal {
        let mut goal = Goal::new(self.property.formula.clone());
        goal.max_events = self.max_events.unwrap_or(goal.max_events);
        goal.stop_probability = self.stop_probability;
        goal.stop_horizon = self.stop_horizon;
        goal.precheck = self.precheck;
        goal.nested_error = self.nested_error.unwrap_or(goal.nested_error);
        goal.nested_indifference = self.strength.indifference.unwrap_or(goal.nested_indifference);
        goal
    }

    /// The threshold, if this is a single test.
    pub(super) fn threshold(&self) -> Option<Threshold> {
        if let Query::Test(threshold) = self.property.query { Some(threshold) } else { None }
    }

    /// The method as far as the question alone settles it, and its rule if it has its own.
    pub(super) fn design(&self) -> Result<(Method, Option<Design>), Fault> {
        let Strength { indifference, two_sided, .. } = self.strength;
        let strength =
            decision::Strength { alpha: self.strength.alpha(), beta: self.strength.beta(), indifference };
        let prior = self.prior.clone().unwrap_or_default();
        let is_rare = |threshold: Threshold| {
            let room = threshold.probability.min(1.0 - threshold.probability);
            0.0 < room && room < RARE_THRESHOLD
        };
        let method = match (self.method, self.threshold()) {
            (Method::Auto, Some(threshold)) if !is_rare(threshold) => Method::Sprt,
            (method, _) => method,
        };
        let Precision { rel_error, abs_error, .. } = self.precision;
        let design = match (method, self.threshold()) {
            (Method::Sprt, Some(threshold)) if two_sided => Design::TwoSided(threshold, strength),
            (Method::Sprt, Some(threshold)) => Design::Wald(threshold, strength),
            (Method::Ssp, Some(threshold)) => Design::SingleSampling(threshold, strength),
            (Method::Bayes, Some(threshold)) => {
                Design::BayesFactor { threshold, factor: self.strength.bayes_factor(), prior }
            }
            (Method::Bayes, None) => {
                let relative = decision::Precision::Relative(rel_error.unwrap_or(DEFAULT_REL_ERROR));
                Design::BayesInterval {
                    precision: abs_error.map_or(relative, decision::Precision::Absolute),
                    prior,
                }
            }
            (Method::Chernoff, None) => {
                Design::Okamoto { abs_error: abs_error.unwrap_or(DEFAULT_CHERNOFF_ERROR) }
            }
            (Method::Sprt | Method::Ssp, None) => {
                return Err(Fault(
                    "this method tests a threshold; write the property as `P>=0.99 [ ... ]`".to_owned(),
                ));
            }
            (Method::Chernoff, Some(_)) => {
                return Err(Fault(
                    "--method chernoff estimates; to test a threshold use sprt, ssp or bayes".to_owned(),
                ));
            }
            _ => return Ok((method, None)),
        };
        Ok((method, Some(design)))
    }

    /// The questions that answer this one: itself, or each test of a combination.
    pub(super) fn parts(&self) -> Vec<Self> {
        if self.property.query != Query::Combination {
            return vec![self.clone()];
        }
        let tests = self.property.tests();
        let error = Some(self.strength.least_error() / tests.len() as f64);
        let bayes_factor = Some(self.strength.bayes_factor() * tests.len() as f64);
        let strength = Strength { alpha: error, beta: error, bayes_factor, ..self.strength };
        let part = |(index, property)| Self {
            property,
            strength,
            seed: derive_seed(self.seed, index),
            ..self.clone()
        };
        (0..).zip(tests).map(part).collect()
    }
}
