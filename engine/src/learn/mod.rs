//! Learns a score from the program alone, and splits runs by it.
//!
//! Plain runs (`scout`) show what there is to see (`senses`). Ladders along everything that moves
//! (`ladder`, `explore`) find a way to the goal and record the states on it (`forest`). A score is
//! fitted to the record (`features`, `tree`, `fit`), steers further runs, and is fitted again until
//! it settles. Then it is frozen, and fresh runs estimate (`split`).

mod algebra;
mod axis;
mod emphasis;
mod explore;
mod features;
mod fit;
mod forest;
mod ladder;
mod landscape;
mod network;
mod path;
mod score;
mod scout;
mod senses;
mod split;
mod swarm;

pub use landscape::{Landscape, Span};
pub use score::{LearnedScore, Tracker};
pub use split::{Harvest, Split};

use crate::hmm::{self, FilterKind, Hmm};
use crate::job::wire::Kind;
use crate::job::{Halt, Workers};
use crate::logic::Goal;
use crate::score::Score;
use crate::{Recipe, Rng, derive_seed};
use axis::Axis;
use fit::Lesson;
use forest::Forest;
use ladder::{Climb, Ladder, Ladders};
use scout::Terrain;
use senses::Senses;
use split::Guide;
use swarm::Swarm;

pub(crate) const JOBS: &[Kind] =
    &[Kind::of::<scout::Scout>(), Kind::of::<Ladders>(), Kind::of::<Swarm>(), Kind::of::<Split>()];

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let knobs = KNOBS.get_or_init(|| {
        let text = std::env::var("KNOBS").unwrap_or_default();
        text.split_whitespace()
            .filter_map(|word| {
                let (k, v) = word.split_once('=')?;
                Some((k.to_owned(), v.parse().ok()?))
            })
            .collect()
    });
    knobs.iter().find(|(key, _)| key == name).map_or(default, |(_, value)| *value)
}
macro_rules! debug { ($($t:tt)*) => { if knob("DEBUG", 0.0) > 0.0 { eprintln!($($t)*) } } }

/// Runs the learning loop for one goal.
pub struct Learner<'a> {
    workers: &'a mut dyn Workers,
    goal: Goal,
    seed: u64,
    /// How many jobs have been given out; each has its own seed.
    jobs: u64,
    senses: Senses,
    forests: Vec<Forest>,
    witness: Option<Recipe>,
    effort: u64,
}

impl<'a> Learner<'a> {
    pub fn new(workers: &'a mut dyn Workers, goal: Goal, seed: u64) -> Self {
        Self {
            workers,
            goal,
            seed,
            jobs: 0,
            senses: Senses::default(),
            forests: Vec::new(),
            witness: None,
            effort: 0,
        }
    }

    /// A run that reached the goal while learning, even if learning was cut short.
    pub fn witness(&self) -> Option<&Recipe> {
        self.witness.as_ref()
    }

    pub fn model(&self) -> Option<&Hmm> {
        self.senses.model.as_ref()
    }

    fn next_seed(&mut self) -> u64 {
        self.jobs += 1;
        derive_seed(self.seed, self.jobs)
    }

    fn climb(&mut self, ladders: &[Ladder]) -> Result<Vec<Climb>, Halt> {
        let seed = self.next_seed();
        let job =
            Ladders { goal: self.goal.clone(), senses: self.senses.clone(), ladders: ladders.to_vec(), seed };
        let t = std::time::Instant::now();
        let mut climbs = self.workers.collect(&job, 0..ladders.len() as u64)?;
        for (climb, ladder) in climbs.iter_mut().zip(ladders) {
            debug!(
                "  ladder {:.60} pat {}: p {:.1e} rungs {} last {:.1?} nodes {} effort {} stuck {:?}",
                format!("{:?}", ladder.axes[0]).split("Score").next().unwrap(),
                ladder.patience,
                climb.probability,
                climb.rungs.len(),
                climb.rungs.last().map(|r| (r.height, r.log_probability)),
                climb.forest.nodes.len(),
                climb.effort,
                climb.obstacle.map(|o| o.tries)
            );
            self.witness = self.witness.take().or(climb.witness.take());
            self.effort += climb.effort;
        }
        debug!("  climbed in {:?}", t.elapsed());
        Ok(climbs)
    }

    /// The learned score, or advice on where the search for the goal was stuck.
    pub fn learn(
        &mut self,
        model: Option<Hmm>,
        filter: FilterKind,
        threads: usize,
    ) -> Result<Result<LearnedScore, String>, Halt> {
        let seed = self.next_seed();
        let t = std::time::Instant::now();
        let terrain = Terrain::scout(self.workers, &self.goal, seed)?;
        self.senses =
            terrain.senses(model, filter, hmm::Options { seed, threads, ..hmm::Options::default() });
        debug!(
            "scouted in {:?}, states {:?}, common {:?}",
            t.elapsed(),
            self.model().map(Hmm::states),
            self.senses.common
        );
        let climbs = match self.explore(&terrain)? {
            Ok(climbs) => climbs,
            Err(advice) => return Ok(Err(advice)),
        };
        self.workers.announce("learning");
        let mut score = self.first_fit(climbs);
        for round in 0..knob("ROUNDS", 3.0) as usize {
            let t = std::time::Instant::now();
            let size = knob("SIZE", 50.0) * knob("SIZEG", 2.0).powi(round as i32);
            let swarm = Swarm { goal: self.goal.clone(), score, size, max_effort: self.effort.max(3_000_000), seed: self.next_seed() };
            let flights = self.workers.collect(&swarm, 0..2)?;
            for f in &flights { self.effort += f.effort; debug!("  swarm p {:.1e} nodes {} effort {} {:?}", f.forest.probability, f.forest.nodes.len(), f.effort, t.elapsed()); }
            score = self.refit(&swarm.score, flights.into_iter().map(|flight| flight.forest).collect());
        }
        Ok(Ok(score))
    }

