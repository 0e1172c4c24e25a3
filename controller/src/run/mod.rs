//! From the options of `fcssc run` to a published answer.

mod closer;
mod evidence;
mod publish;
mod session;
mod slurm;

use std::path::PathBuf;
use std::time::Duration;

use fcssc_engine::job::Workers;

pub use publish::{Published, publish};
pub use session::Session;

use crate::answer::Strictness;
use crate::error::Error;
use crate::folder::{self, Folder};
use crate::format::model;
use crate::job::shards::Shard;
use crate::job::{Request, Settings, State, SweepState, applicability};
use crate::options::{OutputArgs, WorkArgs};
use crate::program::{Program, ProgramArgs};
use crate::workers::Pool;
use crate::{format, terminal};
use slurm::SlurmArgs;

/// Shards are started apart, yet must agree on a seed.
const SHARD_SEED: u64 = 1;
/// The time in which the report may make the runs that it shows.
const REPORT_BUDGET: Duration = Duration::from_secs(2);

const LONG_JOBS: &str = "Long jobs";

#[derive(Clone, Debug, clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub settings: Settings,
    /// Use this model from `fcssc learn`, instead of learning one
    #[arg(long, value_name = "FILE", help_heading = "Method")]
    pub model: Option<PathBuf>,
    #[command(flatten)]
    pub program: ProgramArgs,
    /// Go on with the job in --out, perhaps to a smaller error; options left out stay as they were
    #[arg(long, help_heading = LONG_JOBS)]
    pub resume: bool,
    /// Do part I of N of the work, counting from 0, for `fcssc merge`
    #[arg(long, value_name = "I/N", conflicts_with = "tasks", help_heading = LONG_JOBS)]
    pub shard: Option<Shard>,
    #[command(flatten, next_help_heading = LONG_JOBS)]
    pub slurm: SlurmArgs,
    #[command(flatten)]
    pub work: WorkArgs,
    #[command(flatten)]
    pub output: OutputArgs,
    #[command(flatten)]
    pub strictness: Strictness,
}

impl RunArgs {
    /// Checks the options, reads the model, and opens the program.
    pub fn open(&self) -> Result<(Program, Request), Error> {
        let seed =
            self.work.seed.or(self.shard.map(|_| SHARD_SEED)).unwrap_or_else(|| self.work.choose_seed());
        let question = self.settings.question(seed)?;
        if !self.resume {
            applicability::check(
                &self.settings,
                &question,
                self.model.is_some(),
                self.program.observation.native,
            )?;
        }
        let model = self.model.as_deref().map(model::read).transpose()?;
        let program = Program::open(&self.program)?;
        let (target, settings) = (program.target().clone(), self.settings.clone());
        Ok((program, Request { program: target, settings, seed, model, shard: self.shard }))
    }

    /// Takes the folder of `--out`.
    pub fn take_folder(&self, request: &Request) -> Result<Folder, Error> {
        let job = request.title();
        if self.resume {
            Folder::for_resuming(&self.output, &job)
        } else {
            Folder::for_new_job(&self.output, &job)
        }
    }

    /// The state to start from: that of `request`, or with `--resume` the one in `folder`. A job
    /// goes on with as close a look at its program as it had.
    fn state(
        &self,
        program: &Program,
        mut request: Request,
        folder: &Folder,
    ) -> Result<(Program, State), Error> {
        let (mut program, path) = (program.clone(), folder.path(folder::STATE));
        let state = if self.resume && path.exists() {
            if format::holds::<SweepState>(&path) {
                let path = path.display();
                return Err(Error::new(format!(
                    "cannot resume: the job in {path} is a sweep; give its --sweep too"
                )));
            }
            let mut state: State = format::read(&path)?;
            request.seed = self.work.seed.unwrap_or(state.request.seed);
            program =
                program.with(state.request.program.probes, state.request.program.instrumentation.guide)?;
            request.program = program.target().clone();
            if let Some(difference) = self.difference(&request, &state)? {
                let (path, advice) = (path.display(), "drop --resume to start anew, or choose another --out");
                return Err(Error::new(format!(
                    "cannot resume: the job in {path} has {difference}; {advice}"
                )));
            }
            state.request.settings.tighten(&request.settings);
            state.request.program = request.program;
            folder.adopt(folder::STATE)?;
            state
        } else {
            State::new(request)?
        };
        let Request { settings, model, .. } = &state.request;
        applicability::check(settings, &settings.question(0)?, model.is_some(), program.is_native())?;
        if self.resume && !path.exists() {
            terminal::note(format_args!("note: there is no {}, so the job starts anew", path.display()));
        }
        Ok((program, state))
    }

    fn difference(&self, request: &Request, state: &State) -> Result<Option<String>, Error> {
        let tasks = state.slurm.as_ref().map(|submission| submission.tasks);
        Ok(match (state.request.shard, tasks) {
            (None, _) if self.shard.is_some() => Some("no --shard".to_owned()),
            (Some(shard), _)
                if self.shard.is_some_and(|asked| asked != shard) || self.slurm.tasks.is_some() =>
            {
                Some(format!("--shard {shard}"))
            }
            (_, Some(tasks)) if self.slurm.tasks != Some(tasks) => Some(format!("--slurm {tasks}")),
            _ => request.difference_from(&state.request)?,
        })
    }
}

/// Answers `request`, and writes its files into `folder`. Prints nothing but progress and notes.
pub fn answer(
    args: &RunArgs,
    program: &Program,
    request: Request,
    folder: &Folder,
) -> Result<Published, Error> {
    let (mut program, state) = args.state(program, request, folder)?;
    args.slurm.check(&state)?;
    let mut pool = Pool::new(&program, args.work.jobs(), args.work.budget())?;
    if let Some(model) = state.request.model.as_ref().filter(|_| !folder.is_foreign(folder::MODEL)) {
        // `--model` may have named this very file, which was cleared with the earlier job.
        model::write(&folder.reserve(folder::MODEL)?, model)?;
    }
    let (is_begun, journal) = (state.seconds > 0.0, folder.reserve(folder::JOURNAL)?);
    let mut session = Session::begin(state, folder.reserve(folder::STATE)?)?;

    let mut work = || {
        pool.insist(is_begun);
        session.check(&program, &mut pool)?;
        if let Some(closer) = closer::at_atomics(&program, &session.state, &mut pool)? {
            session.restart(&closer, &mut pool)?;
            program = closer;
        }
        pool.insist(is_begun);
        closer::prepare(&program, &mut session, &mut pool, &journal)?;
        if args.slurm.tasks.is_none() { session.pursue(&mut pool) } else { Ok(()) }
    };
    let ended = work();
    session.state.facts.merge(pool.facts().clone());
    if let (Some(tasks), Ok(()), false) = (args.slurm.tasks, &ended, session.state.is_deterministic()) {
        pool.rest();
        let (whole, conclusion) =
            slurm::sample(&mut session, tasks, &args.slurm, &args.work, folder, &pool.progress())?;
        pool.renew(REPORT_BUDGET);
        return publish(&whole, &conclusion, folder, Some(&program), Some(&mut pool));
    }
    let cut_short = ended.is_err();
    let conclusion = session.conclude(ended.err())?;
    let saved = session.close(cut_short);
    pool.renew(REPORT_BUDGET);
    let Published { answer, stored } =
        publish(&session.state, &conclusion, folder, Some(&program), Some(&mut pool))?;
    Ok(Published { answer, stored: saved.and(stored) })
}
