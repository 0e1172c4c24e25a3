//! `--sweep` and `--solve`: one question at several values of a constant.
//!
//! All values have the same seed and options, so the numbers of each are those of `fcssc run` at
//! that one value.

mod pattern;
mod series;
mod values;

use std::ffi::OsString;

use fcssc_engine::analysis::Method;

pub use pattern::at_first_value;

use crate::answer::Search;
use crate::error::{Error, Exit};
use crate::job::Request;
use crate::run::RunArgs;
use crate::{options, terminal};
use pattern::Pattern;
use series::{Plan, Series};
use values::{Range, Sweep, Value};

/// Reads the options of a whole command line.
pub type Parse = fn(Vec<OsString>) -> Result<RunArgs, Error>;

#[derive(Debug, clap::Args)]
pub struct SweepArgs {
    /// Answer for each value of a constant, such as T=0.5s,1s,2s or N=4:12:2 (from, to, step). It stands as N in
    /// the property, and as {N} in arguments and options; each value has the whole --budget
    #[arg(long, value_name = "NAME=VALUES", conflicts_with = "shard", help_heading = None)]
    sweep: Option<Sweep>,
    /// Find the least whole value of such a constant for which a test holds, such as N=8..64
    #[arg(long, value_name = "NAME=FROM..TO", conflicts_with_all = ["shard", "sweep"], help_heading = None)]
    solve: Option<Range>,
}

impl SweepArgs {
    /// `None` unless one of the options is given.
    pub fn execute(&self, args: &RunArgs, parse: Parse) -> Option<Result<Exit, Error>> {
        let plan = |name| Plan { args, name, pattern: Pattern::new(std::env::args_os(), name), parse };
        let swept = self.sweep.as_ref().map(|values| sweep(plan(&values.name), values));
        swept.or_else(|| self.solve.as_ref().map(|range| solve(plan(&range.name), range)))
    }
}

fn sweep(plan: Plan<'_>, sweep: &Sweep) -> Result<Exit, Error> {
    let (values, unit) = sweep.values_in(&plan.args.settings.prop, !plan.pattern.places().is_empty())?;
    let mut series = Series::begin(plan, &values, unit)?;
    for (number, value) in (1..).zip(&values) {
        terminal::note(format_args!("{} = {} ({number} of {})", sweep.name, value.label, values.len()));
        series.add(value, |_| {})?;
        if !series.store(None) {
            break;
        }
    }
    series.print()
}

fn solve(plan: Plan<'_>, range: &Range) -> Result<Exit, Error> {
    let (property, is_used) = (&plan.args.settings.prop, !plan.pattern.places().is_empty());
    let at = |number| -> Result<(Value, String), Error> {
        let (mut values, unit) = range.at(number).values_in(property, is_used)?;
        Ok((values.swap_remove(0), unit))
    };
    let ((least, unit), (greatest, _)) = (at(range.least)?, at(range.greatest)?);
    if options::property(&least.property).is_ok_and(|property| property.query.is_estimate()) {
        return Err(Error::new("--solve needs a test, such as --prop 'P<=1e-9 [ F overflow ]'"));
    }
    let mut search = Search::new(range.least, range.greatest);
    let tests = search.most_tests();
    let mut series = Series::begin(plan, &[least, greatest], unit)?;
    while let Some(number) = search.next_value() {
        let (value, _) = at(number)?;
        terminal::note(format_args!("{} = {}", range.name, value.label));
        let verdict = series.add(&value, |request| share_errors(request, tests))?.verdict;
        search.record(number, verdict);
        if !series.store(Some(&search)) {
            break;
        }
    }
    series.print()
}

/// A solution is wrong if any of its `tests` is, so each gets a share of the errors that are allowed.
fn share_errors(request: &mut Request, tests: u32) {
    let Ok(question) = request.question() else { return };
    let (settings, tests) = (&mut request.settings, f64::from(tests));
    match question.method {
        Method::Auto | Method::Sprt | Method::Ssp => {
            settings.alpha = Some(question.strength.alpha() / tests);
            settings.beta = Some(question.strength.beta() / tests);
        }
        Method::Bayes => settings.bayes_factor = Some(question.strength.bayes_factor() * tests),
        _ => settings.confidence = Some(1.0 - (1.0 - question.precision.confidence) / tests),
    }
}
