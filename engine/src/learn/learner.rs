//! The learning loop.

use super::advice;
use super::baseline::{Baseline, families};
use super::explore::Explorer;
use super::fit::Fit;
use super::genealogy::{Genealogy, SAME_ROUTE, typical_probability};
use super::hidden;
use super::leaps::{Coverage, Leaps, Search};
use super::long_runs::LongRuns;
use super::pilot::PilotRun;
use super::pilot::guided::GuidedPilot;
use super::score_map::ScoreMap;
use crate::estimate::Profile;
use crate::estimate::Split;
use crate::estimate::guide::Guide;
use crate::features::FeatureSet;
use crate::hmm::{self, FilterKind, Hmm};
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::learned::LearnedScore;
use crate::settings::learner::*;
use crate::system::steering::{Leap, MAX_MARKS};
use crate::{Recipe, Rng};

/// How many ever greater attempts [`Learner::explore`] can make.
pub const ATTEMPTS: u32 = 3;

pub struct Options {
    /// Used instead of learning one.
    pub model: Option<Hmm>,
    pub filter: FilterKind,
    pub threads: usize,
    pub seed: u64,
    /// A factor on the size of the guided pilots.
    pub scale: f64,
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
    /// What the answer has been shown to exceed.
    pub least: f64,
    pub effort: u64,
}

/// Runs the learning loop for one goal.
pub struct Learner {
    goal: Goal,
    baseline: Baseline,
    /// If so, the goal and the baseline are those of their beginnings.
    long_runs: Option<LongRuns>,
    features: FeatureSet,
    rng: Rng,
    genealogies: Vec<Genealogy>,
    effort: u64,
    scale: f64,
    leaps: Leaps,
    /// The suspects that have been measured.
    measured: Vec<Leap>,
    /// The site of one whose route could not be learned.
    unsampled: Option<String>,
    max_pilot_effort: u64,
}

