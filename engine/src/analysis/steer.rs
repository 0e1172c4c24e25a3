//! Prepares the estimators for rare events.

use super::inquiry::Inquiry;
use super::prepare::Stream;
use super::sampler::Sampler;
use super::{FilterChoice, Method, Question, ScoreChoice};
use crate::Warning;
use crate::estimate::ams::Ams;
use crate::estimate::cross_entropy::{CrossEntropy, neglected_draws};
use crate::estimate::fixed::Fixed;
use crate::hmm::FilterKind;
use crate::job::{Halt, Workers};
use crate::learn::{LearnedScore, Learner, Split};
use crate::logic::Goal;
use crate::score::{HmmScore, Score};

/// The roots of a splitting job are too few to show an outcome of a draw that is rarer than this.
const UNSEEN: f64 = 1e-3;
/// A route that carries less than this part of the answer can be missed without harm.
const HARMLESS: f64 = 0.01;

/// What was prepared, or advice on why it could not be.
type Prepared<T> = Result<Result<T, String>, Halt>;

impl Inquiry {
    pub fn steer(&mut self, question: &Question, goal: &Goal, workers: &mut dyn Workers) -> Prepared<Sampler> {
        let seed = Stream::Sampling.seed(question);
        let given = self.given_score(question, goal, workers)?;
        match (self.method, given) {
            (Method::Ce, given) => {
                let sampler = CrossEntropy::prepare(workers, goal, &given.unwrap_or(Score::Distance), seed)?;
                Ok(sampler.map(|sampler| self.adopt_tilts(sampler)).map_err(|reason| reason.to_string()))
            }
            (Method::Ams | Method::Fixed, given) => {
                let score = match given {
                    Some(score) => score,
                    // Levels are given in units that the user knows.
                    None if !question.levels.is_empty() => self.named(Score::Distance),
                    None => match self.learn(question, goal, workers)? {
                        Ok((score, _)) => self.named(Score::Learned(Box::new(score))),
                        Err(advice) => return Ok(Err(advice)),
                    },
                };
                let (profile, sampler) = if self.method == Method::Ams {
                    let sampler = Ams::prepare(workers, goal, score, seed)?;
                    (sampler.profile().clone(), Sampler::Ams(sampler))
                } else {
                    let sampler = Fixed::prepare(workers, goal, score, &question.levels, seed)?;
                    (sampler.profile().clone(), Sampler::Fixed(sampler))
                };
                self.insight.profile = Some(profile);
                Ok(Ok(sampler))
            }
            (_, Some(score)) => {
                let mut learner = Learner::new(workers, goal.clone(), Stream::Learning.seed(question));
                Ok(learner.split_by(score)?.map(Sampler::Split))
            }
            (_, None) => self.split_or_tilt(question, goal, workers),
        }
    }

    fn given_score(&mut self, question: &Question, goal: &Goal, workers: &mut dyn Workers) -> Result<Option<Score>, Halt> {
        let score = match &question.score {
            ScoreChoice::Auto => return Ok(None),
            ScoreChoice::Distance => Score::Distance,
            ScoreChoice::Expression(expression) => Score::Expression(expression.clone()),
            ScoreChoice::Hmm => {
                let seed = Stream::Model.seed(question);
                let score = HmmScore::prepare(workers, goal, question.model.clone(), filter(question), seed)?;
                self.insight.model = Some(score.hmm().clone());
                Score::Hmm(score)
            }
        };
        Ok(Some(self.named(score)))
    }

    /// Notes what kind of score steers the runs.
    fn named(&mut self, score: Score) -> Score {
        let name = match score {
            Score::Distance => "distance",
            Score::Expression(_) => "expression",
            Score::Hmm(_) => "hmm",
            Score::Learned(_) => "learned",
        };
        self.score = Some(name.to_owned());
        score
    }

    fn learn(&mut self, question: &Question, goal: &Goal, workers: &mut dyn Workers) -> Prepared<(LearnedScore, Split)> {
        let mut learner = Learner::new(workers, goal.clone(), Stream::Learning.seed(question));
        let score = learner.learn(question.model.clone(), filter(question), question.threads);
        self.witness = learner.witness().cloned();
        self.insight.model = learner.model().cloned();
        Ok(score?.map(|score| (score.clone(), learner.split(score))))
    }

    /// Splitting cannot get inside a single step. So cross-entropy takes over where splitting is
    /// stuck, and where a named draw has a very rare outcome that opens a likelier route.
    fn split_or_tilt(&mut self, question: &Question, goal: &Goal, workers: &mut dyn Workers) -> Prepared<Sampler> {
        let learned = self.learn(question, goal, workers)?;
        let found = learned.as_ref().map_or(0.0, |(score, _)| score.probability());
        let mut unseen = neglected_draws(workers, goal, Stream::Census.seed(question))?;
        unseen.retain(|draw| (HARMLESS * found..UNSEEN).contains(&draw.probability));
        let mut tilted = None;
        if self.method == Method::Auto && (learned.is_err() || !unseen.is_empty()) {
            let sampler = CrossEntropy::prepare(workers, goal, &Score::Distance, Stream::Sampling.seed(question))?;
            tilted = sampler.ok().map(|sampler| (sampler.profile().levels.last().map_or(0.0, |level| level.probability), sampler));
        }
        // Both figures are rough. Where they are alike, only cross-entropy has seen the rare outcomes.
        let negligible = tilted.as_ref().is_some_and(|(probability, _)| *probability < HARMLESS * found);
        if let Some((_, sampler)) = tilted.filter(|(probability, _)| *probability >= found / 4.0) {
            return Ok(Ok(self.adopt_tilts(sampler)));
        }
        if let Some(draw) = unseen.first().filter(|_| learned.is_ok() && !negligible) {
            let message = format!(
                "the draw `{}` has an outcome that comes in about {:.0e} of the runs, too seldom for splitting to see; \
                 if it leads to the target, the answer is too low; compare with `--method ce`",
                draw.site, draw.probability
            );
            self.warnings.push(Warning::new("rare-draw", message));
        }
        self.score = Some("learned".to_owned());
        Ok(learned.map(|(_, split)| Sampler::Split(split)))
    }

    fn adopt_tilts(&mut self, sampler: CrossEntropy) -> Sampler {
        self.insight.profile = Some(sampler.profile().clone());
        self.insight.landscape = None;
        self.insight.tilts = sampler.tilts();
        Sampler::CrossEntropy(sampler)
    }
}

fn filter(question: &Question) -> FilterKind {
    match question.filter {
        FilterChoice::Auto | FilterChoice::Exact => FilterKind::Exact,
        FilterChoice::Particle => FilterKind::Particle,
    }
}
