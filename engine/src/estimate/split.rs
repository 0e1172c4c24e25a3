//! Weight-window splitting, with steered draws.
//!
//! Each root is an independent run of weight 1, and each steered draw multiplies the weight by its
//! likelihood ratio. Where a run's weight is well above the ideal for its state, it is split into clones
//! that share the weight; where it is well below, the run plays Russian roulette and carries more weight
//! if it survives. None of this changes the expected weight that reaches the goal, so the estimate is
//! unbiased whatever the guide and the proposal say.
//!
//! No ideal weight is above 1, so every root is at least a plain run, and sees what plain runs would see
//! even where the guide is blind. And a tree that outgrows its limit is cut back: it splits no more,
//! and each state with clones still to run gets one, with the weight of all. That bounds its cost,
//! and as it depends only on the past it adds no bias either.

use std::ops::{Range, RangeFrom};

use serde::{Deserialize, Serialize};

use super::guide::{BoundGuide, Guide};
use super::path::{Fork, Path};
use super::segments::Segments;
use super::{RouteWeights, Tally};
use crate::job::{Job, batch_effort};
use crate::query::{Goal, Outcome};
use crate::system::steering::Proposal;
use crate::{Fault, Rng, System, derive_seed};

/// The log of the factor by which a weight may differ from the ideal.
const WINDOW: f64 = 0.7;
/// The most clones of one state, and the most states with clones still to run.
const MAX_CLONES: f64 = 1e6;
const MAX_PENDING: usize = 4096;
/// The factor by which a proposal favours a region that only it can reach.
const FAR_LEAP: f64 = 1000.0;
/// No tree is cut back before this effort.
const LEAST_TREE_LIMIT: u64 = 20_000_000;

/// The estimator, with its guide and its proposal frozen.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    pub(crate) goal: Goal,
    pub(crate) guide: Guide,
    pub(crate) proposal: Proposal,
    /// For long runs.
    pub(crate) segments: Option<Segments>,
    /// The effort after which a tree is cut back.
    tree_limit: u64,
    seed: u64,
}

impl Split {
    /// No estimate will reach these.
    pub(crate) const TRIAL_BATCHES: RangeFrom<u64> = u64::MAX / 2..;

    /// Learning made many trees' worth of runs, so its effort bounds that of one tree.
    pub(crate) fn new(goal: Goal, guide: Guide, proposal: Proposal, learning_effort: u64, seed: u64) -> Self {
        let tree_limit = (4 * learning_effort).max(LEAST_TREE_LIMIT);
        Self { goal, guide, proposal, segments: None, tree_limit, seed }
    }

    /// Whether it steers draws into regions that ordinary runs hardly ever reach.
    pub fn leaps(&self) -> bool {
        self.proposal.gain() >= FAR_LEAP
    }

    /// The effort of the largest tree; by then a sound guide has shown its worth.
    pub fn tree_limit(&self) -> u64 {
        self.tree_limit
    }
}

/// What some trees gave.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trees {
    pub tally: Tally,
    pub routes: RouteWeights,
    /// How many trees were cut back.
    pub pruned: u64,
    pub effort: u64,
    /// The most steps that a hit took from where its run was ordinary.
    pub longest_climb: u64,
}

impl Trees {
    pub fn merge(&mut self, other: &Self) {
        self.tally.merge(&other.tally);
        self.routes.merge(&other.routes);
        self.pruned += other.pruned;
        self.effort += other.effort;
        self.longest_climb = self.longest_climb.max(other.longest_climb);
    }
}

impl Job for Split {
    const KIND: &'static str = "split";
    type Answer = Trees;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Trees, Fault> {
        let mut splitter = Splitter::new(self, derive_seed(self.seed, batch), system)?;
        let root = splitter.root.clone();
        while splitter.trees.effort < batch_effort(batch) {
            match &self.segments {
                Some(segments) => segments.sample(&mut splitter, self.tree_limit, system)?,
                None => drop(splitter.grow(&root, 0.0, self.tree_limit, system, &mut ())?),
            }
        }
        Ok(splitter.trees)
    }
}

/// Looks on while a tree grows.
pub(crate) trait Observer {
    /// A run is about to make a stride with the log of this weight. It has just been cloned, if `is_new`.
    #[inline(always)]
    fn before(
        &mut self,
        _path: &Path,
        _log_weight: f64,
        _is_new: bool,
        _system: &mut dyn System,
    ) -> Result<(), Fault> {
        Ok(())
    }

    #[inline(always)]
    fn after(&mut self, _system: &mut dyn System) {}
}

impl Observer for () {}

/// A state with clones still to run.
struct Branching {
    fork: Fork,
    /// The log of each one's weight.
    log_weight: f64,
    clones: u32,
}

/// A [`Split`] at work in one system, whose draws it steers.
pub(crate) struct Splitter<'a> {
    pub guide: BoundGuide<'a>,
    pub root: Fork,
    pub trees: Trees,
    /// The system's effort at which the present tree is cut back.
    deadline: u64,
    /// Only outcomes at these steps count, and no run goes on beyond them.
    pub steps: Range<u64>,
    pub rng: Rng,
    pending: Vec<Branching>,
}

impl<'a> Splitter<'a> {
    pub fn new(split: &'a Split, seed: u64, system: &mut dyn System) -> Result<Self, Fault> {
        let proposal = split.proposal.bind(system.names());
        system.steering().propose(proposal);
        let (guide, path) = split.guide.bind(&split.goal, system)?;
        let (root, trees) = (Fork::at_start(path), Trees::default());
        Ok(Self {
            guide,
            root,
            trees,
            deadline: 0,
            steps: 0..u64::MAX,
            rng: Rng::new(seed),
            pending: Vec::new(),
        })
    }

