//! All that is known of a job: what `--resume`, `fcssc merge` and Slurm tasks start from.

use std::collections::BTreeSet;

use fcssc_engine::Facts;
use fcssc_engine::analysis::{Analysis, Method, Question, Status, Strength};
use fcssc_engine::hmm::Hmm;
use fcssc_engine::quantity::Study;
use serde::{Deserialize, Serialize};

use super::preflight::Findings;
use super::settings::Settings;
use super::shards::Shard;
use crate::error::Error;
use crate::format::Stored;
use crate::options;
use crate::program::Target;
use crate::terminal::one_line;

/// What was asked. It fixes every number of the answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub program: Target,
    pub settings: Settings,
    pub seed: u64,
    /// The contents of `--model`.
    pub model: Option<Hmm>,
    pub shard: Option<Shard>,
}

impl Request {
    /// The job in a few words.
    pub fn title(&self) -> String {
        format!("{} on {}", one_line(&self.settings.prop), self.program.name())
    }

    /// How `self` asks for something other than `known`, in words. Options that `self` leaves out,
    /// the precision and the shard make no difference.
    pub fn difference_from(&self, known: &Self) -> Result<Option<String>, Error> {
        let (ours, theirs) = (&self.program, &known.program);
        let same_model = || serde_json::to_value(&self.model).ok() == serde_json::to_value(&known.model).ok();
        Ok(if ours.sha256 != theirs.sha256 {
            Some(format!("a different program, or another build of it ({})", theirs.name()))
        } else if ours.fingerprint() != theirs.fingerprint() {
            Some("different program arguments, input or observed events".to_owned())
        } else if options::property(&self.settings.prop)? != options::property(&known.settings.prop)? {
            Some(format!("a different property ({})", one_line(&known.settings.prop)))
        } else if self.seed != known.seed {
            Some(format!("a different seed ({})", known.seed))
        } else if self.model.is_some() && !same_model() {
            Some("a different --model".to_owned())
        } else {
            self.settings.conflict_with(&known.settings).map(|option| format!("a different {option}"))
        })
    }

    pub fn question(&self) -> Result<Question, Error> {
        let mut question = self.settings.question(self.seed)?;
        question.model.clone_from(&self.model);
        if self.program.observation.native && question.method == Method::Auto {
            let has_strength = question.strength != Strength::default();
            question.method = if has_strength { Method::Sprt } else { Method::Mc };
        }
        Ok(question)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    /// Work would be lost with this file, so a new job in its folder moves it aside.
    pub unfinished: bool,
    /// Why work last stopped. `None` while it goes on, and after a kill.
    pub status: Option<Status>,
    /// The error that stopped it, if one did.
    pub failure: Option<String>,
    /// The time spent, over all attempts.
    pub seconds: f64,
    pub request: Request,
    /// What the checks before estimating found, once they are done.
    pub findings: Option<Findings>,
    /// The events of those checks, of which the analysis knows nothing.
    pub checked_events: u64,
    pub facts: Facts,
    /// The job array that was given the sampling.
    pub slurm: Option<Submission>,
    pub analysis: Analysis,
    /// Does the work instead, for a mean, a quantile or a long-run share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub study: Option<Study>,
}

impl Stored for State {
    const FORMAT: &'static str = "fcssc-state";
    const VERSION: u32 = 2;
}

impl State {
    pub fn new(request: Request) -> Result<Self, Error> {
        let study = Study::new(&request.question()?)?;
        let analysis = Analysis::new(&request.question()?)?;
        let mut state = Self {
            unfinished: false,
            status: None,
            failure: None,
            seconds: 0.0,
            request,
            findings: None,
            checked_events: 0,
            facts: Facts::default(),
            slurm: None,
            analysis,
            study,
        };
        if let Some(Shard { index, count }) = state.request.shard {
            state.shard(index, count)?;
        }
        Ok(state)
    }

    /// Confines the work to the `index`th of `count` parts.
    pub fn shard(&mut self, index: u64, count: u64) -> Result<(), Error> {
        if self.study.is_some() {
            return Err(Error::new(
                "`E`, `Q` and `S` choose each step from the last, so they cannot be sharded; use --jobs",
            ));
        }
        Ok(self.analysis.shard(index, count)?)
    }

    pub fn question(&self) -> Result<Question, Error> {
        let identical_clones = self.findings.as_ref().is_some_and(|findings| findings.identical_clones);
        Ok(Question { identical_clones, ..self.request.question()? })
    }

    /// Whether the program has only one run, so that there is nothing to sample.
    pub fn is_deterministic(&self) -> bool {
        self.findings.as_ref().is_some_and(|findings| findings.deterministic.is_some())
    }
}

/// A Slurm job array.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Submission {
    /// The name of the Slurm job, and of the subfolder with the tasks' files.
    pub name: String,
    pub tasks: u64,
    /// Those that the tasks may have gone to; empty for the local one.
    #[serde(default)]
    pub clusters: BTreeSet<String>,
    /// The most tasks in one array.
    pub array_size: Option<u64>,
}

impl Submission {
    /// With a name that no other job has.
    pub fn new(tasks: u64) -> Self {
        let name = format!("fcssc-{:012x}", rand::random::<u64>() >> 16);
        Self { name, tasks, clusters: BTreeSet::new(), array_size: None }
    }
}

/// What `--resume` needs beside the states of the points.
#[derive(Serialize, Deserialize)]
pub struct SweepState {
    /// As in [`State`]: a new job in the folder moves this one aside.
    pub unfinished: bool,
    pub name: String,
    /// With the name still in it.
    pub property: String,
    /// The words of the command line in which `{name}` stands.
    #[serde(default)]
    pub places: Vec<String>,
    /// That of every point, but for its property and those places.
    pub request: Request,
}

impl Stored for SweepState {
    const FORMAT: &'static str = "fcssc-sweep-state";
}
