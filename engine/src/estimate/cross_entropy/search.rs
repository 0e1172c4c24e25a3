//! Multilevel cross-entropy: each round learns from the runs that got furthest, until they hit.

use std::ops::ControlFlow;

use super::CrossEntropy;
use super::census::survey;
use super::routes::{effective_count, find_routes, weights};
use super::sampler::{Sampler, log_of_mix};
use super::trial::{Attempt, Observation, Study, Trial};
use crate::derive_seed;
use crate::estimate::{Level, Profile};
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::Score;

const MAX_ROUNDS: u64 = 80;

/// The search gives up after so many rounds in a row without headway.
const MAX_STALLS: u32 = 6;

/// The most rounds that learn from hits alone.
const MAX_FINAL_ROUNDS: usize = 10;

/// The least and the most runs of a round, and the effort that decides between them.
const ROUND_RUNS: [usize; 2] = [600, 6000];
const ROUND_EFFORT: u64 = 2_000_000;

/// A round at the goal goes on for so many hits, within this effort.
const FINAL_HITS: usize = 300;
const FINAL_EFFORT: u64 = 8_000_000;

/// What even the shortest run costs.
const LEAST_RUN_EFFORT: u64 = 40;

/// The effort of a batch.
const BATCH_EFFORT: u64 = 30_000;

/// A level is set where one in so many runs get, or failing that, where this few do.
const ELITE_ODDS: usize = 10;
const SMALL_ELITE: usize = 20;

/// The scouts' share of the runs, usually and when the search is stuck.
const SCOUTING: f64 = 0.2;
const STUCK_SCOUTING: f64 = 0.5;

/// How many runs of scouts are looked through for new sites in each round.
const SCOUTS_STUDIED: usize = 24;

/// Why no tilts were found.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum GaveUp {
    #[error(
        "the program made no named draw, so there is nothing to tilt; draw with smc_bernoulli, smc_choice, \
         smc_exponential or smc_normal, or use --method split"
    )]
    NoDraws,
    #[error(
        "no tilt of the named draws reached the goal in {runs} runs{furthest}; it may be impossible, or hang \
         on chance that has no name: name that draw too, or give a --score that rises on the way"
    )]
    Stuck { runs: usize, furthest: String },
}

pub(super) fn search(
    workers: &mut dyn Workers,
    goal: &Goal,
    score: &Score,
    seed: u64,
) -> Result<Result<CrossEntropy, GaveUp>, Halt> {
    workers.announce("looking at the named draws");
    let plain = survey(workers, goal, derive_seed(seed, 1))?;
    let mut search = Search::new(goal, score, &plain);
    if search.trial.sampler.census.sites.is_empty() {
        return Ok(Err(GaveUp::NoDraws));
    }
    for round in 1..=MAX_ROUNDS {
        workers.announce(&format!("learning tilts, round {round}"));
        search.trial.seed = derive_seed(seed, 1 + round);
        search.round(workers)?;
        if search.is_over() {
            break;
        }
    }
    Ok(search.finish(derive_seed(seed, 0)))
}

struct Search {
    trial: Trial,
    /// The latest level; infinite once it is the goal.
    reached: Option<f64>,
    /// The levels so far, each with its probability.
    levels: Vec<(f64, f64)>,
    /// Runs short of the goal carry too little of the latest level's probability to matter.
    hits_prevail: bool,
    /// For each round at the goal: its estimate, and the effective number of its hits.
    finals: Vec<(f64, f64)>,
    stalls: u32,
    runs: usize,
    longest: u64,
}

impl Search {
    fn new(goal: &Goal, score: &Score, plain: &[Observation]) -> Self {
        let mut sampler = Sampler { scouting: STUCK_SCOUTING, ..Sampler::default() };
        sampler.census.extend(plain);
        let effort = plain.iter().map(|run| run.attempt.effort).sum::<u64>() / plain.len() as u64;
        let runs_per_batch = (BATCH_EFFORT / effort.max(LEAST_RUN_EFFORT)).max(1);
        Self {
            trial: Trial {
                goal: goal.clone(),
                score: score.clone(),
                sampler,
                seed: 0,
                limit: 0,
                runs_per_batch,
            },
            reached: None,
            levels: Vec::new(),
            hits_prevail: false,
            finals: Vec::new(),
            stalls: 0,
            runs: 0,
            longest: plain.iter().map(|run| run.attempt.events).max().unwrap_or(0),
        }
    }

    fn round(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        // A tilt may lead away from every verdict, and such runs must not eat the budget.
        self.trial.limit = 4 * self.longest + 1000;
        let attempts = self.attempt(workers)?;
        let steady = attempts.iter().filter(|attempt| !attempt.is_scout).map(|attempt| attempt.peak);
        let reached = *self.reached.get_or_insert_with(|| steady.fold(f64::INFINITY, f64::min));
        let (level, is_headway) = next_level(&attempts, reached, self.hits_prevail);

        let numbered = || (0..).zip(&attempts);
        let scouts = numbered().filter(|(_, attempt)| attempt.is_scout).take(SCOUTS_STUDIED);
        let scouted = self.study(workers, scouts.map(|(run, _)| run).collect(), f64::INFINITY)?;
        // Until some run has done better than the worst, there is nothing to learn from.
        let is_telling = level > reached || level == f64::INFINITY || !self.levels.is_empty();
        let elite = numbered().filter(|(_, attempt)| is_telling && attempt.peak >= level);
        let elite = self.study(workers, elite.map(|(run, _)| run).collect(), level)?;

        let census = &mut self.trial.sampler.census;
        let is_news = census.extend(&scouted) | census.extend(&elite);
        self.stalls = if is_headway || is_news { 0 } else { self.stalls + 1 };
        if !elite.is_empty() {
            self.learn(level, elite, attempts.len());
        }
        let is_stuck = self.stalls > 0 || self.trial.sampler.routes.is_empty();
        self.trial.sampler.scouting = if is_stuck { STUCK_SCOUTING } else { SCOUTING };
        Ok(())
    }

