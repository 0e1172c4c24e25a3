//! What the engine needs of a program.

pub mod chance;
pub mod context;
pub mod injection;
pub mod launch;
pub mod lens;
pub mod machine;
mod names;
mod recipe;
mod rng;
pub mod steering;
mod threads;
pub mod traffic;
mod vitals;
mod warning;

use std::any::Any;
use std::collections::BTreeSet;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use chance::Chance;
use lens::{Memory, Reading};
pub use names::{Interner, Names, Site, Symbol, Variable};
pub use recipe::{Change, Recipe};
pub use rng::{Rng, derive_seed};
use steering::Steering;
pub use threads::{Backtrace, Switch};
pub use vitals::{ClockUse, Ending, Vitals};
pub use warning::Warning;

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
    /// A hidden step, so many seconds into the run. Only a [`lens::Lens`] that asks for them has any.
    Hidden(f64),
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

    /// Runs until the next event, however late, unless the program stalls.
    fn next_event(&mut self) -> Result<Option<Event>, Fault> {
        loop {
            match self.advance(f64::INFINITY)? {
                Step::Event(event) => return Ok(Some(event)),
                Step::Hidden(_) => {}
                Step::Deadline | Step::Stalled => return Ok(None),
            }
        }
    }

    /// The variables at the latest event. Read them with [`crate::Variable::read`].
    fn values(&self) -> &[f64];

    /// Whether the present run has set `variable`, up to its latest event.
    fn is_set(&self, variable: Variable) -> bool {
        variable.read(self.values()) != 0.0
    }

    /// Changes the rest of the run. Like `save`, this is for the moment just after `start`,
    /// `restore`, an event or a hidden step.
    fn apply(&mut self, change: &Change) -> Result<(), Fault>;

    fn save(&mut self) -> Result<Checkpoint, Fault>;

    /// Goes back to a saved state, with its random stream: reseed to get a different future.
    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Fault>;

    /// How to make the present run again, up to its latest event.
    fn recipe(&self) -> Recipe;

    /// The run's source of chance, with its record of named draws and actions.
    fn chance(&self) -> &Chance;

    /// What the present job does to the draws.
    fn steering(&mut self) -> &mut Steering;

    fn names(&mut self) -> &mut Names;

    /// How many events and hidden steps `advance` has returned, over all runs.
    fn executed(&self) -> u64;

    /// The work done over all runs, in units of about one cheap event. Batch sizes and the choice
    /// of method follow it, so it depends on the runs alone, never on a clock or a mechanism.
    fn effort(&self) -> u64 {
        self.executed()
    }

    /// With `Some`, `advance` also comes back at hidden steps, and sets these variables there.
    fn stop_at_hidden_steps(&mut self, _readings: Option<Vec<(Variable, Reading)>>) {}

    /// The number that [`Change::Proceed`] has for the hidden step at which the program stands, if any.
    fn hidden_step(&self) -> Option<u64> {
        None
    }

    /// The program's memory, if it stands at a hidden step.
    fn memory(&mut self) -> Option<&mut dyn Memory> {
        None
    }

    /// The numbers in the code around a site's draws, the nearest first. It may compare the draws with them.
    fn constants(&mut self, _site: Site) -> Constants {
        Constants::default()
    }

    /// What the runs so far have revealed about the program, apart from its names.
    fn facts(&self) -> Facts {
        Facts::default()
    }

    /// Of the present run, its set-up included.
    fn clock_use(&self) -> ClockUse {
        ClockUse::default()
    }

    /// What the program printed since the last call, if its output is kept.
    fn take_output(&mut self) -> Vec<u8> {
        Vec::new()
    }

    /// Lists the thread switches to come in `list`, or nowhere; and returns the list so far.
    fn swap_switches(&mut self, _list: Option<Vec<Switch>>) -> Option<Vec<Switch>> {
        None
    }

    /// Where each thread of the present run stands.
    fn backtraces(&mut self) -> Vec<Backtrace> {
        Vec::new()
    }

    /// Has the runs from now on note their traffic, until it is taken.
    fn record_traffic(&mut self) {}

    /// The latest notes of the present run. A run that has sent no packet has none.
    fn take_traffic(&mut self) -> Vec<traffic::Note> {
        Vec::new()
    }

    /// After a crash or a deadlock: which signal it was, or which thread waits for what.
    fn post_mortem(&self) -> Option<String> {
        None
    }
}

#[derive(Clone, Debug, Default)]
pub struct Constants {
    pub integers: Vec<u64>,
    /// Between 0 and 1.
    pub fractions: Vec<f64>,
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
    /// It has passed a scheduling point at an atomic instruction.
    #[serde(default)]
    pub switches_at_atomics: bool,
    /// Those of its own that were recognised.
    #[serde(default)]
    pub generators: BTreeSet<launch::Generator>,
    /// The checkpoint mechanism in use.
    pub checkpoint: Option<launch::Mechanism>,
    /// `None` from a system that does not keep them.
    pub vitals: Option<Vitals>,
    pub warnings: BTreeSet<Warning>,
}

impl Facts {
    pub fn merge(&mut self, other: Self) {
        self.symbols.extend(other.symbols);
        self.variables.extend(other.variables);
        self.sites.extend(other.sites);
        self.threaded |= other.threaded;
        self.preemptive |= other.preemptive;
        self.switches_at_atomics |= other.switches_at_atomics;
        self.generators.extend(other.generators);
        self.checkpoint = other.checkpoint.or(self.checkpoint);
        if let Some(vitals) = other.vitals {
            self.vitals.get_or_insert_default().merge(vitals);
        }
        self.warnings.extend(other.warnings);
    }
}
