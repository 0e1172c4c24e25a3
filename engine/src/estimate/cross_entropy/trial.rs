//! The runs of one round of the search. All are scored; those worth learning from are made again
//! with a record of their draws, up to the event at which they reached the round's level.

use serde::{Deserialize, Serialize};

use super::sampler::{Mixture, Sampler};
use crate::job::Job;
use crate::query::Goal;
use crate::score::{Score, Walker};
use crate::system::chance::{Context, Law, Record};
use crate::{Fault, System, derive_seed};

/// A round has few runs, so it changes its scout more often than estimating does.
const RUNS_PER_SCOUT: u64 = 4;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Trial {
    pub goal: Goal,
    pub score: Score,
    pub sampler: Sampler,
    pub seed: u64,
    /// Runs are given up after so many events.
    pub limit: u64,
    pub runs_per_batch: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Attempt {
    /// Its highest score; infinite for a hit.
    pub peak: f64,
    pub is_scout: bool,
    pub events: u64,
    pub effort: u64,
}

impl Trial {
    /// Makes the numbered runs until their score exceeds `level`, and has `report` describe each.
    fn attempt<T>(
        &self,
        system: &mut dyn System,
        runs: impl Iterator<Item = u64>,
        (level, record): (f64, bool),
        report: impl Fn(Attempt, &Mixture, &mut dyn System) -> T,
    ) -> Result<Vec<T>, Fault> {
        let fresh = Walker::new(&self.goal, &self.score, system)?;
        let mut current: Option<(u64, Mixture)> = None;
        let attempts = runs.map(|run| {
            let (scout, before, mut walker) = (run / RUNS_PER_SCOUT, system.effort(), fresh.clone());
            current.take_if(|(known, _)| *known != scout);
            let (_, mixture) = current
                .get_or_insert_with(|| (scout, self.sampler.mixture(derive_seed(!self.seed, scout), record)));
            let is_scout = mixture.start(system, derive_seed(self.seed, run))?;
            walker.climb(system, level, self.limit)?;
            let (events, effort) = (walker.judge.event().index, system.effort() - before);
            Ok(report(Attempt { peak: walker.peak(), is_scout, events, effort }, mixture, system))
        });
        attempts.collect()
    }
}

impl Job for Trial {
    const KIND: &'static str = "cross-entropy-trial";
    type Answer = Vec<Attempt>;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Vec<Attempt>, Fault> {
        let runs = batch * self.runs_per_batch..(batch + 1) * self.runs_per_batch;
        self.attempt(system, runs, (f64::MAX, false), |attempt, _, _| attempt)
    }
}

/// Some runs of a trial, made again.
#[derive(Serialize, Deserialize)]
pub(super) struct Study {
    pub trial: Trial,
    pub runs: Vec<u64>,
    /// A run stops on reaching this score.
    pub level: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Observation {
    pub attempt: Attempt,
    pub log_weight: f64,
    /// In the order of the sites' names.
    pub sites: Vec<SiteRecords>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SiteRecords {
    pub name: String,
    pub law: Law,
    pub records: Vec<(Context, Record)>,
}

impl Study {
    pub fn batches(&self) -> std::ops::Range<u64> {
        0..(self.runs.len() as u64).div_ceil(self.trial.runs_per_batch)
    }
}

impl Job for Study {
    const KIND: &'static str = "cross-entropy-study";
    type Answer = Vec<Observation>;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Vec<Observation>, Fault> {
        let runs =
            self.runs.chunks(self.trial.runs_per_batch as usize).nth(batch as usize).unwrap_or_default();
        self.trial.attempt(
            system,
            runs.iter().copied(),
            (self.level.next_down(), true),
            |attempt, mixture, system| Observation {
                attempt,
                log_weight: mixture.log_weight(system),
                sites: records(system),
            },
        )
    }
}

/// The record of the present run, with the chances of each entry adding up to its draws.
fn records(system: &mut dyn System) -> Vec<SiteRecords> {
    let draws = system.chance().draws.clone();
    let entries: Vec<_> = draws.records().collect();
    let by_site = entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(|entries| {
        let records = entries.iter().map(|&(_, _, context, record)| {
            let scale = record.draws / record.chances.iter().sum::<f64>();
            (
                context,
                Record {
                    chances: record.chances.iter().map(|chance| chance * scale).collect(),
                    ..record.clone()
                },
            )
        });
        let (site, law, ..) = entries[0];
        SiteRecords { name: system.names().sites.name(site).to_owned(), law, records: records.collect() }
    });
    let mut sites: Vec<_> = by_site.collect();
    sites.sort_by(|a, b| (&a.name, a.law).cmp(&(&b.name, b.law)));
    sites
}
