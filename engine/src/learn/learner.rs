//! The learning loop.

use super::advice;
use super::axis::Axis;
use super::fit::Lesson;
use super::forest::{Forest, SAME_ROUTE, typical_probability};
use super::ladder::{Climb, DEEPEST, Ladder, Ladders};
use super::landscape::Landscape;
use super::score::LearnedScore;
use super::scout::Terrain;
use super::senses::Senses;
use super::split::{Guide, Split};
use super::swarm::Swarm;
use crate::estimate::Profile;
use crate::hmm::{self, FilterKind, Hmm};
use crate::job::{Halt, Workers};
use crate::logic::Goal;
use crate::score::Score;
use crate::{Recipe, Rng, derive_seed};

/// Swarms double in size from round to round, up to a limit.
const FIRST_SIZE: f64 = 50.0;
const MAX_GROWTH: f64 = 6.0;
const MAX_ROUNDS: usize = 8;
/// The swarms of one round. It is fixed, so that the number of workers changes nothing.
const SWARMS: u64 = 2;
/// The score has settled when a round changes it by less than this, as a standard deviation.
const SETTLED: f64 = 0.45;
/// After the first fit and after later ones, nodes with less flow than this are thinned out.
const FAINT: [f64; 2] = [1e-3, 1e-2];
/// Some are kept however faint, to show what a hopeless state looks like.
const LEAST_KEPT: f64 = 0.5;

pub struct Options {
    /// Used instead of learning one.
    pub model: Option<Hmm>,
    pub filter: FilterKind,
    pub threads: usize,
    /// 0 at first. Each step makes ladders and swarms larger.
    pub thoroughness: u32,
}

/// What exploring found.
pub struct Route {
    /// A rough estimate of the answer.
    pub probability: f64,
    pub profile: Option<Profile>,
    climbs: Vec<Climb>,
    /// That of one plain run.
    run_effort: u64,
    thoroughness: u32,
}

/// All that comes of learning.
pub struct Learned {
    pub score: LearnedScore,
    pub split: Split,
    pub landscape: Option<Landscape>,
}

/// Runs the learning loop for one goal.
pub struct Learner<'a> {
    pub(super) workers: &'a mut dyn Workers,
    pub(super) goal: Goal,
    pub(super) senses: Senses,
    pub(super) rng: Rng,
    forests: Vec<Forest>,
    witness: Option<Recipe>,
    effort: u64,
}

impl<'a> Learner<'a> {
    pub fn new(workers: &'a mut dyn Workers, goal: Goal, seed: u64) -> Self {
        let rng = Rng::new(derive_seed(seed, 0));
        Self { workers, goal, senses: Senses::default(), rng, forests: Vec::new(), witness: None, effort: 0 }
    }

    /// A run that reached the goal while learning, even if learning was cut short.
    pub fn witness(&self) -> Option<&Recipe> {
        self.witness.as_ref()
    }

    /// Its workers and its goal, for other work in between.
    pub fn parts(&mut self) -> (&mut dyn Workers, &Goal) {
        (self.workers, &self.goal)
    }

    pub fn model(&self) -> Option<&Hmm> {
        self.senses.model.as_ref()
    }

    /// A first way to the goal, or advice on where the search for one was stuck.
    pub fn find_route(&mut self, options: Options) -> Result<Result<Route, String>, Halt> {
        let Options { model, filter, threads, thoroughness } = options;
        let seed = self.rng.next_u64();
        let terrain = Terrain::scout(self.workers, &self.goal, seed)?;
        self.senses =
            terrain.senses(model, filter, hmm::Options { seed, threads, ..hmm::Options::default() });
        Ok(self.explore(&terrain, thoroughness)?.map(|climbs| Route {
            profile: advice::profile(&climbs, &self.goal, &self.senses),
            probability: typical_probability(climbs.iter().map(|climb| &climb.forest)),
            run_effort: terrain.effort(),
            thoroughness,
            climbs,
        }))
    }

