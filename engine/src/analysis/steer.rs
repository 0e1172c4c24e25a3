//! Prepares the estimators for rare events.

use super::inquiry::Inquiry;
use super::prepare::Stream;
use super::sampler::Sampler;
use super::{FilterChoice, Method, Question, ScoreChoice};
use crate::estimate::Tally;
use crate::estimate::ams::Ams;
use crate::estimate::cross_entropy::{CrossEntropy, neglected_draws};
use crate::estimate::fixed::Fixed;
use crate::hmm::FilterKind;
use crate::job::{Halt, Workers};
use crate::learn::{self, Learned, LearnedScore, Learner, Route, Split};
use crate::logic::Goal;
use crate::score::{HmmScore, Score};
use crate::{Warning, derive_seed};

/// The roots of a splitting job are too few to show an outcome of a draw that is rarer than this.
const UNSEEN: f64 = 1e-3;
/// A route that carries less than this part of the answer can be missed without harm.
const HARMLESS: f64 = 0.01;
/// Cross-entropy's rough estimate has to be this part of the ladders' to show that it found their route.
const ALIKE: f64 = 0.1;
/// A step that fewer runs than this part take is too steep for splitting to be quick.
const STEEP: f64 = 2e-3;
const LEARNED: &str = "learned";

/// The variance of the variance at which a score is given up.
const LOPSIDED: f64 = 0.3;
const MAX_RELEARNING: u32 = 2;

/// What was prepared, or advice on why it could not be.
type Prepared<T> = Result<Result<T, String>, Halt>;

impl Inquiry {
    pub fn steer(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Prepared<Sampler> {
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
                    None => match self.with_route(question, goal, workers, Self::learn)? {
                        Ok((score, _)) => Score::Learned(Box::new(score)),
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
            (_, None) => self.with_route(question, goal, workers, |this, learner, route| {
                this.split_or_tilt(question, learner, route)
            }),
        }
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
            Score::Learned(_) => LEARNED,
        };
        self.score = Some(name.to_owned());
        score
    }

    /// Lets a learner find a route and hands it to `follow`. What they show of the program is kept,
    /// even if they are cut short.
    fn with_route<T>(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        follow: impl FnOnce(&mut Self, &mut Learner<'_>, Result<Route, String>) -> Prepared<T>,
    ) -> Prepared<T> {
        let seed = derive_seed(Stream::Learning.seed(question), self.relearned.into());
        let mut learner = Learner::new(workers, goal.clone(), seed);
        let (model, threads, thoroughness) = (question.model.clone(), question.threads, self.relearned);
        let route =
            learner.find_route(learn::Options { model, filter: filter(question), threads, thoroughness });
        self.witness = self.witness.take().or_else(|| learner.witness().cloned());
        self.insight.model = learner.model().cloned();
        follow(self, &mut learner, route?)
    }

    fn learn(
        &mut self,
        learner: &mut Learner<'_>,
        route: Result<Route, String>,
    ) -> Prepared<(LearnedScore, Split)> {
        let route = match route {
            Ok(route) => route,
            Err(advice) => return Ok(Err(advice)),
        };
        self.insight.profile.clone_from(&route.profile);
        let Learned { score, split, landscape } = learner.learn(route)?;
        (self.score, self.insight.landscape) = (Some(LEARNED.to_owned()), landscape);
        Ok(Ok((score, split)))
    }

    /// Whether the learned score has had its chance and proved poor: its trees explode, or never
    /// hit, or a few of many that hit carry the sum.
    pub fn needs_relearning(&self) -> bool {
        let Some(Sampler::Split(split)) = &self.sampler else { return false };
        let (tally, hits) = (&self.tally, self.tally.hits() as f64);
        let lopsided = tally.variance_of_variance() > LOPSIDED && tally.effective_hits() < hits / 20.0;
        let tried = self.effort > split.tree_limit();
        let allowed = self.shard.count == 1
            && self.relearned < MAX_RELEARNING
            && self.score.as_deref() == Some(LEARNED);
        allowed && (self.pruned > 0 || tried && (lopsided || hits == 0.0))
    }

    /// Learns again, more thoroughly, and starts the sampling afresh. Cut short, it changes nothing.
    pub fn relearn(&mut self, question: &Question, workers: &mut dyn Workers) -> Result<(), Halt> {
        let (mut fresh, before) = (self.clone(), workers.events());
        fresh.relearned += 1;
        let goal = if self.complement { question.goal().negated() } else { question.goal() };
        let learned = fresh.with_route(question, &goal, workers, Self::learn)?;
        fresh.learning_events += workers.events() - before;
        if let Ok((_, split)) = learned {
            fresh.sampler = Some(Sampler::Split(split));
            fresh.discarded = fresh.discarded.max(self.tally.mean());
            fresh.learning_events += std::mem::take(&mut fresh.events);
            (fresh.tally, fresh.pruned, fresh.batches, fresh.effort) = (Tally::default(), 0, 0, 0);
        }
        fresh.insight.history.clear();
        *self = fresh;
        Ok(())
    }

    /// Splitting cannot get inside a single step. So cross-entropy takes over where splitting is
    /// stuck or nearly so, and where a named draw has a very rare outcome that opens a likelier route.
    fn split_or_tilt(
        &mut self,
        question: &Question,
        learner: &mut Learner<'_>,
        route: Result<Route, String>,
    ) -> Prepared<Sampler> {
        let found = route.as_ref().map_or(0.0, |route| route.probability);
        let steep = route.as_ref().map_or(true, |route| {
            route.profile.as_ref().is_some_and(|profile| profile.steepest_step() < STEEP)
        });
        let (workers, goal) = learner.parts();
        let mut unseen = neglected_draws(workers, goal, Stream::Census.seed(question))?;
        unseen.retain(|draw| (HARMLESS * found..UNSEEN).contains(&draw.probability));
        if self.method == Method::Auto
            && (steep || !unseen.is_empty())
            && let Ok(sampler) =
                CrossEntropy::prepare(workers, goal, &Score::Distance, Stream::Sampling.seed(question))?
        {
            // Both figures are rough. Where they are alike, only cross-entropy has seen the rare outcomes.
            match sampler.profile().probability() / found {
                ratio if ratio >= ALIKE => return Ok(Ok(self.adopt_tilts(sampler))),
                ratio if ratio < HARMLESS => unseen.clear(),
                _ => {}
            }
        }
        if let Some(draw) = unseen.first().filter(|_| route.is_ok()) {
            let message = format!(
                "the draw `{}` has an outcome that comes in about {:.0e} of the runs, too seldom for splitting to see; \
                 if it leads to the target, the answer is too low; compare with `--method ce`",
                draw.site, draw.probability
            );
            self.warnings.push(Warning::new("rare-draw", message));
        }
        Ok(self.learn(learner, route)?.map(|(_, split)| Sampler::Split(split)))
    }

    fn adopt_tilts(&mut self, sampler: CrossEntropy) -> Sampler {
        self.insight.profile = Some(sampler.profile().clone());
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
