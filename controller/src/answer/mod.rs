//! The answer to `fcssc run` and `fcssc merge`: the object of `--json` and `result.json`, and its text.

mod text;

use fcssc_engine::Warning;
use fcssc_engine::analysis::{Conclusion, Estimate, Guarantee, Method, Question, Status};
use fcssc_engine::estimate::cross_entropy::LearnedTilt;
use fcssc_engine::launch::Mechanism;
use fcssc_engine::logic::{Outcome, Query};
use serde::Serialize;

pub use text::{method_name, so_far};

use crate::error::Exit;
use crate::run::State;
use crate::run::shards::Shard;
use crate::stored::Stored;

/// What probabilities that hang on timing are relative to.
const VIRTUAL: &str = "virtual time, uniformly random scheduler";
const PREEMPTIVE: &str = "virtual time, uniformly random scheduler with preemption at memory accesses";
const NATIVE: &str = "real threads and real clock";

/// Scripts rely on these fields; `docs/files.md` describes them.
#[derive(Clone, Debug, Serialize)]
pub struct Answer {
    pub status: Status,
    /// `None`, like `interval`, for a deterministic program.
    pub estimate: Option<f64>,
    pub interval: Option<[f64; 2]>,
    pub complement: Option<Estimate>,
    pub confidence: f64,
    pub guarantee: Guarantee,
    pub verdict: Option<bool>,
    pub method: Method,
    pub score: Option<String>,
    pub tilts: Vec<LearnedTilt>,
    pub runs: u64,
    pub events: u64,
    pub undecided: f64,
    pub plain_runs: Option<f64>,
    pub deterministic: Option<OnlyRun>,
    pub seconds: f64,
    pub seed: u64,
    pub witness: Option<String>,
    pub warnings: Vec<Warning>,
    /// As the user wrote it.
    pub property: String,
    pub program: String,
    pub args: Vec<String>,
    pub scheduling: &'static str,
    pub checkpoint: Option<Mechanism>,
    pub shard: Option<Shard>,
    /// The property without its `P`.
    #[serde(skip)]
    pub formula: String,
    #[serde(skip)]
    pub query: Query,
}

/// The one run of a deterministic program.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct OnlyRun {
    /// `None` if it is undecided.
    pub satisfied: Option<bool>,
}

impl Stored for Answer {
    const FORMAT: &'static str = "fcssc-result";
}

impl Answer {
    /// The witness is filled in once it is written.
    pub fn new(state: &State, question: &Question, conclusion: &Conclusion, warnings: Vec<Warning>) -> Self {
        let (program, property) = (&state.request.program, state.request.settings.prop.trim());
        let outcome = state.findings.as_ref().and_then(|findings| findings.deterministic);
        let is_sampled = outcome.is_none();
        Self {
            status: if is_sampled { conclusion.status } else { Status::Unobserved },
            estimate: is_sampled.then_some(conclusion.estimate),
            interval: is_sampled.then_some(conclusion.interval),
            complement: conclusion.complement,
            confidence: conclusion.confidence,
            guarantee: conclusion.guarantee,
            verdict: conclusion.verdict,
            method: conclusion.method,
            score: conclusion.score.clone(),
            tilts: state.analysis.insight().tilts.clone(),
            runs: if is_sampled { conclusion.runs } else { 1 },
            events: conclusion.events + state.checked_events,
            undecided: conclusion.undecided,
            plain_runs: conclusion.plain_runs,
            deterministic: outcome.map(|outcome| OnlyRun {
                satisfied: (outcome != Outcome::Undecided).then_some(outcome == Outcome::Hit),
            }),
            seconds: (state.seconds * 1e3).ceil() / 1e3,
            seed: question.seed,
            witness: None,
            warnings,
            property: property.to_owned(),
            program: program.path.to_string_lossy().into_owned(),
            args: program.args.clone(),
            scheduling: match (program.observation.native, state.facts.preemptive) {
                (true, _) => NATIVE,
                (false, true) => PREEMPTIVE,
                (false, false) => VIRTUAL,
            },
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

    pub fn exit(&self) -> Exit {
        match (self.status, self.verdict) {
            (Status::Interrupted, _) => Exit::Interrupted,
            // A shard that has done its part has answered; the verdict is for the merge to give.
            (Status::Converged, _) if self.shard.is_some() || self.query == Query::Estimate => Exit::Answered,
            (Status::Converged, Some(true)) => Exit::Answered,
            (Status::Converged, Some(false)) => Exit::TestFailed,
            _ => Exit::Inconclusive,
        }
    }
}
