//! Runs batches on one worker process per core.
//!
//! One thread polls all channels. A batch's answer depends on its number alone, so a worker holds
//! nothing of value: one that dies, or that is still busy with a job nobody wants any more, is
//! simply replaced.

mod library;
mod process;
mod window;
mod worker;

use std::rc::Rc;
use std::time::{Duration, Instant};

use fcssc_engine::job::wire::{Order, ToWorker};
use fcssc_engine::job::{Fold, Halt, Workers};
use fcssc_engine::launch::{Launch, Mechanism};
use fcssc_engine::{Facts, Fault, Warning};
use nix::poll::{PollFd, poll};

pub use library::runtime_library;
use process::Launcher;
use window::Window;
use worker::{News, Worker};

use crate::error::{Context, Error};
use crate::interrupt;
use crate::program::Program;
use crate::progress::Progress;

/// The longest wait before the budget and Ctrl-C are looked at again.
const TICK_MILLISECONDS: u8 = 20;
/// How many batches per worker may be done while an earlier one is still running.
const LOOK_AHEAD: usize = 32;
/// Quicker batches are queued behind the one at work, so that the worker never waits for us.
const QUICK_BATCH: Duration = Duration::from_millis(40);
/// How long a worker may go on with an earlier job, beyond the time it would take to replace it.
const PATIENCE: Duration = Duration::from_millis(50);
/// So many deaths at one task are no accident.
const MAX_DEATHS: u32 = 3;

/// Says what the user should hear about the facts so far.
type Remarks = dyn FnOnce(&Facts) -> Vec<String>;

pub struct Pool {
    launcher: Launcher,
    launch: Launch,
    jobs: usize,
    workers: Vec<Worker>,
    deadline: Option<Instant>,
    dispatches: u64,
    /// How long the latest worker took to set the program up.
    set_up: Duration,
    /// How long the latest batch of this dispatch took.
    pace: Option<Duration>,
    /// How many workers in a row died before the program was set up.
    stillborn: usize,
    events: u64,
    facts: Facts,
    progress: Rc<Progress>,
    reminder: Option<(Instant, Box<Remarks>)>,
}

impl Pool {
    /// The `budget` starts now. From here on Ctrl-C halts the work instead of ending the process.
    pub fn new(program: &Program, jobs: usize, budget: Duration) -> Result<Self, Error> {
        Self::with_launch(program, program.launch(), jobs, budget)
    }

    pub fn with_launch(
        program: &Program,
        launch: Launch,
        jobs: usize,
        budget: Duration,
    ) -> Result<Self, Error> {
        interrupt::catch();
        Ok(Self {
            launcher: Launcher::new(program)?,
            launch,
            jobs,
            workers: Vec::new(),
            deadline: Instant::now().checked_add(budget),
            dispatches: 0,
            set_up: Duration::ZERO,
            pace: None,
            stillborn: 0,
            events: 0,
            facts: Facts::default(),
            progress: Rc::new(Progress::new("starting")),
            reminder: None,
        })
    }

    pub fn jobs(&self) -> usize {
        self.jobs
    }

    /// Ends all workers. New ones start when there is work again.
    pub fn rest(&mut self) {
        self.workers.iter_mut().for_each(|worker| worker.process.kill());
        self.workers.clear();
    }

    /// Begins other work: replaces what is left of the budget, and forgets the reminder.
    pub fn renew(&mut self, budget: Duration) {
        self.reminder = None;
        self.deadline = Instant::now().checked_add(budget);
    }

    /// The progress line, which stays on the screen until the pool and all copies are dropped.
    pub fn progress(&self) -> Rc<Progress> {
        Rc::clone(&self.progress)
    }

    /// If batches are still coming in after `delay`, prints the remarks, once.
    pub fn remind(&mut self, delay: Duration, remarks: impl FnOnce(&Facts) -> Vec<String> + 'static) {
        self.reminder = Some((Instant::now() + delay, Box::new(remarks)));
    }

    fn absorb(&mut self, events: u64, facts: Facts) {
        self.events += events;
        self.progress.count_events(self.events);
        self.facts.merge(facts);
        if let Some((_, remarks)) = self.reminder.take_if(|(due, _)| Instant::now() >= *due) {
            remarks(&self.facts).into_iter().for_each(|remark| self.progress.note(remark));
        }
    }

    fn check_time(&self) -> Result<(), Halt> {
        if interrupt::requested() {
            Err(Halt::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Halt::Budget)
        } else {
            Ok(())
        }
    }

    /// Starts one missing worker. One at a time, so that a thousand do not delay Ctrl-C.
    fn hire(&mut self) -> Result<(), Error> {
        if self.workers.len() < self.jobs {
            let (name, running) = (self.launcher.program().target().name(), self.workers.len());
            let worker = Worker::start(&self.launcher, &self.launch).context(|| match running {
                0 => format!("cannot start {name}"),
                _ => format!("cannot start more than {running} workers (lower --jobs)"),
            });
            self.workers.push(worker?);
        }
        Ok(())
    }

    /// Gives every worker a batch, and then a second one if they are quick.
    fn hand_out(&mut self, order: &ToWorker, window: &mut Window<'_>) -> Result<(), Error> {
        let depth = if self.pace.is_some_and(|pace| pace < QUICK_BATCH) { 2 } else { 1 };
        for owed in 0..depth {
            for worker in self.workers.iter_mut().filter(|worker| worker.is_started()) {
                if worker.owed().len() == owed
                    && let Some((ticket, batch)) = window.take()
                {
                    worker.assign(self.dispatches, order, ticket, batch).context(|| "cannot send a job")?;
                }
            }
        }
        self.workers.iter_mut().for_each(Worker::flush);
        Ok(())
    }

