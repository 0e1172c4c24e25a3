//! Runs batches on one worker process per core.
//!
//! All answers arrive on one channel. A batch's answer depends on its number alone, so a worker holds
//! nothing of value: one that dies, or that is still busy with a job nobody wants any more, is
//! simply replaced.

pub mod interrupt;
mod journal;
mod library;
pub mod native;
mod process;
mod window;
mod worker;

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use fcssc_engine::job::wire::{Order, ToWorker};
use fcssc_engine::job::{Fold, Halt, Workers};
use fcssc_engine::system::launch::{Launch, Mechanism};
use fcssc_engine::system::lens::{Label, Sighting};
use fcssc_engine::{Facts, Fault, Warning};

pub use journal::Journal;
pub use library::runtime_library;
use process::Launcher;
use window::Window;
use worker::{News, Post, Worker};

use crate::error::{Context, Error};
use crate::program::Program;
use crate::terminal::Progress;

/// The longest wait before the budget and Ctrl-C are looked at again.
const TICK: Duration = Duration::from_millis(20);
/// The wait before more is sent of an order that was too large for a socket.
const DRAIN: Duration = Duration::from_micros(200);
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
    executable: PathBuf,
    launch: Launch,
    jobs: usize,
    workers: Vec<Worker>,
    /// How many have been started.
    hired: u64,
    posts: (Sender<Post>, Receiver<Post>),
    budget: Duration,
    deadline: Option<Instant>,
    /// The budget does not end before a worker has answered.
    insists: bool,
    has_closer_look: bool,
    journal: Option<Rc<RefCell<Journal>>>,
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

/// Gives the fitting of models as many threads as there are `jobs`.
pub fn use_threads(jobs: usize) -> Result<(), Error> {
    fcssc_engine::parallel::use_threads(jobs)
        .map_err(|error| Error::new(format!("cannot start {jobs} threads ({error}); give a lower --jobs")))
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
        use_threads(jobs)?;
        Ok(Self {
            launcher: Launcher::new(program)?,
            executable: program.executable().to_owned(),
            launch,
            jobs,
            workers: Vec::new(),
            hired: 0,
            posts: crossbeam_channel::unbounded(),
            budget,
            deadline: Instant::now().checked_add(budget),
            insists: false,
            has_closer_look: false,
            journal: None,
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

    /// Begins other work: replaces what is left of the budget, and forgets the reminder and the journal.
    pub fn renew(&mut self, budget: Duration) {
        (self.reminder, self.journal, self.insists, self.budget) = (None, None, false, budget);
        self.deadline = Instant::now().checked_add(budget);
    }

    /// Keeps a journal at `path` from now on, and answers from it where it can.
    pub fn keep_journal(&mut self, path: PathBuf) -> Rc<RefCell<Journal>> {
        let build = std::fs::metadata("/proc/self/exe").map(|file| (file.len(), file.modified().ok()));
        let identity = format!("{} {:?}", self.launcher.program().target().fingerprint(), build.ok());
        Rc::clone(self.journal.insert(Rc::new(RefCell::new(Journal::open(path, identity)))))
    }

    /// Goes on past the budget until one batch is done, so that a job whose batches take longer than
    /// its budget still gets further with each attempt.
    pub fn insist(&mut self, insists: bool) {
        self.insists = insists;
    }

    /// While it does, work ends with [`Halt::Blind`] if the program shows nothing to steer by.
    pub fn offer_closer_look(&mut self, offers: bool) {
        self.has_closer_look = offers;
    }

    pub fn time_left(&self) -> Duration {
        self.deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// Gives `work` at most this `share` of the budget. `None` if that was not enough.
    pub fn ration<T>(
        &mut self,
        share: f64,
        work: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        let whole = self.deadline;
        self.deadline = whole.map(|whole| whole.min(Instant::now() + self.budget.mul_f64(share)));
        let done = work(self);
        self.deadline = whole;
        match done {
            Err(Halt::Budget) => Ok(None),
            done => done.map(Some),
        }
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
        } else if self.time_left().is_zero() && !self.insists {
            Err(Halt::Budget)
        } else {
            Ok(())
        }
    }

    /// Starts one missing worker. One at a time, so that a thousand do not delay Ctrl-C.
    fn hire(&mut self) -> Result<(), Error> {
        if self.workers.len() < self.jobs {
            let (name, running) = (self.launcher.program().target().name(), self.workers.len());
            self.hired += 1;
            let worker = Worker::start(&self.launcher, &self.launch, self.hired, self.posts.0.clone());
            let worker = worker.context(|| match running {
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
        let wait = match () {
            () if self.workers.len() < self.jobs => Duration::ZERO,
            () if self.workers.iter().any(Worker::has_unsent) => DRAIN,
            () => TICK,
        };
        let mut next = self.posts.1.recv_timeout(wait).ok();
        while let Some(post) = next {
            self.hear(post, window)?;
            next = self.posts.1.try_recv().ok();
        }
        Ok(())
    }

    fn hear(&mut self, (number, reply): Post, window: &mut Window<'_>) -> Result<(), Fault> {
        // The last words of a dismissed worker are of no interest.
        let Some(index) = self.workers.iter().position(|worker| worker.number == number) else {
            return Ok(());
        };
        match self.workers[index].news(reply) {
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
                } else if ticket.dispatch == self.dispatches {
                    self.pace = Some(took);
                }
            }
            News::Died => return self.bury(index, window),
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
        let mut batches = batches.peekable();
        let journal =
            self.journal.as_ref().map(|journal| (journal.borrow().topic(order), Rc::clone(journal)));
        while let Some((topic, journal)) = &journal
            && let Some(reply) = batches.peek().and_then(|&batch| journal.borrow().recall(*topic, batch))
        {
            batches.next();
            // Catching up is not charged to the budget.
            self.deadline = Instant::now().checked_add(self.budget);
            self.check_time()?;
            self.absorb(reply.events, reply.facts);
            if fold(&reply.answer).is_break() {
                return Ok(());
            }
        }
        let mut window = Window::new(self.dispatches, &mut batches, LOOK_AHEAD * self.jobs);
        let order = ToWorker::Order(order.clone());
        let mut patience = Some(Instant::now() + PATIENCE + 2 * self.set_up);
        while !window.is_finished() {
            self.check_time()?;
            if patience.take_if(|end| Instant::now() >= *end).is_some() {
                self.dismiss_laggards(&mut window);
            }
            self.hire().and_then(|()| self.hand_out(&order, &mut window))?;
            self.listen(&mut window)?;
            while let Some((batch, answer)) = window.next_answer() {
                let reply = answer?;
                self.insists = false;
                self.absorb(reply.events, reply.facts.clone());
                let flow = fold(&reply.answer);
                if let Some((topic, journal)) = &journal {
                    journal.borrow_mut().record(*topic, batch, reply);
                }
                if flow.is_break() {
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

    fn label(&self, word: Sighting) -> Label {
        crate::program::label(&self.executable, word)
    }

    fn has_closer_look(&self) -> bool {
        self.has_closer_look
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
