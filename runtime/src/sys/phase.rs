//! How far the worker has come, and which side of it is running.

use std::cell::Cell;

use super::Shared;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    /// The constructors of shared libraries are running, and there is no engine yet.
    #[default]
    Loading,
    /// The program has done nothing so far in which runs could differ.
    Setup,
    /// One run is being made to find `smc_snapshot`.
    Probe,
    Running,
}

static STAGE: Shared<Cell<Stage>> = Shared::new();
static IN_ENGINE: Shared<Cell<bool>> = Shared::new();

#[inline(always)]
pub fn stage() -> Stage {
    STAGE.get()
}

pub fn set_stage(stage: Stage) {
    STAGE.set(stage);
}

/// The engine is running, and so calls of libc and the kernel are our own.
#[inline(always)]
pub fn in_engine() -> bool {
    IN_ENGINE.get()
}

#[inline(always)]
pub fn set_in_engine(running: bool) {
    IN_ENGINE.set(running);
}