impl Learner {
    /// Looks at some plain runs, and learns a hidden Markov model of their symbols.
    pub fn new(workers: &mut dyn Workers, goal: &Goal, options: Options) -> Result<Self, Halt> {
        let Options { model, filter, threads, seed, scale } = options;
        let mut rng = Rng::new(seed);
        let (mut goal, whole) = (goal.clone(), Baseline::sample(workers, goal, rng.next_u64())?);
        let (baseline, long_runs) = match LongRuns::of(workers, &goal, whole, !seed)? {
            Ok(long_runs) => {
                goal.horizon = Some(long_runs.horizon);
                (Baseline::sample(workers, &goal, rng.next_u64())?, Some(long_runs))
            }
            Err(whole) => (whole, None),
        };
        let mut features =
            baseline.features(model, filter, hmm::Options { seed, threads, ..hmm::Options::default() });
        features.families = families(&workers.facts().variables, &goal);
        features.clocks = long_runs.as_ref().map(|long_runs| long_runs.clocks.clone());
        Ok(Self {
            goal,
            baseline,
            long_runs,
            features,
            rng,
            genealogies: Vec::new(),
            effort: 0,
            scale,
            leaps: Leaps::default(),
            measured: Vec::new(),
            unsampled: None,
            max_pilot_effort: 0,
        })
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

    /// Fits a score to what exploring found, and looks for leaps with it, until it knows of all that matter.
    pub fn learn(mut self, workers: &mut dyn Workers, found: Exploration) -> Result<Learned, Halt> {
        workers.announce("learning");
        let unguided = found.runs.into_iter().map(|run| Genealogy { unguided: true, ..run.genealogy });
        self.genealogies = unguided.filter(|genealogy| !genealogy.nodes.is_empty()).collect();
        let mut answer = found.probability;
        let mut score = self.first_fit(answer);
        self.max_pilot_effort = (4 * self.effort).max(2000 * self.baseline.effort()).max(5_000_000);
        let first_size = FIRST_SIZE * self.scale * f64::from(1 << found.attempt);
        let mut size = first_size;
        if found.has_leapt {
            self.search(workers, &score, false)?;
        }
        let mut map = None;
        for searches in 1..=MAX_SEARCHES {
            let rounds = if searches == 1 { FIRST_ROUNDS } else { MAX_ROUNDS };
            let is_settled;
            (score, is_settled) = self.settle(workers, score, &mut answer, [first_size, size], rounds)?;
            map = ScoreMap::of(&score, &self.genealogies[self.genealogies.len() - GUIDED_PILOTS as usize..]);
            let visible = self.search(workers, &score, true)?;
            let hidden = self.follow_suspects(workers, &score, answer + visible, searches < MAX_SEARCHES)?;
            let is_complete = hidden == 0.0 && visible <= SLIGHT * answer;
            if is_complete && searches == 1 && !is_settled {
                size = MAX_GROWTH * first_size;
                continue;
            } else if is_complete || searches == MAX_SEARCHES {
                break;
            }
            size = first_size;
            // The guided pilots so far were blind to these routes, and their records teach that there are none.
            self.genealogies.retain(|genealogy| genealogy.unguided);
            answer = (answer + visible + hidden).min(1.0);
            if hidden > 0.0 {
                score = self.first_fit(answer);
            }
        }
        self.conclude(workers, score, map)
    }

    fn conclude(
        mut self,
        workers: &mut dyn Workers,
        score: LearnedScore,
        map: Option<ScoreMap>,
    ) -> Result<Learned, Halt> {
        // An estimate needs a hundred whole runs at the least, and must have the time for them.
        let trunks = self.long_runs.as_ref().map_or(0, |long_runs| 100 * long_runs.whole.effort());
        let (guide, effort) = (Guide::Learned(Box::new(score.clone())), self.effort + self.leaps.effort);
        let mut split =
            Split::new(self.goal, guide, self.leaps.proposal(), effort + trunks, self.rng.next_u64());
        let mut coverage = self.leaps.coverage.clone();
        coverage.unsampled = self.unsampled.or(coverage.unsampled);
        let mut least = 0.0;
        if let Some(long_runs) = &self.long_runs {
            (split, least) = long_runs.extend(split, &self.leaps, workers)?;
            let probed = &self.leaps.findings.sites;
            coverage.skipped += long_runs.sites.iter().filter(|site| !probed.contains_key(*site)).count();
            coverage.steps = Some(long_runs.horizon);
        }
        Ok(Learned { score, split, map, coverage, hides_state: !self.measured.is_empty(), least, effort })
    }

    fn guided_pilot(&mut self, score: LearnedScore, size: f64) -> GuidedPilot {
        let max_effort = self.max_pilot_effort;
        let (goal, proposal) = (self.goal.clone(), self.leaps.proposal());
        GuidedPilot { goal, score, proposal, focus: None, size, max_effort, seed: self.rng.next_u64() }
    }

    /// Fits the score to the guided pilots that it steers, until it settles; and says whether it has. The
    /// sizes are the least, and that to begin with.
    fn settle(
        &mut self,
        workers: &mut dyn Workers,
        mut score: LearnedScore,
        answer: &mut f64,
        [first_size, mut size]: [f64; 2],
        rounds: usize,
    ) -> Result<(LearnedScore, bool), Halt> {
        workers.announce("learning");
        for _ in 0..rounds {
            let guided = self.guided_pilot(score, size);
            let runs = workers.collect(&guided, 0..GUIDED_PILOTS)?;
            self.effort += runs.iter().map(|run| run.effort).sum::<u64>();
            let arrived = runs.iter().all(|run| run.genealogy.probability > 0.0);
            let known = *answer;
            if runs.iter().any(|run| run.genealogy.probability > 0.0) {
                *answer = typical_probability(runs.iter().map(|run| &run.genealogy)).max(known / SAME_ROUTE);
            }
            self.make_room(runs.iter().map(|run| run.genealogy.nodes.len()).sum());
            let first_fresh = self.genealogies.iter().map(|genealogy| genealogy.nodes.len()).sum();
            self.genealogies.extend(runs.into_iter().map(|run| run.genealogy));
            // If a far likelier route has turned up, the score knows nothing of it.
            let familiar = *answer <= SAME_ROUTE * known;
            let Some((refitted, change)) =
                familiar.then(|| self.refit(*answer, &guided.score, first_fresh)).flatten()
            else {
                score = self.first_fit(*answer);
                continue;
            };
            score = refitted;
            let steady = change < SETTLED && (score.start - guided.score.start).abs() < 2.0 * SETTLED;
            if arrived && steady && size > first_size {
                return Ok((score, true));
            }
            size = (2.0 * size).min(MAX_GROWTH * first_size);
        }
        Ok((score, false))
    }

    /// The probability of the leaps that are new.
    fn search(&mut self, workers: &mut dyn Workers, score: &LearnedScore, audit: bool) -> Result<f64, Halt> {
        workers.announce("forcing rare draws");
        let max_effort =
            (self.effort / PROBING).max(PROBING_RUNS * self.baseline.effort()).max(LEAST_PROBING);
        let guide = Guide::Learned(Box::new(score.clone()));
        let search = Search { goal: &self.goal, guide, to_the_end: false, audit, max_effort };
        self.leaps.search(workers, &search, &mut self.rng)
    }

    /// Measures the new suspects, and returns the probability of their routes. Those that matter get a
    /// mark, if the score `will_learn` it and one is left; otherwise the answer is in doubt.
    fn follow_suspects(
        &mut self,
        workers: &mut dyn Workers,
        score: &LearnedScore,
        answer: f64,
        will_learn: bool,
    ) -> Result<f64, Halt> {
        let mut whole = 0.0;
        for suspect in std::mem::take(&mut self.leaps.findings.suspects) {
            if self.measured.contains(&suspect)
                || self.leaps.marks.iter().any(|mark| mark.is_marked_like(&suspect))
            {
                continue;
            }
            let pilot = self.guided_pilot(score.clone(), 0.0);
            let (openings, effort) = hidden::measure(workers, &suspect, &self.leaps, &pilot, answer)?;
            self.effort += effort;
            self.measured.push(suspect.clone());
            let most = openings.iter().map(|opening| opening.genealogy.probability).fold(0.0, f64::max);
            if most == 0.0 {
                continue;
            }
            // The last mark is kept for measuring.
            if !will_learn || self.leaps.marks.len() + 1 == MAX_MARKS {
                self.unsampled = (most > SLIGHT * answer).then_some(suspect.site).or(self.unsampled.take());
                continue;
            }
            for hidden::Opening { leaps, genealogy } in openings {
                let share = genealogy.probability / (answer + most);
                (1..).zip(leaps).for_each(|(place, leap)| self.leaps.add(leap, share / 2f64.powi(place)));
                self.genealogies.push(genealogy);
            }
            self.leaps.marks.push(suspect);
            (self.features.marks, whole) = (self.leaps.marks.len(), whole + most);
        }
        Ok(whole)
    }

    fn first_fit(&mut self, answer: f64) -> LearnedScore {
        for genealogy in &mut self.genealogies {
            // These could not matter even if they were sure to hit.
            let matters: Vec<bool> = genealogy
                .nodes
                .iter()
                .map(|node| {
                    node.stretches == 0
                        || node.weight * genealogy.worth >= FAINT[0] * answer / genealogy.lift(answer)
                })
                .collect();
            genealogy.thin(|place, _| matters[place].into(), &mut self.rng);
        }
        let mut fit = Fit::afresh(&self.genealogies, answer);
        let score = fit.fit(&self.features, None, &mut self.rng);
        let flows = fit.flows();
        self.forget(&flows, FAINT[0]);
        score
    }

    /// The next score, and how much it changed on the nodes from `first_fresh` on. There is none if the
    /// fit has diverged, which shows in a start that has moved far away from what the guided pilots measured.
    fn refit(
        &mut self,
        answer: f64,
        earlier: &LearnedScore,
        first_fresh: usize,
    ) -> Option<(LearnedScore, f64)> {
        let mut fit = Fit::after(&self.genealogies, answer, earlier);
        let before = fit.scores().to_vec();
        let score = fit.fit(&self.features, Some(earlier), &mut self.rng);
        let error = |score: &LearnedScore| (score.start - libm::log(answer)).abs();
        if error(&score) > error(earlier) + libm::log(SAME_ROUTE) {
            return None;
        }
        let (change, flows) = (fit.change_from(&before, first_fresh), fit.flows());
        self.forget(&flows, FAINT[1]);
        Some((score, change))
    }

    /// Drops the oldest guided pilots' records, until so many `fresh` nodes fit or none are left.
    fn make_room(&mut self, fresh: usize) {
        let mut nodes = fresh + self.genealogies.iter().map(|genealogy| genealogy.nodes.len()).sum::<usize>();
        self.genealogies.retain(|genealogy| {
            let stays = genealogy.unguided || nodes <= MAX_NODES;
            nodes -= if stays { 0 } else { genealogy.nodes.len() };
            stays
        });
    }

    /// Thins out the nodes that hardly any of the answer flows through.
    fn forget(&mut self, mut flows: &[f64], faint: f64) {
        for genealogy in &mut self.genealogies {
            let own;
            (own, flows) = flows.split_at(genealogy.nodes.len());
            genealogy.thin(|place, factor| (own[place] * factor / faint).max(LEAST_KEPT), &mut self.rng);
        }
    }
}
