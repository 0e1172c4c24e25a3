//! The answer to a question.

use serde::{Deserialize, Serialize};

use super::Method;
use crate::estimate::cross_entropy::LearnedTilt;
use crate::estimate::{Profile, Route};
use crate::hmm::Hmm;
use crate::learn::{Coverage, ScoreMap};
use crate::stats::Guarantee;
use crate::system::lens::Label;
use crate::{Recipe, Warning};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Converged,
    Budget,
    Unobserved,
    Interrupted,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub estimate: f64,
    pub interval: [f64; 2],
}

/// The estimate at some moment on the way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moment {
    pub events: u64,
    pub estimate: f64,
    pub interval: [f64; 2],
}

/// What was found out about the program beside the answer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Insight {
    /// Of the probability that was sampled, which may be the complement. At most some hundreds.
    pub history: Vec<Moment>,
    pub profile: Option<Profile>,
    pub model: Option<Hmm>,
    pub landscape: Option<ScoreMap>,
    /// The biases that cross-entropy learned.
    pub tilts: Vec<LearnedTilt>,
    /// What was selected for the score to see, from the program's memory or its many variables.
    #[serde(default)]
    pub steering: Vec<Label>,
}

#[derive(Clone, Debug)]
pub struct Conclusion {
    pub status: Status,
    pub estimate: f64,
    pub interval: [f64; 2],
    /// One minus the answer, where that is what was sampled: it keeps the digits that `estimate` loses.
    pub complement: Option<Estimate>,
    pub confidence: f64,
    pub guarantee: Guarantee,
    /// `None` for an estimate, and for a test that is undecided.
    pub verdict: Option<bool>,
    /// Never `Auto`.
    pub method: Method,
    /// What steered the runs: `learned`, `hmm`, `distance` or `expression`.
    pub score: Option<String>,
    /// Independent samples: plain runs, roots of splitting trees, or repeats.
    pub runs: u64,
    /// All that were executed, learning included.
    pub events: u64,
    /// The probability that a run ends undecided.
    pub undecided: f64,
    /// How many plain runs would give the same precision.
    pub plain_runs: Option<f64>,
    /// A run that satisfies the property or, with `complement`, one that violates it.
    pub witness: Option<Recipe>,
    /// The ways in which the sampled event comes about, the likeliest first; none unless runs were split.
    pub routes: Vec<Route>,
    /// How far rare draws were searched for routes, if they were.
    pub coverage: Option<Coverage>,
    /// How much of the needed work is done, from 0 to 1, where that can be told.
    pub progress: Option<f64>,
    pub warnings: Vec<Warning>,
}
