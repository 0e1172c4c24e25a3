//! The choice of method, and the learning that it needs.
//!
//! Nothing here looks at the relative error asked for, so a job that is tightened later goes on with
//! the sampler that it would have had anyway.

use std::ops::ControlFlow;

use super::inquiry::Inquiry;
use super::sampler::Sampler;
use super::target::{Samples, Standing, Target};
use super::{Method, Question};
use crate::derive_seed;
use crate::estimate::{Plain, Tally};
use crate::job::{Halt, Workers};
use crate::learn::coincidences;
use crate::query::{Goal, Outcome};
use crate::settings::survey::*;

/// The independent streams of one question.
#[derive(Clone, Copy)]
pub(super) enum Stream {
    Survey,
    Learning,
    Extension,
    Subset,
    Model,
    Sampling,
    Selection,
    Coincidences,
}

impl Stream {
    pub fn seed(self, question: &Question) -> u64 {
        derive_seed(question.seed, self as u64)
    }
}

impl Inquiry {
    pub fn prepare(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<(), Halt> {
        if self.is_prepared() {
            return Ok(());
        }
        if self.tally.samples() > 0 {
            return self.prepare_again(question, workers);
        }
        *self = Self { shard: self.shard, ..Self::new(question)? };
        let before = workers.events();
        let sampler = self.choose(question, workers);
        self.learning_events = workers.events() - before;
        self.adopt(sampler?);
        Ok(())
    }

    /// Finds a sampler for a record that has none. All samplers of one kind give samples of the same
    /// probability, so the record goes on. Cut short, this changes nothing.
    fn prepare_again(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<(), Halt> {
        let (mut fresh, before) = (self.clone(), workers.events());
        let goal = self.sampled_goal(question);
        let steered = if self.samples == Samples::Plain {
            None
        } else {
            fresh.steer_and_check(question, &goal, workers)?
        };
        let sampler =
            steered.unwrap_or(Sampler::Plain(Plain { goal, seed: Stream::Sampling.seed(question) }));
        // The earlier sampler may have been blind to the routes that open with a leap.
        if sampler.samples() != self.samples || sampler.leaps() {
            fresh.set_aside();
        }
        fresh.adopt(sampler);
        fresh.learning_events += workers.events() - before;
        fresh.insight.history.clear();
        *self = fresh;
        Ok(())
    }

    pub fn sampled_goal(&self, question: &Question) -> Goal {
        if self.complement { question.goal().negated() } else { question.goal() }
    }

    pub fn adopt(&mut self, sampler: Sampler) {
        if self.rule.is_none() {
            self.method = sampler.method();
        }
        self.samples = sampler.samples();
        self.sampler = Some(sampler);
    }

    fn choose(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<Sampler, Halt> {
        let plain = |goal| Sampler::Plain(Plain { goal, seed: Stream::Sampling.seed(question) });
        if self.rule.is_some() || self.method == Method::Mc {
            return Ok(plain(question.goal()));
        }
        let (goal, effort) = self.run_survey(question, workers)?;
        if self.method == Method::Auto && self.plain_runs_do(question, effort) {
            return Ok(plain(goal));
        }
        let steered = self.steer_and_check(question, &goal, workers)?;
        self.score.take_if(|_| steered.is_none());
        Ok(steered.unwrap_or_else(|| plain(goal)))
    }

    /// A sampler that steers, and beside it the probability of the routes that none can steer toward.
    fn steer_and_check(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Option<Sampler>, Halt> {
        let steered = self.steer(question, goal, workers)?;
        if steered.is_some() {
            self.coincidences = coincidences(workers, goal, Stream::Coincidences.seed(question))?;
        }
        Ok(steered)
    }

    /// Makes some plain runs, and turns to the negation if they nearly always hit. Returns the goal
    /// that is then to be sampled, and the effort of the runs.
    fn run_survey(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<(Goal, u64), Halt> {
        workers.announce("making plain runs");
        let job = Plain { goal: question.goal(), seed: Stream::Survey.seed(question) };
        let (mut negated, mut effort) = (Tally::default(), 0);
        workers.run(&job, 0.., |runs| {
            for outcome in runs.outcomes {
                self.survey.add_run(outcome);
                negated.add_run(match outcome {
                    Outcome::Hit => Outcome::Miss,
                    Outcome::Miss => Outcome::Hit,
                    Outcome::Undecided => Outcome::Undecided,
                });
            }
            runs.witness.into_iter().for_each(|witness| self.survey.offer_witness(|| witness));
            effort += runs.effort;
            let spent =
                SURVEY_LIMITS.iter().any(|limit| self.survey.samples() >= limit.0 && effort >= limit.1);
            let enough = spent || self.survey.hits().min(negated.hits()) >= SURVEY_COUNT;
            if enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        self.complement = negated.mean() + negated.undecided() <= COMMON;
        if self.complement {
            self.survey = negated;
        }
        Ok((if self.complement { job.goal.negated() } else { job.goal }, effort))
    }

    /// Adds plain runs of about this much effort to the survey. Returns whether they now answer a test.
    pub fn extend_survey(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        mut effort: u64,
    ) -> Result<bool, Halt> {
        workers.announce("making plain runs");
        let job = Plain { goal: goal.clone(), seed: derive_seed(Stream::Extension.seed(question), effort) };
        workers.run(&job, 0.., |runs| {
            runs.outcomes.into_iter().for_each(|outcome| self.survey.add_run(outcome));
            runs.witness.into_iter().for_each(|witness| self.survey.offer_witness(|| witness));
            effort = effort.saturating_sub(runs.effort);
            if effort == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(self.survey_settles(question))
    }

    fn survey_settles(&self, question: &Question) -> bool {
        question.threshold().is_some()
            && Target::new(question, Samples::Plain, self.complement, 1).standing(&self.survey)
                == Standing::Met
    }

    /// Whether steering would gain too little to be worth its weaker guarantee.
    fn plain_runs_do(&self, question: &Question, effort: u64) -> bool {
        let survey = &self.survey;
        let common = survey.hits() >= 5 && (survey.mean() >= COMMON || effort / survey.hits() <= CHEAP_HIT);
        let coarse = question.precision.abs_error.is_some_and(|error| error >= PLAIN_ABS_ERROR);
        // Undecided runs bound the upper end from below, however well the hits are known.
        common || coarse || self.survey_settles(question) || survey.open() > 0 || question.identical_clones
    }
}
