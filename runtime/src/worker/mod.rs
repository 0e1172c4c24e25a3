//! The program as the engine sees it.

mod inspection;
mod start;
mod trials;

use std::cell::RefCell;
use std::rc::Rc;

use fcssc_engine::system::chance::Chance;
use fcssc_engine::system::launch::Launch;
use fcssc_engine::system::lens::{Memory, Reading};
use fcssc_engine::system::steering::Steering;
use fcssc_engine::system::traffic::Note;
use fcssc_engine::system::{Backtrace, ClockUse, Constants, Switch, Vitals, context};
use fcssc_engine::{Change, Checkpoint, Event, Facts, Fault, Names, Recipe, Site, Step, System, Variable};

use crate::checkpoint::{History, Keeper, State};
use crate::memory::objects;
use crate::probes;
use crate::sim::chance;
use crate::sim::facts::{facts, warn};
use crate::sim::hidden;
use crate::sim::names::{NAMES, names};
use crate::sim::output::output;
use crate::sim::post_mortem;
use crate::sim::run::{self, Pause, TURNS};
use crate::sim::threads::view;
use crate::sim::threads::{stacks, threads};
use crate::sim::traffic;
use crate::sim::world::Progress;
use crate::sim::world::{VARIABLES, progress, variables};
use crate::sys::phase::{Stage, set_stage};
use inspection::Inspector;

/// A program that could call `smc_snapshot`, but has not within these limits, is taken not to.
const SETUP_EVENTS: u64 = 5_000_000;
const SETUP_WORK: u64 = 1 << 30;
/// The effort of going back to a checkpoint, apart from one unit for each thread.
const RESTORE_EFFORT: u64 = 12;
/// All that an interpreter does counts this many times, so that an effort stands for a like time.
const INTERPRETED: u64 = 16;

struct Saved {
    history: History,
    events: u64,
    /// Its number, if the run stood at a hidden step.
    hidden_step: Option<u64>,
    chance: Chance,
    state: RefCell<Option<State>>,
}

/// Counts only what the engine asked for, so that it is the same for every mechanism.
#[derive(Clone, Copy, Default)]
struct Spent {
    events: u64,
    effort: u64,
}

/// There is one. The program runs only within its methods that take `&mut self`, so it can lend the
/// engine the run's state in between.
pub struct Worker {
    keeper: Keeper,
    history: History,
    spent: Spent,
    slowness: u64,
    vitals: Vitals,
    inspector: Inspector,
    /// What is read at hidden steps; `None` if they are passed by.
    readings: Option<Vec<(Variable, Reading)>>,
    /// An event that came before the hidden step which a recipe asked for, since the program has changed.
    early: Option<Pause>,
}

impl Worker {
    /// Runs the program's set-up, whose main thread is ready to start.
    pub fn launch(launch: &Launch) -> Self {
        let mut keeper = Keeper::new(launch.mechanism, launch.checkpoint_memory);
        *chance::stream() = Chance::new(launch.setup_seed);
        TURNS.deadline.set(f64::INFINITY);
        facts().undated_files = launch.undated_files;
        facts().is_rust = launch.is_rust;
        facts().interpreted = launch.interpreted;
        facts().loads_library = launch.interpreted;
        run::resume();
        names().constants = objects::constants();
        stacks::survey();
        output().end_setup();
        keeper.set_root();
        if facts().expects_snapshot && !progress().past_snapshot && find_snapshot() {
            output().end_setup();
            keeper.set_root();
        }
        set_stage(Stage::Running);
        output().take();
        let mut worker = Self {
            keeper,
            history: History::default(),
            spent: Spent::default(),
            slowness: if launch.interpreted { INTERPRETED } else { 1 },
            inspector: Inspector::new(),
            readings: None,
            early: None,
            vitals: Vitals::default(),
        };
        worker.try_generators();
        worker
    }

    fn charge_restore(&mut self) {
        self.spent.effort += RESTORE_EFFORT + u64::from(threads().alive);
    }

    /// Lets the program run until it pauses.
    #[inline(always)]
    fn resume(&mut self, deadline: f64) -> Pause {
        let before = progress().work;
        TURNS.deadline.set(deadline);
        let pause = run::resume();
        self.spent.effort += (progress().work - before) / run::HEAVY;
        if pause == Pause::Hidden {
            self.take_readings();
        }
        pause
    }

