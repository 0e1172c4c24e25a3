//! The answer to `fcssc run` and `fcssc merge`: the object of `--json` and `result.json`, and its text.

mod comparison;
mod curve;
mod quantity;
mod reading;
mod search;
mod strict;
mod text;

use fcssc_engine::Warning;
use fcssc_engine::analysis::{Conclusion, Estimate, Guarantee, Method, Question, Status};
use fcssc_engine::estimate::cross_entropy::LearnedTilt;
use fcssc_engine::quantity::Averaging;
use fcssc_engine::query::{Outcome, Query};
use fcssc_engine::system::launch::{Generator, Mechanism};
use fcssc_engine::system::lens::Label;
use serde::Serialize;

pub use comparison::Comparison;
pub use curve::{Curve, Point};
pub use reading::{Reading, standing, verdict};
pub use search::Search;
pub use strict::{Strictness, proviso};
pub use text::{method_name, so_far};

use crate::cause::Route;
use crate::error::Exit;
use crate::format::Stored;
use crate::job::State;
use crate::job::shards::Shard;

/// What probabilities that hang on timing are relative to.
const VIRTUAL: &str = "virtual time, uniformly random scheduler";
const PREEMPTIVE: &str = "virtual time, uniformly random scheduler with preemption at memory accesses";
const ATOMIC: &str = "virtual time, uniformly random scheduler with preemption at atomic instructions";
const NATIVE: &str = "real threads and real clock";

/// Scripts rely on these fields; `docs/files.md` describes them.
#[derive(Clone, Debug, Serialize)]
pub struct Answer {
    pub status: Status,
    /// `None` without a sample and, like `interval`, for a deterministic program.
    pub estimate: Option<f64>,
    pub interval: Option<[f64; 2]>,
    pub complement: Option<Estimate>,
    pub confidence: f64,
    pub guarantee: Guarantee,
    pub verdict: Option<bool>,
    /// Of a Bayesian test: how likely it is at most to err, on average over the prior.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_bound: Option<f64>,
    pub method: Method,
    pub score: Option<String>,
    pub steered_by: Vec<Label>,
    pub tilts: Vec<LearnedTilt>,
    /// For a long-run share.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub averaging: Option<Averaging>,
    pub runs: u64,
    pub events: u64,
    pub undecided: f64,
    pub plain_runs: Option<f64>,
    pub deterministic: Option<OnlyRun>,
    pub seconds: f64,
    pub seed: u64,
    pub witness: Option<String>,
    pub routes: Vec<Route>,
    pub coverage: Option<Coverage>,
    pub warnings: Vec<Warning>,
    /// As the user wrote it.
    pub property: String,
    pub program: String,
    pub args: Vec<String>,
    pub generators: Vec<Generator>,
    pub scheduling: &'static str,
    pub faults: Vec<String>,
    pub checkpoint: Option<Mechanism>,
    pub shard: Option<Shard>,
    /// The property without its `P`.
    #[serde(skip)]
    pub formula: String,
    #[serde(skip)]
    pub query: Query,
    /// The interval, also if it has an infinite end and is therefore not given.
    #[serde(skip)]
    bounds: [f64; 2],
    /// The cause, on one line.
    #[serde(skip)]
    pub why: Option<String>,
}

/// How far single draws were searched for routes.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Coverage {
    pub sites: usize,
    /// The sites for which there was no time.
    pub skipped: usize,
    pub rarest: f64,
    /// Only so many of the first steps of long runs were learned from.
    pub steps: Option<u64>,
}

/// The one run of a deterministic program.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct OnlyRun {
    /// `None` if it is undecided.
    pub satisfied: Option<bool>,
    /// Of the quantity that was asked about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
}

impl Stored for Answer {
    const FORMAT: &'static str = "fcssc-result";
}

impl Answer {
    fn is_untrusted(&self) -> bool {
        self.warnings.iter().any(|warning| warning.code == "untrusted")
    }

