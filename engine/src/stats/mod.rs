//! Counts of outcomes, their distributions, and intervals.

mod beta;
mod counts;
mod moments;
mod prior;
mod quantiles;
pub(crate) mod search;

use serde::{Deserialize, Serialize};

pub(crate) use beta::Beta;
pub use counts::{Counts, Outcome};
pub(crate) use moments::Moments;
pub use prior::Prior;
pub(crate) use prior::log_sum;
pub use quantiles::{clopper_pearson, normal_quantile, student_quantile};

/// In what sense an interval has its confidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Guarantee {
    /// Its coverage is proven for the rule by which sampling stopped.
    Exact,
    /// Its coverage tends to the confidence as samples accumulate.
    Asymptotic,
    /// It holds that share of the posterior.
    Bayesian,
}
