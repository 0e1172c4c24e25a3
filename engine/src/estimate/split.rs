//! The estimator that splits runs and steers their draws.
//!
//! Each sample is one tree, which a [`Splitter`] grows from a fresh run; or the trees of a long run's [`Segments`].
//! Where the runs fall into strata, a sample is of one of them, picked at random.

use std::ops::{ControlFlow, RangeFrom};

use serde::{Deserialize, Serialize};

use super::guide::Guide;
use super::segments::Segments;
use super::splitter::Splitter;
use super::{RouteWeights, Tally};
use crate::job::{Halt, Job, Workers, batch_effort};
use crate::query::Goal;
use crate::system::steering::{BoundProposal, Proposal};
use crate::{Fault, Rng, System, derive_seed};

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
    /// Those of the strata that its proposal excludes, each with its share of the samples.
    pub(crate) strata: Vec<(f64, Split)>,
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
        Self { goal, guide, proposal, segments: None, strata: Vec::new(), tree_limit, seed }
    }

    /// Whether it steers draws into regions that ordinary runs hardly ever reach.
    pub fn leaps(&self) -> bool {
        self.proposal.gain() >= FAR_LEAP || !self.strata.is_empty()
    }

    /// The effort of the largest tree; by then a sound guide has shown its worth.
    pub fn tree_limit(&self) -> u64 {
        self.tree_limit
    }

    /// Grows trees that no estimate has, until they are worth so many hits or took this effort.
    pub(crate) fn trial(&self, hits: f64, effort: u64, workers: &mut dyn Workers) -> Result<Trees, Halt> {
        let mut whole = Trees::default();
        workers.run(self, Self::TRIAL_BATCHES, |trees| {
            whole.merge(&trees);
            let is_over = whole.tally.effective_hits() >= hits || whole.effort >= effort;
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(whole)
    }

    /// Adds one sample of its own stratum to the splitter's trees.
    fn sample(&self, splitter: &mut Splitter<'_>, system: &mut dyn System) -> Result<(), Fault> {
        match &self.segments {
            Some(segments) => segments.sample(splitter, self.tree_limit, system),
            None => splitter.grow(&splitter.root.clone(), 0.0, self.tree_limit, system, &mut ()).map(drop),
        }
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
        let (mut rng, mut trees) = (Rng::new(derive_seed(self.seed, batch)), Trees::default());
        let own = 1.0 - self.strata.iter().map(|(share, _)| share).sum::<f64>();
        let mut strata = Vec::new();
        for (share, split) in self.strata.iter().map(|(share, split)| (*share, split)).chain([(own, self)]) {
            let mut splitter = Splitter::new(split, rng.next_u64(), system)?;
            splitter.share = share;
            strata.push((split, splitter, system.steering().propose(BoundProposal::default())));
        }
        while strata.iter().map(|(_, splitter, _)| splitter.trees.effort).sum::<u64>() < batch_effort(batch) {
            let mut choice = rng.uniform();
            let is_chosen = |(share, _): &(f64, Self)| {
                choice -= share;
                choice < 0.0
            };
            let (split, splitter, proposal) =
                &mut strata[self.strata.iter().position(is_chosen).unwrap_or(self.strata.len())];
            system.steering().propose(std::mem::take(proposal));
            split.sample(splitter, system)?;
            *proposal = system.steering().propose(BoundProposal::default());
        }
        strata.iter().for_each(|(_, splitter, _)| trees.merge(&splitter.trees));
        Ok(trees)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::Local;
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
        let goal = Goal::new(Property::parse("F x>=8").unwrap().formula);
        let split = Split { tree_limit, ..Split::new(goal, guide, Proposal::default(), 0, 1) };
        let workers: &mut dyn Workers = &mut Local::new(Machine::new(walk), u64::MAX);
        let mut whole = Trees::default();
        workers.collect(&split, 200..232).unwrap().iter().for_each(|trees| whole.merge(trees));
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
