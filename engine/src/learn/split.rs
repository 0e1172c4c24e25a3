//! Weight-window splitting.
//!
//! Each root is an independent run of weight 1. Where a run's weight is well above the ideal for
//! its state, it is split into clones that share the weight; where it is well below, the run plays
//! Russian roulette and carries more weight if it survives. Neither changes the expected weight
//! that reaches the goal, so the estimate is unbiased whatever the guide says.
//!
//! No weight rises above 1, so every root is at least a plain run, and sees what plain runs would see
//! even where the guide is blind. And a tree that outgrows its limit is cut back: it splits no more,
//! and each state with clones still to run gets one, with the weight of all. That bounds its cost,
//! and as it depends only on the past it adds no bias either.

use serde::{Deserialize, Serialize};

use super::path::{Fork, Path};
use super::score::{LearnedScore, Scorer};
use super::senses::{Senses, tame};
use crate::estimate::Tally;
use crate::job::{Job, batch_effort};
use crate::logic::{Goal, Outcome};
use crate::score::Score;
use crate::{Fault, Rng, System, derive_seed};

/// The log of the factor by which a weight may differ from the ideal.
const WINDOW: f64 = 0.7;
/// The most clones of one state, and the most states with clones still to run.
const MAX_CLONES: f64 = 1e6;
const MAX_PENDING: usize = 4096;
/// No tree is cut back before this effort.
const LEAST_TREE_LIMIT: u64 = 20_000_000;

/// Says what weight a state should be visited with.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Guide {
    Learned(Box<LearnedScore>),
    /// Any score, with some rising values of it and the log of the chance of reaching each.
    Given {
        score: Box<Score>,
        levels: Vec<(f64, f64)>,
    },
}

/// The estimator, with its guide frozen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    goal: Goal,
    guide: Guide,
    /// The effort after which a tree is cut back.
    tree_limit: u64,
    seed: u64,
}

impl Split {
    /// Learning made many trees' worth of runs, so its effort bounds that of one tree.
    pub(super) fn new(goal: Goal, guide: Guide, learning_effort: u64, seed: u64) -> Self {
        Self { goal, guide, tree_limit: (4 * learning_effort).max(LEAST_TREE_LIMIT), seed }
    }

    /// The effort of the largest tree; by then a sound guide has shown its worth.
    pub fn tree_limit(&self) -> u64 {
        self.tree_limit
    }
}

/// What some trees gave.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Harvest {
    pub tally: Tally,
    /// How many trees were cut back.
    pub pruned: u64,
    pub effort: u64,
}

impl Harvest {
    pub fn merge(&mut self, other: &Self) {
        self.tally.merge(&other.tally);
        self.pruned += other.pruned;
        self.effort += other.effort;
    }
}

impl Job for Split {
    const KIND: &'static str = "split";
    type Answer = Harvest;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Harvest, Fault> {
        let (mut grower, effort) = (Grower::new(self, batch, system)?, batch_effort(batch));
        while grower.harvest.effort < effort {
            grower.grow()?;
        }
        Ok(grower.harvest)
    }
}

impl Guide {
    fn senses(&self) -> Senses {
        match self {
            Self::Learned(score) => score.senses.clone(),
            Self::Given { .. } => Senses::default(),
        }
    }
}

/// A guide within one worker.
enum BoundGuide<'a> {
    /// With the score and emphasis of the start, added up.
    Learned(Box<Scorer>, f64),
    Given(&'a [(f64, f64)]),
}

impl BoundGuide<'_> {
    /// The log of the ideal weight.
    #[inline]
    fn ideal(&self, path: &Path, system: &dyn System) -> f64 {
        let ideal = match self {
            Self::Learned(scorer, start) => start - scorer.importance(path.sight(system)),
            Self::Given(levels) => {
                let height = tame(path.given(system));
                let reached = levels.partition_point(|(level, _)| *level <= height);
                levels[..reached].last().map_or(0.0, |(_, log_probability)| *log_probability)
            }
        };
        ideal.min(0.0)
    }
}

/// A state with clones still to run.
struct Brood {
    fork: Fork,
    /// The log of each one's weight.
    log_weight: f64,
    clones: u32,
}

struct Grower<'a> {
    system: &'a mut dyn System,
    guide: BoundGuide<'a>,
    stride: u32,
    start: Fork,
    tree_limit: u64,
    /// The system's effort at which the present tree is cut back.
    deadline: u64,
    rng: Rng,
    pending: Vec<Brood>,
    harvest: Harvest,
}