    fn take_readings(&mut self) {
        let Some((readings, position)) = self.readings.as_ref().zip(progress().position) else { return };
        // SAFETY: the program is paused there, and cannot go on while `self` is borrowed.
        let memory = unsafe { self.inspector.at(position) };
        for &(variable, reading) in readings {
            let value = reading.update(variable.read(&variables().values), memory);
            variables().set(variable, value);
        }
    }

    /// Runs on to the hidden step with this number.
    #[cold]
    fn proceed(&mut self, step: u64) {
        hidden::stop_from(Some(if self.readings.is_some() { 0 } else { step }));
        while self.early.is_none() && progress().end.is_none() && progress().hidden_steps < step {
            self.early = Some(self.resume(f64::INFINITY)).filter(|pause| *pause != Pause::Hidden);
        }
        hidden::stop_from(self.readings.as_ref().map(|_| 0));
    }

    /// Makes a checkpoint's run again, as if nothing had happened.
    #[cold]
    fn rebuild(&mut self, saved: &Saved) -> Result<(), Fault> {
        let (spent, printed) = (self.spent, output().take());
        let steering = std::mem::take(self.steering());
        saved.history.recipe(saved.events).with_forced(saved.chance.forced()).replay(self, |_, _| {})?;
        saved.hidden_step.into_iter().for_each(|step| self.proceed(step));
        *self.steering() = steering;
        chance::stream().clone_from(&saved.chance);
        self.spent = spent;
        output().put_back(printed);
        if progress().events != saved.events || hidden_step() != saved.hidden_step {
            return Err(Fault(
                "the program acted differently when a run was repeated: it has a source of chance that \
                 fcssc does not control, such as uninitialised memory or the processor's counters"
                    .into(),
            ));
        }
        saved.state.replace(self.keeper.copy());
        Ok(())
    }
}

/// The number of the hidden step at which the program stands, if it does.
#[inline]
fn hidden_step() -> Option<u64> {
    let progress = progress();
    progress.position.map(|_| progress.hidden_steps)
}

/// Runs on until `smc_snapshot`, and says whether it came.
fn find_snapshot() -> bool {
    set_stage(Stage::Probe);
    while matches!(*progress(), Progress { end: None, events: ..SETUP_EVENTS, work: ..SETUP_WORK, .. }) {
        if run::resume() == Pause::Root {
            if facts().setup_drew {
                warn(
                    "random-setup",
                    "smc_snapshot was called after randomness was drawn, so the result is conditional on \
                     that one set-up; call it earlier to average over set-ups",
                );
            } else if facts().setup_read_clock {
                warn(
                    "clock-in-setup",
                    "the program read the clock or its process id before smc_snapshot, so all runs share \
                     those values; a generator that is seeded from them needs smc_on_clone",
                );
            }
            return true;
        }
    }
    false
}

impl System for Worker {
    fn start(&mut self, seed: u64) -> Result<(), Fault> {
        self.keeper.restore_root();
        self.charge_restore();
        (self.history, self.early) = (History::new(seed), None);
        output().begin_run();
        *chance::stream() = Chance::new(seed);
        progress().reseeded = true;
        // A program that crashed in its set-up has had its only event.
        progress().events = 0;
        Ok(())
    }

    fn advance(&mut self, deadline: f64) -> Result<Step, Fault> {
        let Progress { seconds, end, .. } = *progress();
        if seconds > deadline {
            return Ok(Step::Deadline);
        }
        let pause = if let Some(early) = self.early.take() {
            early
        } else if let Some(end) = end {
            progress().events += u64::from(end != Pause::Stalled);
            end
        } else {
            self.resume(deadline)
        };
        let step = match pause {
            Pause::Event(symbol) => {
                let progress = progress();
                let (thread, last) = (threads().running().number, progress.end.is_some());
                self.spent.events += 1;
                Step::Event(Event { symbol, index: progress.events, time: progress.seconds, thread, last })
            }
            Pause::Hidden => {
                self.spent.events += 1;
                Step::Hidden(progress().seconds)
            }
            Pause::Deadline => Step::Deadline,
            Pause::Stalled => Step::Stalled,
            Pause::Root => unreachable!("roots are found at launch"),
        };
        self.vitals.note(&step, || Variable::EXIT_CODE.read(&variables().values));
        Ok(step)
    }

