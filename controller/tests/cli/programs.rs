//! Programs as their authors left them: compiling, refusals, own generators, native runs and replay.

mod compiling;
mod generators;
mod native;
mod observing;
mod refusals;
mod replay;

use crate::support::repository;

/// The chance of six heads or more in ten tosses.
const SIX_HEADS: f64 = 386.0 / 1024.0;

/// A quick estimate whose interval misses once in ten thousand times.
const QUICK: &str = "--seed 1 --method mc --abs-error 0.03 --confidence 0.9999";

fn fixture(name: &str) -> String {
    repository(&format!("tests/programs/{name}"))
}
