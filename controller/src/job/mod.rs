//! A job of `fcssc run`: what was asked, what is known so far, and the files that keep both.

pub mod applicability;
pub mod preflight;
mod settings;
pub mod shards;
mod state;
mod witness;

pub use settings::Settings;
pub use state::{Request, State, Submission, SweepState};
pub use witness::Witness;
