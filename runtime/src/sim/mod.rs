//! One run of the program: its clock, threads, chance, variables and events.

pub mod agenda;
pub mod chance;
mod context;
pub mod facts;
pub mod globals;
pub mod hidden;
pub mod injection;
pub mod limits;
pub mod names;
pub mod output;
pub mod per_process;
mod per_run;
pub mod post_mortem;
pub mod processes;
pub mod run;
pub mod signals;
pub mod threads;
pub mod time;
pub mod traffic;
pub mod world;

pub use per_process::{PRINCIPAL, PerProcess, Process, current_process};
pub use per_run::PerRun;
