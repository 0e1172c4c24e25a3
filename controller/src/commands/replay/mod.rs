//! `fcssc replay`.

mod debugger;
mod listing;

use std::path::PathBuf;
use std::time::Duration;

use fcssc_engine::Warning;
use fcssc_engine::job::Workers;
use fcssc_engine::query::{Goal, Outcome};
use fcssc_engine::system::launch::Launch;
use fcssc_engine::trace::{Replay, Replayed};

use crate::error::{Error, Exit};
use crate::job::Witness;
use crate::program::{Program, Target};
use crate::workers::Pool;
use crate::{options, terminal};

const AFTER_HELP: &str = "\
The exit status is 0 if the run still satisfies the property, and 1 if it no longer does.

Examples:
  fcssc replay fcssc-out/witness.json
  fcssc replay fcssc-out/witness.json --gdb
  fcssc replay fcssc-out/witness.json --allow-changed     after a fix, or with more logging";

/// Make the run of a witness again, and show its events beside the program's output
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The witness.json that `fcssc run` or `fcssc plan` wrote, or its folder
    witness: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    /// Stop in the debugger at the deciding event
    #[arg(long, conflicts_with = "json")]
    gdb: bool,

    /// Where the program is now, if it has moved
    #[arg(long, value_name = "PROGRAM")]
    program: Option<PathBuf>,

    /// Replay even if the program has changed; the run may then take another course
    #[arg(long, visible_alias = "force")]
    allow_changed: bool,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let file = if args.witness.is_dir() { args.witness.join("witness.json") } else { args.witness.clone() };
    let witness = Witness::read(&file)?;
    let program = open(&witness.program, &args)?;
    if args.gdb && program.is_script() {
        return Err(Error::new(
            "--gdb is for compiled programs; without it, the replay shows a script's traceback",
        ));
    }
    let mut goal = match witness.goal {
        Some(goal) => goal,
        None => Goal::new(options::property(&witness.property)?.formula),
    };
    goal.max_events = goal.max_events.max(witness.recipe.events.saturating_add(1));
    let job = Replay { recipe: witness.recipe.clone(), goal: Some(goal) };

    let Replayed { trace, outcome } = replay(&program, &job)?;
    let satisfied = outcome == Some(Outcome::Hit);
    if args.json {
        terminal::print_json(&listing::json(&witness.property, satisfied, &trace))?;
    } else if args.gdb {
        terminal::note(listing::conclusion(&witness.property, satisfied, &trace));
        debugger::run(&program, &job, &trace)?;
    } else {
        terminal::print(listing::table(&trace))?;
        terminal::print(listing::conclusion(&witness.property, satisfied, &trace))?;
    }
    Ok(if satisfied { Exit::Answered } else { Exit::TestFailed })
}

fn open(recorded: &Target, args: &Args) -> Result<Program, Error> {
    let path = args.program.clone().unwrap_or_else(|| recorded.path.clone());
    let shown = path.display().to_string();
    if args.program.is_none() && !path.exists() {
        return Err(Error::new(format!("{shown} no longer exists; say where it is now with --program")));
    }
    let program = Program::reopen(&Target { path, ..recorded.clone() }, true)?;
    if program.target().sha256 != recorded.sha256 {
        let change = format!("{shown} has changed since the witness was made, so the run may differ");
        if !args.allow_changed {
            return Err(Error::new(format!("{change}; pass --allow-changed to replay it anyway")));
        }
        terminal::warn(&Warning::new("program-changed", change));
    }
    Ok(program)
}

fn replay(program: &Program, job: &Replay) -> Result<Replayed, Error> {
    let launch = Launch { keep_output: true, ..program.launch() };
    let workers: &mut dyn Workers = &mut Pool::with_launch(program, launch, 1, Duration::MAX)?;
    workers.collect(job, [0])?.pop().ok_or_else(|| Error::new("the replay gave no answer"))
}
