//! When a sampler has proved poor, and what takes its place.

use super::inquiry::Inquiry;
use super::race::{Candidate, Trial};
use super::sampler::Sampler;
use super::steer::LEARNED;
use super::target::{CONTRADICTION, HEAVY_TAIL};
use super::{Method, Question};
use crate::job::{Halt, Workers};
use crate::learn::Suits;
use crate::score::Score;
use crate::select::Depth;
use crate::settings::samplers::*;

impl Inquiry {
    /// Whether the learned score has had its chance and proved poor: its trees explode, or hardly
    /// hit, or a few of many that hit carry the sum, or they find less than is known to be there.
    pub fn needs_relearning(&self) -> bool {
        let Some(Sampler::Split(split)) = &self.sampler else {
            let is_due = self.shard.count == 1 && self.probation.is_some_and(|effort| self.effort > effort);
            return is_due && self.tally.effective_hits() < SCARCE && self.sampler.is_some();
        };
        let (tally, hits) = (&self.tally, self.tally.hits() as f64);
        let lopsided = tally.variance_of_variance() > LOPSIDED && tally.effective_hits() < hits / 20.0;
        // A tail that stays heavy under a second score is the program's own.
        let heavy =
            self.relearned == 0 && tally.tail_shape() > HEAVY_TAIL && tally.effective_hits() < hits / 5.0;
        let is_low = tally.effective_hits() >= SCARCE && tally.interval(CONTRADICTION)[1] < self.least;
        let allowed = self.shard.count == 1
            && self.relearned < MAX_RELEARNING
            && self.score.as_deref() == Some(LEARNED);
        allowed
            && (self.pruned > 0
                || is_low
                || self.effort > split.tree_limit() && (lopsided || heavy || hits < SCARCE))
    }

    /// Prepares another sampler, more thoroughly, and starts afresh. Cut short, it changes nothing.
    pub fn relearn(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<(), Halt> {
        let (mut fresh, before) = (self.clone(), workers.events());
        (fresh.relearned, fresh.probation) = (self.relearned + 1, None);
        if let Some(candidate) = fresh.second_choice(question, workers)? {
            let sampler = fresh.adopt_candidate(candidate);
            fresh.adopt(sampler);
            fresh.set_aside();
            let had_outliers =
                self.method == Method::Split && self.pruned == 0 && self.tally.hits() as f64 >= SCARCE;
            fresh.least_effort = if had_outliers { self.effort } else { 0 };
        } else {
            fresh = Self { relearned: fresh.relearned, probation: None, least: fresh.least, ..self.clone() };
        }
        fresh.learning_events += workers.events() - before;
        fresh.insight.history.clear();
        *self = fresh;
        Ok(())
    }

    /// Starts the tally afresh, and keeps what it showed as a lower bound.
    pub fn set_aside(&mut self) {
        // By Markov's inequality, even a wild unbiased estimate is seldom many times too high.
        self.least = self.least.max(self.tally.interval(CONTRADICTION)[0]).max(self.tally.mean() / DISCORD);
        self.learning_events += std::mem::take(&mut self.events);
        (self.tally, self.routes) = Default::default();
        (self.pruned, self.batches, self.effort, self.least_effort) = (0, 0, 0, 0);
    }

    /// After splitting, the better of a new score and subset simulation. After that, splitting if a short trial
    /// of it beats all the sampling so far.
    fn second_choice(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
    ) -> Result<Option<Candidate>, Halt> {
        let (goal, effort) = (self.sampled_goal(question), self.effort.clamp(LEAST_TRIAL, MAX_SUBSET_EFFORT));
        if self.method == Method::Subset {
            let present =
                Trial { tally: self.tally.clone(), routes: self.routes.clone(), effort: self.effort };
            let Some(split) = self.learn_score(question, &goal, workers)?.map(Candidate::from) else {
                return Ok(None);
            };
            let trial = Trial::of(&split.sampler, effort, workers)?;
            self.least = self.least.max(trial.least());
            return Ok(trial.beats(&present).then_some(split));
        }
        self.look_into_memory(question, &goal, workers, Depth::Predictors)?;
        let split = self.learn_score(question, &goal, workers)?.map(Candidate::from);
        let subset = match question.method {
            Method::Auto => {
                self.subset(question, &goal, workers, Score::Distance, Suits::Any, effort / TRIAL_SHARE)?
            }
            _ => None,
        };
        split.map(|split| self.race(split, subset, workers)).transpose()
    }
}
