//! Black-box tests of the `fcssc` binary, a module for each topic.

pub mod support;

mod blackbox;
mod cause;
mod check;
mod clusters;
mod design;
mod docs;
mod draws;
mod folder;
mod gates;
mod hazards;
mod install;
mod methods;
mod models;
mod packages;
mod plan;
mod posix;
mod programs;
mod python;
mod quantities;
mod rare;
mod report;
mod resume;
mod run;
mod rust;
mod stored;
mod trace;
mod warnings;
mod workers;
mod world;
