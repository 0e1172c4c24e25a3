//! The part of a run's state that is not in the program's memory.

use std::ffi::c_void;
use std::rc::Rc;

use fcssc_engine::Variable;
use fcssc_engine::chance::Chance;

use crate::calls::locals::Locals;
use crate::kernel::files::Files;
use crate::kernel::signals::Handlers;
use crate::post_mortem::Crash;
use crate::run::Pause;
use crate::threads::Threads;
use crate::time::Time;

pub type CloneHook = (extern "C" fn(u64, *mut c_void), *mut c_void);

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
    /// What the clocks showed at the beginning, and the process id. Drawn when first needed.
    pub epoch: Option<u64>,
    pub process_id: Option<i32>,
    pub spin: crate::threads::spin::Spin,
}

/// What seldom changes, and is shared with checkpoints until it does.
#[derive(Clone, Default)]
pub struct Seldom {
    pub clone_hooks: Vec<CloneHook>,
    pub locals: Locals,
    pub generator_kinds: crate::calls::gsl::Kinds,
    pub handlers: Handlers,
    /// What has been printed since the last newline.
    pub unfinished_line: Vec<u8>,
}

pub struct World {
    pub progress: Progress,
    pub chance: Chance,
    pub values: Vec<f64>,
    pub is_set: Vec<bool>,
    pub threads: Threads,
    pub seldom: Rc<Seldom>,
    pub files: Rc<Files>,
}

impl World {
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

    pub fn seldom_mut(&mut self) -> &mut Seldom {
        Rc::make_mut(&mut self.seldom)
    }

    pub fn files_mut(&mut self) -> &mut Files {
        Rc::make_mut(&mut self.files)
    }
}

impl Default for World {
    fn default() -> Self {
        Self {
            progress: Progress::default(),
            chance: Chance::new(0),
            values: Vec::new(),
            is_set: Vec::new(),
            threads: Threads::default(),
            seldom: Rc::default(),
            files: Rc::default(),
        }
    }
}

impl Clone for World {
    fn clone(&self) -> Self {
        Self {
            progress: self.progress,
            chance: self.chance.clone(),
            values: self.values.clone(),
            is_set: self.is_set.clone(),
            threads: self.threads.clone(),
            seldom: self.seldom.clone(),
            files: self.files.clone(),
        }
    }

    /// Reuses the vectors, which a derived `clone_from` would not.
    fn clone_from(&mut self, source: &Self) {
        let Self { progress, chance, values, is_set, threads, seldom, files } = source;
        self.progress = *progress;
        self.chance.clone_from(chance);
        self.values.clone_from(values);
        self.is_set.clone_from(is_set);
        self.threads.clone_from(threads);
        self.seldom.clone_from(seldom);
        self.files.clone_from(files);
    }
}
