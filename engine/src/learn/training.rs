//! The loop of pilots, fits and probes that learns the score and the proposal of one stratum.

use super::census::Census;
use super::fit::Fit;
use super::genealogy::{Genealogy, SAME_ROUTE, typical_probability};
use super::hidden::Opening;
use super::leaps::{Leaps, Search};
use super::pilot::guided::GuidedPilot;
use super::score_map::ScoreMap;
use crate::Rng;
use crate::estimate::guide::Guide;
use crate::features::FeatureSet;
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::learned::LearnedScore;
use crate::settings::learner::*;

/// What all strata are learned with.
pub(super) struct Course {
    pub goal: Goal,
    pub features: FeatureSet,
    /// That of the first guided pilots.
    pub first_size: f64,
    pub max_pilot_effort: u64,
    /// That of a plain run.
    pub run_effort: u64,
}

/// What has been learned of one stratum.
pub(super) struct Trained {
    pub score: LearnedScore,
    pub leaps: Leaps,
    pub map: Option<ScoreMap>,
    /// A rough estimate of the probability of its routes.
    pub answer: f64,
    pub effort: u64,
}

impl Course {
    /// Fits a score to the first records, and looks for leaps with it, until it knows of all that matter.
    /// `effort` is that of those records. If they `have_leapt`, guided pilots need leaps from the start.
    /// `others` is the probability of the other strata.
    pub fn train(
        &self,
        workers: &mut dyn Workers,
        Opening { leaps, genealogies, probability: mut answer }: Opening,
        have_leapt: bool,
        effort: u64,
        others: f64,
        rng: &mut Rng,
    ) -> Result<Trained, Halt> {
        let features = FeatureSet { marks: leaps.stratum.marks.len(), ..self.features.clone() };
        let mut training = Training {
            course: self,
            features,
            rng,
            genealogies,
            leaps,
            effort,
            others,
            max_stride: u32::MAX,
        };
        let (mut score, mut size, mut map) = (training.first_fit(answer), self.first_size, None);
        if have_leapt {
            training.search(workers, &score, false)?;
        }
        for searches in 1..=MAX_SEARCHES {
            let rounds = if searches == 1 { FIRST_ROUNDS } else { MAX_ROUNDS };
            let is_settled;
            (score, is_settled) = training.settle(workers, score, &mut answer, size, rounds)?;
            map = ScoreMap::of(
                &score,
                &training.genealogies[training.genealogies.len() - GUIDED_PILOTS as usize..],
            );
            let found = training.search(workers, &score, true)?;
            let is_complete = found <= SLIGHT * (answer + others);
            if is_complete && searches == 1 && !is_settled && answer > MINOR * others {
                size = MAX_GROWTH * self.first_size;
                continue;
            } else if is_complete || searches == MAX_SEARCHES {
                break;
            }
            (size, answer) = (self.first_size, (answer + found).min(1.0));
            training.leaps.histograms.clear();
            // The guided pilots so far were blind to these routes, and their records teach that there are none.
            training.genealogies.retain(|genealogy| genealogy.unguided);
        }
        let Training { leaps, effort, .. } = training;
        Ok(Trained { effort: effort + leaps.effort, score, leaps, map, answer })
    }

    pub fn guided_pilot(&self, score: LearnedScore, leaps: &Leaps, size: f64, seed: u64) -> GuidedPilot {
        let (goal, proposal, max_effort) = (self.goal.clone(), leaps.proposal(), self.max_pilot_effort);
        GuidedPilot { goal, score, proposal, new_marks: Vec::new(), size, max_effort, seed }
    }
}

struct Training<'a> {
    course: &'a Course,
    features: FeatureSet,
    rng: &'a mut Rng,
    genealogies: Vec<Genealogy>,
    leaps: Leaps,
    /// That of the pilots.
    effort: u64,
    /// The probability of the other strata.
    others: f64,
    /// Runs that wait for a leap are quiet, and would set a pace at which the states of a gradual route pass unseen.
    max_stride: u32,
}

impl Training<'_> {
    /// Fits the score to the guided pilots that it steers, until it settles; and says whether it has.
    fn settle(
        &mut self,
        workers: &mut dyn Workers,
        mut score: LearnedScore,
        answer: &mut f64,
        mut size: f64,
        rounds: usize,
    ) -> Result<(LearnedScore, bool), Halt> {
        workers.announce("learning");
        let first_size = self.course.first_size;
        for _ in 0..rounds {
            let guided = self.course.guided_pilot(score, &self.leaps, size, self.rng.next_u64());
            let runs = workers.collect(&guided, 0..GUIDED_PILOTS)?;
            self.effort += runs.iter().map(|run| run.effort).sum::<u64>();
            let arrived = runs.iter().all(|run| run.genealogy.probability > 0.0);
            let known = *answer;
            if runs.iter().any(|run| run.genealogy.probability > 0.0) {
                *answer = typical_probability(runs.iter().map(|run| &run.genealogy)).max(known / SAME_ROUTE);
            }
            self.make_room(runs.iter().map(|run| run.genealogy.nodes.len()).sum());
            let first_fresh = self.genealogies.iter().map(|genealogy| genealogy.nodes.len()).sum();
            let mut census = Census::default();
            for run in runs {
                self.genealogies.push(run.genealogy);
                census.merge(run.census);
            }
            self.leaps.histograms = census.fit(&self.leaps.histograms);
            // If a far likelier route has turned up, the score knows nothing of it.
            let familiar = *answer <= SAME_ROUTE * known;
            let Some((refitted, change)) =
                familiar.then(|| self.refit(*answer, &guided.score, first_fresh)).flatten()
            else {
                score = self.first_fit(*answer);
                continue;
            };
            score = LearnedScore { stride: refitted.stride.min(self.max_stride), ..refitted };
            let steady = change < SETTLED && (score.start - guided.score.start).abs() < 2.0 * SETTLED;
            if arrived && (steady && size > first_size || *answer < SLIGHT * self.others) {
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
            (self.effort / PROBING).max(PROBING_RUNS * self.course.run_effort).max(LEAST_PROBING);
        let guide = Guide::Learned(Box::new(score.clone()));
        let search = Search { goal: &self.course.goal, guide, to_the_end: false, audit, max_effort };
        let found = self.leaps.search(workers, &search, self.rng)?;
        if found > SLIGHT * libm::exp(score.start) {
            self.max_stride = score.stride();
        }
        Ok(found)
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
            genealogy.thin(|place, _| matters[place].into(), self.rng);
        }
        let mut fit = Fit::afresh(&self.genealogies, answer);
        let score = fit.fit(&self.features, None, self.rng);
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
        let score = fit.fit(&self.features, Some(earlier), self.rng);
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
            genealogy.thin(|place, factor| (own[place] * factor / faint).max(LEAST_KEPT), self.rng);
        }
    }
}
