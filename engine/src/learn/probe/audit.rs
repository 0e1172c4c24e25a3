//! Looks for the draws whose effect shows only later: trees that grow from them yield more than the guide expects.

use super::forcing::Forcing;
use super::sample::Sample;
use super::{Lead, Prober};
use crate::estimate::splitter::Observer;
use crate::settings::probes::*;
use crate::{Fault, System};

/// The weight that a tree is not expected to yield.
struct Surprise(f64);

impl Observer for Surprise {
    fn has_enough(&self, satisfied: f64) -> bool {
        satisfied >= self.0
    }
}

impl Prober<'_> {
    /// Grows a few trees from each extreme, and suspects those whose trees yield too much.
    pub(super) fn audit(&mut self, system: &mut dyn System) -> Result<(), Fault> {
        let (leads, trees, max_effort) =
            (std::mem::take(&mut self.leads), &self.splitter.trees, self.probes.max_effort);
        let share = (max_effort / (leads.len() * AUDIT_TREES).max(1) as u64).max(1);
        let effort = share.max(AUDIT_EFFORT * trees.effort / trees.tally.hits().max(HITS)).min(max_effort);
        for Lead { leap, samples } in leads {
            self.findings.audited.insert(leap.clone());
            let mut surprises = 0;
            for tree in 0..AUDIT_TREES {
                // The samples come by turn, and within a turn from the late states to the early ones.
                let sample = samples
                    [if tree < 2 { tree * (samples.len() - 1) } else { self.rng.below(samples.len()) }];
                let value = leap.region.value_at(leap.domain, self.rng.uniform(), self.rng.next_u64());
                let times = if self.surprises(sample, value, effort, system)? { CONFIRMATIONS } else { 0 };
                for _ in 0..times {
                    surprises +=
                        usize::from(surprises < SURPRISES && self.surprises(sample, value, effort, system)?);
                }
                if surprises >= SURPRISES {
                    self.findings.suspects.insert(leap);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Whether a tree that starts with this value yields far more than the guide expects.
    fn surprises(
        &mut self,
        sample: &Sample,
        value: u64,
        effort: u64,
        system: &mut dyn System,
    ) -> Result<bool, Fault> {
        let unsteered = self.probes.split.proposal.unsteered().bind(system.names());
        system.steering().propose(unsteered);
        let forcing = Forcing::new(sample, &self.splitter.guide, 1, system)?;
        let Some((fork, outlook)) = forcing.map(|mut forcing| forcing.fork(value)).transpose()?.flatten()
        else {
            return Ok(false);
        };
        let proposal = self.probes.split.proposal.bind(system.names());
        system.steering().propose(proposal);
        let mut surprise = Surprise(SURPRISE * libm::exp(outlook.ideal + outlook.score));
        let [found, _] = self.splitter.descend(&fork, outlook.ideal, effort, system, &mut surprise)?;
        Ok(surprise.has_enough(found))
    }
}
