//! Splitting along a long run.
//!
//! In one tree over a long run, clones keep falling back to ordinary states, where roulette decides how many
//! go on to the end. That number drifts, and swamps all else. So here one run, the *trunk*, goes its way
//! alone, and short trees grow from it at intervals. Each counts the hits of one segment of the steps, and
//! starts early enough to climb to the goal by then. The trunk's own outcome never counts.
//!
//! The segments tile the run, so their sum is unbiased, whether or not the run is the same throughout.

use serde::{Deserialize, Serialize};

use super::path::Fork;
use super::splitter::Splitter;
use crate::system::steering::Proposal;
use crate::{Fault, System};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Segments {
    /// The steps of one, and those by which its tree starts before it.
    pub length: u64,
    pub lead: u64,
    /// Only one in so many has a tree, which stands for the others too.
    pub spacing: u64,
    /// The trunk leaps too, for the effect of a rare draw may outlast a segment.
    pub proposal: Proposal,
}

impl Segments {
    /// Adds all the trees of one trunk to the splitter's, as one sample.
    pub fn sample(
        &self,
        splitter: &mut Splitter<'_>,
        tree_limit: u64,
        system: &mut dyn System,
    ) -> Result<(), Fault> {
        let (began, root) = (system.effort(), splitter.root.clone());
        let (mut idle, mut log_weight, mut sums) = (self.proposal.bind(system.names()), 0.0, [0.0; 2]);
        let (mut trunk, first) = (root.clone(), splitter.rng.below(self.spacing as usize) as u64);
        for segment in (first..).step_by(self.spacing as usize) {
            let start = segment * self.length;
            if start > 0 {
                idle = system.steering().propose(idle);
                let reached = advance(&trunk, start, splitter.rng.next_u64(), system)?;
                idle = system.steering().propose(idle);
                let Some((fork, ratio)) = reached else { break };
                (trunk, log_weight) = (fork, log_weight + libm::log(ratio));
            }
            splitter.steps = if start > 0 { start + self.lead } else { 0 }..start + self.length + self.lead;
            let found = splitter.descend(&trunk, log_weight, tree_limit, system, &mut ())?;
            sums = [0, 1].map(|kind| sums[kind] + self.spacing as f64 * found[kind]);
        }
        splitter.trees.tally.add(sums[0], sums[1]);
        splitter.trees.effort += (system.effort() - began).max(1);
        Ok(())
    }
}

/// The trunk at a later step and the likelihood ratio of the way there, unless it ends first.
fn advance(
    trunk: &Fork,
    steps: u64,
    seed: u64,
    system: &mut dyn System,
) -> Result<Option<(Fork, f64)>, Fault> {
    let mut path = trunk.branch(seed, system)?;
    while path.judge.steps() < steps {
        if path.step(system)?.is_some() {
            return Ok(None);
        }
    }
    let ratio = path.take_ratio();
    Ok(Some((Fork::here(&path, system)?, ratio)))
}
