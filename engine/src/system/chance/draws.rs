//! The biases that cross-entropy lays on named draws.
//!
//! A run without tilts pays one test for each draw, and carries one empty pointer in its checkpoints.

mod law;
mod tilt;
mod tilted;

pub use law::{Law, RARE};
pub use tilt::{Context, SiteTilt, Tail, Tilt, TiltedSite, Tilting, Tilts};
pub use tilted::Record;

use super::Chance;
use crate::{Names, Rng, Site};
use tilted::Tilted;

/// The tilts in force, and what they have done to the run so far.
#[derive(Clone, Debug, Default)]
pub struct Draws(Option<Box<Tilted>>);

impl Draws {
    pub(super) fn tilt(&mut self, tilts: &Tilts, names: &mut Names) {
        self.0 = Some(Box::new(Tilted::new(tilts, names)));
    }

    /// For each proposal of the tilts, the logarithm of how much likelier it makes the draws so far.
    pub fn log_ratios(&self) -> impl Iterator<Item = f64> + Clone {
        self.0.iter().flat_map(|tilted| tilted.log_ratios())
    }

    /// What was drawn at each site and in each context, if the tilts asked for a record.
    pub fn records(&self) -> impl Iterator<Item = (Site, Law, Context, &Record)> {
        self.0.iter().flat_map(|tilted| tilted.records())
    }
}

/// Each of these makes no draw unless the run has tilts.
impl Chance {
    #[inline]
    pub(super) fn tilted_coin(&mut self, site: Site, p: f64) -> Option<bool> {
        let (tilted, p) = (self.draws.0.as_mut()?, if p > 0.0 { p.min(1.0) } else { 0.0 });
        let plain = |rng: &mut Rng| usize::from(rng.uniform() < p);
        Some(tilted.discrete(site, Law::of_coin(p), &[1.0 - p, p], &mut self.rng, plain) == 1)
    }

    #[inline]
    pub(super) fn tilted_choice(&mut self, site: Site, weights: &[f64]) -> Option<usize> {
        let plain = |rng: &mut Rng| pick(rng.uniform() * weights.iter().sum::<f64>(), weights, |_| 1.0);
        Some(self.draws.0.as_mut()?.discrete(site, Law::Choice, weights, &mut self.rng, plain))
    }

    #[inline]
    pub(super) fn tilted_standard(&mut self, site: Site, law: Law) -> Option<f64> {
        Some(self.draws.0.as_mut()?.continuous(site, law, &mut self.rng))
    }
}

/// The index at which `rest` is used up by the weights, each times its factor; never one of weight zero.
#[inline]
pub(crate) fn pick(mut rest: f64, weights: &[f64], factor: impl Fn(usize) -> f64) -> usize {
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    let found = (0..last).find(|&index| {
        rest -= weights[index] * factor(index);
        rest < 0.0
    });
    found.unwrap_or(last)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::Change;
    use crate::system::chance::Gate;
    use crate::system::steering::Steering;

    /// A stream whose one site, which it returns too, is drawn with `tilt`.
    fn tilted(seed: u64, law: Law, tilt: Tilt) -> (Chance, Site) {
        let sites = [TiltedSite { name: "x".into(), law, phase_length: 1, starts_bursts: true }].into();
        let proposal = Tilting(vec![SiteTilt { usual: tilt, exceptions: Vec::new() }]);
        let tilts = Tilts { sites, proposals: [Arc::new(proposal)].into(), active: 0, record: true };
        let (mut chance, mut names) = (Chance::new(seed), Names::default());
        chance.apply(&Change::Tilt(tilts), &mut names);
        (chance, names.sites.show("x"))
    }

    fn assert_unbiased(exact: f64, law: Law, tilt: Tilt, event: impl Fn(&mut Gate<'_>, Site) -> bool) {
        let weights = (0..20_000).map(|seed| {
            let (mut chance, site) = tilted(seed, law, tilt.clone());
            if event(&mut Gate::new(&mut chance, &mut Steering::default()), site) {
                (-chance.draws.log_ratios().sum::<f64>()).exp()
            } else {
                0.0
            }
        });
        let estimate = weights.sum::<f64>() / 20_000.0;
        // No case has a relative variance above 12, so this is four standard errors.
        assert!((estimate / exact - 1.0).abs() < 0.1, "{tilt:?}: {estimate:e} instead of {exact:e}");
    }

    #[test]
    fn weights_undo_every_tilt() {
        let tails = |law, low, high| Tilt::Tails([Tail::new(law, 0, low, 0.4), Tail::new(law, 1, high, 0.4)]);
        assert_unbiased(2e-12, Law::LopsidedCoin, Tilt::Odds(vec![1.0, 1e6]), |chance, site| {
            chance.bernoulli(site, 1e-6) & chance.bernoulli(site, 2e-6)
        });
        assert_unbiased(1e-3 / 3.0, Law::Choice, Tilt::Odds(vec![1.0, 7.0, 500.0]), |chance, site| {
            (chance.choice(site, &[999.0, 0.0, 1.0]), chance.choice(site, &[1.0, 1.0, 0.0, 1.0])) == (2, 3)
        });
        assert_unbiased(9.865876e-10, Law::Normal, Tilt::Mean(6.0), |chance, site| {
            chance.normal(site, 1.0, 2.0) > 13.0
        });
        assert_unbiased(2.0 * 9.865876e-10, Law::Normal, tails(Law::Normal, 28, 29), |chance, site| {
            chance.normal(site, 0.0, 1.0).abs() > 6.0
        });
        assert_unbiased((-8f64).exp(), Law::Exponential, Tilt::Mean(8.0), |chance, site| {
            chance.exponential(site, 4.0) > 2.0
        });
        assert_unbiased(
            1e-20 + (-46f64).exp(),
            Law::Exponential,
            tails(Law::Exponential, 66, 65),
            |chance, site| !(1e-20..46.0).contains(&chance.exponential(site, 1.0)),
        );
    }

    #[test]
    fn recording_alone_changes_no_draw() {
        let draws = |chance: &mut Chance, site| {
            let steering = &mut Steering::default();
            let mut chance = Gate::new(chance, steering);
            let discrete = (chance.bernoulli(site, 0.3), chance.choice(site, &[1.0, 0.0, 2.0]));
            (discrete, chance.exponential(site, 2.0), chance.normal(site, 1.0, 3.0))
        };
        let ((mut recorded, site), mut plain) = (tilted(1, Law::Coin, Tilt::None), Chance::new(1));
        assert!((0..1000).all(|_| draws(&mut recorded, site) == draws(&mut plain, site)));
        assert_eq!(recorded.draws.records().map(|(.., record)| record.draws).sum::<f64>(), 4000.0);
        assert_eq!(recorded.draws.log_ratios().collect::<Vec<_>>(), [0.0]);
    }

    #[test]
    fn a_tilt_never_makes_the_impossible_happen() {
        let (mut chance, site) = tilted(1, Law::LopsidedCoin, Tilt::Odds(vec![1e-9, 1e9]));
        let steering = &mut Steering::default();
        let mut gate = Gate::new(&mut chance, steering);
        assert!((0..1000).all(|_| !gate.bernoulli(site, 0.0) && gate.bernoulli(site, 1.0)));
        assert!(chance.draws.log_ratios().all(|log_ratio| log_ratio.abs() < 1e-9));
    }
}
