//! The `fcssc` command: options, worker processes, stored files and output.
//!
//! This crate is a part of the `fcssc` binary, not a library for other programs.

pub mod answer;
mod cause;
pub mod commands;
pub mod error;
pub mod folder;
pub mod format;
pub mod job;
pub mod numbers;
pub mod options;
pub mod program;
pub mod reader;
pub mod report;
pub mod run;
pub mod sweep;
pub mod terminal;
pub mod workers;
