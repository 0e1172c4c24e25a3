//! Steers a population of runs by a score that may still be poor, to record what it does next.
//!
//! In each generation, runs go on from the present states until their score has moved, and the
//! states where they end are drawn from, by weight, score and bin, for the next. A generation
//! grows until it has enough promising ends. So unlike a splitting tree, whose size is exponential in
//! the score's errors, a guided pilot gives about equally many nodes at each stage of the way.

use std::f64::consts::E;

use serde::{Deserialize, Serialize};

use super::bins::{Allotment, Bin, Grid, allot};
use crate::estimate::path::{Fork, Path};
use crate::job::Job;
use crate::learn::census::{Census, Counter, Pending};
use crate::learn::genealogy::{Genealogy, Recorder, START};
use crate::query::{Goal, Outcome};
use crate::score::learned::{LearnedScore, Scorer};
use crate::settings::guided_pilot::*;
use crate::system::steering::Proposal;
use crate::{Fault, Rng, System, derive_seed};

/// Successive multiples of it spread evenly over the unit interval, however many there are.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_894_9;

/// Runs one guided pilot in each batch.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::learn) struct GuidedPilot {
    pub goal: Goal,
    pub score: LearnedScore,
    pub proposal: Proposal,
    /// For each mark of the stratum that the score knows nothing of, its place and the log of the chance of getting it.
    pub new_marks: Vec<(usize, f64)>,
    /// How many equally promising ends a generation is to be worth.
    pub size: f64,
    pub max_effort: u64,
    pub seed: u64,
}

#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct GuidedRun {
    pub genealogy: Genealogy,
    pub census: Census,
    pub effort: u64,
}

struct State {
    fork: Fork,
    node: u32,
    /// The probability that it stands for.
    weight: f64,
    score: f64,
    bin: Bin,
    pending: Pending,
}

impl State {
    fn promise(&self) -> f64 {
        self.weight * libm::exp(self.score)
    }
}

impl Job for GuidedPilot {
    const KIND: &'static str = "guided-pilot";
    type Answer = GuidedRun;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<GuidedRun, Fault> {
        let proposal = self.proposal.bind(system.names());
        system.steering().propose(proposal);
        let mut start = Path::new(&self.goal, &self.score.features, None, system)?;
        start.rate(self.score.start, self.score.start, system);
        system.steering().swap_trail(Some(Vec::new()));
        let began = system.effort();
        let mut population = Population {
            scorer: self.score.scorer(system.names()),
            start: self.score.start,
            new_marks: &self.new_marks,
            grid: Grid::new(&self.score.network),
            stride: self.score.stride(),
            rng: Rng::new(derive_seed(self.seed, batch)),
            recorder: Recorder::new(&self.score.features, &start, system),
            counter: Counter::default(),
            deadline: began.saturating_add(self.max_effort),
            probability: 0.0,
            system,
        };
        let (fork, score) = (
            Fork::at_start(start),
            self.score.start + self.new_marks.iter().map(|(_, log)| log).sum::<f64>(),
        );
        let mut states = vec![State {
            fork,
            node: START,
            weight: 1.0,
            score,
            bin: Bin::default(),
            pending: Pending::default(),
        }];
        // The result when it last grew, and the effort until then.
        let mut latest_growth = (0.0, 0);
        while population.system.effort() < population.deadline {
            let promise: f64 = states.iter().map(State::promise).sum();
            let (found, effort) = (population.probability, population.system.effort() - began);
            if found > GROWTH * latest_growth.0 {
                latest_growth = (found, effort);
            }
            // A score that knows nothing of a mark cannot say what is left of its route.
            let found = if self.new_marks.is_empty() || effort > 2 * latest_growth.1 { found } else { 0.0 };
            if !(promise.is_finite() && promise > REMAINDER * found) {
                break;
            }
            let size = self.size * libm::pow(promise / (promise + found), SHRINKAGE);
            states = population.generation(&states, size.max(4.0))?;
        }
        let Population { recorder, counter, probability, system, .. } = population;
        let mut genealogy = recorder.finish(self.size, probability, system);
        genealogy.retain_inputs(|feature| self.score.features.is_needed(feature));
        Ok(GuidedRun { genealogy, census: counter.finish(system.names()), effort: system.effort() - began })
    }
}

struct Population<'a> {
    system: &'a mut dyn System,
    scorer: Scorer,
    start: f64,
    new_marks: &'a [(usize, f64)],
    grid: Grid,
    stride: u32,
    rng: Rng,
    recorder: Recorder,
    counter: Counter,
    /// In the system's effort.
    deadline: u64,
    /// The weight that has hit.
    probability: f64,
}

enum End {
    Decided(Outcome),
    /// To this score.
    Moved(f64),
}

