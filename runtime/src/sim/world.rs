//! The part of a run's state that is not in the program's memory.

use std::cell::RefMut;

use fcssc_engine::Variable;
use fcssc_engine::system::chance::Chance;

use super::chance;
use super::per_run::Parts;
use super::post_mortem::Crash;
use super::run::Pause;
use super::threads::{Threads, threads};
use super::time::Time;
use crate::memory::frames::Position;
use crate::sys::Global;

/// Small values, which one copy restores.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub events: u64,
    /// The time since the program began, and its value when the run did.
    pub now: Time,
    pub origin: Time,
    /// `now - origin`.
    pub seconds: f64,
    /// The calls into the runtime so far, each weighted by its cost.
    pub work: u64,
    pub work_at_event: u64,
    pub draws: u64,
    /// How many hidden steps have begun, and where the running thread stands if it is paused at one.
    pub hidden_steps: u64,
    pub position: Option<*const Position>,
    /// The amount of work at which a call next needs a closer look.
    pub next_check: u64,
    /// How the run ended, once it has.
    pub end: Option<Pause>,
    pub crash: Option<Crash>,
    /// The program's own generators are due for fresh seeds.
    pub reseeded: bool,
    /// While this is above zero, the running thread is not preempted.
    pub undisturbed: u32,
    pub past_snapshot: bool,
    /// The program has left code for `exit` to call.
    pub exit_handlers: bool,
    /// Some shared library may have a destructor.
    pub library_destructors: bool,
    /// What the clocks showed at the beginning, and the process id. Drawn when first needed.
    pub epoch: Option<u64>,
    pub process_id: Option<i32>,
    /// How often either was asked for. It wraps.
    pub clock_readings: u32,
    pub spin: crate::sim::threads::spin::Spin,
}

#[derive(Clone, Default)]
pub struct Variables {
    pub values: Vec<f64>,
    pub is_set: Vec<bool>,
}

impl Variables {
    /// Sets a variable that has its place already.
    #[inline(always)]
    pub fn set_known(&mut self, variable: Variable, value: f64) -> bool {
        let places = self.values.get_mut(variable.index()).zip(self.is_set.get_mut(variable.index()));
        places.map(|(place, is_set)| (*place, *is_set) = (value, true)).is_some()
    }

    pub fn set(&mut self, variable: Variable, value: f64) {
        if !self.set_known(variable, value) {
            self.values.resize(variable.index(), 0.0);
            self.is_set.resize(variable.index(), false);
            self.values.push(value);
            self.is_set.push(true);
        }
    }
}

pub static PROGRESS: Global<Progress> = Global::new();
pub static VARIABLES: Global<Variables> = Global::new();

#[inline(always)]
#[track_caller]
pub fn progress() -> RefMut<'static, Progress> {
    PROGRESS.get_mut()
}

#[inline(always)]
#[track_caller]
pub fn variables() -> RefMut<'static, Variables> {
    VARIABLES.get_mut()
}

/// The time since the program began.
#[inline]
pub fn now() -> Time {
    progress().now
}

/// A copy of it all. What changes at every event is copied outright, and the rest on writing.
pub struct World {
    pub progress: Progress,
    chance: Chance,
    variables: Variables,
    pub threads: Threads,
    parts: Parts,
}

impl World {
    pub fn save() -> Self {
        Self {
            progress: *progress(),
            chance: chance::stream().clone(),
            variables: variables().clone(),
            threads: threads().clone(),
            parts: Parts::save(),
        }
    }

    #[inline]
    pub fn restore(&self) {
        *progress() = self.progress;
        chance::stream().clone_from(&self.chance);
        let mut variables = variables();
        variables.values.clone_from(&self.variables.values);
        variables.is_set.clone_from(&self.variables.is_set);
        threads().clone_from(&self.threads);
        self.parts.restore();
    }
}
