//! Which of the candidates that led to the goal are worth keeping.
//!
//! Much that only goes along with the cause leads there too, as the nodes of a list do with its length. Each
//! would be explored and learned, for nothing. But the cause is extreme at all their hits, and they are not at its.

use super::climb::{Climb, Summit, Term};
use super::walk::Origin;
use crate::{Fault, System};

/// Standard deviations from its usual course at which a candidate may have had a part in a hit.
const UNUSUAL: f64 = 1.5;
/// A candidate accounts for another's hit if it was then at this part of the height of its own.
const ACCOUNTS: f64 = 0.85;

/// How one candidate fared.
pub(super) struct Trial {
    pub candidate: usize,
    pub climb: Climb,
    pub seed: u64,
    pub summit: Summit,
}

impl Trial {
    pub fn has_arrived(&self) -> bool {
        self.summit.hit && self.summit.height >= UNUSUAL
    }

    /// The one on trial.
    pub fn term(&self) -> &Term {
        self.climb.terms.last().expect("a climb has a term")
    }
}

/// The terms of the climbs that arrived. Levels come before totals, and none is kept that another stands for.
pub(super) fn leaders(
    trials: &[Trial],
    origin: &Origin,
    system: &mut dyn System,
) -> Result<Vec<Term>, Fault> {
    let mut arrived: Vec<&Trial> = trials.iter().filter(|trial| trial.has_arrived()).collect();
    arrived.sort_by_key(|trial| (trial.term().drift != 0.0, trial.candidate));
    let watched: Vec<Term> = arrived.iter().map(|trial| trial.term().clone()).collect();
    let again = |trial: &&Trial| {
        Climb { watched: watched.clone(), ..trial.climb.clone() }.make(origin, trial.seed, system)
    };
    let summits: Vec<Summit> = arrived.iter().map(again).collect::<Result<_, _>>()?;
    let accounts = |cause: usize, hit: usize| {
        summits[hit]
            .watched
            .get(cause)
            .is_some_and(|height| *height >= ACCOUNTS * arrived[cause].summit.height)
    };
    let is_follower =
        |own: usize| (0..arrived.len()).any(|other| accounts(other, own) && !accounts(own, other));
    let mut kept: Vec<usize> = (0..arrived.len()).filter(|&own| !is_follower(own)).collect();
    if kept.is_empty() {
        kept.extend(0..arrived.len());
    }
    let terms: Vec<&Term> = kept.into_iter().flat_map(|own| &arrived[own].climb.terms).collect();
    let is_covered = |term: &Term| terms.iter().any(|other| other.source.covers(&term.source));
    Ok(terms.iter().filter(|term| !is_covered(term)).map(|&term| term.clone()).collect())
}
