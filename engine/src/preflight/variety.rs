//! Finds out whether runs, and clones of one run, differ at all.
//!
//! Equal traces prove nothing: a program with one fault in a billion shows the same trace every
//! time we look. What does prove that a run is deterministic is that it never took a number from
//! its random stream, so that is what we watch.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::logic::{Judge, Outcome};
use crate::{Change, Event, Fault, Recipe, Rng, System, derive_seed};

/// No further pair of runs starts after so many, or after so much effort.
const PROBES: u64 = 64;
const EFFORT: u64 = 200_000;

/// A clone that does draw numbers is followed only so far.
const CLONE_EFFORT: u64 = 5_000;

/// A future with fewer events is not worth cloning, and tells nothing.
const SHORTEST_FUTURE: u64 = 3;

/// So many clones that stray, from runs that never do, are no coincidence: whatever the chance
/// of straying, this happens less than once in 1e9 times.
const STRAYING_CLONES: usize = 32;

/// About a second of real processes.
const NATIVE_EFFORT: u64 = 30_000_000;
const NATIVE_RUNS: usize = 32;
const FEWEST_NATIVE_RUNS: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Variety {
    /// Nothing suggests that chance escapes us.
    Ordinary,
    /// This run was decided without drawing a number, so every run is the same.
    Deterministic { outcome: Outcome, recipe: Recipe },
    /// Chance is drawn at one point only, and all clones made after it behave alike.
    IdenticalClones,
    /// Every run and clone that we tried gave one trace, though they may differ rarely.
    OneTraceSeen,
}

/// What followed a checkpoint.
struct Future {
    digest: u64,
    steps: u64,
    drew: bool,
}

pub(super) fn of_clones(system: &mut dyn System, judge: &Judge, seed: u64) -> Result<Variety, Fault> {
    let end = system.effort() + EFFORT;
    let (mut futures, mut probes, mut strayed, mut longest, mut drew) = (BTreeSet::new(), 0, 0, 0, false);
    // All plain runs are compared over one length, which the first clone sets.
    let mut length = None;
    while probes < PROBES && (system.effort() < end || strayed > 0) {
        let seed = derive_seed(seed, probes);
        probes += 1;
        let mut judge = judge.clone();
        match run_to_first_draw(system, &mut judge, seed)? {
            Some(outcome) if !has_drawn(system, seed) => {
                return Ok(Variety::Deterministic { outcome, recipe: system.recipe() });
            }
            Some(_) => continue,
            None => {}
        }

        let (checkpoint, clone_seed) = (system.save()?, derive_seed(seed, 0));
        system.apply(&Change::Reseed(clone_seed))?;
        let clone = follow(system, judge.clone(), clone_seed, length)?;
        system.restore(&checkpoint)?;
        let plain = follow(system, judge, seed, length.or(Some(clone.steps)))?;

        length = length.or(clone.drew.then_some(clone.steps));
        futures.insert(plain.digest);
        strayed += usize::from(clone.digest != plain.digest);
        (longest, drew) = (longest.max(clone.steps), drew || clone.drew);
        if strayed > 0 && (futures.len() > 1 || probes as usize >= 2 * strayed) {
            return Ok(Variety::Ordinary);
        }
        if strayed == STRAYING_CLONES {
            return Err(Fault(
                "clones differ, but every plain run is the same: the program seeds its generator again after \
                 fcssc has. Call smc_snapshot() once it is seeded, or build with `fcssc cc --uniform FUNCTION`"
                    .into(),
            ));
        }
    }

    // Named draws are ours by definition, and can be biased even where clones are no use.
    let named = system.names().sites.shown().next().is_some();
    let seeded_apart = futures.len() >= 4 && 2 * futures.len() as u64 > probes;
    Ok(if strayed > 0 || named || longest < SHORTEST_FUTURE {
        Variety::Ordinary
    } else if !drew || seeded_apart {
        Variety::IdenticalClones
    } else if futures.len() == 1 {
        Variety::OneTraceSeen
    } else {
        Variety::Ordinary
    })
}

/// Real processes tell nothing of their draws. One that seeds itself from the time in seconds may
/// change its trace once while we look.
pub(super) fn of_processes(system: &mut dyn System, judge: &Judge, seed: u64) -> Result<Variety, Fault> {
    let end = system.effort() + NATIVE_EFFORT;
    let (mut stretches, mut runs, mut longest) = (Vec::new(), 0, 0);
    while runs < NATIVE_RUNS && stretches.len() <= 2 && system.effort() < end {
        system.start(derive_seed(seed, runs as u64))?;
        let (mut judge, mut digest, mut outcome) = (judge.clone(), 0, None);
        while outcome.is_none() {
            outcome = judge.step(system)?;
            digest = absorb(digest, &judge, system);
        }
        stretches.push(digest);
        stretches.dedup();
        (runs, longest) = (runs + 1, longest.max(judge.event().index));
    }
    let alike = stretches.len() <= 2 && runs >= FEWEST_NATIVE_RUNS && longest > 0;
    Ok(if alike { Variety::OneTraceSeen } else { Variety::Ordinary })
}

fn has_drawn(system: &dyn System, seed: u64) -> bool {
    system.chance().rng != Rng::new(seed)
}

/// Stops at the first event after a draw, or with the outcome.
fn run_to_first_draw(
    system: &mut dyn System,
    judge: &mut Judge,
    seed: u64,
) -> Result<Option<Outcome>, Fault> {
    system.start(seed)?;
    loop {
        let outcome = judge.step(system)?;
        if outcome.is_some() || has_drawn(system, seed) {
            return Ok(outcome);
        }
    }
}

/// Follows a run for `length` steps. Without a length, it stops soon after its first draw, but not
/// before, since chance may begin late.
fn follow(
    system: &mut dyn System,
    mut judge: Judge,
    seed: u64,
    length: Option<u64>,
) -> Result<Future, Fault> {
    let (mut digest, mut steps, mut end) = (0, 0, None);
    loop {
        let outcome = judge.step(system)?;
        digest = derive_seed(absorb(digest, &judge, system), judge.event().time.to_bits());
        steps += 1;
        end = end.or_else(|| has_drawn(system, seed).then(|| system.effort() + CLONE_EFFORT));
        let enough = length.map_or(end.is_some_and(|end| system.effort() >= end), |length| steps >= length);
        if outcome.is_some() || enough {
            return Ok(Future { digest, steps, drew: end.is_some() });
        }
    }
}

/// Adds the latest event, but not its time, to a hash. Variables that are 0 count as absent.
fn absorb(digest: u64, judge: &Judge, system: &dyn System) -> u64 {
    let Event { symbol, thread, .. } = judge.event();
    let set = system.values().iter().zip(0..).filter(|(value, _)| **value != 0.0);
    let words = set.flat_map(|(value, index)| [index, value.to_bits()]);
    words.chain([u64::from(symbol.0), u64::from(*thread)]).fold(digest, derive_seed)
}
