//! Black-box tests of the `fcssc` binary, a module for each topic.

pub mod support;

mod check;
mod clusters;
mod docs;
mod folder;
mod hazards;
mod install;
mod methods;
mod models;
mod plan;
mod programs;
mod rare;
mod report;
mod resume;
mod run;
mod stored;
mod trace;
mod workers;
