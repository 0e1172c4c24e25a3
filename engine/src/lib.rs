//! The mathematics of fcssc, with no I/O and no `unsafe`.
//!
//! Everything here works on a [`System`]: something that can be advanced, saved, restored and
//! reseeded. Work on a system is cut into numbered batches of a [`job::Job`], whose answers depend
//! on the job and the number alone.
//!
//! This crate is a part of the `fcssc` binary, not a library for other programs.

#![forbid(unsafe_code)]

pub mod analysis;
pub mod decision;
pub mod estimate;
pub mod explain;
mod features;
pub mod hmm;
pub mod job;
mod kalman;
mod lanes;
pub mod learn;
mod network;
pub mod parallel;
pub mod plan;
pub mod preflight;
pub mod quantity;
pub mod query;
mod registry;
pub mod score;
mod select;
mod settings;
pub mod stats;
pub mod system;
pub mod trace;

pub use system::{
    Change, Checkpoint, Event, Facts, Fault, Interner, Names, Recipe, Rng, Site, Step, Symbol, System,
    Variable, Warning, derive_seed,
};
