//! Estimators. Each is a job whose batches give independent, unbiased samples of a probability.

pub mod cross_entropy;
pub(crate) mod guide;
pub(crate) mod mixture;
pub(crate) mod moves;
pub(crate) mod multilevel;
pub(crate) mod path;
mod plain;
pub(crate) mod player;
mod profile;
mod routes;
pub(crate) mod segments;
mod split;
pub(crate) mod splitter;
pub(crate) mod subset;
mod tally;
pub(crate) mod timers;

pub use multilevel::Multilevel;
pub use plain::{Plain, Runs};
pub use profile::{Level, Profile};
pub use routes::{Route, RouteWeights};
pub use split::{Split, Trees};
pub use subset::Subset;
pub use tally::Tally;

use crate::job::wire::Kind;

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Plain>(), Kind::of::<Split>(), Kind::of::<Subset>()];
