//! Estimators. Each is a job whose batches give independent, unbiased samples of a probability.

pub mod cross_entropy;
pub(crate) mod multilevel;
mod plain;
mod profile;
mod tally;

pub use multilevel::Multilevel;
pub use plain::{Plain, Runs};
pub use profile::{Level, Profile};
pub use tally::Tally;

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[crate::job::wire::Kind::of::<Plain>()];
