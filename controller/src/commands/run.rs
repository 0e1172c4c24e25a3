//! `fcssc run`: the probability of a property, or the verdict of a test.

use crate::error::{Error, Exit};
use crate::job::State;
use crate::run::{self, RunArgs};
use crate::sweep::{Parse, SweepArgs};

const EXAMPLES: &str = "\
Examples:
  Compile a program, and estimate a probability to within 10%:
    fcssc run philosophers.c --prop 'F<=2s eat'
  Test a bound; the exit status is the verdict:
    fcssc run ./server --prop 'P<=1e-6 [ F crash ]'
  Take the events from what an unmodified program prints:
    fcssc run ./simulator --stdout --prop 'G<=500 backlog<90' -- --load 0.6
  Find the smallest buffer that is safe enough, where the program takes its size as an argument:
    fcssc run ./server --prop 'P<=1e-9 [ F overflow ]' --solve N=8..64 -- {N}
  Go on with the last job, to a smaller error:
    fcssc run philosophers.c --prop 'F<=2s eat' --resume --rel-error 0.01 --budget 1h

A property is made of symbols and comparisons, the connectives ! & | ->, and the operators
X F G U, with a bound in events (F<=30) or in time (F<=2s).

Exit status: 0 answered or true, 1 false, 2 error, 3 inconclusive, 130 interrupted";

/// Estimate the probability that a program's run has a property, or test it against a threshold
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    pub(super) run: RunArgs,
    #[command(flatten)]
    sweep: SweepArgs,
}

pub fn execute(Args { run: args, sweep }: Args, parse: Parse) -> Result<Exit, Error> {
    if let Some(ended) = sweep.execute(&args, parse) {
        return ended;
    }
    let (program, request) = args.open()?;
    if !args.resume {
        args.slurm.check(&State::new(request.clone())?)?;
    }
    let folder = args.take_folder(&request)?;
    run::answer(&args, &program, request, &folder)?.print(args.output.json, &args.strictness)
}
