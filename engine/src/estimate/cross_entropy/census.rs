//! Which named draws a program makes, how often, and with what chances.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::sampler::Sampler;
use super::trial::{Observation, Study, Trial};
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::Score;
use crate::system::chance::{Context, Law, RARE, Record, TiltedSite};

/// A survey ends after so many plain runs, or so much effort.
const SURVEY_RUNS: u64 = 128;
const SURVEY_EFFORT: u64 = 300_000;

/// Further sites stay untilted.
const MAX_SITES: usize = 4096;

/// The sites met so far. Their order never changes, since proposals follow it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Census {
    pub sites: Arc<[TiltedSite]>,
    pub habits: Vec<Habit>,
}

// Not derived, for the reason given at `Tilts`.
impl Default for Census {
    fn default() -> Self {
        Self { sites: Arc::new([]), habits: Vec::new() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Habit {
    /// In a run that has any.
    pub draws: f64,
    /// The mean probability of each outcome of a discrete draw.
    pub chances: Vec<f64>,
}

impl Habit {
    pub fn rare_outcomes(&self) -> usize {
        self.chances.iter().filter(|&&chance| is_rare(chance)).count()
    }
}

pub(super) fn is_rare(chance: f64) -> bool {
    chance > 0.0 && chance < RARE
}

impl Census {
    /// The place of each site.
    pub fn index(&self) -> BTreeMap<(&str, Law), usize> {
        self.sites.iter().enumerate().map(|(place, site)| ((&*site.name, site.law), place)).collect()
    }

    /// Takes in new sites, and outcomes that were impossible before. Tells whether there were any.
    pub fn extend(&mut self, observations: &[Observation]) -> bool {
        let known = self.clone();
        let (index, mut sites, mut grew) = (known.index(), known.sites.to_vec(), false);
        for ((name, law), (runs, record)) in totals(observations) {
            let chances: Vec<_> = record.chances.iter().map(|sum| sum / record.draws).collect();
            if let Some(&place) = index.get(&(name, law)) {
                let old = &mut self.habits[place].chances;
                old.resize(old.len().max(chances.len()), 0.0);
                for (old, new) in old.iter_mut().zip(chances).filter(|(old, new)| **old == 0.0 && *new > 0.0)
                {
                    (*old, grew) = (new, true);
                }
            } else if sites.len() < MAX_SITES {
                let habit = Habit { draws: record.draws / runs, chances };
                let phase_length = (habit.draws / Context::PHASES as f64).ceil() as u64;
                let starts_bursts = law.is_continuous() || habit.rare_outcomes() > 0;
                sites.push(TiltedSite { name: name.to_owned(), law, phase_length, starts_bursts });
                self.habits.push(habit);
                grew = true;
            }
        }
        self.sites = sites.into();
        grew
    }
}

/// For each site, how many runs drew there, and all their draws.
fn totals(observations: &[Observation]) -> BTreeMap<(&str, Law), (f64, Record)> {
    let mut totals = BTreeMap::<_, (f64, Record)>::new();
    for site in observations.iter().flat_map(|observation| &observation.sites) {
        let (runs, total) = totals.entry((&*site.name, site.law)).or_default();
        *runs += 1.0;
        site.records.iter().for_each(|(_, record)| total.add(record, 1.0));
    }
    totals
}

/// Records a few plain runs.
pub(super) fn survey(workers: &mut dyn Workers, goal: &Goal, seed: u64) -> Result<Vec<Observation>, Halt> {
    let (goal, sampler) = (goal.clone(), Sampler::default());
    let trial = Trial { goal, score: Score::Distance, sampler, seed, limit: u64::MAX, runs_per_batch: 2 };
    let study = Study { trial, runs: (0..SURVEY_RUNS).collect(), level: f64::INFINITY };
    let (mut observations, mut effort) = (Vec::new(), 0);
    workers.run(&study, study.batches(), |batch| {
        effort += batch.iter().map(|observation| observation.attempt.effort).sum::<u64>();
        observations.extend(batch);
        if effort < SURVEY_EFFORT { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(observations)
}
