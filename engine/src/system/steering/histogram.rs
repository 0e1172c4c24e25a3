//! Proposal densities for ordinary draws, constant on each of some ranges of their quantiles.

use serde::{Deserialize, Serialize};

use super::{Domain, Side};
use crate::derive_seed;

/// The bins of one side end at these probabilities beyond a value, in 256ths. They are finer in the tail.
const EDGES: [u8; 12] = [0, 1, 4, 8, 16, 32, 48, 64, 80, 96, 112, 128];
const PARTS: f64 = 256.0;
const PER_SIDE: usize = EDGES.len() - 1;
pub const BINS: usize = 2 * PER_SIDE;

/// The bin of each 256th of one side.
const PLACES: [u8; 129] = {
    let (mut places, mut part) = ([0; 129], 1);
    while part < places.len() {
        let before = places[part - 1];
        places[part] = before + (part < 128 && part as u8 == EDGES[before as usize + 1]) as u8;
        part += 1;
    }
    places
};

/// How much likelier than by nature the values of each bin are drawn. The default leaves them alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Histogram([f64; BINS]);

impl Default for Histogram {
    fn default() -> Self {
        Self([1.0; BINS])
    }
}

impl Histogram {
    /// With densities in proportion to these, which are positive.
    pub fn new(densities: [f64; BINS]) -> Self {
        let whole: f64 = (0..BINS).map(|bin| densities[bin] * Self::width(bin)).sum();
        Self(densities.map(|density| density / whole))
    }

    /// Whether the bins of this domain have exactly their widths.
    pub fn suits(domain: Domain) -> bool {
        domain != Domain::Pick && domain.depth() >= u8::BITS
    }

    #[inline]
    pub fn bin(domain: Domain, value: u64) -> usize {
        let (side, beyond) = domain.tail(value);
        side as usize * PER_SIDE + usize::from(PLACES[((beyond * PARTS) as usize).min(PLACES.len() - 1)])
    }

    /// The true probability of a bin.
    #[inline]
    pub fn width(bin: usize) -> f64 {
        f64::from(EDGES[bin % PER_SIDE + 1] - EDGES[bin % PER_SIDE]) / PARTS
    }

    #[inline]
    pub fn density(&self, bin: usize) -> f64 {
        self.0[bin]
    }
}

/// A [`Histogram`] that is ready to draw from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source {
    pub histogram: Histogram,
    /// The probability that it adds to the bins up to each.
    surplus: [f64; BINS],
}

impl Source {
    pub fn new(histogram: Histogram) -> Self {
        let mut sum = 0.0;
        let surplus = std::array::from_fn(|bin| {
            sum += (histogram.0[bin] - 1.0).max(0.0) * Histogram::width(bin);
            sum
        });
        Self { histogram, surplus }
    }

    /// A value with this density, given a `chance` that is uniform in `[0, 1)`. It is the `natural` one as often as
    /// can be, since a recipe must list all others.
    #[inline]
    pub fn draw(&self, domain: Domain, natural: u64, chance: f64, noise: u64) -> u64 {
        let kept = self.histogram.0[Histogram::bin(domain, natural)];
        if chance < kept {
            return natural;
        }
        let target = (chance - kept) / (1.0 - kept) * self.surplus[BINS - 1];
        let bin = self.surplus.iter().filter(|&&sum| sum <= target).count().min(BINS - 1);
        let [start, end] = [0, 1].map(|edge| f64::from(EDGES[bin % PER_SIDE + edge]) / PARTS);
        let position = (derive_seed(noise, 1) >> 11) as f64 / (1u64 << 53) as f64;
        let beyond = (start + position * (end - start)).min(end.next_down());
        domain.value(Side::BOTH[bin / PER_SIDE], beyond, derive_seed(noise, 2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    #[test]
    fn bins_have_their_widths() {
        let mut counts = [0.0; BINS];
        (0..256).for_each(|value| counts[Histogram::bin(Domain::Integer(8), value)] += 1.0 / 256.0);
        assert_eq!(counts, std::array::from_fn(Histogram::width));
    }

    /// Chi-square with 21 degrees of freedom exceeds 54 once in 10,000 times.
    #[test]
    fn values_come_with_the_densities_that_they_are_weighted_by() {
        let source = Source::new(Histogram::new(std::array::from_fn(|bin| 0.2 + (bin % 5) as f64)));
        for domain in [Domain::Fraction, Domain::Integer(8), Domain::Integer(64), Domain::Quantile] {
            let (mut rng, mut counts) = (Rng::new(1), [0.0; BINS]);
            for _ in 0..100_000 {
                let natural = domain.value(Side::BOTH[rng.below(2)], rng.uniform() / 2.0, rng.next_u64());
                counts
                    [Histogram::bin(domain, source.draw(domain, natural, rng.uniform(), rng.next_u64()))] +=
                    1.0;
            }
            let expected = |bin| 1e5 * source.histogram.density(bin) * Histogram::width(bin);
            let chi_square: f64 =
                (0..BINS).map(|bin| (counts[bin] - expected(bin)).powi(2) / expected(bin)).sum();
            assert!(chi_square < 54.0, "{domain:?}: {chi_square}");
        }
    }
}
