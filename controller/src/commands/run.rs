//! `fcssc run`: the probability of a property, or the verdict of a test.

use crate::error::{Error, Exit};
use crate::run::{self, RunArgs, State};
use crate::sweep::{self, SweepArgs};

const EXAMPLES: &str = "\
Examples:
  fcssc run philosophers.c --prop 'F<=2s eat'                     compile, then estimate to within 10%
  fcssc run ./queue --prop 'F length>=40' --rel-error 0.01 --budget 1h -- --load 0.6
  fcssc run ./server --prop 'P<=1e-6 [ F crash ]'                 a test; the exit status is the verdict
  fcssc run ./simulator --stdout --prop 'G<=500 backlog<90'       no instrumentation: lines are events
  fcssc run ./queue --prop 'F length>=40' --resume --rel-error 0.005 -- --load 0.6

Properties: symbols and comparisons, ! & | ->, X, and F G U with a bound in events (<=30) or time (<=2s).
Exit status: 0 answered or the test holds, 1 the test fails, 2 error, 3 inconclusive, 130 interrupted";

/// Estimate the probability that a program's run has a property, or test it against a threshold
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    sweep: SweepArgs,
}

pub fn execute(Args { run: args, sweep }: Args) -> Result<Exit, Error> {
    if sweep.is_given() {
        return sweep::execute(&args, &sweep);
    }
    let (program, request) = args.open()?;
    if !args.resume {
        // A question that cannot be answered must not cost the results of the one before.
        args.slurm.check(&State::new(request.clone())?)?;
    }
    let folder = args.take_folder(&request)?;
    run::answer(&args, &program, request, &folder)?.print(args.output.json)
}