    /// Waits briefly for news from any worker, and acts on it.
    fn listen(&mut self, window: &mut Window<'_>) -> Result<(), Fault> {
        let mut channels: Vec<PollFd<'_>> = self.workers.iter().map(Worker::interest).collect();
        // A signal ends the wait with an error and with no channel ready, which is just as well.
        let _ = poll(&mut channels, if self.workers.len() < self.jobs { 0 } else { TICK_MILLISECONDS });
        let ready: Vec<usize> = (0..channels.len()).filter(|&at| channels[at].any() != Some(false)).collect();
        // Backwards, since a worker may be removed.
        ready.into_iter().rev().try_for_each(|index| self.hear(index, window))
    }

    fn hear(&mut self, index: usize, window: &mut Window<'_>) -> Result<(), Fault> {
        self.workers[index].fetch();
        while let Some(news) = self.workers[index].news() {
            match news {
                News::Started(Ok(reply), took) => {
                    (self.set_up, self.stillborn) = (took, 0);
                    self.facts.merge(reply.facts);
                }
                News::Started(Err(fault), _) => {
                    self.dismiss(index, window);
                    return Err(fault);
                }
                News::Answered(ticket, answer, took) => {
                    let faulty = answer.is_err();
                    window.answer(ticket, answer);
                    if faulty {
                        self.dismiss(index, window);
                        break;
                    } else if ticket.dispatch == self.dispatches {
                        self.pace = Some(took);
                    }
                }
                News::Died => return self.bury(index, window),
            }
        }
        Ok(())
    }

    /// Removes a worker, and has others run its batches.
    fn dismiss(&mut self, index: usize, window: &mut Window<'_>) -> Worker {
        let worker = self.workers.swap_remove(index);
        worker.owed().iter().for_each(|&ticket| window.give_back(ticket));
        worker
    }

    /// Removes the workers that are still busy with an earlier dispatch.
    fn dismiss_laggards(&mut self, window: &mut Window<'_>) {
        for index in (0..self.workers.len()).rev() {
            if self.workers[index].owed().front().is_some_and(|ticket| ticket.dispatch != self.dispatches) {
                self.dismiss(index, window);
            }
        }
    }

    /// Deals with a worker's death. Once may be the work of `kill`; again and again is the program's.
    fn bury(&mut self, index: usize, window: &mut Window<'_>) -> Result<(), Fault> {
        let worker = self.dismiss(index, window);
        self.stillborn += usize::from(!worker.is_started());
        let guilty = worker.owed().front().copied().filter(|&ticket| window.blame(ticket) >= MAX_DEATHS);
        if guilty.is_none() && self.stillborn < self.jobs + MAX_DEATHS as usize {
            return Ok(());
        }
        let mut cause = worker.process.cause_of_death();
        cause.extend(self.launcher.last_complaint().map(|line| format!(": {line}")));
        let name = self.launcher.program().target().name();
        let Some(ticket) = guilty else {
            let advice = "check that it runs by itself, or use --native";
            return Err(Fault(format!("{name} ended before fcssc could take control ({cause}); {advice}")));
        };
        let problem = format!("{name} keeps killing its worker ({cause})");
        let advice = match self.launch.mechanism {
            None if !self.launcher.program().is_native() => {
                self.fall_back_to_fork(&problem, window);
                return Ok(());
            }
            Some(Mechanism::Snapshot | Mechanism::Replay) => {
                "use --checkpoint fork, which contains wild writes"
            }
            _ => "check that it does not run out of memory, or signal its parent or its process group",
        };
        // Like any answer this waits its turn, so that the number of workers does not decide
        // whether the batch is reached.
        window.answer(ticket, Err(Fault(format!("{problem}; {advice}"))));
        Ok(())
    }

    fn fall_back_to_fork(&mut self, problem: &str, window: &mut Window<'_>) {
        let message = format!("{problem}, perhaps by a wild write, so the rest ran with --checkpoint fork");
        self.facts.warnings.insert(Warning::new("worker-died", message));
        self.launch.mechanism = Some(Mechanism::Fork);
        while !self.workers.is_empty() {
            self.dismiss(0, window);
        }
    }
}

impl Workers for Pool {
    fn dispatch(
        &mut self,
        order: &Order,
        batches: &mut dyn Iterator<Item = u64>,
        fold: &mut Fold<'_>,
    ) -> Result<(), Halt> {
        (self.dispatches, self.pace) = (self.dispatches + 1, None);
        let mut window = Window::new(self.dispatches, batches, LOOK_AHEAD * self.jobs);
        let order = ToWorker::Order(order.clone());
        let mut patience = Some(Instant::now() + PATIENCE + 2 * self.set_up);
        while !window.is_finished() {
            self.check_time()?;
            if patience.take_if(|end| Instant::now() >= *end).is_some() {
                self.dismiss_laggards(&mut window);
            }
            self.hire().and_then(|()| self.hand_out(&order, &mut window))?;
            self.listen(&mut window)?;
            while let Some(answer) = window.next_answer() {
                let reply = answer?;
                self.absorb(reply.events, reply.facts);
                if fold(&reply.answer).is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    fn events(&self) -> u64 {
        self.events
    }

    fn facts(&self) -> &Facts {
        &self.facts
    }

    fn announce(&mut self, activity: &str) {
        self.progress.show(activity, None);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.rest();
    }
}
