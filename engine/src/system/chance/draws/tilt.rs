//! Biases of named draws, as jobs carry them and witnesses store them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Law;

/// The share of draws that ignore tilted odds or a tilted mean, so that no tilt takes away an outcome.
pub(super) const UNTILTED_SHARE: f64 = 0.05;

/// Biases of named draws.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tilts {
    /// Draws at other sites stay as they are.
    pub sites: Arc<[TiltedSite]>,
    /// The run's likelihood ratio is kept for each of these.
    pub proposals: Arc<[Arc<Tilting>]>,
    /// The proposal from which the run draws; none if there is no such proposal.
    pub active: usize,
    /// Whether to keep a record of every site's draws.
    pub record: bool,
}

// Not derived: the default of `Arc<[T]>` counts its copies in a static, which forked clones do not share.
impl Default for Tilts {
    fn default() -> Self {
        Self { sites: Arc::new([]), proposals: Arc::new([]), active: 0, record: false }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TiltedSite {
    pub name: String,
    pub law: Law,
    /// How many of its draws make one [`Context::phase`].
    pub phase_length: u64,
    /// Whether its rare outcomes begin a [`Context::burst`].
    pub starts_bursts: bool,
}

/// The circumstances of a draw, on which its tilt may depend.
///
/// Just after a rare outcome, the context is the number of draws since. That lets a tilt bring one
/// fault in a long run and then others right behind it, which no constant bias can do. Otherwise
/// it is the phase of the run, told by the number of the site's earlier draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Context(pub usize);

impl Context {
    pub const PHASES: usize = 8;
    pub const BURSTS: usize = 9;
    pub const COUNT: usize = Self::PHASES + Self::BURSTS;

    /// The last phase lasts for ever.
    pub fn phase(phase: u64) -> Self {
        Self(phase.min(Self::PHASES as u64 - 1) as usize)
    }

    /// The context of the `age`th draw after a rare outcome: 1, 2, 3 to 4, 5 to 8, and so on.
    pub fn burst(age: u64) -> Option<Self> {
        (age <= 1 << (Self::BURSTS - 1))
            .then(|| Self(Self::PHASES + age.next_power_of_two().ilog2() as usize))
    }

    /// The greatest age in this context, unless it is a phase.
    pub fn oldest(self) -> Option<u64> {
        self.0.checked_sub(Self::PHASES).map(|doublings| 1 << doublings)
    }
}

/// One way to bias a run: a tilt for each of [`Tilts::sites`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tilting(pub Vec<SiteTilt>);

impl Tilting {
    #[inline]
    pub fn tilt(&self, site: usize, context: Context) -> &Tilt {
        self.0.get(site).map_or(&Tilt::None, |site| site.tilt(context))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SiteTilt {
    pub usual: Tilt,
    /// By context.
    pub exceptions: Vec<Option<Tilt>>,
}

impl SiteTilt {
    #[inline]
    pub fn tilt(&self, context: Context) -> &Tilt {
        self.exceptions.get(context.0).and_then(Option::as_ref).unwrap_or(&self.usual)
    }

    pub fn except(&mut self, context: Context, tilt: Tilt) {
        self.exceptions.resize(self.exceptions.len().max(context.0 + 1), None);
        self.exceptions[context.0] = Some(tilt);
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tilt {
    #[default]
    None,
    /// Multiplies the weight of each outcome; by 1 beyond the end of the list.
    Odds(Vec<f64>),
    /// Gives the standard normal this mean, or stretches the standard exponential to it.
    Mean(f64),
    /// Takes a share of the draws from the lower tail, and a share from the upper.
    Tails([Tail; 2]),
}

impl Tilt {
    #[inline]
    pub fn odds(&self, outcome: usize) -> f64 {
        if let Self::Odds(odds) = self { odds.get(outcome).copied().unwrap_or(1.0) } else { 1.0 }
    }

    /// The mean of the odds over outcomes with these `weights`, whose sum is `total`.
    #[inline]
    pub fn mean_odds(&self, weights: &[f64], total: f64) -> f64 {
        weights.iter().enumerate().map(|(outcome, weight)| weight * self.odds(outcome)).sum::<f64>() / total
    }

    /// How much likelier this makes `outcome`.
    #[inline]
    pub fn boost(&self, outcome: usize, mean_odds: f64) -> f64 {
        UNTILTED_SHARE + (1.0 - UNTILTED_SHARE) * self.odds(outcome) / mean_odds
    }

    /// The odds that come closest to making each outcome so many times likelier.
    pub fn from_boosts(boosts: impl Iterator<Item = f64>) -> Self {
        let odds = boosts.map(|boost| ((boost - UNTILTED_SHARE) / (1.0 - UNTILTED_SHARE)).clamp(1e-3, 1e200));
        Self::Odds(odds.collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tail {
    /// The tail holds one draw in two to this power.
    pub depth: u32,
    /// Where it begins.
    pub edge: f64,
    pub share: f64,
}

impl Tail {
    pub const MAX_DEPTH: u32 = 400;

    /// Side 0 is the lower tail.
    pub fn new(law: Law, side: usize, depth: u32, share: f64) -> Self {
        Self { depth, edge: law.tilted_edge_of(side, Self::probability(depth)), share }
    }

    pub fn probability(depth: u32) -> f64 {
        libm::scalbn(1.0, -(depth.min(Self::MAX_DEPTH) as i32))
    }

    /// How much likelier `tails` make a value that lies in this one of them, or in neither.
    pub fn boost(tails: &[Self; 2], side: Option<usize>) -> f64 {
        let inside = side.map_or(0.0, |side| tails[side].share / Self::probability(tails[side].depth));
        1.0 - tails[0].share - tails[1].share + inside
    }
}
