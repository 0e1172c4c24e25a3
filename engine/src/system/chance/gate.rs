//! The one way to a run's chance.
//!
//! Every draw takes from the stream what it would take unsteered, and steering only replaces the value.
//! Stored witnesses replay only while the first of these stays as it is.

use super::{Chance, Law};
use crate::Site;
use crate::system::steering::{Domain, Draw, Side, Steering};

/// Draws for a program. A `site` is asked for only if the draw may be steered.
pub struct Gate<'a> {
    pub(super) chance: &'a mut Chance,
    steering: &'a mut Steering,
}

/// The inverse of [`quantile`], for a draw that steering has replaced.
fn tail(quantile: u64) -> (Side, f64) {
    Domain::Quantile.tail(quantile)
}

/// The [`Domain::Quantile`] of a number in `[0, 1)`.
fn quantile(uniform: f64) -> u64 {
    let (side, beyond) = if uniform < 0.5 { (Side::Lower, uniform) } else { (Side::Upper, 1.0 - uniform) };
    Domain::Quantile.value(side, beyond, 0)
}

impl<'a> Gate<'a> {
    #[inline(always)]
    pub fn new(chance: &'a mut Chance, steering: &'a mut Steering) -> Self {
        Self { chance, steering }
    }

    /// Uniform in `[0, 1)`.
    #[inline(always)]
    pub fn uniform(&mut self, site: impl FnOnce() -> Site) -> f64 {
        self.field(site, Domain::Fraction, 11) as f64 / (1u64 << 53) as f64
    }

    /// The `count` bits of a random word that lie above its lowest `shift`.
    #[inline(always)]
    pub fn bits(&mut self, site: impl FnOnce() -> Site, count: u32, shift: u32) -> u64 {
        self.field(site, Domain::Integer(count), shift)
    }

    /// Uniform in `0..count`, to within `count` parts in 2^64.
    #[inline(always)]
    pub fn below(&mut self, site: impl FnOnce() -> Site, count: usize) -> usize {
        ((u128::from(self.bits(site, u64::BITS, 0)) * count as u128) >> 64) as usize
    }

    /// The scheduler's pick among `count` threads.
    #[inline(always)]
    pub fn pick(&mut self, site: impl FnOnce() -> Site, count: usize) -> usize {
        ((u128::from(self.field(site, Domain::Pick, 0)) * count as u128) >> 64) as usize
    }

    /// A word that is never steered, since it only seeds or names something.
    #[inline]
    pub fn entropy(&mut self) -> u64 {
        self.chance.rng.next_u64()
    }

    #[inline]
    pub fn bernoulli(&mut self, site: Site, p: f64) -> bool {
        if let Some(outcome) = self.chance.tilted_coin(site, p) {
            return outcome;
        }
        let uniform = self.chance.rng.uniform();
        match self.replace(|| site, Domain::Quantile, || quantile(uniform), uniform.to_bits()).map(tail) {
            None => uniform < p,
            Some((Side::Lower, beyond)) => beyond < p,
            Some((Side::Upper, beyond)) => beyond > 1.0 - p,
        }
    }

    #[inline]
    pub fn exponential(&mut self, site: Site, rate: f64) -> f64 {
        self.standard(site, Law::Exponential) / rate
    }

    #[inline]
    pub fn normal(&mut self, site: Site, mean: f64, sd: f64) -> f64 {
        mean + sd * self.standard(site, Law::Normal)
    }

    /// An index drawn in proportion to `weights`, which are not negative and not all zero.
    #[inline]
    pub fn choice(&mut self, site: Site, weights: &[f64]) -> usize {
        if let Some(outcome) = self.chance.tilted_choice(site, weights) {
            return outcome;
        }
        let (uniform, total) = (self.chance.rng.uniform(), weights.iter().sum::<f64>());
        let natural = super::pick(uniform * total, weights, |_| 1.0);
        if self.is_steered() {
            return self.steer_choice(site, weights, total, uniform, natural);
        }
        self.chance.drawn += 1;
        natural
    }

    #[inline(never)]
    fn steer_choice(
        &mut self,
        site: Site,
        weights: &[f64],
        total: f64,
        uniform: f64,
        natural: usize,
    ) -> usize {
        // To steering, the outcomes lie from the rarest up, so that each rare one is in the lower tail.
        let before = |outcome: usize| -> f64 {
            let rarer = weights
                .iter()
                .enumerate()
                .filter(|&(other, weight)| (weight, other) < (&weights[outcome], outcome));
            rarer.map(|(_, weight)| weight / total).sum()
        };
        let position = || {
            let within = uniform - weights[..natural].iter().sum::<f64>() / total;
            quantile((before(natural) + within).clamp(0.0, 1f64.next_down()))
        };
        let Some((side, beyond)) =
            self.replace(|| site, Domain::Quantile, position, uniform.to_bits()).map(tail)
        else {
            return natural;
        };
        let position = if side == Side::Lower { beyond } else { 1.0 - beyond };
        let begun =
            (0..weights.len()).filter(|&outcome| weights[outcome] > 0.0 && before(outcome) <= position);
        begun.max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(natural)
    }

