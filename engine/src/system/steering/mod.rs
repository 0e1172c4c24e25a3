//! Steers the draws themselves.
//!
//! Splitting amplifies what shows between events, and cannot see a route that opens with one rare draw.
//! So a draw may *leap*: take its value from a rare [`Region`], at a rate that a [`Proposal`] sets. Other
//! draws follow a [`Histogram`], which favours the ordinary values that lead on. The run's weight is
//! multiplied by the likelihood ratio, which keeps every estimate unbiased.
//!
//! Steering belongs to the job, not to the run: no checkpoint holds it, and each batch begins without
//! it. A recipe lists the values that were put in, so a witness replays without it too.

mod histogram;
mod proposal;
mod region;
mod stratum;
mod tape;

pub use histogram::{BINS, Histogram};
pub use proposal::{AFTER_LEAP, BoundProposal, Histograms, Leap, MAX_PENDING, Proposal, ROWS};
pub use region::{Domain, Region, Side};
pub use stratum::{BoundStratum, MAX_EXCLUDED, MAX_MARKS, Marks, Stratum};
pub use tape::{Centre, Move, Normal, Point, Scope, Tape};

use self::proposal::Density;
use crate::{Site, derive_seed};

/// One draw, as the trail lists it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Draw {
    /// The run's first draw has index 1.
    pub index: u64,
    pub site: Site,
    pub domain: Domain,
    pub value: u64,
    /// The row of the proposal that it was drawn with, and the region of that in which it fell.
    pub row: usize,
    pub region: Option<Region>,
    /// The likelihood ratio of the draws before it since the latest event.
    pub ratio: f64,
}

/// A [`Leap`] that a run has made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Leapt {
    pub site: Site,
    pub region: Region,
    pub probability: f64,
}

/// What steering has done to some draws.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effect {
    /// Their true probability over the one with which they were drawn.
    pub ratio: f64,
    pub rarest: Option<Leapt>,
    pub marks: Marks,
    /// For some sites, the ratio that histograms gave their draws in the latest step that had any; or 0.
    pub pending: [f32; MAX_PENDING],
}

impl Default for Effect {
    fn default() -> Self {
        Self { ratio: 1.0, rarest: None, marks: Marks::default(), pending: [0.0; MAX_PENDING] }
    }
}

impl Effect {
    /// Takes in the effect on later draws.
    #[inline]
    pub fn extend(&mut self, later: &Self) {
        self.ratio *= later.ratio;
        later.rarest.into_iter().for_each(|leapt| self.note(leapt));
        self.marks.extend(&later.marks);
        let latest = |place: usize| {
            if later.pending[place] > 0.0 { later.pending[place] } else { self.pending[place] }
        };
        self.pending = std::array::from_fn(latest);
    }

    #[inline]
    fn note(&mut self, leapt: Leapt) {
        if self.rarest.is_none_or(|rarest| leapt.probability < rarest.probability) {
            self.rarest = Some(leapt);
        }
    }
}

/// What a job does to the draws of a system. The default leaves them alone, at the cost of one test each.
#[derive(Debug, Default)]
pub struct Steering {
    is_on: bool,
    proposal: BoundProposal,
    row: usize,
    /// Since the latest [`Self::take_effect`].
    effect: Effect,
    trail: Option<Vec<Draw>>,
    tape: Option<Tape>,
}

impl Steering {
    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Returns the earlier proposal.
    pub fn propose(&mut self, proposal: BoundProposal) -> BoundProposal {
        let earlier = std::mem::replace(&mut self.proposal, proposal);
        self.update();
        earlier
    }

    #[inline]
    pub fn stratum(&self) -> &BoundStratum {
        &self.proposal.stratum
    }

    /// Chooses the proposal's row for the draws to come.
    #[inline]
    pub fn set_row(&mut self, row: usize) {
        self.row = row;
    }

    #[inline]
    pub fn take_effect(&mut self) -> Effect {
        std::mem::take(&mut self.effect)
    }

    /// Lists the draws to come in `trail`, or nowhere; and returns the list so far.
    pub fn swap_trail(&mut self, trail: Option<Vec<Draw>>) -> Option<Vec<Draw>> {
        let earlier = std::mem::replace(&mut self.trail, trail);
        self.update();
        earlier
    }

    /// Takes the draws to come from `tape`, or from the run's stream; and returns the tape so far.
    pub fn swap_tape(&mut self, tape: Option<Tape>) -> Option<Tape> {
        let earlier = std::mem::replace(&mut self.tape, tape);
        self.update();
        earlier
    }

    fn update(&mut self) {
        self.is_on = !self.proposal.is_empty() || self.trail.is_some() || self.tape.is_some();
    }

    /// The value of a draw for which the stream gave `natural`, made of `noise`; or to which the recipe
    /// gives a `forced` one, which has no ratio.
    pub(super) fn steer(&mut self, draw: Draw, noise: u64, forced: Option<u64>) -> u64 {
        let Draw { index, site, domain, value: natural, .. } = draw;
        let (natural, noise) =
            self.tape.as_mut().map_or((natural, noise), |tape| tape.next(index, site, domain));
        let row = if self.effect.rarest.is_some() { AFTER_LEAP } else { self.row };
        let mut draw = Draw { value: forced.unwrap_or(natural), row, ratio: self.effect.ratio, ..draw };
        if let Some(table) = self.proposal.table(site, domain) {
            let choice = (derive_seed(noise, 0) >> 11) as f64 / (1u64 << 53) as f64;
            if forced.is_none() {
                draw.value = table.draw(row, natural, choice, noise);
            }
            let Density { whole, ordinary, rarest } = table.density(row, draw.value);
            if forced.is_none() {
                let pending = &mut self.effect.pending[table.slot];
                self.effect.ratio /= whole;
                *pending =
                    (if *pending > 0.0 { *pending } else { 1.0 } / ordinary as f32).max(f32::MIN_POSITIVE);
            }
            if let Some((region, probability)) = rarest {
                draw.region = Some(region);
                self.effect.note(Leapt { site, region, probability });
            }
        }
        self.proposal.stratum.mark(site, domain, draw.value, &mut self.effect.marks);
        if let Some(trail) = &mut self.trail {
            trail.push(draw);
        }
        draw.value
    }
}
