//! `fcssc compare`: whether a change has made an event more likely.

use std::path::PathBuf;

use fcssc_engine::query::Query;

use crate::answer::Comparison;
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::job::Request;
use crate::program::Program;
use crate::run::{self, Published, RunArgs};
use crate::terminal::{self, one_line};
use crate::{format, options, report};

const DEFAULT_REL_ERROR: f64 = 0.1;

const EXAMPLES: &str = "\
Examples:
  fcssc compare ./before ./after --prop 'F overflow'
  fcssc compare main/sim branch/sim --prop 'F crash' --max-ratio 1.5 --strict

Each program has the whole --budget, and --rel-error is that of the ratio.

Exit status: 0 not shown to be higher, 1 higher, 2 error, 3 inconclusive, 130 interrupted";

/// Estimate a probability for two programs, and give the ratio of the new to the old
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_args = reworded)]
pub struct Args {
    /// The executable or source file before the change
    old: PathBuf,
    /// Exit with 1 only if the ratio is shown to be above this
    #[arg(long, value_name = "R", default_value = "1", value_parser = options::positive, conflicts_with = "shard")]
    max_ratio: f64,
    #[command(flatten)]
    run: RunArgs,
}

/// An option of `run`, as it is here.
fn reworded(arg: clap::Arg) -> clap::Arg {
    match arg.get_id().as_str() {
        "program" => arg.value_name("NEW").help("The executable or source file after the change"),
        "shard" => arg.hide(true),
        _ => arg,
    }
}

pub fn execute(Args { old, max_ratio, run: mut new }: Args) -> Result<Exit, Error> {
    if matches!(options::property(&new.settings.prop)?.query, Query::Test(_) | Query::Combination) {
        return Err(Error::new(
            "compare needs a quantity, not a test; leave the threshold out, as in 'F overflow'",
        ));
    } else if new.shard.is_some() {
        return Err(Error::new("a comparison cannot be sharded; use --slurm"));
    }
    // Independent errors add in squares.
    let default = (new.settings.abs_error.is_none() && !new.resume).then_some(DEFAULT_REL_ERROR);
    new.settings.rel_error = new.settings.rel_error.or(default).map(|error| error / 2f64.sqrt());
    let mut before = new.clone();
    before.program.program = old;
    let (old_job, mut new_job) = (before.open()?, new.open()?);

    let names = [&old_job, &new_job].map(|(_, request)| request.program.name()).join(" and ");
    let job = format!("comparison of {} on {names}", one_line(&new.settings.prop));
    let folder = if new.resume { Folder::for_resuming } else { Folder::for_new_job }(&new.output, &job)?;
    let old = answer("old", &before, old_job, &folder)?;
    // With one seed, the two errors could lean opposite ways.
    new_job.1.seed = old.answer.seed.wrapping_add(1);
    new.work.seed = Some(new_job.1.seed);
    let Published { answer: after, stored } = answer("new", &new, new_job, &folder)?;

    let comparison = Comparison::new(old.answer, after, max_ratio);
    let written =
        folder.write(folder::RESULT, &comparison).and(report::comparison::write(&folder, &comparison));
    comparison.warnings.iter().for_each(terminal::warn);
    if new.output.json {
        terminal::print_json(&format::with_header(&comparison))
    } else {
        terminal::print(&comparison)
    }?;
    old.stored.and(stored).and(written)?;
    Ok(new.strictness.judge(comparison.exit(), &comparison.warnings))
}

fn answer(
    side: &str,
    args: &RunArgs,
    (program, request): (Program, Request),
    folder: &Folder,
) -> Result<Published, Error> {
    terminal::note(format_args!("{side}: {}", args.program.program.display()));
    run::answer(args, &program, request, &folder.subfolder(side))
        .map_err(|error| Error::new(format!("{side}: {error}")))
}
