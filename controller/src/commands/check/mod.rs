//! `fcssc check`: judges a property on recorded traces.

mod judge;

use std::time::Instant;

use fcssc_engine::Warning;
use fcssc_engine::analysis::Status;
use fcssc_engine::query::{Property, Query};
use fcssc_engine::stats::{Counts, Guarantee};
use serde::Serialize;

use crate::answer::{Strictness, proviso};
use crate::error::{Error, Exit};
use crate::format::{self, Stored};
use crate::reader::TraceArgs;
use crate::{numbers, options, terminal};
use judge::{Judged, judge};

const EXAMPLES: &str = "\
Examples:
  fcssc check logs.csv --prop 'F<=2s done'                 estimate a probability
  fcssc check *.jsonl --prop 'P>=0.9 [ F<=2s done ]'       true, false or don't know, with a p-value";

/// Judge a property on recorded traces, without a program
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// What to estimate or test, such as 'F<=2s done' or 'P>=0.9 [ F<=2s done ]'
    #[arg(long, short, value_name = "PROPERTY", allow_hyphen_values = true)]
    prop: String,
    /// The confidence of the interval
    #[arg(long, value_name = "C", default_value = "0.95", value_parser = options::fraction)]
    confidence: f64,
    /// Answer "don't know" unless the p-value is at most this
    #[arg(long, value_name = "A", value_parser = options::fraction)]
    alpha: Option<f64>,
    /// Each run ended where its record ends, as if with an `exit`; otherwise it may have gone on
    #[arg(long)]
    complete: bool,
    /// For nested `P` operators: variables that belong to the state, beside those of the property
    #[arg(long, value_name = "VARIABLES", value_delimiter = ',')]
    state: Vec<String>,
    /// Print the answer as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    traces: TraceArgs,
    #[command(flatten)]
    strictness: Strictness,
}

impl Args {
    /// The part of the error allowed that goes to the nested operators of a test.
    fn nested_error(&self) -> f64 {
        self.alpha.unwrap_or(1.0).min(1.0 - self.confidence) / 10.0
    }
}

#[derive(Serialize)]
struct Answer {
    status: Status,
    #[serde(flatten)]
    finding: Finding,
    confidence: f64,
    guarantee: Guarantee,
    method: &'static str,
    runs: u64,
    events: u64,
    seconds: f64,
    seed: (),
    witness: (),
    warnings: Vec<Warning>,
    /// The parts of a combination of tests.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tests: Vec<Finding>,
}

impl Stored for Answer {
    const FORMAT: &'static str = "fcssc-check";
}

/// What the traces say about one property. A combination of tests has no probability of its own.
#[derive(Default, Serialize)]
struct Finding {
    property: String,
    estimate: Option<f64>,
    interval: Option<[f64; 2]>,
    verdict: Option<bool>,
    p_value: Option<f64>,
    /// The share of the traces that are too short to decide.
    undecided: f64,
    counts: Option<Counts>,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let started = Instant::now();
    let property = options::property(&args.prop)?;
    if property.query.is_quantity() {
        return Err(Error::new(
            "`E`, `Q` and `S` need a program to run; of recorded traces, ask for a probability",
        ));
    }
    let tests = property.tests();
    let is_nested = tests.iter().any(|test| test.formula.is_nested());
    if !args.state.is_empty() && !is_nested {
        return Err(Error::new("--state applies only to a property with a nested `P` operator"));
    }
    if args.alpha.is_some() && property.query == Query::Estimate {
        return Err(Error::new("--alpha applies only to a test, such as 'P>=0.9 [ F done ]'"));
    }
    let Judged { counts, events, mut warnings } = judge(&args, &property, &tests)?;
    let findings: Vec<_> =
        tests.iter().zip(&counts).map(|(test, &counts)| find(&args, test, counts)).collect();
    let mut lines: Vec<_> =
        tests.iter().zip(&findings).map(|(test, found)| describe(&args, test, found)).collect();
    let (finding, tests) = if property.query == Query::Combination {
        let finding = combine(&property, &findings);
        lines.push(verdict_line(&finding));
        (finding, findings)
    } else {
        (findings.into_iter().next().unwrap_or_default(), Vec::new())
    };
    warnings.extend(doubts(&args, &finding, is_nested));
    warnings.extend(property.timelessness());
    warnings.iter().for_each(terminal::warn);

