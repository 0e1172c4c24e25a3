//! The program as the engine sees it.

use std::cell::RefCell;
use std::rc::Rc;

use fcssc_engine::chance::Chance;
use fcssc_engine::launch::Launch;
use fcssc_engine::{Change, Checkpoint, Event, Facts, Fault, Names, Recipe, Step, System, Variable};

use crate::checkpoint::{History, Keeper, State};
use crate::host::{Stage, host, world};
use crate::memory::objects;
use crate::post_mortem;
use crate::run::{self, Pause};
use crate::threads::stacks;
use crate::world::{Progress, World};

/// A program that could call `smc_snapshot`, but has not within these limits, is taken not to.
const SETUP_EVENTS: u64 = 5_000_000;
const SETUP_WORK: u64 = 1 << 30;
/// The effort of going back to a checkpoint, apart from one unit for each thread.
const RESTORE_EFFORT: u64 = 12;

struct Saved {
    history: History,
    events: u64,
    state: RefCell<Option<State>>,
}

/// Counts only what the engine asked for, so that it is the same for every mechanism.
#[derive(Clone, Copy, Default)]
struct Spent {
    events: u64,
    effort: u64,
}

pub struct Worker {
    keeper: Keeper,
    history: History,
    spent: Spent,
}

impl Worker {
    /// Runs the program's set-up, whose main thread is ready to start.
    pub fn launch(launch: &Launch) -> Self {
        let mut keeper = Keeper::new(launch.mechanism, launch.checkpoint_memory);
        world().chance = Chance::new(launch.setup_seed);
        host().deadline = f64::INFINITY;
        run::resume();
        host().names.constants = objects::constants();
        stacks::survey();
        host().output.end_setup();
        keeper.set_root();
        if host().expects_snapshot && !world().progress.past_snapshot && find_snapshot() {
            host().output.end_setup();
            keeper.set_root();
        }
        host().stage = Stage::Running;
        host().output.take();
        Self { keeper, history: History::default(), spent: Spent::default() }
    }

    fn charge_restore(&mut self) {
        self.spent.effort += RESTORE_EFFORT + u64::from(world().threads.alive);
    }

    /// Makes a checkpoint's run again, as if nothing had happened.
    #[cold]
    fn rebuild(&mut self, saved: &Saved) -> Result<(), Fault> {
        let (spent, printed) = (self.spent, host().output.take());
        saved.history.recipe(saved.events).replay(self, |_, _| {})?;
        self.spent = spent;
        host().output.put_back(printed);
        if world().progress.events != saved.events {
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

/// Runs on until `smc_snapshot`, and says whether it came.
fn find_snapshot() -> bool {
    host().stage = Stage::Probe;
    while matches!(world().progress, Progress { end: None, events: ..SETUP_EVENTS, work: ..SETUP_WORK, .. }) {
        if run::resume() == Pause::Root {
            let uses = &host().setup_uses;
            if uses.chance {
                host().warn(
                    "random-setup",
                    "smc_snapshot was called after randomness was drawn, so the result is conditional on \
                     that one set-up; call it earlier to average over set-ups",
                );
            } else if uses.clock {
                host().warn(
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
        self.history = History::new(seed);
        host().output.begin_run();
        let world = world();
        world.chance = Chance::new(seed);
        world.progress.reseeded = true;
        // A program that crashed in its set-up has had its only event.
        world.progress.events = 0;
        Ok(())
    }

    fn advance(&mut self, deadline: f64) -> Result<Step, Fault> {
        let progress = &mut world().progress;
        if progress.seconds > deadline {
            return Ok(Step::Deadline);
        }
        let pause = if let Some(end) = progress.end {
            progress.events += u64::from(end != Pause::Stalled);
            end
        } else {
            let before = progress.work;
            host().deadline = deadline;
            let pause = run::resume();
            self.spent.effort += (world().progress.work - before) / run::HEAVY;
            pause
        };
        Ok(match pause {
            Pause::Event(symbol) => {
                let World { progress, threads, .. } = world();
                let (thread, last) = (threads.running().number, progress.end.is_some());
                self.spent.events += 1;
                Step::Event(Event { symbol, index: progress.events, time: progress.seconds, thread, last })
            }
            Pause::Deadline => Step::Deadline,
            Pause::Stalled => Step::Stalled,
            Pause::Root => unreachable!("roots are found at launch"),
        })
    }

    fn values(&self) -> &[f64] {
        &world().values
    }

    fn is_set(&self, variable: Variable) -> bool {
        world().is_set.get(variable.index()) == Some(&true)
    }

    fn apply(&mut self, change: &Change) -> Result<(), Fault> {
        let world = world();
        world.chance.apply(change, &mut host().names.names);
        world.progress.reseeded |= matches!(change, Change::Reseed(_));
        self.history.push(world.progress.events, change.clone());
        Ok(())
    }

    fn save(&mut self) -> Result<Checkpoint, Fault> {
        let state = RefCell::new(self.keeper.copy());
        Ok(Rc::new(Saved { history: self.history.clone(), events: world().progress.events, state }))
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
        self.history.recipe(world().progress.events)
    }

    fn chance(&self) -> &Chance {
        &world().chance
    }

    fn names(&mut self) -> &mut Names {
        &mut host().names.names
    }

    fn executed(&self) -> u64 {
        self.spent.events
    }

    fn effort(&self) -> u64 {
        self.spent.events + self.spent.effort
    }

    fn facts(&self) -> Facts {
        Facts {
            threaded: host().threaded,
            preemptive: host().preemptive,
            checkpoint: Some(self.keeper.mechanism),
            warnings: host().warnings.clone(),
            ..Facts::default()
        }
    }

    fn take_output(&mut self) -> Vec<u8> {
        host().output.take()
    }

    fn post_mortem(&self) -> Option<String> {
        post_mortem::describe(world())
    }
}
