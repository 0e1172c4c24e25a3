//! Learning from its first runs to its estimator.

use super::advice;
use super::baseline::{Baseline, families};
use super::blind_spots::BlindSpot;
use super::explore::Explorer;
use super::genealogy::{Genealogy, typical_probability};
use super::hidden::Opening;
use super::leaps::{Coverage, Leaps};
use super::long_runs::LongRuns;
use super::pilot::PilotRun;
use super::score_map::ScoreMap;
use super::strata::Strata;
use super::training::{Course, Trained};
use crate::estimate::{Profile, Split};
use crate::features::FeatureSet;
use crate::hmm::{self, FilterKind, Hmm};
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::learned::LearnedScore;
use crate::settings::learner::FIRST_SIZE;
use crate::{Recipe, Rng, derive_seed};

/// How many ever greater attempts [`Learner::explore`] can make.
pub const ATTEMPTS: u32 = 3;

pub struct Options {
    /// Used instead of learning one.
    pub model: Option<Hmm>,
    pub filter: FilterKind,
    pub seed: u64,
    /// How many scores have proved poor. The next has larger guided pilots, and more to look at.
    pub failures: u32,
}

/// What exploring found.
pub struct Exploration {
    /// A rough estimate of the answer.
    pub probability: f64,
    pub profile: Option<Profile>,
    pub witness: Recipe,
    /// The best pilot had to leap.
    pub has_leapt: bool,
    runs: Vec<PilotRun>,
    attempt: u32,
}

/// All that comes of learning.
pub struct Learned {
    pub score: LearnedScore,
    pub split: Split,
    pub map: Option<ScoreMap>,
    pub coverage: Coverage,
    /// Some extreme draws do more than the score expected: the program has state that it does not show.
    pub hides_state: bool,
    pub blind_spot: BlindSpot,
    /// What the answer has been shown to exceed.
    pub least: f64,
    pub effort: u64,
}

/// Learns how to sample one goal.
pub struct Learner {
    goal: Goal,
    baseline: Baseline,
    /// If so, the goal and the baseline are those of their beginnings.
    long_runs: Option<LongRuns>,
    features: FeatureSet,
    rng: Rng,
    effort: u64,
    /// A factor on the size of the guided pilots.
    scale: f64,
}

impl Learner {
    /// Looks at some plain runs, and learns a hidden Markov model of their symbols.
    pub fn new(workers: &mut dyn Workers, goal: &Goal, options: Options) -> Result<Self, Halt> {
        let Options { model, filter, seed, failures } = options;
        let mut rng = Rng::new(seed);
        let (mut goal, whole) = (goal.clone(), Baseline::sample(workers, goal, rng.next_u64())?);
        let (baseline, long_runs) = match LongRuns::of(workers, &goal, whole, !seed)? {
            Ok(long_runs) => {
                goal.horizon = Some(long_runs.horizon);
                (Baseline::sample(workers, &goal, rng.next_u64())?, Some(long_runs))
            }
            Err(whole) => (whole, None),
        };
        let mut features = baseline.features(model, filter, hmm::Options { seed, ..hmm::Options::default() });
        features.families = families(&workers.facts().variables, &goal);
        features.clocks = long_runs.as_ref().map(|long_runs| long_runs.clocks.clone());
        if failures > 0 {
            features.trends = baseline.trends(&features);
        }
        Ok(Self { goal, baseline, long_runs, features, rng, effort: 0, scale: f64::from(1 + 2 * failures) })
    }

    pub fn model(&self) -> Option<&Hmm> {
        self.features.model.as_ref()
    }

    /// That of all steered runs so far.
    pub fn effort(&self) -> u64 {
        self.effort
    }

    /// A first way to the goal, or advice on where the search for one was stuck. Attempts count from 0.
    pub fn explore(
        &mut self,
        workers: &mut dyn Workers,
        attempt: u32,
    ) -> Result<Result<Exploration, String>, Halt> {
        workers.announce(if attempt == 0 { "exploring" } else { "exploring harder" });
        let Self { goal, baseline, features, rng, .. } = self;
        let mut runs = Explorer { workers, goal, baseline, features, rng, attempt }.explore()?;
        self.effort += runs.iter().map(|run| run.effort).sum::<u64>();
        self.baseline.discover(runs.iter().flat_map(|run| &run.genealogy.inputs));
        let Some(witness) = runs.iter_mut().find_map(|run| run.witness.take()) else {
            if let Some(LongRuns { whole, .. }) = self.long_runs.take() {
                (self.goal.horizon, self.features.clocks, self.features.horizon) =
                    (None, None, whole.horizon());
                self.baseline = whole;
                return self.explore(workers, attempt);
            }
            return Ok(Err(advice::obstacle(&runs, &self.goal, &self.features)));
        };
        Ok(Ok(Exploration {
            has_leapt: runs[0].has_leapt,
            probability: typical_probability(runs.iter().map(|run| &run.genealogy)),
            profile: advice::profile(&runs, &self.goal, &self.features).filter(|_| self.long_runs.is_none()),
            witness,
            runs,
            attempt,
        }))
    }

    /// Learns a score and a proposal from what exploring found, and others for the strata that those reveal.
    pub fn learn(self, workers: &mut dyn Workers, found: Exploration) -> Result<Learned, Halt> {
        workers.announce("learning");
        let Self { goal, baseline, long_runs, features, mut rng, effort, scale } = self;
        let blind_seed = derive_seed(rng.clone().next_u64(), 0);
        let course = Course {
            goal,
            features,
            first_size: FIRST_SIZE * scale * f64::from(1 << found.attempt),
            max_pilot_effort: (4 * effort).max(2000 * baseline.effort()).max(5_000_000),
            run_effort: baseline.effort(),
        };
        let unguided = found.runs.into_iter().map(|run| Genealogy { unguided: true, ..run.genealogy });
        let genealogies = unguided.filter(|genealogy| !genealogy.nodes.is_empty()).collect();
        let opening = Opening { leaps: Leaps::default(), genealogies, probability: found.probability };
        let first = course.train(workers, opening, found.has_leapt, effort, 0.0, &mut rng)?;
        let mut strata = Strata::learn(&course, first, workers, &mut rng)?;
        let (split, least) = strata.split(long_runs.as_ref(), workers)?;

        let blind_spot = BlindSpot::find(&course, &strata.all[0], workers, blind_seed)?;

        let (effort, hides_state) = (strata.effort(), strata.hide_state());
        let Strata { mut all, unsampled, .. } = strata;
        let unsampled =
            unsampled.or_else(|| all.iter().find_map(|stratum| stratum.leaps.coverage.unsampled.clone()));
        let Trained { score, leaps, map, .. } = all.swap_remove(0);
        let mut coverage = Coverage { unsampled, ..leaps.coverage };
        if let Some(long_runs) = long_runs {
            coverage.skipped +=
                long_runs.sites.iter().filter(|site| !leaps.findings.sites.contains_key(*site)).count();
            coverage.steps = Some(long_runs.horizon);
        }
        Ok(Learned { score, split, map, coverage, hides_state, blind_spot, least, effort })
    }
}