    pub fn split(&mut self, score: LearnedScore) -> Split {
        self.freeze(Guide::Learned(Box::new(score)))
    }

    /// Splitting by a score of the user's choice, or advice if that score does not lead to the goal.
    pub fn split_by(&mut self, score: Score) -> Result<Result<Split, String>, Halt> {
        let (score, quantity) = (Box::new(score.clone()), score.quantity());
        let ladder = Ladder {
            axes: vec![Axis::Given(score.clone())],
            size: 200,
            patience: 10_000,
            max_tries: 200_000,
            max_effort: 200_000_000,
            depth: -680.0,
        };
        let climbs = self.climb(&[ladder.clone(), ladder])?;
        let best = climbs.into_iter().max_by(|a, b| a.probability.total_cmp(&b.probability)).unwrap_or_default();
        Ok(if best.probability > 0.0 {
            Ok(self.freeze(Guide::Given { score, rungs: best.rungs }))
        } else {
            let reached = best.rungs.last().map_or("the start".to_owned(), |rung| format!("{quantity} = {}", score.label(rung.height)));
            Err(format!("no run got past {reached}; give a score that rises in smaller steps, or leave out --score"))
        })
    }

    fn freeze(&mut self, guide: Guide) -> Split {
        Split { goal: self.goal.clone(), guide, tree_limit: (4 * self.effort).max(10_000_000), seed: self.next_seed() }
    }

    /// Starts from the guess that each rung of a successful ladder is on the way to the goal.
    fn first_fit(&mut self, climbs: Vec<Climb>) -> LearnedScore {
        let t = std::time::Instant::now();
        let start = libm::log(climbs.iter().map(|climb| climb.probability).fold(0.0, f64::max));
        let mut guesses = Vec::new();
        for Climb { forest, probability, .. } in climbs {
            let guess =
                |node: &forest::Node| (libm::log(probability / forest.worth / node.weight) - 1.0).max(start).min(0.0);
            guesses.extend(forest.nodes.iter().map(guess));
            self.forests.push(forest);
        }
        let mut rng = Rng::new(self.next_seed());
        let mut lesson = Lesson::new(&self.forests, guesses);
        let score = lesson.fit(&self.senses, None, &mut rng);
        debug!("first fit: start {:.1e} nodes {} in {:?}", score.start.exp(), lesson.scores().len(), t.elapsed());
        let flows = (0..lesson.scores().len()).map(|node| lesson.flow(node)).collect();
        self.prune(flows, knob("PRUNE0", 1e-5));
        score
    }

    fn prune(&mut self, flows: Vec<f64>, least: f64) {
        let mut first = 0;
        for forest in &mut self.forests {
            let count = forest.nodes.len();
            let parents: Vec<usize> = forest.nodes.iter().map(|node| node.parent as usize).collect();
            forest.prune(|node| flows[first + node] >= least || flows[first + parents[node]] >= 10.0 * least);
            first += count;
        }
    }

    fn refit(&mut self, score: &LearnedScore, fresh: Vec<Forest>) -> LearnedScore {
        let t = std::time::Instant::now();
        let fresh_count: usize = fresh.iter().map(|forest| forest.nodes.len()).sum();
        self.forests.extend(fresh);
        let mut rng = Rng::new(self.next_seed());
        let mut lesson = Lesson::after(&self.forests, score);
        let before = lesson.scores().to_vec();
        let count = before.len();
        let score = lesson.fit(&self.senses, Some(score), &mut rng);
        let d: Vec<(f64, f64)> = lesson.targets().iter().filter(|t| t.point >= count - fresh_count).map(|t| (t.weight, (before[t.point] - lesson.scores()[t.point]).clamp(-5.0, 5.0))).collect();
        let w = d.iter().map(|x| x.0).sum::<f64>();
        let mean = d.iter().map(|x| x.0 * x.1).sum::<f64>() / w;
        let sd = (d.iter().map(|x| x.0 * (x.1 - mean).powi(2)).sum::<f64>() / w).sqrt();
        debug!("fit: start {:.1e} emph {:.1} change {mean:.2} sd {sd:.2} nodes {count} width {} stride {} in {:?}", score.start.exp(), score.emphasis.start, score.network.fans.len(), score.stride(), t.elapsed());
        let flows = (0..count).map(|node| lesson.flow(node)).collect();
        self.prune(flows, knob("PRUNE", 0.002));
        score
    }
}