impl Population<'_> {
    fn generation(&mut self, states: &[State], size: f64) -> Result<Vec<State>, Fault> {
        let total: f64 = states.iter().map(State::promise).sum();
        let promises: Vec<_> = states.iter().map(|state| (state.bin, state.promise() / total)).collect();
        let allotments = allot(&promises);
        let bounds: Vec<f64> = (allotments.iter())
            .scan(0.0, |sum, allotment| {
                *sum += allotment.share;
                Some(*sum)
            })
            .collect();
        let whole = bounds[bounds.len() - 1];

        let (mut ends, mut drawn, mut hits) = (Vec::new(), vec![0.0; states.len()], 0.0);
        let (mut tries, mut sum, mut squares, mut position) = (0.0, 0.0, 0.0, self.rng.uniform());
        while tries == 0.0 || self.system.effort() < self.deadline {
            let effective = if sum > 0.0 { sum * sum / squares } else { 0.0 };
            if effective > size || tries >= MAX_TRIES * size.min(effective + CREDIT) {
                break;
            }
            // The few ends that promise the most may be ones that the score overrates.
            if sum > 0.0 && tries >= ENOUGH_TRIES * size && ends.len() as f64 >= size {
                break;
            }
            position = (position + GOLDEN_RATIO).fract();
            let place = bounds.partition_point(|&bound| bound <= position * whole).min(states.len() - 1);
            let Allotment { share, lift } = allotments[place];
            // Still to be divided by the number of tries.
            let weight = states[place].weight * whole / share;
            (tries, drawn[place]) = (tries + 1.0, drawn[place] + weight);
            self.recorder.resume(states[place].node, self.system);
            let mut path = states[place].fork.branch(self.rng.next_u64(), self.system)?;
            let (end, ratio) = self.stretch(&mut path, states[place].score)?;
            let flow = lift * weight * libm::exp(states[place].score) / total;
            let (pending, weight) = (self.count_draws(&states[place], flow, &end, ratio), weight * ratio);
            let promise = match end {
                End::Decided(outcome) => {
                    self.recorder.end(outcome, self.system);
                    let weight = if outcome == Outcome::Hit { weight } else { 0.0 };
                    hits += weight;
                    lift * weight / total
                }
                End::Moved(score) => {
                    // Where many tries are needed, most of the poor ends are left to roulette.
                    let promise = lift * weight * libm::exp(score) / total;
                    let chance = (KEPT * size * promise / (sum + promise)).max(KEPT * size / tries).min(1.0);
                    if self.rng.uniform() < chance {
                        let node = self.recorder.note(&path, self.system, 1.0 / chance);
                        if score + libm::log(ratio) > states[place].score - LOST {
                            ends.push(State {
                                fork: Fork::here(&path, self.system)?,
                                node,
                                weight: weight / chance,
                                score,
                                bin: self.grid.bin(&self.scorer.row(path.view(self.system)), score),
                                pending,
                            });
                        }
                    } else {
                        self.recorder.end(Outcome::Miss, self.system);
                    }
                    promise
                }
            };
            (sum, squares) = (sum + promise, squares + promise * promise);
        }
        self.probability += hits / tries;
        for ((state, weight), allotment) in states.iter().zip(drawn).zip(allotments) {
            self.recorder.weigh(state.node, weight / tries);
            self.recorder.lift(state.node, allotment.lift);
        }
        ends.iter_mut().for_each(|end| end.weight /= tries);
        Ok(ends)
    }

    /// Counts those of the latest stretch, which left `from`.
    fn count_draws(&mut self, from: &State, flow: f64, end: &End, ratio: f64) -> Pending {
        let score = match *end {
            End::Moved(score) => score,
            End::Decided(Outcome::Hit) => 0.0,
            End::Decided(_) => f64::NEG_INFINITY,
        };
        let mut trail = self.system.steering().swap_trail(None).unwrap_or_default();
        let pending = self.counter.add(from.pending, &trail, flow, ratio * libm::exp(score - from.score));
        trail.clear();
        self.system.steering().swap_trail(Some(trail));
        pending
    }

    /// The log of the chance of getting the new marks that the run does not have yet.
    fn lacking(&self, path: &Path) -> f64 {
        self.new_marks
            .iter()
            .filter(|(place, _)| path.view(self.system).marks[*place] == 0.0)
            .map(|(_, log)| log)
            .sum()
    }

    /// How it ended, and its likelihood ratio.
    fn stretch(&mut self, path: &mut Path, first_score: f64) -> Result<(End, f64), Fault> {
        // Quiet stretches end too, at uneven places, so that nodes lie all along the way.
        let longest = ((64 + path.judge.steps() / 8) as f64 * (0.5 + self.rng.uniform())) as u64;
        let mut ratio = 1.0;
        loop {
            let outcome = path.stride(self.stride, self.system)?;
            ratio *= self.recorder.take_ratio(path);
            if let Some(outcome) = outcome {
                return Ok((End::Decided(outcome), ratio));
            }
            let score = self.scorer.score(path.view(self.system));
            path.rate(score, self.start, self.system);
            let score = score + self.lacking(path);
            let has_moved = (score - first_score).abs() > STEP || !(1.0 / E..E).contains(&ratio);
            if has_moved || self.recorder.stretch(self.system) >= longest {
                return Ok((End::Moved(score), ratio));
            }
        }
    }
}
