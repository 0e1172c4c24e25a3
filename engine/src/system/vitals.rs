//! Signs of life: whether the runs did enough for an answer about them to mean anything.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Event, Step, Symbol};

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Exit(u8),
    Crash,
    Deadlock,
}

/// Gathered over all the runs of a system.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Vitals {
    pub clock_moved: bool,
    pub endings: BTreeSet<Ending>,
}

impl Vitals {
    /// Takes note of a step. `exit_code` gives that variable after it.
    #[inline]
    pub fn note(&mut self, step: &Step, exit_code: impl FnOnce() -> f64) {
        match step {
            Step::Event(event) => {
                self.clock_moved |= event.time > 0.0;
                if event.last {
                    self.note_end(event, exit_code());
                }
            }
            Step::Deadline => self.clock_moved = true,
            Step::Hidden(_) | Step::Stalled => {}
        }
    }

    #[cold]
    fn note_end(&mut self, event: &Event, exit_code: f64) {
        self.endings.insert(match event.symbol {
            Symbol::CRASH => Ending::Crash,
            Symbol::DEADLOCK => Ending::Deadlock,
            _ => Ending::Exit(exit_code as u8),
        });
    }

    pub fn merge(&mut self, other: Self) {
        self.clock_moved |= other.clock_moved;
        self.endings.extend(other.endings);
    }
}

/// What a run has asked of its clocks and its process id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClockUse {
    pub readings: u32,
    /// How many numbers of the run's stream went into the date and the id.
    pub draws: u32,
}
