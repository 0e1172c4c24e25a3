//! The rules that decide when enough plain runs have been seen: hypothesis tests, and estimates with
//! a guarantee.

mod credible;
mod design;
mod rule;
mod sampling_plan;
mod sequential;
#[cfg(test)]
mod tests;

pub use credible::Precision;
pub use design::{Design, Strength};
pub use rule::{Finding, Rule};