    fn attempt(&mut self, workers: &mut dyn Workers) -> Result<Vec<Attempt>, Halt> {
        let (mut attempts, mut effort, mut hits) = (Vec::new(), 0, 0);
        workers.run(&self.trial, 0.., |batch| {
            effort += batch.iter().map(|attempt| attempt.effort.max(LEAST_RUN_EFFORT)).sum::<u64>();
            hits += batch.iter().filter(|attempt| attempt.peak == f64::INFINITY).count();
            attempts.extend(batch);
            let wanted = ROUND_RUNS[usize::from(effort < ROUND_EFFORT)];
            let lacks_hits = !self.finals.is_empty() && hits < FINAL_HITS && effort < FINAL_EFFORT;
            if attempts.len() < wanted || lacks_hits {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        self.runs += attempts.len();
        Ok(attempts)
    }

    fn study(&self, workers: &mut dyn Workers, runs: Vec<u64>, level: f64) -> Result<Vec<Observation>, Halt> {
        let study = Study { trial: self.trial.clone(), runs, level };
        Ok(workers.collect(&study, study.batches())?.into_iter().flatten().collect())
    }

    /// Fits the sampler to the `elite` that reached `level`, out of so many runs.
    fn learn(&mut self, level: f64, elite: Vec<Observation>, runs: usize) {
        let probability = libm::exp(log_of_mix(elite.iter().map(|run| (1.0 / runs as f64, run.log_weight))));
        let shares = weights(&elite, 1.0);
        let hits = elite.iter().zip(&shares).filter(|(run, _)| run.attempt.peak == f64::INFINITY);
        self.hits_prevail = hits.map(|(_, share)| share).sum::<f64>() > 0.95;
        if level == f64::INFINITY {
            self.finals.push((probability, effective_count(&shares)));
        }
        self.levels.pop_if(|(latest, _)| *latest == level);
        self.levels.push((level, probability));
        self.reached = Some(level);
        let weighty = elite.iter().zip(&shares).filter(|(_, share)| **share > 1e-6);
        self.longest = weighty.map(|(run, _)| run.attempt.events).fold(self.longest, u64::max);
        find_routes(&mut self.trial.sampler, elite);
    }

    /// It is stuck, or two rounds at the goal agree and more would bring little.
    fn is_over(&self) -> bool {
        let is_settled = matches!(self.finals[..], [.., (before, fewer), (latest, effective)]
            if fewer >= 30.0 && effective >= 50.0 && effective < 2.0 * fewer && (0.67..1.5).contains(&(latest / before)));
        is_settled || self.finals.len() >= MAX_FINAL_ROUNDS || self.stalls >= MAX_STALLS
    }

    fn finish(self, seed: u64) -> Result<CrossEntropy, GaveUp> {
        let Trial { goal, score, sampler, .. } = self.trial;
        let Some(&(probability, _)) = self.finals.last() else {
            let latest = self.levels.last().map(|(level, _)| score.label(*level));
            let furthest = latest.map(|level| format!(" (the best got to {} {level})", score.quantity()));
            return Err(GaveUp::Stuck { runs: self.runs, furthest: furthest.unwrap_or_default() });
        };
        let levels =
            self.levels.iter().map(|&(level, probability)| Level { label: score.label(level), probability });
        let profile = Profile { quantity: score.quantity(), levels: levels.collect() };
        let sampler = Sampler { scouting: SCOUTING, ..sampler };
        Ok(CrossEntropy { goal, sampler, probability, longest: self.longest, profile, seed })
    }
}

/// The level after `reached`, and whether enough runs got there to call it headway.
///
/// Hits do not count toward it while other runs still gain ground: a quick route to the goal must
/// not end the search along a slower one that may be likelier.
fn next_level(attempts: &[Attempt], reached: f64, hits_prevail: bool) -> (f64, bool) {
    let ranked = |scouts_too: bool| {
        let misses = attempts
            .iter()
            .filter(|attempt| attempt.peak < f64::INFINITY && (scouts_too || !attempt.is_scout));
        let mut peaks: Vec<_> = misses.map(|attempt| attempt.peak).collect();
        peaks.sort_by(|a, b| b.total_cmp(a));
        peaks
    };
    let (steady, mut ahead) = (ranked(false), ranked(true));
    let has_hits = ahead.len() < attempts.len();
    ahead.retain(|&peak| peak > reached);
    let quantile = steady.get((steady.len() / ELITE_ODDS).max(SMALL_ELITE)).filter(|&&peak| peak > reached);
    match quantile.or(ahead.get(SMALL_ELITE)) {
        Some(&level) if !(has_hits && hits_prevail) => (level, true),
        _ if has_hits => (f64::INFINITY, true),
        _ => (ahead.last().copied().unwrap_or(reached), false),
    }
}
