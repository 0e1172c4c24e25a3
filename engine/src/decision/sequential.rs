//! Sequential tests of whether the chance of a hit is high or low.

use libm::{log, log1p};
use serde::{Deserialize, Serialize};

use crate::stats::search::least_count;
use crate::stats::{Counts, Prior};

/// Where a test stops. More hits never speak for "low", nor more misses for "high".
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Boundary {
    /// Wald's probability ratio test between the two ends of a region. It wrongly says "high" at the
    /// low end, and "low" at the high end, about as often as the two `errors` say.
    Wald { region: [f64; 2], errors: [f64; 2] },
    /// The Bayes factor test of Jha, Clarke, Langmead, Legay, Platzer and Zuliani (2009).
    ///
    /// It departs from theirs in one case. At a threshold such as 1e-9 the prior odds are so long
    /// that 1,000 misses make a factor of 1,000 for a verdict that is still all but surely wrong; so
    /// it goes on until the verdict is also the more probable side.
    BayesFactor { threshold: f64, factor: f64, prior: Prior },
}

impl Boundary {
    /// Whether these hits and misses show the chance to be high, if they end the test.
    fn decide(&self, counts: [u64; 2]) -> Option<bool> {
        let (evidence, for_low, for_high) = match self {
            Self::Wald { region: [low, high], errors: [false_high, false_low] } => {
                let weigh = |count: u64, step: f64| if count == 0 { 0.0 } else { count as f64 * step };
                let ratio = weigh(counts[0], log(high / low)) + weigh(counts[1], log1p(-high) - log1p(-low));
                // A ratio that equals a bound ends the test, whichever way it was rounded.
                (
                    ratio * (1.0 + 1e-12),
                    log(false_low / (1.0 - false_high)),
                    log((1.0 - false_low) / false_high),
                )
            }
            Self::BayesFactor { threshold, factor, prior } => {
                let (before, enough) = (prior.log_odds(*threshold), log(*factor) + 1e-12);
                (
                    prior.after(counts).log_odds(*threshold),
                    (before - enough).min(0.0),
                    (before + enough).max(0.0),
                )
            }
        };
        (evidence >= for_high || evidence <= for_low).then_some(evidence >= for_high)
    }
}

/// One test, under one assumption about the undecided runs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    boundary: Boundary,
    /// Undecided runs are taken for hits.
    hopeful: bool,
    /// The test cannot end before the hits or the misses reach these numbers. That spares nearly
    /// all evaluations of the boundary, yet the test stops at the very run that crosses it.
    next_look: [u64; 2],
    pub is_high: Option<bool>,
}

impl Trial {
    pub fn new(boundary: Boundary, hopeful: bool) -> Self {
        Self { boundary, hopeful, next_look: [0; 2], is_high: None }
    }

    /// Takes in the counts after one more run, and tells whether that run ended the test.
    #[inline]
    pub fn update(&mut self, counts: Counts) -> bool {
        let [hits, misses] = counts.resolved(self.hopeful);
        (hits >= self.next_look[0] || misses >= self.next_look[1])
            && self.is_high.is_none()
            && self.look(hits, misses)
    }

    fn look(&mut self, hits: u64, misses: u64) -> bool {
        self.is_high = self.boundary.decide([hits, misses]);
        if self.is_high.is_none() {
            self.next_look = [
                least_count(hits + 1, |hits| self.boundary.decide([hits, misses]).is_some()),
                least_count(misses + 1, |misses| self.boundary.decide([hits, misses]).is_some()),
            ];
        }
        self.is_high.is_some()
    }
}