impl<'a> Grower<'a> {
    fn new(split: &'a Split, batch: u64, system: &'a mut dyn System) -> Result<Self, Fault> {
        let (guide, stride, given) = match &split.guide {
            Guide::Learned(score) => {
                let scorer = Box::new(score.scorer(system.names()));
                (BoundGuide::Learned(scorer, score.start + score.emphasis.start), score.stride(), None)
            }
            Guide::Given { score, levels } => (BoundGuide::Given(levels), 1, Some(&**score)),
        };
        Ok(Self {
            guide,
            stride,
            start: Fork::at_start(Path::new(&split.goal, &split.guide.senses(), given, system)?),
            tree_limit: split.tree_limit,
            deadline: 0,
            rng: Rng::new(derive_seed(split.seed, batch)),
            pending: Vec::new(),
            harvest: Harvest::default(),
            system,
        })
    }

    /// Grows one tree, depth first, and adds it to the harvest as one sample.
    fn grow(&mut self) -> Result<(), Fault> {
        let began = self.system.effort();
        self.deadline = began.saturating_add(self.tree_limit);
        self.pending.push(Brood { fork: self.start.clone(), log_weight: 0.0, clones: 1 });
        let (mut satisfied, mut undecided, mut pruned) = (0.0, 0.0, false);
        while let Some(brood) = self.pending.last_mut() {
            let mut log_weight = brood.log_weight;
            brood.clones -= 1;
            if self.system.effort() >= self.deadline {
                log_weight += libm::log(f64::from(std::mem::take(&mut brood.clones) + 1));
                pruned = true;
            }
            let path = brood.fork.branch(self.rng.next_u64(), self.system)?;
            self.pending.pop_if(|brood| brood.clones == 0);
            match self.follow(path, &mut log_weight)? {
                Some(Outcome::Hit) => {
                    satisfied += libm::exp(log_weight);
                    self.harvest.tally.offer_witness(|| self.system.recipe());
                }
                Some(Outcome::Undecided) => undecided += libm::exp(log_weight),
                Some(Outcome::Miss) | None => {}
            }
        }
        self.harvest.tally.add(satisfied, undecided);
        self.harvest.pruned += u64::from(pruned);
        self.harvest.effort += (self.system.effort() - began).max(1);
        Ok(())
    }

    /// Follows one run to its outcome, or to `None` if it loses at roulette.
    fn follow(&mut self, mut path: Path, log_weight: &mut f64) -> Result<Option<Outcome>, Fault> {
        loop {
            for _ in 0..self.stride {
                if let Some(outcome) = path.step(self.system)? {
                    return Ok(Some(outcome));
                }
            }
            let excess = *log_weight - self.guide.ideal(&path, self.system);
            if excess < -WINDOW {
                if self.rng.uniform() >= libm::exp(excess) {
                    return Ok(None);
                }
                *log_weight -= excess;
            } else if excess > WINDOW
                && self.pending.len() < MAX_PENDING
                && self.system.effort() < self.deadline
            {
                let clones = libm::exp(excess).min(MAX_CLONES).round();
                *log_weight -= libm::log(clones);
                // This run goes on as the first of them.
                let fork = Fork::here(&path, self.system)?;
                self.pending.push(Brood { fork, log_weight: *log_weight, clones: clones as u32 - 1 });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{Local, Workers};
    use crate::logic::Property;
    use crate::machine::{Context, Machine};

    /// Estimates the chance that a walk from 1, rising 3 times in 10, gets to 8 before 0.
    fn ruin(log_weight_per_step: f64, tree_limit: u64) -> Harvest {
        let mut x = 1.0;
        let walk = move |context: &mut Context<'_>| {
            x += if context.uniform() < 0.3 { 1.0 } else { -1.0 };
            context.set("x", x);
            context.emit("step").filter(|_| x > 0.0)
        };
        let levels = (1..8).map(|x| (f64::from(x - 8), f64::from(x) * log_weight_per_step)).collect();
        let guide = Guide::Given { score: Box::new(Score::Distance), levels };
        let split =
            Split { goal: Goal::new(Property::parse("F x>=8").unwrap().formula), guide, tree_limit, seed: 1 };
        let workers: &mut dyn Workers = &mut Local::new(Machine::new(walk), u64::MAX);
        let mut whole = Harvest::default();
        workers.collect(&split, 200..204).unwrap().iter().for_each(|harvest| whole.merge(harvest));
        whole
    }

    #[test]
    fn is_unbiased_with_a_good_guide_a_wild_one_and_a_backward_one() {
        let odds: f64 = 7.0 / 3.0;
        let exact = (odds - 1.0) / (odds.powi(8) - 1.0);
        for (slope, tree_limit) in [(-odds.ln(), u64::MAX), (-3.0, 20), (1.0, u64::MAX)] {
            let Harvest { tally, pruned, .. } = ruin(slope, tree_limit);
            let [low, high] = tally.interval(0.999);
            assert!(
                low < exact && exact < high && high < 2.0 * low,
                "slope {slope}: [{low}, {high}] for {exact}"
            );
            assert_eq!(pruned > 0, tree_limit < u64::MAX);
        }
    }
}
