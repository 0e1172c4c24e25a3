//! `fcssc run --slurm N`: the sampling is done by a job array, one shard in each task.
//!
//! The tasks and this process share nothing but files. Each task is given the state of its shard,
//! with the learned sampler in it, and works on that file as `--resume` would. So a task that was
//! killed is simply submitted again, and the numbers do not show it.

mod array;
mod queue;

use fcssc_engine::analysis::Conclusion;
use fcssc_engine::job::Halt;

use super::Session;
use crate::error::Error;
use crate::folder::Folder;
use crate::job::{State, Submission, shards};
use crate::options::WorkArgs;
use crate::terminal::Progress;
use array::Array;
use queue::Queue;

/// Far above what Slurm allows by default; each task is two files.
const MAX_TASKS: u64 = 10_000;

#[derive(Clone, Debug, clap::Args)]
pub struct SlurmArgs {
    /// Learn here, then sample in N tasks of a Slurm job array, each with --jobs cores [default: 1] and --budget
    #[arg(long = "slurm", value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_TASKS))]
    pub tasks: Option<u64>,
    /// Pass an option to sbatch, as in --sbatch=--partition=long
    #[arg(long, value_name = "OPTION", requires = "tasks", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

impl SlurmArgs {
    /// Refuses, before any time is spent on learning, what could not be submitted.
    pub fn check(&self, state: &State) -> Result<(), Error> {
        let Some(tasks) = self.tasks else { return Ok(()) };
        state.clone().shard(0, tasks)?;
        Queue(Submission::new(tasks)).survey(&self.sbatch)
    }
}

/// Has the prepared job of `session` sampled by `tasks` tasks, and returns their sum.
pub fn sample(
    session: &mut Session,
    tasks: u64,
    args: &SlurmArgs,
    work: &WorkArgs,
    folder: &Folder,
    progress: &Progress,
) -> Result<(State, Conclusion), Error> {
    let mut queue = Queue(session.state.slurm.clone().unwrap_or_else(|| Submission::new(tasks)));
    queue.survey(&args.sbatch)?;
    (session.state.slurm, session.state.unfinished) = (Some(queue.0.clone()), true);
    session.close(false)?;

    let place = folder.subfolder(&queue.0.name);
    let mut array = Array::new(&mut queue, place, progress);
    let ended = array.lay_out(&session.state, tasks, work).and_then(|()| array.see_through(&args.sbatch));
    if ended.is_err() || array.may_have_strays() {
        array.cancel().unwrap_or_else(|error| progress.note(format_args!("warning: {error}")));
    }
    let halt = match ended {
        Err(Halt::Fault(fault)) => return Err(fault.into()),
        ended => ended.err(),
    };

    let mut whole = match shards::merge(array.states()?) {
        // No task had begun.
        Err(_) if halt.is_some() => session.state.clone(),
        merged => merged?,
    };
    let conclusion = whole.analysis.conclusion(&whole.question()?, halt.as_ref());
    session.state.slurm = Some(queue.0);
    session.record(&conclusion);
    session.save()?;
    whole.seconds = session.state.seconds;
    Ok((whole, conclusion))
}
