//! The outcomes of independent runs, and what they show by themselves.

use serde::{Deserialize, Serialize};

use super::beta::Beta;
use super::clopper_pearson;
use super::search::least_probability;

/// What one run says about a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Hit,
    Miss,
    /// The run was given up before it settled the formula. It may be either.
    Undecided,
}

impl From<Option<bool>> for Outcome {
    fn from(verdict: Option<bool>) -> Self {
        verdict.map_or(Self::Undecided, |holds| if holds { Self::Hit } else { Self::Miss })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub hits: u64,
    pub misses: u64,
    pub undecided: u64,
}

impl Counts {
    #[inline]
    pub fn add(&mut self, outcome: Outcome) {
        self.hits += u64::from(outcome == Outcome::Hit);
        self.misses += u64::from(outcome == Outcome::Miss);
        self.undecided += u64::from(outcome == Outcome::Undecided);
    }

    pub fn runs(self) -> u64 {
        self.hits + self.misses + self.undecided
    }

    /// The least and the greatest share of hits that the undecided runs allow.
    pub fn shares(self) -> [f64; 2] {
        [false, true].map(|hopeful| self.resolved(hopeful)[0] as f64 / self.runs().max(1) as f64)
    }

    /// Hits and misses, with all undecided runs taken for hits if `hopeful` and for misses if not.
    #[inline]
    pub(crate) fn resolved(self, hopeful: bool) -> [u64; 2] {
        if hopeful {
            [self.hits + self.undecided, self.misses]
        } else {
            [self.hits, self.misses + self.undecided]
        }
    }

    /// An exact interval, provided that the number of runs did not depend on their outcomes.
    pub fn fixed_interval(self, confidence: f64) -> [f64; 2] {
        [0, 1].map(|end| clopper_pearson(self.resolved(end == 1)[0], self.runs(), confidence)[end])
    }

    /// An exact interval whenever and for whatever reason the runs were stopped (Robbins, 1970).
    ///
    /// At the true probability, the reciprocal of the posterior density under a uniform prior is a
    /// martingale, so that density ever falls below `1 - confidence` with at most that chance.
    pub fn anytime_interval(self, confidence: f64) -> [f64; 2] {
        let floor = libm::log1p(-confidence);
        let is_plausible = |hopeful, p| {
            let [a, b] = self.resolved(hopeful).map(|count| count as f64 + 1.0);
            p > 0.0 && Beta { a, b }.log_density(p) > floor
        };
        let [least, greatest] = self.shares();
        [
            least_probability(|p| p >= least || is_plausible(false, p)),
            least_probability(|p| p > greatest && !is_plausible(true, p) && self.runs() > 0),
        ]
    }

    /// Whether a sample of given size points above `theta` or below, whatever its undecided runs would
    /// have done, and its p-value: the chance of so clear a sample if the probability were `theta`
    /// itself (Sen, Viswanathan and Agha, 2004).
    pub fn side(self, theta: f64) -> Option<(bool, f64)> {
        let [least, greatest] = self.shares();
        if least > theta {
            let [hits, misses] = self.resolved(false).map(|count| count as f64);
            return Some((true, Beta { a: hits, b: misses + 1.0 }.below(theta)));
        }
        let [hits, misses] = self.resolved(true).map(|count| count as f64);
        (greatest < theta && misses > 0.0).then(|| (false, Beta { a: hits + 1.0, b: misses }.above(theta)))
    }
}
