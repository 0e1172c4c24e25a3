//! Bayesian interval estimation (Zuliani, Platzer and Clarke, 2010): sample until an interval of
//! given width around the posterior mean holds enough of the posterior.

use serde::{Deserialize, Serialize};

use crate::stats::{Counts, Prior};

/// The half-width wanted of an interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Precision {
    Absolute(f64),
    /// As a share of the estimate.
    Relative(f64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Credible {
    prior: Prior,
    precision: Precision,
    coverage: f64,
    /// Sampling cannot end while no count exceeds its entry here.
    safe: Counts,
    /// About how many runs `safe` last reached ahead.
    stride: u64,
}

impl Credible {
    pub fn new(prior: Prior, precision: Precision, coverage: f64) -> Self {
        Self { prior, precision, coverage, safe: Counts::default(), stride: 0 }
    }

    /// Takes in the counts after one more run, and tells whether they are enough.
    #[inline]
    pub fn update(&mut self, counts: Counts) -> bool {
        let safe = self.safe;
        (counts.hits > safe.hits || counts.misses > safe.misses || counts.undecided > safe.undecided)
            && self.look(counts)
    }

    fn look(&mut self, counts: Counts) -> bool {
        self.stride += self.stride / 4 + 1;
        loop {
            let ahead =
                |count: u64| count + (self.stride as f64 * count as f64 / counts.runs() as f64) as u64;
            self.safe = Counts { hits: ahead(counts.hits), misses: ahead(counts.misses), ..counts };
            if self.least_outside(counts, self.safe) >= 1.0 - self.coverage {
                return false;
            }
            if self.safe == counts {
                return true;
            }
            self.stride /= 2;
        }
    }

    /// A lower bound on the posterior mass outside the interval, for all counts from `from` up to
    /// `to`. Hits move both the posterior and the interval up and misses move them down, so each
    /// tail is least with the two at opposite corners.
    fn least_outside(&self, from: Counts, to: Counts) -> f64 {
        let (highest, lowest) = (Counts { hits: to.hits, ..from }, Counts { misses: to.misses, ..from });
        self.prior.after(highest.resolved(false)).tails(self.interval(lowest)[0])[0]
            + self.prior.after(lowest.resolved(true)).tails(self.interval(highest)[1])[1]
    }

    /// The interval around the posterior mean. One of absolute width is shifted to fit into `[0, 1]`.
    pub fn interval(&self, counts: Counts) -> [f64; 2] {
        [0, 1].map(|end| {
            let mean = self.prior.after(counts.resolved(end == 1)).mean();
            let ends = match self.precision {
                Precision::Absolute(half) => {
                    [(mean - half).min(1.0 - 2.0 * half), (mean + half).max(2.0 * half)]
                }
                Precision::Relative(share) => [mean - share * mean, mean + share * mean],
            };
            ends[end].clamp(0.0, 1.0)
        })
    }
}
