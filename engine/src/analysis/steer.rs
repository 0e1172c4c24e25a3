//! Prepares the estimators for rare events.

use super::inquiry::Inquiry;
use super::prepare::Stream;
use super::sampler::Sampler;
use super::{Method, Question, ScoreChoice};
use crate::Warning;
use crate::estimate::Multilevel;
use crate::estimate::cross_entropy::CrossEntropy;
use crate::job::{Halt, Workers};
use crate::learn::{Suits, split_by_score};
use crate::query::Goal;
use crate::score::{HmmScore, Score};

pub(super) const LEARNED: &str = "learned";
const STUCK: &str = "stuck";
const BLIND_TO_LEAPS: &str = "some routes to the target open with a rare draw, which this method cannot steer, so the \
                              estimate may be too low; leave out --method";

pub(super) fn kind_of(score: &Score) -> &'static str {
    match score {
        Score::Distance => "distance",
        Score::Expression(_) => "expression",
        Score::Hmm(_) => "hmm",
        Score::Learned(_) => LEARNED,
    }
}

impl Inquiry {
    /// The sampler of a method that steers; `None` leaves the question to plain runs.
    pub fn steer(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Option<Sampler>, Halt> {
        let seed = Stream::Sampling.seed(question);
        let given = self.given_score(question, goal, workers)?;
        let prepared = match (self.method, given) {
            (Method::Ce, given) => {
                let sampler = CrossEntropy::prepare(workers, goal, &given.unwrap_or(Score::Distance), seed)?;
                sampler.map(|sampler| self.adopt_tilts(sampler)).map_err(|reason| reason.to_string())
            }
            (Method::Ams | Method::Fixed, given) => {
                let score = match given {
                    Some(score) => score,
                    // Levels are given in units that the user knows.
                    None if !question.levels.is_empty() => self.named(Score::Distance),
                    None => match self.learn_score(question, goal, workers)? {
                        Some(learned) => {
                            if learned.split.leaps() {
                                self.warnings.push(Warning::new("rare-draw", BLIND_TO_LEAPS));
                            }
                            self.insight.landscape = learned.map;
                            self.named(Score::Learned(Box::new(learned.score)))
                        }
                        None => return Ok(None),
                    },
                };
                let goal = &Goal { lens: self.lens.clone(), ..goal.clone() };
                let adaptive = self.method == Method::Ams;
                let sampler = match adaptive {
                    true => Multilevel::adaptive(workers, goal, score, seed)?,
                    false => Multilevel::fixed(workers, goal, score, &question.levels, seed)?,
                };
                self.insight.profile = Some(sampler.profile().clone());
                Ok(if adaptive { Sampler::Ams(sampler) } else { Sampler::Fixed(sampler) })
            }
            (Method::Subset, given) => {
                let score = given.unwrap_or_else(|| self.named(Score::Distance));
                let subset = self.subset(question, goal, workers, score, Suits::Any, u64::MAX)?;
                subset.map(|subset| self.adopt_candidate(subset)).ok_or_else(|| {
                    "no move of the draws led to the target; give a --score that rises toward it, or leave out --method".to_owned()
                })
            }
            (_, Some(score)) => split_by_score(workers, goal, score, Stream::Learning.seed(question))?.map(
                |(split, coverage)| {
                    self.coverage = Some(coverage);
                    Sampler::Split(split)
                },
            ),
            (_, None) => return self.best_sampler(question, goal, workers),
        };
        Ok(self.unless_stuck(prepared))
    }

    /// Keeps the latest advice on being stuck as a warning, until something succeeds.
    pub fn unless_stuck<T>(&mut self, outcome: Result<T, String>) -> Option<T> {
        self.warnings.retain(|warning| warning.code != STUCK);
        outcome.map_err(|advice| self.warnings.push(Warning::new(STUCK, advice))).ok()
    }

    fn given_score(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Option<Score>, Halt> {
        let score = match &question.score {
            ScoreChoice::Auto => return Ok(None),
            ScoreChoice::Distance => Score::Distance,
            ScoreChoice::Expression(expression) => Score::Expression(expression.clone()),
            ScoreChoice::Hmm => {
                let seed = Stream::Model.seed(question);
                let score =
                    HmmScore::prepare(workers, goal, question.model.clone(), question.filter.kind(), seed)?;
                self.insight.model = Some(score.hmm().clone());
                Score::Hmm(score)
            }
        };
        Ok(Some(self.named(score)))
    }

    /// Notes what kind of score steers the runs.
    fn named(&mut self, score: Score) -> Score {
        self.score = Some(kind_of(&score).to_owned());
        score
    }

    pub fn adopt_tilts(&mut self, sampler: CrossEntropy) -> Sampler {
        self.insight.profile = Some(sampler.profile().clone());
        (self.score, self.insight.landscape, self.coverage) = (None, None, None);
        self.insight.tilts = sampler.tilts();
        Sampler::CrossEntropy(sampler)
    }
}
