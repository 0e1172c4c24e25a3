//! Intervals, quantiles, and the rules that decide when enough runs have been seen.

mod beta;
mod quantiles;

pub use quantiles::{clopper_pearson, normal_quantile, student_quantile};
