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

use std::ops::Range;

use super::guide::BoundGuide;
use super::path::{Fork, Path};
use super::{Split, Trees};
use crate::query::Outcome;
use crate::{Fault, Rng, System};

/// The log of the factor by which a weight may differ from the ideal.
const WINDOW: f64 = 1.0;
/// The most clones of one state, and the most states with clones still to run.
const MAX_CLONES: f64 = 1e6;
const MAX_PENDING: usize = 4096;

/// Looks on while a tree grows.
pub(crate) trait Observer {
    /// If not, the tree is one of the program as it is steered, and its weights carry no likelihood ratios.
    const CORRECTS: bool = true;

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

    /// Whether the rest of a tree is of no interest, once this weight has hit.
    #[inline(always)]
    fn has_enough(&self, _satisfied: f64) -> bool {
        false
    }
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
    /// Its part of an estimate's samples. Its hits count so much the more.
    pub share: f64,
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
            share: 1.0,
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
            let weight = libm::exp(log_weight) / self.share;
            match outcome.filter(|_| self.steps.contains(&path.judge.steps())) {
                Some(Outcome::Hit) => {
                    self.trees.longest_climb = self.trees.longest_climb.max(path.climb());
                    satisfied += weight;
                    self.trees.routes.add(weight, path.rarest_leap(), true, system);
                    self.trees.tally.offer_witness(|| system.recipe());
                }
                Some(Outcome::Undecided) => undecided += weight,
                Some(Outcome::Miss) | None => {}
            }
            if observer.has_enough(satisfied) {
                self.pending.clear();
            }
        }
        self.trees.pruned += u64::from(pruned);
        Ok([satisfied, undecided])
    }

    /// Follows one run to its outcome, or to `None` if it loses at roulette.
    fn follow<O: Observer>(
        &mut self,
        path: &mut Path,
        log_weight: &mut f64,
        system: &mut dyn System,
        observer: &mut O,
    ) -> Result<Option<Outcome>, Fault> {
        observer.before(path, *log_weight, true, system)?;
        loop {
            let outcome = path.stride(self.guide.stride, system)?;
            observer.after(system);
            let ratio = path.take_ratio();
            if O::CORRECTS && ratio != 1.0 {
                *log_weight += libm::log(ratio);
            }
            if outcome.is_some() || path.judge.steps() >= self.steps.end {
                return Ok(outcome);
            }
            let mut excess = *log_weight - self.guide.look(path, system).ideal;
            if excess.abs() > WINDOW {
                excess -=
                    path.pending(|ratio| (ratio < 1.0) == (excess < 0.0)).clamp(-excess.abs(), excess.abs());
            }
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
