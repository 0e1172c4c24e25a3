//! What the worker has found out about the program. None of it may influence a run.

use std::cell::RefMut;
use std::collections::BTreeSet;

use fcssc_engine::Warning;
use fcssc_engine::system::launch::Generator;

use crate::sys::Global;
use crate::sys::phase::{Stage, stage};

#[derive(Default)]
pub struct Facts {
    pub expects_snapshot: bool,
    /// What the set-up took from chance, and every run therefore has in common.
    pub setup_drew: bool,
    pub setup_read_clock: bool,
    pub interpreted: bool,
    /// The interpreter is starting, or loads a library. In the set-up, what it then reads of the date, the process
    /// id and the system's entropy is the same for all runs, and nobody's seed.
    pub loads_library: bool,
    /// The executable has Rust's standard library.
    pub is_rust: bool,
    pub undated_files: bool,
    pub gave_thread_id: bool,
    pub threaded: bool,
    pub has_processes: bool,
    pub forked: bool,
    pub preemptive: bool,
    pub switches_at_atomics: bool,
    pub generators: BTreeSet<Generator>,
    pub warnings: BTreeSet<Warning>,
}

static FACTS: Global<Facts> = Global::new();

#[track_caller]
pub fn facts() -> RefMut<'static, Facts> {
    FACTS.get_mut()
}

pub fn is_starting_up() -> bool {
    stage() == Stage::Setup && facts().loads_library
}

/// Warns once for each code.
#[cold]
pub fn warn(code: &str, message: &str) {
    let warnings = &mut facts().warnings;
    if warnings.iter().all(|warning| warning.code != code) {
        warnings.insert(Warning::new(code, message));
    }
}
