//! Weight-window splitting, with steered draws.
//!
//! Each root is an independent run of weight 1, and each steered draw multiplies the weight by its
//! likelihood ratio. Where a run's weight is well above the ideal for its state, it is split into clones
//! that share the weight; where it is well below, the run plays Russian roulette and carries more weight
//! if it survives. None of this changes the expected weight that reaches the goal, so the estimate is
//! unbiased whatever the guide and the proposal say.
//!
//! The roulette is stratified. Each run holds a uniform *ticket* that decides it, and clones divide the unit
//! interval among them. So of the clones that fall back to where they were split, one goes on, as in RESTART.
//!
//! No ideal weight is above 1, so every root is at least a plain run, and sees what plain runs would see
//! even where the guide is blind. And a tree that outgrows its limit is cut back: from then on one clone,
//! picked at random, stands for all those of its state. That bounds its cost, and adds no bias either.

use std::ops::Range;

use super::guide::BoundGuide;
use super::path::{Fork, Path};
use super::{Split, Trees};
use crate::query::Outcome;
use crate::{Fault, Rng, System};

/// The logs of the factors by which a weight may lie below and above the ideal.
const WINDOW: [f64; 2] = [1.5, 1.0];
/// The most clones of one state, and the most states with clones still to run.
const MAX_CLONES: f64 = 1e6;
const MAX_PENDING: usize = 4096;

/// Looks on while a tree grows.
pub(crate) trait Observer {
    /// A run is about to make a stride with this weight. It has just been cloned, if `is_new`.
    #[inline(always)]
    fn before(
        &mut self,
        _path: &Path,
        _weight: impl FnOnce() -> f64,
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

/// What a run counts for.
#[derive(Clone, Copy)]
struct Stake {
    log_weight: f64,
    /// The runs of that weight which it stands for; more than one only in a tree that is cut back.
    copies: f64,
    ticket: f64,
}

impl Stake {
    fn weight(&self) -> f64 {
        self.copies * libm::exp(self.log_weight)
    }
}

/// A state with clones still to run. The run that came to it went on as the first of them.
struct Branching {
    fork: Fork,
    /// That of each, but for the ticket.
    stake: Stake,
    clones: u32,
    left: u32,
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
        let stake = Stake { log_weight, copies: 1.0, ticket: self.rng.uniform() };
        let mut next = Some((root.branch(self.rng.next_u64(), system)?, stake));
        let (mut satisfied, mut undecided, mut pruned) = (0.0, 0.0, false);
        while let Some((mut path, mut stake)) = next {
            let outcome = self.follow(&mut path, &mut stake, system, observer)?;
            let weight = stake.weight() / self.share;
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
            pruned |= !self.pending.is_empty() && system.effort() >= self.deadline;
            next = self.next_clone(system)?;
        }
        self.trees.pruned += u64::from(pruned);
        Ok([satisfied, undecided])
    }

    fn next_clone(&mut self, system: &mut dyn System) -> Result<Option<(Path, Stake)>, Fault> {
        let Some(Branching { fork, stake, clones, left }) = self.pending.last_mut() else { return Ok(None) };
        let taken = if system.effort() < self.deadline { 1 } else { *left };
        *left -= taken;
        let ticket = (f64::from(1 + *left) + f64::from(taken) * self.rng.uniform()) / f64::from(*clones);
        let stake = Stake { copies: stake.copies * f64::from(taken), ticket, ..*stake };
        let path = fork.branch(self.rng.next_u64(), system)?;
        self.pending.pop_if(|branching| branching.left == 0);
        Ok(Some((path, stake)))
    }

    /// Follows one run to its outcome, or to `None` if it loses at roulette.
    fn follow(
        &mut self,
        path: &mut Path,
        stake: &mut Stake,
        system: &mut dyn System,
        observer: &mut impl Observer,
    ) -> Result<Option<Outcome>, Fault> {
        let mut is_new = true;
        loop {
            observer.before(path, || stake.weight(), std::mem::take(&mut is_new), system)?;
            let outcome = path.stride(self.guide.stride, system)?;
            observer.after(system);
            let ratio = path.take_ratio();
            if ratio != 1.0 {
                stake.log_weight += libm::log(ratio);
            }
            if outcome.is_some() || path.judge.steps() >= self.steps.end {
                return Ok(outcome);
            }
            let excess = stake.log_weight - self.guide.look(path, system).ideal;
            let is_outside = |excess| !(-WINDOW[0]..=WINDOW[1]).contains(&excess);
            if !is_outside(excess) {
                continue;
            }
            let excused =
                path.pending(|ratio| (ratio < 1.0) == (excess < 0.0)).clamp(-excess.abs(), excess.abs());
            let excess = excess - excused;
            if is_outside(excess) && excess < 0.0 {
                (stake.ticket, stake.log_weight) =
                    (stake.ticket / libm::exp(excess), stake.log_weight - excess);
                if stake.ticket >= 1.0 {
                    return Ok(None);
                }
            } else if is_outside(excess) {
                self.split(path, stake, libm::exp(excess).min(MAX_CLONES).round(), system)?;
            }
        }
    }

    /// The run goes on as the first of so many clones or, if there is no room for the others, as any of them.
    fn split(
        &mut self,
        path: &Path,
        stake: &mut Stake,
        clones: f64,
        system: &mut dyn System,
    ) -> Result<(), Fault> {
        (stake.log_weight, stake.ticket) = (stake.log_weight - libm::log(clones), stake.ticket / clones);
        if self.pending.len() < MAX_PENDING && system.effort() < self.deadline {
            let (fork, clones) = (Fork::here(path, system)?, clones as u32);
            self.pending.push(Branching { fork, stake: *stake, clones, left: clones - 1 });
        } else {
            let ticket = self.rng.uniform();
            stake.ticket = if ticket * clones < 1.0 { stake.ticket } else { ticket };
            stake.copies *= clones;
        }
        Ok(())
    }
}
