//! Weight-window splitting.
//!
//! Each root is an independent run of weight 1. Where a run's weight is well above the ideal for
//! its state, it is split into clones that share the weight; where it is well below, the run plays
//! Russian roulette and carries more weight if it survives. Neither changes the expected weight
//! that reaches the goal, so the estimate is unbiased whatever the guide says.
//!
//! Two things depart from the textbook scheme. No weight rises above 1, so every root is at least a
//! plain run, and sees what plain runs would see even where the guide is blind. And roulette is
//! stratified: each run holds one uniform number, its luck, and the `n` clones of a run get one
//! `n`th of the unit interval each. When clones fall back together, the right number survive
//! instead of a random one.

use serde::{Deserialize, Serialize};

use super::knob;
use super::path::{Fork, Path};
use super::score::{LearnedScore, Scorer};
use super::senses::{Senses, tame};
use crate::score::Score;
use crate::estimate::Tally;
use crate::job::{Job, batch_effort};
use crate::logic::{Goal, Outcome};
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
    /// What it took to find the guide. Learning made many trees' worth of runs, so it bounds one tree.
    learning_effort: u64,
    seed: u64,
}

impl Split {
    pub(super) fn new(goal: Goal, guide: Guide, learning_effort: u64, seed: u64) -> Self {
        Self { goal, guide, learning_effort, seed }
    }

    pub fn learning_effort(&self) -> u64 {
        self.learning_effort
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
        let mut grower = Grower::new(self, system)?;
        let mut seeds = Rng::new(derive_seed(self.seed, batch));
        let effort = batch_effort(batch);
        while grower.harvest.effort < effort {
            grower.grow(seeds.next_u64())?;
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
    Learned(Scorer, f64),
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

/// What a run stands for.
#[derive(Clone, Copy)]
struct Stake {
    log_weight: f64,
    /// Uniform in `[0, 1)`. The run survives any roulette whose chance is greater.
    luck: f64,
    /// How many runs this one stands for since its tree was cut back. It is kept apart from the
    /// weight, so that cutting back changes no decision and stays independent of luck.
    stand_in: f64,
}

/// The clones of one state.
struct Brood {
    stake: Stake,
    clones: usize,
    next: usize,
}

impl Brood {
    /// The next clone's stake. With `prune`, one at random stands for all that are left.
    fn take(&mut self, prune: bool, rng: &mut Rng) -> Stake {
        let taken = if prune { self.clones - self.next } else { 1 };
        let clone = self.next + if prune { rng.below(taken) } else { 0 };
        self.next += taken;
        Stake {
            luck: (clone as f64 + self.stake.luck) / self.clones as f64,
            stand_in: self.stake.stand_in * taken as f64,
            ..self.stake
        }
    }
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
    pending: Vec<(Fork, Brood)>,
    harvest: Harvest,
    window: f64,
    stratify: bool,
}

impl<'a> Grower<'a> {
    fn new(split: &'a Split, system: &'a mut dyn System) -> Result<Self, Fault> {
        let (guide, stride, given) = match &split.guide {
            Guide::Learned(score) => {
                let scorer = score.scorer(system.names());
                (BoundGuide::Learned(scorer, score.start + score.emphasis.start), score.stride(), None)
            }
            Guide::Given { score, levels } => (BoundGuide::Given(levels), 1, Some(&**score)),
        };
        Ok(Self {
            guide,
            stride,
            start: Fork::at_start(Path::new(&split.goal, &split.guide.senses(), given, system)?),
            tree_limit: (4 * split.learning_effort).max(LEAST_TREE_LIMIT),
            deadline: 0,
            rng: Rng::new(0),
            pending: Vec::new(),
            harvest: Harvest::default(),
            window: knob("WINDOW", WINDOW),
            stratify: knob("STRAT", 1.0) > 0.0,
            system,
        })
    }

    /// Grows one tree, depth first, and adds it to the harvest as one sample.
    fn grow(&mut self, seed: u64) -> Result<(), Fault> {
        let began = self.system.effort();
        (self.rng, self.deadline) = (Rng::new(seed), began.saturating_add(self.tree_limit));
        let stake = Stake { log_weight: 0.0, luck: self.rng.uniform(), stand_in: 1.0 };
        self.pending.push((self.start.clone(), Brood { stake, clones: 1, next: 0 }));
        let (mut satisfied, mut undecided, mut pruned) = (0.0, 0.0, false);
        while let Some((fork, brood)) = self.pending.last_mut() {
            let mut stake = brood.take(self.system.effort() >= self.deadline, &mut self.rng);
            let path = fork.branch(self.rng.next_u64(), self.system)?;
            self.pending.pop_if(|(_, brood)| brood.next == brood.clones);
            let outcome = self.follow(path, &mut stake)?;
            let weight = || libm::exp(stake.log_weight) * stake.stand_in;
            match outcome {
                Some(Outcome::Hit) => {
                    satisfied += weight();
                    self.harvest.tally.offer_witness(|| self.system.recipe());
                }
                Some(Outcome::Undecided) => undecided += weight(),
                Some(Outcome::Miss) | None => {}
            }
            pruned |= stake.stand_in > 1.0;
        }
        self.harvest.tally.add(satisfied, undecided);
        self.harvest.pruned += u64::from(pruned);
        self.harvest.effort += (self.system.effort() - began).max(1);
        Ok(())
    }

    /// Follows one run to its outcome, or to `None` if it loses at roulette.
    fn follow(&mut self, mut path: Path, stake: &mut Stake) -> Result<Option<Outcome>, Fault> {
        loop {
            for _ in 0..self.stride {
                if let Some(outcome) = path.step(self.system)? {
                    return Ok(Some(outcome));
                }
            }
            let excess = stake.log_weight - self.guide.ideal(&path, self.system);
            if excess < -self.window {
                let chance = libm::exp(excess);
                if !self.stratify { stake.luck = self.rng.uniform(); }
                if stake.luck >= chance {
                    return Ok(None);
                }
                *stake = Stake { log_weight: stake.log_weight - excess, luck: stake.luck / chance, ..*stake };
            } else if excess > self.window {
                let clones = libm::exp(excess).min(MAX_CLONES).round();
                stake.log_weight -= libm::log(clones);
                let mut brood = Brood { stake: *stake, clones: clones as usize, next: 0 };
                let prune = self.system.effort() >= self.deadline || self.pending.len() >= MAX_PENDING;
                *stake = brood.take(prune, &mut self.rng);
                if !prune {
                    self.pending.push((Fork::here(&path, self.system)?, brood));
                }
            }
        }
    }
}