    let exit = match (property.query, finding.verdict) {
        (_, Some(true)) => Exit::Answered,
        (_, Some(false)) => Exit::TestFailed,
        (Query::Estimate, None) if finding.undecided < 1.0 => Exit::Answered,
        (_, None) => Exit::Inconclusive,
    };
    let answer = Answer {
        status: if property.query == Query::Estimate && counts[0].hits == 0 {
            Status::Unobserved
        } else {
            Status::Converged
        },
        finding,
        confidence: args.confidence,
        guarantee: Guarantee::Exact,
        method: "check",
        runs: counts[0].runs(),
        events,
        seconds: started.elapsed().as_secs_f64(),
        seed: (),
        witness: (),
        warnings,
        tests,
    };
    if args.json {
        terminal::print_json(&format::with_header(&answer))
    } else {
        let mut text = lines.join("\n");
        text.insert_str(text.find('\n').unwrap_or(text.len()), &proviso(&answer.warnings));
        terminal::print(text)
    }?;
    Ok(args.strictness.judge(exit, &answer.warnings))
}

fn find(args: &Args, test: &Property, counts: Counts) -> Finding {
    let nested = if test.formula.is_nested() { args.nested_error() } else { 0.0 };
    let tested = match test.query {
        Query::Test(threshold) => threshold.test(counts).map(|(holds, p)| (holds, (p + nested).min(1.0))),
        _ => None,
    };
    Finding {
        property: test.to_string(),
        estimate: Some(counts.shares()[0]),
        interval: Some(counts.fixed_interval(args.confidence + nested)),
        verdict: tested.filter(|(_, p_value)| *p_value <= args.alpha.unwrap_or(1.0)).map(|(holds, _)| holds),
        p_value: tested.map(|(_, p_value)| p_value),
        undecided: counts.undecided as f64 / counts.runs() as f64,
        counts: Some(counts),
    }
}

/// A combination's p-value is the lowest level at which the verdicts of its tests settle it.
fn combine(property: &Property, findings: &[Finding]) -> Finding {
    let settled_at = |level: f64| {
        let verdicts = findings.iter().map(|found| found.verdict.filter(|_| found.p_value <= Some(level)));
        Some((property.combine(&verdicts.collect::<Vec<_>>())?, level))
    };
    let settled =
        findings.iter().filter_map(|found| settled_at(found.p_value?)).min_by(|a, b| a.1.total_cmp(&b.1));
    Finding {
        property: property.to_string(),
        verdict: settled.map(|(holds, _)| holds),
        p_value: settled.map(|(_, level)| level),
        undecided: findings.iter().map(|found| found.undecided).fold(0.0, f64::max),
        ..Finding::default()
    }
}

fn doubts(args: &Args, finding: &Finding, is_nested: bool) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if finding.undecided > 0.0 && is_nested {
        let message = "some traces count neither way: they are too short, or pass a state that has too few visits \
                       to decide a nested `P`; record more or, if each run ended where its record does, use --complete";
        warnings.push(Warning::new("undecided", message));
    } else if finding.undecided > 0.0 {
        let message = "some traces are too short to decide, and count neither way; record for longer or, if each \
                       run ended where its record does, use --complete";
        warnings.push(Warning::new("undecided", message));
    }
    if let (Some(_), Some(p_value), None) = (finding.verdict, finding.p_value, args.alpha)
        && p_value > 1.0 - args.confidence
    {
        let message = "the p-value is high, so chance alone could explain this verdict; record more traces, or \
                       demand a level with --alpha";
        warnings.push(Warning::new("weak-evidence", message));
    }
    warnings
}

fn verdict_line(finding: &Finding) -> String {
    let verdict = finding.verdict.map_or("don't know".to_owned(), |holds| holds.to_string());
    let p_value = finding.p_value.map(|p_value| format!("   p-value {}", numbers::significant(p_value, 2)));
    format!("{}: {verdict}{}", finding.property, p_value.unwrap_or_default())
}

fn describe(args: &Args, test: &Property, finding: &Finding) -> String {
    let counts = finding.counts.unwrap_or_default();
    let [estimate, low, high] = numbers::estimate(counts.shares()[0], finding.interval.unwrap_or_default());
    let probability = format!(
        "P({}) = {estimate}   {} interval [{low}, {high}]",
        test.formula,
        numbers::percent(args.confidence)
    );
    let [hits, misses, undecided] = [counts.hits, counts.misses, counts.undecided].map(numbers::count);
    let traces = numbers::counted(counts.runs(), "trace");
    let open = if test.formula.is_nested() { "undecided" } else { "too short to decide" };
    let tally = format!("{traces}: {hits} satisfied, {misses} violated, {undecided} {open}");
    match test.query {
        Query::Estimate => format!("{probability}\n  {tally}"),
        _ => format!("{}\n  {probability}\n  {tally}", verdict_line(finding)),
    }
}
