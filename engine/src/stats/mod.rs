//! Intervals, quantiles, and the rules that decide when enough runs have been seen.

mod beta;
mod counts;
mod credible;
mod design;
mod prior;
mod quantiles;
mod rule;
mod sampling_plan;
mod search;
mod sequential;
#[cfg(test)]
mod tests;

pub use counts::Counts;
pub use credible::Precision;
pub use design::{Design, Strength};
pub use prior::Prior;
pub use quantiles::{clopper_pearson, normal_quantile, student_quantile};
pub use rule::{Finding, Guarantee, Rule};
