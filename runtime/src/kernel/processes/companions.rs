//! The programs of `--with`.

use std::ffi::c_int;
use std::os::unix::ffi::OsStrExt;

use fcssc_engine::system::launch::Companion;

use super::exec::{self, Command};
use super::{LENDER, descriptors, lend_thread, take_back_thread};
use crate::fd::{self, Target};
use crate::sim::facts::warn;
use crate::sim::names::names;
use crate::sim::threads::{MAIN, Slot, State, Wait, scheduler, threads};
use crate::sim::{Process, current_process, processes, run};
use crate::sys::Global;
use crate::sys::channel::give_up;

/// Each with its first thread, once it has been loaded.
static COMPANIONS: Global<Vec<(Command, Slot)>> = Global::new();

pub fn set_up(companions: &[Companion]) {
    let variables =
        std::env::vars_os().map(|(name, value)| [name.as_bytes(), b"=", value.as_bytes()].concat());
    let environment: Vec<_> = variables.collect();
    let command = |companion: &Companion| Command {
        path: companion.path.clone().into_bytes(),
        arguments: companion.words.iter().map(|word| word.clone().into_bytes()).collect(),
        environment: environment.clone(),
    };
    *COMPANIONS.get_mut() = companions.iter().map(|companion| (command(companion), MAIN)).collect();
}

/// Loads them all, which is then done once for all runs. Then lets each run until it first waits.
pub fn start() {
    let count = COMPANIONS.get().len();
    for index in 0..count {
        let (process, slot) = load(index);
        COMPANIONS.get_mut()[index].1 = slot;
        scheduler::stand_by();
        if processes::read(process, |_| ()).is_none() {
            fail(index, "could not be loaded; run it alone to see why");
        }
    }
    for index in 0..count {
        let slot = COMPANIONS.get()[index].1;
        threads().wake(slot);
        scheduler::stand_by();
    }
}

fn fail(index: usize, reason: &str) -> ! {
    let path = String::from_utf8_lossy(&COMPANIONS.get()[index].0.path).into_owned();
    give_up(format!("the program {path} of --with {reason}"))
}

fn load(index: usize) -> (Process, Slot) {
    let (lender, process) = (lend_thread(), current_process());
    *LENDER.get_mut() = None;
    processes::change(process, |record| {
        (record.parent, record.group, record.is_companion) = (None, process, true);
    });
    // Standard input is the principal's alone.
    let _ = descriptors::close(0).and(fd::open(Target::Null, libc::O_RDONLY));
    let command = COMPANIONS.get()[index].0.clone();
    let slot = exec::load(command, true).unwrap_or_else(|error| {
        fail(index, &format!("cannot be started: {}", std::io::Error::from_raw_os_error(error)))
    });
    take_back_thread(lender);
    (process, slot)
}

/// Nothing in the run waits for a companion, so the user is told instead.
pub(super) fn note_end(status: c_int) {
    let is_early = threads().all[MAIN as usize].state == State::Waiting(Wait::Turn);
    if status != 0 && is_early && !processes::is_loading() {
        let name = processes::name(current_process());
        warn(
            "with-failed",
            &format!(
                "{name}, of --with, failed before the program began; `fcssc replay` shows what it printed"
            ),
        );
    }
    if libc::WIFSIGNALED(status) {
        let symbol = names().symbol_named("crash");
        run::emit(symbol);
    }
}
