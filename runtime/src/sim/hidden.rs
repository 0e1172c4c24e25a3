//! Hidden steps: the moments just before a run takes chance, at which the engine may ask for a turn.

use std::cell::Cell;

use super::run::{self, Pause};
use super::world::progress;
use crate::memory::frames::Position;
use crate::sys::Shared;

/// The program pauses at each hidden step from the one with this number on.
static FIRST_STOP: Shared<Cell<Option<u64>>> = Shared::new();

pub fn stop_from(step: Option<u64>) {
    FIRST_STOP.set(step);
}

/// Comes before a draw, or a pick of the scheduler. Recipes count these calls.
#[inline(always)]
pub fn step() {
    let mut progress = progress();
    progress.hidden_steps += 1;
    if FIRST_STOP.get().is_some_and(|first| progress.hidden_steps >= first && progress.undisturbed == 0) {
        drop(progress);
        stop();
    }
}

#[inline(never)]
fn stop() {
    let mut position = Position::default();
    position.note();
    progress().position = Some(&raw const position);
    run::pause(Pause::Hidden);
    progress().position = None;
}
