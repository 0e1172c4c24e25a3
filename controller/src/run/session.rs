//! Works on a job in this process, and keeps its state file up to date.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use fcssc_engine::analysis::{Conclusion, Status};
use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::quantity::Study;
use fcssc_engine::query::unknown_names;

use crate::error::Error;
use crate::job::preflight::{self, Findings};
use crate::job::{Request, State};
use crate::program::Program;
use crate::terminal::Progress;
use crate::workers::{Journal, Pool};
use crate::{answer, format};

/// Nobody should wait a whole budget to hear that a name may be mistyped.
const SPELLING_DELAY: Duration = Duration::from_secs(3);
const REFRESH: Duration = Duration::from_millis(100);
/// The pause between saves is this part of the time so far, so that a kill loses no more, within
/// the limits below.
const LOSS: f64 = 0.02;
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// On a slow disk the pause grows to this many times the length of the quickest save.
const PAUSE_PER_SAVE: u32 = 50;

pub struct Session {
    pub state: State,
    path: PathBuf,
    /// When `state.seconds` was last brought up to date.
    counted: Instant,
    next_save: Instant,
    quickest_save: Duration,
    next_refresh: Instant,
    cannot_save: bool,
    journal: Option<Rc<RefCell<Journal>>>,
}

impl Session {
    /// Saves `state` at `path` at once, so that a disk that is no use fails the job before it begins.
    pub fn begin(state: State, path: PathBuf) -> Result<Self, Error> {
        let now = Instant::now();
        let state = State { status: None, failure: None, ..state };
        let mut session = Self {
            state,
            path,
            counted: now,
            next_save: now,
            quickest_save: Duration::MAX,
            next_refresh: now,
            cannot_save: false,
            journal: None,
        };
        session.save()?;
        Ok(session)
    }

    /// Checks the program, unless an earlier attempt has.
    pub fn check(&mut self, program: &Program, pool: &mut Pool) -> Result<(), Halt> {
        if self.state.findings.as_ref().is_none_or(Findings::are_incomplete) {
            let (question, before) = (self.state.question()?, pool.events());
            self.state.findings = Some(preflight::check(program, &question.goal(), question.seed, pool)?);
            self.state.checked_events = pool.events() - before;
            pool.remind(SPELLING_DELAY, move |facts| {
                let unknown = unknown_names(&question.property.formula, facts);
                unknown.iter().map(|warning| format!("note: so far, {}", warning.message)).collect()
            });
            self.save()?;
        }
        Ok(())
    }

    /// Begins again, in the time that is left, with another form of the program.
    pub fn restart(&mut self, program: &Program, pool: &mut Pool) -> Result<(), Halt> {
        let request = Request { program: program.target().clone(), ..self.state.request.clone() };
        self.state = State { seconds: self.state.seconds, ..State::new(request)? };
        *pool = Pool::new(program, pool.jobs(), pool.time_left())?;
        self.check(program, pool)
    }

    /// Learns how to sample the program. What is done of that survives in the file `journal`.
    pub fn prepare(&mut self, pool: &mut Pool, journal: PathBuf) -> Result<(), Halt> {
        if self.state.is_deterministic() {
            return Ok(());
        }
        if !self.state.request.program.observation.native {
            self.journal = Some(pool.keep_journal(journal));
        }
        if self.state.study.is_some() {
            return Ok(());
        }
        let question = self.state.question()?;
        self.state.analysis.prepare(&question, pool)
    }

    /// Samples until the stopping rule holds.
    pub fn pursue(&mut self, pool: &mut Pool) -> Result<(), Halt> {
        self.state.facts.merge(pool.facts().clone());
        let (question, progress) = (self.state.question()?, pool.progress());
        if self.state.is_deterministic() {
            if self.state.study.is_some() {
                self.state.study = Some(Study::of_only_run(&question, pool)?);
            }
            return Ok(());
        }
        if let Some(mut study) = self.state.study.clone() {
            let ended = study.pursue(&question, pool, &mut |now| {
                self.on_batch(
                    &progress,
                    || now().conclusion(&question, None),
                    |state| state.study = Some(now()),
                );
            });
            self.state.study = Some(study);
            return ended;
        }
        let mut analysis = self.state.analysis.clone();
        let ended = analysis.pursue(&question, pool, &mut |now| {
            self.on_batch(
                &progress,
                || now.conclusion(&question, None),
                |state| state.analysis.clone_from(now),
            );
        });
        self.state.analysis = analysis;
        ended
    }

    /// Records why work stopped, and draws the conclusion. Does not save.
    pub fn conclude(&mut self, halt: Option<Halt>) -> Result<Conclusion, Error> {
        if let Some(Halt::Fault(fault)) = halt {
            self.state.failure = Some(fault.0.clone());
            // The fault is the error to report, whether or not it can be noted.
            let _ = self.save();
            return Err(fault.into());
        }
        let question = self.state.question()?;
        let conclusion = match &self.state.study {
            Some(study) => study.conclusion(&question, halt.as_ref()),
            None => self.state.analysis.conclusion(&question, halt.as_ref()),
        };
        self.record(&conclusion);
        Ok(conclusion)
    }

    /// Records how the job stands. Does not save.
    pub fn record(&mut self, conclusion: &Conclusion) {
        let was_cut_short = matches!(conclusion.status, Status::Budget | Status::Interrupted);
        self.state.unfinished = conclusion.runs > 0 && (was_cut_short || self.state.request.shard.is_some());
        self.state.status = Some(conclusion.status);
    }

    /// Saves the state for the last time, and the journal too if work was `cut_short`.
    pub fn close(&mut self, cut_short: bool) -> Result<(), Error> {
        let saved = self.save();
        self.settle_journal(saved.is_ok() && !cut_short);
        saved
    }

    fn settle_journal(&self, is_covered: bool) {
        if let Some(mut journal) = self.journal.as_ref().map(|journal| journal.borrow_mut()) {
            if is_covered { journal.clear() } else { journal.flush() }
        }
    }

    pub fn save(&mut self) -> Result<(), Error> {
        let start = Instant::now();
        self.state.seconds += (start - std::mem::replace(&mut self.counted, start)).as_secs_f64();
        let saved = format::write(&self.path, &self.state);
        self.quickest_save = self.quickest_save.min(start.elapsed());
        let pause = Duration::try_from_secs_f64(LOSS * self.state.seconds).unwrap_or_default();
        let pause = pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE).max(PAUSE_PER_SAVE * self.quickest_save);
        self.next_save = start + pause;
        saved
    }

    /// Shows the conclusion so far and saves the state, each if it is due.
    fn on_batch(
        &mut self,
        progress: &Progress,
        conclude: impl Fn() -> Conclusion,
        update: impl Fn(&mut State),
    ) {
        let now = Instant::now();
        if now >= self.next_refresh {
            self.next_refresh = now + REFRESH;
            let conclusion = conclude();
            progress.show(answer::so_far(&conclusion), conclusion.progress);
        }
        if now >= self.next_save {
            update(&mut self.state);
            self.state.unfinished = true;
            let saved = self.save();
            if let (Err(error), false) = (&saved, self.cannot_save) {
                progress.note(format_args!("warning: {error}; work goes on, and saving will be tried again"));
            }
            self.cannot_save = saved.is_err();
            self.settle_journal(saved.is_ok());
        }
    }
}
