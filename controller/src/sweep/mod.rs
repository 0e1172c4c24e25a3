//! `--sweep` and `--solve`: one question at several values of a constant.
//!
//! All values have the same seed and options, so the numbers of each are those of `fcssc run` at
//! that one value.

mod pattern;
mod series;
mod values;

use std::ffi::OsString;

use fcssc_engine::analysis::Method;
use fcssc_engine::query::Query;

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
    /// Find the least whole value of such a constant for which a test holds, such as N=8..64, or the
    /// strictest threshold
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
    let mut search = search_in(range, [&least, &greatest], is_used)?;
    let tests = search.most_tests();
    let mut series = Series::begin(plan, &[least, greatest], unit)?;
    while let Some(place) = search.next_place() {
        let (value, _) = at(search.value_at(place))?;
        terminal::note(format_args!("{} = {}", range.name, value.label));
        let verdict = series.add(&value, |request| share_errors(request, tests))?.verdict;
        search.record(place, verdict);
        if !series.store(Some(&search)) {
            break;
        }
    }
    series.print()
}

/// Among thresholds if they are all that the constant changes, else among whole numbers.
fn search_in(range: &Range, ends: [&Value; 2], is_used: bool) -> Result<Search, Error> {
    let (least, greatest) = (options::property(&ends[0].property)?, options::property(&ends[1].property)?);
    match (least.query, greatest.query) {
        (Query::Test(low), Query::Test(high))
            if low != high && least.formula == greatest.formula && !is_used =>
        {
            Ok(Search::of_threshold([range.least, range.greatest], low.is_floor()))
        }
        _ if range.least.fract() == 0.0 && range.greatest.fract() == 0.0 => {
            Ok(Search::new(range.least as i64, range.greatest as i64))
        }
        _ => Err(Error::new(
            "--solve needs whole numbers, unless it searches the threshold of a test, as in \
             --prop 'P<=Q [ F overflow ]' --solve Q=1e-9..0.1",
        )),
    }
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
