//! Which sampler to learn.

use super::inquiry::Inquiry;
use super::prepare::Stream;
use super::race::{Candidate, Trial};
use super::sampler::Sampler;
use super::{Method, Question};
use crate::derive_seed;
use crate::estimate::cross_entropy::CrossEntropy;
use crate::features::{has_measure, is_measure};
use crate::job::{Halt, Workers};
use crate::learn::{
    self, ATTEMPTS, BlindSpot, Exploration, Glance, Learned, Learner, Suits, draws_ahead, glance,
    guess_measure, pilot_runs, prepare_subset,
};
use crate::query::{Arithmetic, Goal};
use crate::score::Score;
use crate::select::Depth;
use crate::settings::learner::SLIGHT;
use crate::settings::samplers::*;
use crate::settings::subset::{MAX_GUESSES, MAX_TIMED_GUESSES};
use crate::system::lens::Lens;

/// What subset simulation may be given.
#[derive(Clone, Copy)]
struct Allowance {
    /// The effort of a plain run, and the most for a pilot.
    run: u64,
    full: u64,
}

impl Allowance {
    /// For a pilot that checks what has taken this effort.
    fn beside(self, effort: u64) -> u64 {
        self.full.min(effort.max(LEAST_TRIAL))
    }
}

impl Inquiry {
    /// A learned score and the estimator that splits by it, unless no way to the goal is found.
    pub fn learn_score(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Option<Learned>, Halt> {
        let mut learner = self.learner(question, goal, workers)?;
        for attempt in self.relearned.saturating_sub(1)..ATTEMPTS {
            if let Some(found) = self.explore(&mut learner, workers, attempt)? {
                return self.learn(learner, workers, found).map(Some);
            }
        }
        Ok(None)
    }

    /// Splitting needs events on the way, and clones whose futures are still to be drawn. Where either is
    /// in doubt, subset simulation takes over or checks it.
    pub fn best_sampler(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Option<Sampler>, Halt> {
        let Glance { events, effort: run, .. } = glance(workers, goal, Stream::Subset.seed(question))?;
        let effort = |run: u64| (SUBSET_RUNS * run).min(MAX_SUBSET_EFFORT);
        let (is_free, full) = (self.method == Method::Auto, effort(run.max(LEAST_RUN_EFFORT)));
        let mut allowance = (is_free && full >= FEWEST_SUBSET_RUNS * run).then_some(Allowance { run, full });
        if allowance.is_some()
            && events <= STATIC_EVENTS
            && let Some(score) = static_measure(question, goal, workers, effort(run))?
            && let Some(subset) = self.subset(question, goal, workers, score, Suits::Static, effort(run))?
            && subset.ascent.foregone.unfinished() == 0.0
        {
            return Ok(Some(self.adopt_on_probation(subset)));
        }
        let mut learner = self.learner(question, goal, workers)?;
        for attempt in 0..ATTEMPTS {
            let mut found = self.explore(&mut learner, workers, attempt)?;
            if attempt == 0
                && is_lost(&found)
                && self.look_into_memory(question, goal, workers, Depth::Memory)?
            {
                learner = self.learner(question, goal, workers)?;
                found = self.explore(&mut learner, workers, attempt)?;
            }
            if found.is_none() && self.lens.hidden_steps && workers.has_closer_look() {
                return Err(Halt::Blind);
            }
            let rough = found.as_ref().map_or(0.0, |found| found.probability);
            let mut timers_effort = allowance.filter(|_| attempt == 0).map(|it| it.beside(learner.effort()));
            if let Some(effort) = timers_effort
                && may_have_timers(question, goal, workers, effort)?
            {
                if let Some(subset) = self.by_timers(question, goal, workers, rough, effort)? {
                    return Ok(Some(self.adopt_on_probation(subset)));
                }
                timers_effort = None;
            }
            let is_steep = found.as_ref().is_some_and(is_steep);
            let mut subset = None;
            if let Some(allowance) = allowance.take_if(|_| is_lost(&found) || is_steep && has_distance(goal))
            {
                subset = self.by_moves(question, goal, workers, &found, allowance, learner.effort())?;
            }
            if let Some(subset) = subset.take_if(|subset| {
                outdoes(subset, rough) || subset.has_timers() && !may_be_another_route(rough, subset, workers)
            }) {
                let sampler = self.adopt_candidate(subset);
                return Ok(self.unless_stuck(Ok(sampler)));
            }
            if let Some(found) = found {
                let learned = self.learn(learner, workers, found)?;
                // Timers that seldom matter show only now.
                if let Some(effort) = timers_effort.filter(|_| is_steep && learned.hides_state)
                    && let Some(subset) = self.by_timers(question, goal, workers, rough, effort)?
                {
                    return Ok(Some(self.adopt_on_probation(subset)));
                }
                let learned = self.with_hidden_state(learned, question, goal, workers)?;
                if let Some(allowance) = allowance {
                    subset = self.challenger(question, goal, workers, &learned, is_steep, allowance)?;
                }
                let best = self.race(learned.into(), subset, workers)?;
                return Ok(Some(self.adopt_candidate(best)));
            }
            if attempt == 0
                && is_free
                && let Ok(tilts) =
                    CrossEntropy::prepare(workers, goal, &Score::Distance, Stream::Sampling.seed(question))?
            {
                let sampler = self.adopt_tilts(tilts);
                return Ok(self.unless_stuck(Ok(sampler)));
            }
            // If the target is out of reach, only plain runs say anything, so they get their share.
            if attempt + 1 < ATTEMPTS && self.extend_survey(question, goal, workers, learner.effort())? {
                break;
            }
        }
        Ok(None)
    }

    /// Subset simulation, if timers take its steep steps and exploring has found its `rough` answer by no other route. To
    /// splitting, every timer is a hidden draw, and strata for them take long to learn and serve poorly.
    fn by_timers(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        rough: f64,
        effort: u64,
    ) -> Result<Option<Candidate>, Halt> {
        for score in timed_scores(goal, workers) {
            let Some(subset) = self.subset(question, goal, workers, score, Suits::Timers, effort)? else {
                continue;
            };
            if !may_be_another_route(rough, &subset, workers) {
                return Ok(Some(subset));
            }
            self.rival_route = if subset.has_a_steep_step() { subset.expected() } else { 0.0 };
            break;
        }
        Ok(None)
    }

    /// Subset simulation by the distance, beside what exploring has `found` with this `effort`. One that no race will check
    /// must have come as far as it can, and so must one on a route that exploring could only leap over.
    fn by_moves(
        &self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        found: &Option<Exploration>,
        allowance: Allowance,
        effort: u64,
    ) -> Result<Option<Candidate>, Halt> {
        let mut prepare = |effort| self.subset(question, goal, workers, Score::Distance, Suits::Any, effort);
        if let Some(Exploration { probability, has_leapt, .. }) = found.as_ref().filter(|_| !is_lost(found)) {
            let needs_more = |subset: &Candidate| {
                subset.ascent.is_cut_short && outdoes(subset, *probability)
                    || *has_leapt && subset.ascent.foregone.unfinished() > SLIGHT * probability
            };
            let brief = prepare(allowance.beside(effort))?;
            if !brief.as_ref().is_some_and(needs_more) {
                return Ok(brief);
            }
        }
        prepare(allowance.full)
    }

    /// Subset simulation to check what has been `learned`, if that is in doubt.
    fn challenger(
        &self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        learned: &Learned,
        is_steep: bool,
        allowance: Allowance,
    ) -> Result<Option<Candidate>, Halt> {
        let effort = allowance.beside(learned.effort);
        let is_affordable = || pilot_runs(learned.score.start) * allowance.run <= effort;
        if !(is_steep || learned.coverage.lacks_a_route() || learned.hides_state && is_affordable()) {
            return Ok(None);
        }
        let (goal, score) = subset_score(goal, learned);
        self.subset(question, goal, workers, score, Suits::Any, effort)
    }

    pub fn subset(
        &self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
        score: Score,
        suits: Suits,
        max_effort: u64,
    ) -> Result<Option<Candidate>, Halt> {
        let seed = derive_seed(Stream::Subset.seed(question), self.relearned.into());
        Ok(prepare_subset(workers, goal, score, suits, max_effort, seed)?.map(Candidate::from))
    }

    /// The better of the two. What the other showed stays as a lower bound.
    pub fn race(
        &mut self,
        holder: Candidate,
        challenger: Option<Candidate>,
        workers: &mut dyn Workers,
    ) -> Result<Candidate, Halt> {
        let Some(challenger) = challenger else { return Ok(holder) };
        let effort = ((holder.effort + challenger.effort) / TRIAL_SHARE).max(LEAST_TRIAL);
        let held = Trial::of(&holder.sampler, effort, workers)?;
        if holder.overlooks(&challenger, &held) {
            self.least = self.least.max(held.least());
            self.rival_route = self.rival_route.max(challenger.ascent.foregone.unfinished());
            return Ok(if challenger.ascent.foregone.stops_short { holder } else { challenger });
        }
        // A challenger that expects no more than a sound holder has found can only win by being quicker.
        let is_confirmed = held.is_complete() && challenger.expected() < CONFIRMED * held.tally.mean();
        let [is_blind, challenger_is_blind] = [&holder, &challenger]
            .map(|candidate| candidate.coverage.lacks_a_route() || self.has_blind_spot_in(candidate));
        let may_differ = may_be_another_route(held.tally.mean(), &challenger, workers);
        if is_confirmed && (held.effort < challenger.effort || may_differ) && !is_blind {
            self.least = self.least.max(held.least());
            return Ok(holder);
        }
        let challenge =
            Trial::of(&challenger.sampler, if is_confirmed { held.effort } else { effort }, workers)?;
        self.least = self.least.max(held.least()).max(challenge.least());
        let wins = challenge.beats(&held)
            || is_blind && !challenger_is_blind && challenge.tally.mean() > held.tally.mean();
        if wins && challenger.has_timers() {
            self.rival_route = if may_differ { held.tally.mean() } else { 0.0 };
        }
        Ok(if wins { challenger } else { holder })
    }

    /// Learns again wherever the program's memory shows what a score has lacked.
    fn with_hidden_state(
        &mut self,
        mut learned: Learned,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Learned, Halt> {
        if learned.blind_spot != BlindSpot::Unseen
            && self.look_into_memory(question, goal, workers, Depth::Memory)?
        {
            learned = self.learn_score(question, goal, workers)?.unwrap_or(learned);
        }
        if learned.hides_state
            && is_slow(&learned, workers)?
            && self.look_into_memory(question, goal, workers, Depth::Predictors)?
        {
            learned = self.learn_score(question, goal, workers)?.unwrap_or(learned);
        }
        Ok(learned)
    }

    /// Only scouts find a route that the learned score does not see.
    fn has_blind_spot_in(&self, candidate: &Candidate) -> bool {
        self.has_blind_spot && !candidate.ascent.has_scouted
    }

    fn adopt_on_probation(&mut self, subset: Candidate) -> Sampler {
        self.probation = Some(PROBATION * subset.effort);
        self.adopt_candidate(subset)
    }

    pub fn adopt_candidate(&mut self, mut candidate: Candidate) -> Sampler {
        candidate.coverage.masked |= self.has_blind_spot_in(&candidate);
        self.rival_route = self.rival_route.max(candidate.ascent.foregone.unfinished());
        let Candidate { sampler, score, coverage, profile, map, witness, .. } = candidate;
        (self.score, self.coverage, self.insight.landscape) = (Some(score.to_owned()), Some(coverage), map);
        self.insight.profile = profile.or(self.insight.profile.take());
        self.witness = self.witness.take().or(witness);
        sampler
    }

    fn learner(
        &mut self,
        question: &Question,
        goal: &Goal,
        workers: &mut dyn Workers,
    ) -> Result<Learner, Halt> {
        let options = learn::Options {
            model: question.model.clone(),
            filter: question.filter.kind(),
            failures: self.relearned,
            seed: derive_seed(Stream::Learning.seed(question), self.relearned.into()),
        };
        let goal = self.with_lens(question, goal, workers)?;
        let learner = Learner::new(workers, &goal, options)?;
        self.insight.model = learner.model().cloned();
        Ok(learner)
    }

    fn learn(
        &mut self,
        learner: Learner,
        workers: &mut dyn Workers,
        found: Exploration,
    ) -> Result<Learned, Halt> {
        let learned = learner.learn(workers, found)?;
        self.least = self.least.max(learned.least);
        self.has_blind_spot = learned.blind_spot == BlindSpot::Grave;
        Ok(learned)
    }

    fn explore(
        &mut self,
        learner: &mut Learner,
        workers: &mut dyn Workers,
        attempt: u32,
    ) -> Result<Option<Exploration>, Halt> {
        let found = self.unless_stuck(learner.explore(workers, attempt)?);
        if let Some(found) = &found {
            (self.witness, self.insight.profile) = (Some(found.witness.clone()), found.profile.clone());
        }
        Ok(found)
    }
}

/// Whether it has found far more than this probability.
fn outdoes(subset: &Candidate, probability: f64) -> bool {
    subset.expected() > OUTDONE * probability
}

/// Whether splitting may have found this probability on a route that the timers of a `subset` do not take. Where clones
/// share their future, a lucky one can put it far out, so with one variable only far more counts.
fn may_be_another_route(probability: f64, subset: &Candidate, workers: &dyn Workers) -> bool {
    let factor = if measures(workers).len() > 1 { SLIGHT } else { OUTDONE };
    subset.has_timers() && probability > factor * subset.expected()
}

/// The variables that may measure progress.
fn measures(workers: &dyn Workers) -> Vec<String> {
    workers.facts().variables.iter().filter(|name| is_measure(name)).cloned().collect()
}

/// The distance, or else each variable as a score, rising and then falling; but none if they are too many to try.
fn timed_scores(goal: &Goal, workers: &dyn Workers) -> Vec<Score> {
    if has_distance(goal) {
        return vec![Score::Distance];
    }
    let variables = &measures(workers);
    let score =
        |name: &String, sign| Score::Expression(Arithmetic::Variable(name.clone()).scaled(sign).into());
    let scores = [1.0, -1.0].into_iter().flat_map(|sign| variables.iter().map(move |name| score(name, sign)));
    scores.filter(|_| variables.len() <= MAX_TIMED_GUESSES).collect()
}

fn may_have_timers(
    question: &Question,
    goal: &Goal,
    workers: &mut dyn Workers,
    effort: u64,
) -> Result<bool, Halt> {
    let score = timed_scores(goal, workers).into_iter().next();
    score.map_or(Ok(false), |score| draws_ahead(workers, goal, &score, effort, Stream::Subset.seed(question)))
}

/// Whether some step may be one that clones cannot take at all.
fn is_steep(found: &Exploration) -> bool {
    found.has_leapt || found.profile.as_ref().is_some_and(|profile| profile.steepest_step() < STEEP)
}

/// Whether sampling would take several times the effort of learning again.
fn is_slow(learned: &Learned, workers: &mut dyn Workers) -> Result<bool, Halt> {
    let trial = Trial::of(&Sampler::Split(learned.split.clone()), learned.effort / TRIAL_SHARE, workers)?;
    Ok(!trial.is_complete())
}

/// Whether exploring has found no way, or only one that blind leaps would find to anything.
fn is_lost(found: &Option<Exploration>) -> bool {
    found.as_ref().is_none_or(|found| found.has_leapt && found.probability < FAR_FETCHED)
}

/// How close a run with no events on its way has come: the property's own measure, or else variables that are
/// set only when all has been drawn.
fn static_measure(
    question: &Question,
    goal: &Goal,
    workers: &mut dyn Workers,
    effort: u64,
) -> Result<Option<Score>, Halt> {
    if has_measure(goal) {
        return Ok(Some(Score::Distance));
    }
    let variables = measures(workers);
    let (seed, lens) = (Stream::Subset.seed(question), Lens { hidden_steps: true, ..Lens::default() });
    if !(1..=MAX_GUESSES).contains(&variables.len())
        || !glance(workers, &Goal { lens, ..goal.clone() }, seed)?.sets_last
    {
        return Ok(None);
    }
    guess_measure(workers, goal, &variables, effort, seed)
}

/// Whether the monitor's distance tells whole runs apart.
fn has_distance(goal: &Goal) -> bool {
    has_measure(goal) || goal.must_last()
}

/// The property's own measure, if it has one.
fn subset_score<'a>(goal: &'a Goal, learned: &'a Learned) -> (&'a Goal, Score) {
    if has_distance(goal) {
        (goal, Score::Distance)
    } else {
        (&learned.split.goal, Score::Learned(Box::new(learned.score.clone())))
    }
}
