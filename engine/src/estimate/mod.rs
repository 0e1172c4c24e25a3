//! Estimators. Each is a job whose batches give independent, unbiased samples of a probability.

pub mod ams;
pub mod cross_entropy;
pub mod fixed;
mod profile;
mod tally;

pub use profile::{Level, Profile};
pub use tally::Tally;

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