    pub fn learn(&mut self, Route { climbs, run_effort, thoroughness, .. }: Route) -> Result<Learned, Halt> {
        self.workers.announce("learning");
        self.forests.extend(climbs.into_iter().map(|climb| climb.forest));
        let mut score = self.first_fit();
        let max_effort = (4 * self.effort).max(2000 * run_effort).max(5_000_000);
        let first_size = FIRST_SIZE * f64::from(1 << thoroughness);
        let mut size = first_size;
        for _ in 0..MAX_ROUNDS {
            let swarm = Swarm { goal: self.goal.clone(), score, size, max_effort, seed: self.rng.next_u64() };
            let flights = self.workers.collect(&swarm, 0..SWARMS)?;
            self.effort += flights.iter().map(|flight| flight.effort).sum::<u64>();
            let arrived = flights.iter().all(|flight| flight.forest.probability > 0.0);
            let (known, first_fresh) = (
                typical_probability(&self.forests),
                self.forests.iter().map(|forest| forest.nodes.len()).sum(),
            );
            self.forests.extend(flights.into_iter().map(|flight| flight.forest));
            if typical_probability(&self.forests) > SAME_ROUTE * known {
                // A far likelier route has turned up, of which the score knows nothing.
                score = self.first_fit();
                continue;
            }
            let change;
            (score, change) = self.refit(&swarm.score, first_fresh);
            let steady = change < SETTLED && (score.start - swarm.score.start).abs() < 2.0 * SETTLED;
            if arrived && steady && size > first_size {
                break;
            }
            size = (2.0 * size).min(MAX_GROWTH * first_size);
        }
        let landscape = Landscape::of(&score, &self.forests[self.forests.len() - SWARMS as usize..]);
        let split = self.freeze(Guide::Learned(Box::new(score.clone())));
        Ok(Learned { score, split, landscape })
    }

    /// Splitting by a score of the user's choice, or advice if that score does not lead to the goal.
    pub fn split_by(&mut self, score: Score) -> Result<Result<Split, String>, Halt> {
        let score = Box::new(score);
        let ladder = Ladder {
            axes: vec![Axis::Given(score.clone())],
            size: 200,
            patience: 10_000,
            max_tries: 200_000,
            max_effort: 200_000_000,
            depth: DEEPEST,
        };
        let climbs = self.climb(vec![ladder.clone(), ladder])?.into_iter();
        let best =
            climbs.max_by(|a, b| a.forest.probability.total_cmp(&b.forest.probability)).expect("two ladders");
        if best.forest.probability > 0.0 {
            let levels = best.rungs.iter().map(|rung| (rung.height, rung.log_probability)).collect();
            return Ok(Ok(self.freeze(Guide::Given { score, levels })));
        }
        let top =
            best.rungs.last().map(|rung| format!("{} = {}", score.quantity(), score.label(rung.height)));
        Ok(Err(format!(
            "no run got past {}; give a score that rises in smaller steps, or leave out --score",
            top.as_deref().unwrap_or("the start")
        )))
    }

    pub(super) fn climb(&mut self, ladders: Vec<Ladder>) -> Result<Vec<Climb>, Halt> {
        let job = Ladders {
            goal: self.goal.clone(),
            senses: self.senses.clone(),
            ladders,
            seed: self.rng.next_u64(),
        };
        let mut climbs = self.workers.collect(&job, 0..job.ladders.len() as u64)?;
        for climb in &mut climbs {
            self.witness = self.witness.take().or(climb.witness.take());
            self.effort += climb.effort;
        }
        Ok(climbs)
    }

    fn freeze(&mut self, guide: Guide) -> Split {
        Split::new(self.goal.clone(), guide, self.effort, self.rng.next_u64())
    }

    fn first_fit(&mut self) -> LearnedScore {
        let answer = typical_probability(&self.forests);
        for forest in &mut self.forests {
            // These could not matter even if they were sure to hit.
            let matters: Vec<bool> = forest
                .nodes
                .iter()
                .map(|node| node.stretches == 0 || node.weight * forest.worth >= FAINT[0] * answer)
                .collect();
            forest.thin(|place, _| matters[place].into(), &mut self.rng);
        }
        let mut lesson = Lesson::afresh(&self.forests);
        let score = lesson.fit(&self.senses, None, &mut self.rng);
        let flows = lesson.flows();
        self.forget(&flows, FAINT[0]);
        score
    }

    /// The next score, and how much it changed on the nodes from `first_fresh` on.
    fn refit(&mut self, earlier: &LearnedScore, first_fresh: usize) -> (LearnedScore, f64) {
        let mut lesson = Lesson::after(&self.forests, earlier);
        let before = lesson.scores().to_vec();
        let score = lesson.fit(&self.senses, Some(earlier), &mut self.rng);
        let (change, flows) = (lesson.change_from(&before, first_fresh), lesson.flows());
        self.forget(&flows, FAINT[1]);
        (score, change)
    }

    /// Thins out the nodes that hardly any of the answer flows through.
    fn forget(&mut self, mut flows: &[f64], faint: f64) {
        for forest in &mut self.forests {
            let own;
            (own, flows) = flows.split_at(forest.nodes.len());
            forest.thin(|place, factor| (own[place] * factor / faint).max(LEAST_KEPT), &mut self.rng);
        }
    }
}
