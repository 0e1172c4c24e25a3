//! Scores: how promising a run is. A score steers an estimator and never enters its answer, so a
//! poor one costs time, not truth.

mod automaton;
mod hmm;
pub(crate) mod learned;
mod product;
mod training;

use serde::{Deserialize, Serialize};

pub use automaton::LAST_SYMBOLS;
pub use hmm::HmmScore;
pub use learned::LearnedScore;
pub use product::probability_in_model;

use crate::job::wire::Kind;
use crate::query::{BoundExpression, Expression, Goal, Judge, Outcome};
use crate::{Event, Fault, Names, System};

pub(crate) const JOBS: &[Kind] = &[Kind::of::<training::Training>()];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Score {
    /// The monitor's distance to acceptance, negated.
    Distance,
    Expression(Expression),
    /// The logarithm of the probability that a hidden Markov model gives to acceptance.
    Hmm(HmmScore),
    /// The logarithm of the learned probability of acceptance.
    Learned(Box<LearnedScore>),
}

impl Score {
    /// The tracker before the first event; clone it for each run.
    pub fn bind(&self, names: &mut Names) -> Result<Tracker, Fault> {
        Ok(match self {
            Self::Distance => Tracker::Distance,
            Self::Expression(expression) => Tracker::Expression(expression.bind(names).into()),
            Self::Hmm(score) => Tracker::Hmm(score.bind(names)?),
            Self::Learned(score) => Tracker::Learned(score.bind(names), score.stride().max(1).into()),
        })
    }

    /// What its levels measure, for the user.
    pub fn quantity(&self) -> String {
        match self {
            Self::Distance => "distance".to_owned(),
            Self::Expression(expression) => expression.to_string(),
            Self::Hmm(_) => "hmm score".to_owned(),
            Self::Learned(_) => "learned score".to_owned(),
        }
    }

    /// A value of the score as the user knows it, who counts a distance down to zero.
    pub fn label(&self, value: f64) -> String {
        if value == f64::INFINITY {
            return "goal".to_owned();
        }
        let shown = if matches!(self, Self::Distance) { value.abs() } else { value };
        format!("{shown:.3e}").parse::<f64>().unwrap_or(shown).to_string()
    }

    /// The value of the score that a user means by `level`; the inverse of [`Self::label`].
    pub fn value_of(&self, level: f64) -> f64 {
        if matches!(self, Self::Distance) { -level.abs() } else { level }
    }
}

/// A [`Score`] that follows one run in one worker. It is cheap to clone.
#[derive(Clone)]
pub enum Tracker {
    Distance,
    Expression(std::rc::Rc<BoundExpression>),
    Hmm(hmm::Tracker),
    /// With the number of events from one look at it to the next.
    Learned(learned::Tracker, u64),
}

impl Tracker {
    /// Takes in an event that has not settled the goal.
    #[inline]
    pub fn observe(&mut self, event: &Event, values: &[f64]) {
        match self {
            Self::Distance | Self::Expression(_) => {}
            Self::Hmm(tracker) => tracker.observe(event, values),
            Self::Learned(tracker, _) => tracker.observe(event, values),
        }
    }

    /// The score after the judge's latest event; higher is closer. It is below infinity, and a number.
    #[inline]
    pub fn value(&self, judge: &Judge, values: &[f64]) -> f64 {
        let value = match self {
            Self::Distance => -judge.monitor().distance(judge.event(), values),
            Self::Expression(expression) => expression.evaluate(judge.event(), values),
            Self::Hmm(tracker) => tracker.value(judge, values),
            Self::Learned(tracker, _) => tracker.value(judge, values),
        };
        if value.is_nan() { f64::NEG_INFINITY } else { value.min(f64::MAX) }
    }

    /// Whether the value after this event is worth its cost to someone who looks for one above `peak`.
    #[inline]
    fn is_due(&self, event: &Event, peak: f64) -> bool {
        match self {
            Self::Distance | Self::Expression(_) => true,
            Self::Hmm(tracker) => tracker.ceiling(event) > peak,
            Self::Learned(_, stride) => event.index.is_multiple_of(*stride),
        }
    }
}

/// A judge and a tracker of the same run. Save a clone beside each checkpoint.
#[derive(Clone)]
pub struct Walker {
    pub judge: Judge,
    tracker: Tracker,
    peak: f64,
}

impl Walker {
    /// The state before the first event; clone it for each run.
    pub fn new(goal: &Goal, score: &Score, system: &mut dyn System) -> Result<Self, Fault> {
        Ok(Self {
            judge: Judge::new(goal, system)?,
            tracker: score.bind(system.names())?,
            peak: f64::NEG_INFINITY,
        })
    }

    /// The highest score of the run so far; infinite for a hit.
    pub fn peak(&self) -> f64 {
        self.peak
    }

    /// Goes on until the score exceeds `level`, or to event `limit`, or until the run has an outcome.
    pub fn climb(
        &mut self,
        system: &mut dyn System,
        level: f64,
        limit: u64,
    ) -> Result<Option<Outcome>, Fault> {
        while self.peak <= level && self.judge.steps() < limit {
            if let Some(outcome) = self.judge.step(system)? {
                if outcome == Outcome::Hit {
                    self.peak = f64::INFINITY;
                }
                return Ok(Some(outcome));
            }
            let (event, values) = (self.judge.event(), system.values());
            if !self.judge.is_hidden() {
                self.tracker.observe(event, values);
            }
            if self.judge.is_hidden() || self.tracker.is_due(event, self.peak) {
                self.peak = self.peak.max(self.tracker.value(&self.judge, values));
            }
        }
        Ok(None)
    }
}
