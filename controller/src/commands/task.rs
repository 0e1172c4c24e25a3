//! `fcssc task`: one task of the job array that `fcssc run --slurm` submits.

use std::path::PathBuf;

use fcssc_engine::analysis::Status;
use fcssc_engine::job::{Halt, Workers};

use crate::error::{Error, Exit};
use crate::format;
use crate::job::State;
use crate::options::WorkArgs;
use crate::program::Program;
use crate::run::Session;
use crate::workers::Pool;

/// Go on with the shard in a state file, and leave the outcome in that file
#[derive(Debug, clap::Args)]
pub struct Args {
    state: PathBuf,
    #[command(flatten)]
    work: WorkArgs,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let state: State = format::read(&args.state)?;
    let mut session = Session::begin(state, args.state)?;
    let ended = sample(&mut session, &args.work);
    let status = session.conclude(ended.err())?.status;
    session.save()?;
    Ok(if status == Status::Interrupted { Exit::Interrupted } else { Exit::Answered })
}

fn sample(session: &mut Session, work: &WorkArgs) -> Result<(), Halt> {
    let program = Program::reopen(&session.state.request.program, false)?;
    let mut pool = Pool::new(&program, work.jobs(), work.budget())?;
    pool.insist(true);
    let ended = session.pursue(&mut pool);
    session.state.facts.merge(pool.facts().clone());
    ended
}