    fn values(&self) -> &[f64] {
        // SAFETY: see the type.
        unsafe { &(*VARIABLES.as_ptr()).values }
    }

    fn is_set(&self, variable: Variable) -> bool {
        variables().is_set.get(variable.index()) == Some(&true)
    }

    fn apply(&mut self, change: &Change) -> Result<(), Fault> {
        if let Change::Proceed(step) = *change {
            self.proceed(step);
            return Ok(());
        }
        if let Some(step) = hidden_step() {
            self.history.push(progress().events, Change::Proceed(step));
        }
        chance::apply(change);
        self.history.push(progress().events, change.clone());
        Ok(())
    }

    fn save(&mut self) -> Result<Checkpoint, Fault> {
        let state = RefCell::new(self.keeper.copy());
        let (history, events, chance) = (self.history.clone(), progress().events, chance::stream().clone());
        Ok(Rc::new(Saved { history, events, hidden_step: hidden_step(), chance, state }))
    }

    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Fault> {
        let saved: &Saved = checkpoint.downcast_ref().expect("a checkpoint of this worker");
        if !saved.state.borrow().as_ref().is_some_and(|state| self.keeper.restore(state)) {
            self.rebuild(saved)?;
        }
        self.history.clone_from(&saved.history);
        self.charge_restore();
        Ok(())
    }

    fn recipe(&self) -> Recipe {
        self.history.recipe(progress().events).with_forced(self.chance().forced())
    }

    fn chance(&self) -> &Chance {
        // SAFETY: see the type.
        unsafe { &*chance::stream_pointer() }
    }

    fn steering(&mut self) -> &mut Steering {
        // SAFETY: see the type.
        unsafe { &mut *chance::STEERING.as_ptr() }
    }

    fn names(&mut self) -> &mut Names {
        // SAFETY: see the type.
        unsafe { &mut (*NAMES.as_ptr()).names }
    }

    fn executed(&self) -> u64 {
        self.spent.events
    }

    fn effort(&self) -> u64 {
        (self.spent.events + self.spent.effort) * self.slowness
    }

    fn stop_at_hidden_steps(&mut self, readings: Option<Vec<(Variable, Reading)>>) {
        hidden::stop_from(readings.as_ref().map(|_| 0));
        self.readings = readings;
    }

    fn memory(&mut self) -> Option<&mut dyn Memory> {
        let position = progress().position?;
        // SAFETY: the program is paused there, and cannot go on while `self` is borrowed.
        Some(unsafe { self.inspector.at(position) })
    }

    fn constants(&mut self, site: Site) -> Constants {
        let returns = context::addresses(self.names().sites.name(site));
        probes::constants::around(&returns)
    }

    fn facts(&self) -> Facts {
        let found = facts();
        Facts {
            threaded: found.threaded,
            preemptive: found.preemptive,
            switches_at_atomics: found.switches_at_atomics,
            generators: found.generators.clone(),
            checkpoint: Some(self.keeper.mechanism),
            vitals: Some(self.vitals.clone()),
            warnings: found.warnings.clone(),
            ..Facts::default()
        }
    }

    fn clock_use(&self) -> ClockUse {
        let Progress { clock_readings, epoch, process_id, .. } = *progress();
        ClockUse {
            readings: clock_readings,
            draws: u32::from(epoch.is_some()) + u32::from(process_id.is_some()),
        }
    }

    fn take_output(&mut self) -> Vec<u8> {
        output().take()
    }

    fn hidden_step(&self) -> Option<u64> {
        hidden_step()
    }

    fn swap_switches(&mut self, list: Option<Vec<Switch>>) -> Option<Vec<Switch>> {
        std::mem::replace(&mut view::SWITCHES.get_mut(), list)
    }

    fn backtraces(&mut self) -> Vec<Backtrace> {
        view::backtraces()
    }

    fn record_traffic(&mut self) {
        traffic::record();
    }

    fn take_traffic(&mut self) -> Vec<Note> {
        traffic::take()
    }

    fn post_mortem(&self) -> Option<String> {
        post_mortem::describe()
    }
}