    /// Grows one tree, depth first, and adds it to the others as one sample. Returns the weight that hit.
    pub fn grow(
        &mut self,
        root: &Fork,
        log_weight: f64,
        max_effort: u64,
        system: &mut dyn System,
        observer: &mut impl Observer,
    ) -> Result<f64, Fault> {
        let began = system.effort();
        let [satisfied, undecided] = self.descend(root, log_weight, max_effort, system, observer)?;
        self.trees.tally.add(satisfied, undecided);
        self.trees.effort += (system.effort() - began).max(1);
        Ok(satisfied)
    }

    /// The weight that hits in one tree, and the weight that is left undecided.
    pub fn descend(
        &mut self,
        root: &Fork,
        log_weight: f64,
        max_effort: u64,
        system: &mut dyn System,
        observer: &mut impl Observer,
    ) -> Result<[f64; 2], Fault> {
        self.deadline = system.effort().saturating_add(max_effort);
        self.pending.push(Branching { fork: root.clone(), log_weight, clones: 1 });
        let (mut satisfied, mut undecided, mut pruned) = (0.0, 0.0, false);
        while let Some(branching) = self.pending.last_mut() {
            let mut log_weight = branching.log_weight;
            branching.clones -= 1;
            if system.effort() >= self.deadline {
                log_weight += libm::log(f64::from(std::mem::take(&mut branching.clones) + 1));
                pruned = true;
            }
            let mut path = branching.fork.branch(self.rng.next_u64(), system)?;
            self.pending.pop_if(|branching| branching.clones == 0);
            let outcome = self.follow(&mut path, &mut log_weight, system, observer)?;
            match outcome.filter(|_| self.steps.contains(&path.judge.steps())) {
                Some(Outcome::Hit) => {
                    self.trees.longest_climb = self.trees.longest_climb.max(path.climb());
                    satisfied += libm::exp(log_weight);
                    self.trees.routes.add(libm::exp(log_weight), path.rarest_leap(), true, system);
                    self.trees.tally.offer_witness(|| system.recipe());
                }
                Some(Outcome::Undecided) => undecided += libm::exp(log_weight),
                Some(Outcome::Miss) | None => {}
            }
        }
        self.trees.pruned += u64::from(pruned);
        Ok([satisfied, undecided])
    }

    /// Follows one run to its outcome, or to `None` if it loses at roulette.
    fn follow(
        &mut self,
        path: &mut Path,
        log_weight: &mut f64,
        system: &mut dyn System,
        observer: &mut impl Observer,
    ) -> Result<Option<Outcome>, Fault> {
        observer.before(path, *log_weight, true, system)?;
        loop {
            let outcome = path.stride(self.guide.stride, system)?;
            observer.after(system);
            let ratio = path.take_ratio();
            if ratio != 1.0 {
                *log_weight += libm::log(ratio);
            }
            if outcome.is_some() || path.judge.steps() >= self.steps.end {
                return Ok(outcome);
            }
            let excess = *log_weight - self.guide.look(path, system).ideal;
            if excess < -WINDOW {
                if self.rng.uniform() >= libm::exp(excess) {
                    return Ok(None);
                }
                *log_weight -= excess;
            } else if excess > WINDOW && self.pending.len() < MAX_PENDING && system.effort() < self.deadline {
                let clones = libm::exp(excess).min(MAX_CLONES).round();
                *log_weight -= libm::log(clones);
                // This run goes on as the first of them.
                let fork = Fork::here(path, system)?;
                self.pending.push(Branching { fork, log_weight: *log_weight, clones: clones as u32 - 1 });
            }
            observer.before(path, *log_weight, false, system)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{Local, Workers};
    use crate::query::Property;
    use crate::score::Score;
    use crate::system::machine::{Context, Machine};

    /// Estimates the chance that a walk from 1, rising 3 times in 10, gets to 8 before 0.
    fn ruin(log_weight_per_step: f64, tree_limit: u64) -> Trees {
        let mut x = 1.0;
        let walk = move |context: &mut Context<'_>| {
            x += if context.uniform() < 0.3 { 1.0 } else { -1.0 };
            context.set("x", x);
            context.emit("step").filter(|_| x > 0.0)
        };
        let levels = (1..8).map(|x| (f64::from(x - 8), f64::from(x) * log_weight_per_step)).collect();
        let guide = Guide::Given { score: Box::new(Score::Distance), levels, start: -6.0 };
        let split = Split {
            goal: Goal::new(Property::parse("F x>=8").unwrap().formula),
            guide,
            proposal: Proposal::default(),
            segments: None,
            tree_limit,
            seed: 1,
        };
        let workers: &mut dyn Workers = &mut Local::new(Machine::new(walk), u64::MAX);
        let mut whole = Trees::default();
        workers.collect(&split, 200..204).unwrap().iter().for_each(|trees| whole.merge(trees));
        whole
    }

    #[test]
    fn is_unbiased_with_a_good_guide_a_wild_one_and_a_backward_one() {
        let odds: f64 = 7.0 / 3.0;
        let exact = (odds - 1.0) / (odds.powi(8) - 1.0);
        for (slope, tree_limit) in [(-odds.ln(), u64::MAX), (-3.0, 20), (1.0, u64::MAX)] {
            let Trees { tally, pruned, .. } = ruin(slope, tree_limit);
            let [low, high] = tally.interval(0.999);
            assert!(
                low < exact && exact < high && high < 2.0 * low,
                "slope {slope}: [{low}, {high}] for {exact}"
            );
            assert_eq!(pruned > 0, tree_limit < u64::MAX);
        }
    }
}
