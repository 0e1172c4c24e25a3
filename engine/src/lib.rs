//! The mathematics of fcssc, with no I/O and no `unsafe`.
//!
//! Everything here works on a [`System`]: something that can be advanced, saved, restored and
//! reseeded. Work on a system is cut into numbered batches of a [`job::Job`], whose answers depend
//! on the job and the number alone.
//!
//! This crate is a part of the `fcssc` binary, not a library for other programs.

#![forbid(unsafe_code)]

pub mod analysis;
pub mod chance;
pub mod estimate;
pub mod hmm;
pub mod job;
mod lanes;
pub mod launch;
pub mod learn;
pub mod logic;
pub mod machine;
mod names;
pub mod plan;
pub mod preflight;
mod recipe;
mod rng;
pub mod score;
pub mod stats;
mod system;
pub mod trace;
mod warning;

pub use names::{Interner, Names, Site, Symbol, Variable};
pub use recipe::{Change, Recipe};
pub use rng::{Rng, derive_seed};
pub use system::{Checkpoint, Event, Facts, Fault, Step, System};
pub use warning::Warning;
