//! What the engine needs of a program.

use std::any::Any;
use std::collections::BTreeSet;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::chance::Chance;
use crate::{Change, Names, Recipe, Symbol, Variable, Warning};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub symbol: Symbol,
    /// The first event of a run has index 1.
    pub index: u64,
    /// Seconds since the start of the run.
    pub time: f64,
    /// Threads are numbered from 0 in the order of their creation.
    pub thread: u32,
    /// The run is over, and this event repeats for ever. A program that merely emits the word
    /// `exit` goes on.
    pub last: bool,
}

/// Why [`System::advance`] came back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Event(Event),
    /// The next event comes after the deadline. Advancing again goes on as if never stopped.
    Deadline,
    /// The program keeps busy without an event; nothing more will be learned from this run.
    Stalled,
}

/// A saved state, which only the system that made it can read. Dropping the last copy frees it.
pub type Checkpoint = Rc<dyn Any>;

/// A reason why the program cannot be analysed. The text names the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{0}")]
pub struct Fault(pub String);

/// A program that can be advanced, saved, restored and reseeded.
pub trait System {
    /// Begins a new run.
    fn start(&mut self, seed: u64) -> Result<(), Fault>;

    /// Runs until the next event, unless that comes later than `deadline` seconds into the run.
    fn advance(&mut self, deadline: f64) -> Result<Step, Fault>;

    /// The variables at the latest event. Read them with [`crate::Variable::read`].
    fn values(&self) -> &[f64];

    /// Whether the present run has set `variable`, up to its latest event.
    fn is_set(&self, variable: Variable) -> bool {
        variable.read(self.values()) != 0.0
    }

    /// Changes the rest of the run. Like `save`, this is for the moment just after `start`,
    /// `restore` or an event.
    fn apply(&mut self, change: &Change) -> Result<(), Fault>;

    fn save(&mut self) -> Result<Checkpoint, Fault>;

    /// Goes back to a saved state, with its random stream: reseed to get a different future.
    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Fault>;

    /// How to make the present run again, up to its latest event.
    fn recipe(&self) -> Recipe;

    /// The run's source of chance, with its record of named draws and actions.
    fn chance(&self) -> &Chance;

    fn names(&mut self) -> &mut Names;

    /// How many events `advance` has returned, over all runs.
    fn executed(&self) -> u64;

    /// The work done over all runs, in units of about one cheap event. Batch sizes and the choice
    /// of method follow it, so it depends on the runs alone, never on a clock or a mechanism.
    fn effort(&self) -> u64 {
        self.executed()
    }

    /// What the runs so far have revealed about the program, apart from its names.
    fn facts(&self) -> Facts {
        Facts::default()
    }

    /// What the program printed since the last call, if its output is kept.
    fn take_output(&mut self) -> Vec<u8> {
        Vec::new()
    }

    /// After a crash or a deadlock: which signal it was, or which thread waits for what.
    fn post_mortem(&self) -> Option<String> {
        None
    }
}

/// What running a program has revealed about it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    pub symbols: BTreeSet<String>,
    pub variables: BTreeSet<String>,
    /// The names of its draws and actions.
    pub sites: BTreeSet<String>,
    /// It created a thread.
    pub threaded: bool,
    /// It has scheduling points at memory accesses.
    pub preemptive: bool,
    /// The checkpoint mechanism in use.
    pub checkpoint: Option<crate::launch::Mechanism>,
    pub warnings: BTreeSet<Warning>,
}

impl Facts {
    pub fn merge(&mut self, other: Self) {
        self.symbols.extend(other.symbols);
        self.variables.extend(other.variables);
        self.sites.extend(other.sites);
        self.threaded |= other.threaded;
        self.preemptive |= other.preemptive;
        self.checkpoint = other.checkpoint.or(self.checkpoint);
        self.warnings.extend(other.warnings);
    }
}