    #[inline]
    fn standard(&mut self, site: Site, law: Law) -> f64 {
        if let Some(value) = self.chance.tilted_standard(site, law) {
            return value;
        }
        let natural = law.sample(&mut self.chance.rng);
        let position = || {
            let (side, beyond) = law.tail_of(natural);
            Domain::Quantile.value(Side::BOTH[side], beyond, 0)
        };
        let replaced = self.replace(|| site, Domain::Quantile, position, natural.to_bits()).map(tail);
        replaced.map_or(natural, |(side, beyond)| law.edge_of(side as usize, beyond))
    }

    #[inline(always)]
    fn field(&mut self, site: impl FnOnce() -> Site, domain: Domain, shift: u32) -> u64 {
        let word = self.chance.rng.next_u64();
        let natural = word >> shift & domain.max();
        self.replace(site, domain, || natural, word).map_or(natural, |value| value & domain.max())
    }

    #[inline(always)]
    fn is_steered(&self) -> bool {
        self.steering.is_on() || !self.chance.due.is_empty()
    }

    /// Counts a draw, and gives the value that replaces its natural one, if any does.
    #[inline(always)]
    fn replace(
        &mut self,
        site: impl FnOnce() -> Site,
        domain: Domain,
        natural: impl FnOnce() -> u64,
        noise: u64,
    ) -> Option<u64> {
        self.chance.drawn += 1;
        if !self.is_steered() {
            return None;
        }
        let draw = self.steering.is_on().then(|| (site(), natural()));
        self.steer(draw, domain, noise)
    }

    #[inline(never)]
    fn steer(&mut self, draw: Option<(Site, u64)>, domain: Domain, noise: u64) -> Option<u64> {
        let index = self.chance.drawn;
        let mut replacement = self.chance.due.pop_if(index);
        if let Some((site, natural)) = draw {
            let draw = Draw { index, site, domain, value: natural, row: 0, region: None, ratio: 1.0 };
            let value = self.steering.steer(draw, noise, replacement);
            replacement = replacement.or((value != natural).then_some(value));
        }
        replacement.inspect(|&value| self.chance.forced.push((index, value)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::steering::Proposal;
    use crate::{Change, Names};

    /// The probability of `event` under blind steering, and a check that each run replays without it.
    fn assert_unbiased(exact: f64, event: impl Fn(&mut Gate<'_>) -> bool) {
        let (mut steering, names) = (Steering::default(), &mut Names::default());
        steering.propose(Proposal { blind_depth: 80, ..Proposal::default() }.bind(names));
        let weights = (0..200_000).map(|seed| {
            let (mut chance, mut again) = (Chance::new(seed), Chance::new(seed));
            let hit = event(&mut Gate::new(&mut chance, &mut steering));
            again.apply(&Change::Force(chance.forced().to_vec()), names);
            assert_eq!(event(&mut Gate::new(&mut again, &mut Steering::default())), hit);
            f64::from(hit) * steering.take_effect().ratio
        });
        let estimate = weights.sum::<f64>() / 200_000.0;
        // No case has a relative variance above 300, so this is four standard errors.
        assert!((estimate / exact - 1.0).abs() < 0.16, "{estimate:e} instead of {exact:e}");
    }

    #[test]
    fn ratios_undo_the_steering_of_every_kind_of_draw() {
        let site = Site(0);
        assert_unbiased(3e-9, |gate| gate.uniform(|| site) < 3e-9);
        assert_unbiased(0.3, |gate| gate.uniform(|| site) < 0.3);
        assert_unbiased(0.5f64.powi(31), |gate| gate.bits(|| site, 31, 33) == 0x7fff_ffff);
        assert_unbiased(1e-12, |gate| gate.below(|| site, 1_000_000_000_000) == 0);
        assert_unbiased(1e-20, |gate| gate.bernoulli(site, 1e-20));
        assert_unbiased((-46f64).exp(), |gate| gate.exponential(site, 2.0) > 23.0);
        assert_unbiased(9.865876e-10, |gate| gate.normal(site, 1.0, 2.0) < -11.0);
        assert_unbiased(1e-19, |gate| gate.choice(site, &[3.0, 0.0, 1e-18, 7.0]) == 2);
        assert_unbiased(0.3, |gate| gate.choice(site, &[3.0, 0.0, 1e-18, 7.0]) == 0);
    }
}
