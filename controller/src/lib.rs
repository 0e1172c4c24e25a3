//! The `fcssc` command: options, worker processes, stored files and output.
//!
//! This crate is a part of the `fcssc` binary, not a library for other programs.

pub mod answer;
pub mod commands;
pub mod error;
pub mod folder;
pub mod interrupt;
pub mod model_file;
pub mod native;
pub mod numbers;
pub mod options;
pub mod preflight;
pub mod program;
pub mod progress;
pub mod reader;
pub mod report;
pub mod run;
pub mod slurm;
pub mod stored;
pub mod sweep;
pub mod terminal;
pub mod trace_file;
pub mod witness;
pub mod workers;
