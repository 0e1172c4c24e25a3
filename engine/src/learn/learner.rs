//! The learning loop.

use super::advice;
use super::axis::Axis;
use super::fit::Lesson;
use super::forest::{Forest, Node, typical_probability};
use super::knob;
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

macro_rules! debug { ($($t:tt)*) => { if knob("DEBUG", 0.0) > 0.0 { eprintln!($($t)*) } } }

/// The size of the swarms of each round.
const SWARM_SIZES: [f64; 6] = [50.0, 100.0, 200.0, 300.0, 400.0, 400.0];
/// The swarms of one round. It is fixed, so that the number of workers changes nothing.
const SWARMS: u64 = 2;
/// The score has settled when a round changes it by less than this, as a standard deviation.
const SETTLED: f64 = 0.45;
/// After the first fit and after later ones, nodes with less flow than this are forgotten.
const FAINT: [f64; 2] = [1e-5, 2e-3];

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
        self.senses = terrain.senses(model, filter, hmm::Options { seed, threads, ..hmm::Options::default() });
        Ok(self.explore(&terrain, thoroughness)?.map(|climbs| Route {
            profile: advice::profile(&climbs, &self.goal, &self.senses),
            probability: typical_probability(climbs.iter().map(|climb| &climb.forest)),
            run_effort: terrain.effort(),
            thoroughness,
            climbs,
        }))
    }

    pub fn learn(&mut self, Route { climbs, run_effort, thoroughness, .. }: Route) -> Result<Learned, Halt> {
        let t = std::time::Instant::now();
        self.workers.announce("learning");
        let mut score = self.first_fit(climbs);
        let max_effort = (4 * self.effort).max(2000 * run_effort).max(5_000_000);
        for (round, size) in SWARM_SIZES.into_iter().enumerate() {
            let size = size * f64::from(1 << thoroughness);
            let swarm = Swarm { goal: self.goal.clone(), score, size, max_effort, seed: self.rng.next_u64() };
            let flights = self.workers.collect(&swarm, 0..SWARMS)?;
            for f in &flights { debug!("  swarm p {:.1e} nodes {} effort {} {:?}", f.forest.probability, f.forest.nodes.len(), f.effort, t.elapsed()); }
            self.effort += flights.iter().map(|flight| flight.effort).sum::<u64>();
            let arrived = flights.iter().all(|flight| flight.forest.probability > 0.0);
            let change;
            (score, change) = self.refit(&swarm.score, flights.into_iter().map(|flight| flight.forest));
            debug!("fit: start {:.1e} emph {:.1} change {change:.2} nodes {} width {} stride {} at {:?}", score.start.exp(), score.emphasis.start, self.forests.iter().map(|f| f.nodes.len()).sum::<usize>(), score.network.fans.len(), score.stride(), t.elapsed());
            if round > thoroughness as usize && arrived && change < knob("SETTLED", SETTLED) {
                break;
            }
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
        let best = climbs.max_by(|a, b| a.forest.probability.total_cmp(&b.forest.probability)).expect("two ladders");
        if best.forest.probability > 0.0 {
            let levels = best.rungs.iter().map(|rung| (rung.height, rung.log_probability)).collect();
            return Ok(Ok(self.freeze(Guide::Given { score, levels })));
        }
        let top = best.rungs.last().map(|rung| format!("{} = {}", score.quantity(), score.label(rung.height)));
        Ok(Err(format!(
            "no run got past {}; give a score that rises in smaller steps, or leave out --score",
            top.as_deref().unwrap_or("the start")
        )))
    }

    pub(super) fn climb(&mut self, ladders: Vec<Ladder>) -> Result<Vec<Climb>, Halt> {
        let job = Ladders { goal: self.goal.clone(), senses: self.senses.clone(), ladders, seed: self.rng.next_u64() };
        let mut climbs = self.workers.collect(&job, 0..job.ladders.len() as u64)?;
        for (climb, ladder) in climbs.iter_mut().zip(&job.ladders) {
            debug!("  ladder {:.60} pat {}: p {:.1e} rungs {} last {:.1?} nodes {} effort {} stuck {:?}", format!("{:?}", ladder.axes[0]), ladder.patience, climb.forest.probability, climb.rungs.len(), climb.rungs.last().map(|r| (r.height, r.log_probability)), climb.forest.nodes.len(), climb.effort, climb.stuck_after);
            self.witness = self.witness.take().or(climb.witness.take());
            self.effort += climb.effort;
        }
        Ok(climbs)
    }

    fn freeze(&mut self, guide: Guide) -> Split {
        Split::new(self.goal.clone(), guide, self.effort, self.rng.next_u64())
    }

    /// Starts from the guess that each state on a successful ladder carries an equal part of its result.
    fn first_fit(&mut self, climbs: Vec<Climb>) -> LearnedScore {
        self.forests.extend(climbs.into_iter().map(|climb| climb.forest));
        let best = self.forests.iter().map(|forest| forest.probability).fold(0.0, f64::max);
        let guess = |forest: &Forest, node: &Node| {
            libm::log((forest.probability / (3.0 * forest.worth * node.weight)).max(best).min(1.0))
        };
        let guesses = self.forests.iter().flat_map(|forest| forest.nodes.iter().map(|node| guess(forest, node)));
        let mut lesson = Lesson::new(&self.forests, guesses.collect());
        let score = lesson.fit(&self.senses, None, &mut self.rng);
        let flows = lesson.flows();
        debug!("first fit: start {:.1e} nodes {}", score.start.exp(), flows.len());
        self.forget(&flows, FAINT[0]);
        score
    }

    /// The score after fresh forests, and how much it changed on them.
    fn refit(&mut self, earlier: &LearnedScore, fresh: impl Iterator<Item = Forest>) -> (LearnedScore, f64) {
        let first_fresh = self.forests.iter().map(|forest| forest.nodes.len()).sum();
        self.forests.extend(fresh);
        let mut lesson = Lesson::after(&self.forests, earlier);
        let before = lesson.scores().to_vec();
        let score = lesson.fit(&self.senses, Some(earlier), &mut self.rng);
        let (change, flows) = (lesson.change_from(&before, first_fresh), lesson.flows());
        self.forget(&flows, FAINT[1]);
        (score, change)
    }

    /// Drops the nodes that hardly any of the answer flows through. One just beyond those that
    /// matter stays, to show what a hopeless state looks like.
    fn forget(&mut self, mut flows: &[f64], faint: f64) {
        for forest in &mut self.forests {
            let own;
            (own, flows) = flows.split_at(forest.nodes.len());
            forest.prune(|place, node| own[place] >= faint || own[node.parent as usize] >= 10.0 * faint);
        }
    }
}
