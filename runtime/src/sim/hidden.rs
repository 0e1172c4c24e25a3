//! Hidden steps: the moments just before a run takes chance, at which the engine may ask for a turn.

use std::cell::Cell;

use super::run::{self, Pause};
use super::world::{Progress, progress};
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
    if !pass(&mut progress()) {
        stop();
    }
}

/// Makes the step, unless the program is to pause at it.
#[inline(always)]
pub fn pass(progress: &mut Progress) -> bool {
    let passes =
        FIRST_STOP.get().is_none_or(|first| progress.hidden_steps + 1 < first || progress.undisturbed > 0);
    progress.hidden_steps += u64::from(passes);
    passes
}

#[inline(never)]
fn stop() {
    let mut position = Position::default();
    position.note();
    progress().hidden_steps += 1;
    progress().position = Some(&raw const position);
    run::pause(Pause::Hidden);
    progress().position = None;
}