    /// The cause is filled in once it is found, and the witness once it is written.
    pub fn new(state: &State, question: &Question, conclusion: &Conclusion, warnings: Vec<Warning>) -> Self {
        let (program, property) = (&state.request.program, state.request.settings.prop.trim());
        let outcome = state.findings.as_ref().and_then(|findings| findings.deterministic);
        let is_sampled = outcome.is_none();
        Self {
            status: if is_sampled { conclusion.status } else { Status::Unobserved },
            estimate: (is_sampled && conclusion.runs > 0).then_some(conclusion.estimate),
            interval: Some(conclusion.interval)
                .filter(|ends| is_sampled && ends.iter().all(|end| end.is_finite())),
            bounds: conclusion.interval,
            averaging: state.study.as_ref().and_then(|study| study.averaging(question)),
            complement: conclusion.complement.filter(|_| conclusion.runs > 0),
            confidence: conclusion.confidence,
            guarantee: conclusion.guarantee,
            verdict: conclusion.verdict,
            error_bound: (conclusion.method == Method::Bayes && conclusion.verdict.is_some())
                .then(|| question.strength.bayes_factor().recip()),
            method: conclusion.method,
            score: conclusion.score.clone(),
            steered_by: conclusion
                .score
                .iter()
                .flat_map(|_| state.analysis.insight().steering.clone())
                .collect(),
            tilts: state.analysis.insight().tilts.clone(),
            runs: if is_sampled { conclusion.runs } else { 1 },
            events: conclusion.events + state.checked_events,
            undecided: conclusion.undecided,
            plain_runs: conclusion.plain_runs,
            deterministic: outcome.map(|outcome| OnlyRun {
                satisfied: (outcome != Outcome::Undecided && state.study.is_none())
                    .then_some(outcome == Outcome::Hit),
                value: (state.study.is_some() && conclusion.runs > 0).then_some(conclusion.estimate),
            }),
            seconds: (state.seconds * 1e3).ceil() / 1e3,
            seed: question.seed,
            witness: None,
            routes: Vec::new(),
            coverage: conclusion.coverage.as_ref().filter(|found| found.sites + found.skipped > 0).map(
                |found| Coverage {
                    sites: found.sites,
                    skipped: found.skipped,
                    rarest: found.rarest,
                    steps: found.steps,
                },
            ),
            why: None,
            warnings,
            property: property.to_owned(),
            program: program.path.to_string_lossy().into_owned(),
            args: program.args.clone(),
            generators: state.facts.generators.iter().cloned().collect(),
            scheduling: match (program.observation.native, state.facts.preemptive) {
                (true, _) => NATIVE,
                (false, true) => PREEMPTIVE,
                (false, false) if program.probes.atomics => ATOMIC,
                (false, false) => VIRTUAL,
            },
            faults: program.observation.faults.iter().map(ToString::to_string).collect(),
            checkpoint: state.facts.checkpoint,
            shard: state.request.shard,
            formula: if property.ends_with(']') {
                question.property.formula.to_string()
            } else {
                property.to_owned()
            },
            query: question.property.query,
        }
    }

    /// The probability of what the witness shows: of a violation, for a near certainty.
    pub fn sampled(&self) -> Option<f64> {
        self.complement.map(|complement| complement.estimate).or(self.estimate)
    }

    /// The model of time, scheduling and faults to which the probability is relative.
    pub fn model(&self) -> String {
        match self.faults.join(" ") {
            faults if faults.is_empty() => self.scheduling.to_owned(),
            faults => format!("{}, faults {faults}", self.scheduling),
        }
    }

    pub fn exit(&self) -> Exit {
        match (self.status, self.verdict) {
            (Status::Interrupted, _) => Exit::Interrupted,
            // A shard that has done its part has answered; the verdict is for the merge to give.
            (Status::Converged, _) if self.shard.is_some() || self.query.is_estimate() => Exit::Answered,
            (Status::Converged, Some(true)) => Exit::Answered,
            (Status::Converged, Some(false)) => Exit::TestFailed,
            _ => Exit::Inconclusive,
        }
    }
}
