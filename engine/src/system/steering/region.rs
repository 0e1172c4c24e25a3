//! The values that a draw can take, and the rare sets of them that it can be steered into.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// What kind of value a draw has. Each is uniform over its kind, and is held in a `u64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Domain {
    /// The 53 bits of a number in `[0, 1)`.
    Fraction,
    /// So many bits, of which the program may well take a remainder.
    Integer(u32),
    /// The bits of an `f64`: the probability below a named draw or, negated, above it. That keeps its
    /// precision far out in both tails.
    Quantile,
    /// The scheduler's 64 bits. It picks among a few threads, so none of its outcomes is rare.
    Pick,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// That of its normals.
    pub fn sign(self) -> f64 {
        if self == Self::Upper { 1.0 } else { -1.0 }
    }
}

/// A probability of one in two to this power.
#[inline]
fn halved(times: u32) -> f64 {
    f64::from_bits(u64::from(1023 - times.min(1022)) << 52)
}

impl Domain {
    /// The depth of the deepest tail that it has: for integers, their number of bits.
    #[inline]
    pub fn depth(self) -> u32 {
        match self {
            Self::Fraction => f64::MANTISSA_DIGITS,
            Self::Integer(bits) => bits,
            Self::Quantile => 160,
            Self::Pick => u64::BITS,
        }
    }

    /// The greatest value, unless it is a [`Self::Quantile`].
    #[inline]
    pub fn max(self) -> u64 {
        u64::MAX >> (u64::BITS - self.depth().min(u64::BITS))
    }

    /// The side of the median on which `value` lies, and the probability beyond it.
    #[inline]
    pub fn tail(self, value: u64) -> (Side, f64) {
        if self == Self::Quantile {
            let signed = f64::from_bits(value);
            return (if signed.is_sign_negative() { Side::Upper } else { Side::Lower }, signed.abs());
        }
        let above = self.max() - value;
        let (side, beyond) = if above < value { (Side::Upper, above) } else { (Side::Lower, value) };
        (side, beyond as f64 * halved(self.depth()))
    }

    /// The inverse of [`Self::tail`]. Bits too fine for an `f64` come from `noise`.
    #[inline]
    pub fn value(self, side: Side, beyond: f64, noise: u64) -> u64 {
        if self == Self::Quantile {
            let beyond = beyond.max(f64::MIN_POSITIVE);
            return if side == Side::Upper { -beyond } else { beyond }.to_bits();
        }
        let coarse = (beyond / halved(self.depth())) as u64;
        let fine = (u64::BITS - coarse.leading_zeros()).saturating_sub(f64::MANTISSA_DIGITS - 1);
        let steps = coarse ^ (noise & ((1 << fine) - 1));
        if side == Side::Upper { self.max() - steps } else { steps }
    }
}

/// A rare set of a draw's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Region {
    /// The part of the tail of probability 2^-depth that is not in the next band's.
    Band { side: Side, depth: u32 },
    /// The integers from the first to the last.
    Interval { first: u64, last: u64 },
    /// The integers whose remainders lie from the first to the last.
    Residues { modulus: u64, first: u64, last: u64 },
    /// The whole tail whose probability is the `f64` with these bits. See [`Self::tail`].
    Tail { side: Side, bits: u64 },
}

impl Region {
    /// The depth of the widest band, and from each band to the next.
    pub const SHALLOWEST: u32 = 4;
    pub const BAND_DEPTH: u32 = 2;

    /// The bands of one tail, down to the one that holds `deepest` or the domain's last value.
    pub fn bands(domain: Domain, side: Side, deepest: u32) -> impl Iterator<Item = Self> {
        let depths = Self::SHALLOWEST..=deepest.min(domain.depth());
        depths.step_by(Self::BAND_DEPTH as usize).map(move |depth| Self::Band { side, depth })
    }

    /// The least tail that has this probability or more.
    pub fn tail(domain: Domain, side: Side, probability: f64) -> Self {
        let step = halved(domain.depth());
        Self::Tail { side, bits: ((probability / step).ceil() * step).to_bits() }
    }

    /// The probabilities beyond a band's values. The last band of an integer reaches the end.
    fn tails(domain: Domain, depth: u32) -> Range<f64> {
        let next = depth + Self::BAND_DEPTH;
        (if next > domain.depth() { 0.0 } else { halved(next) })..halved(depth)
    }

    /// How many integers it has.
    fn count(self, domain: Domain) -> u64 {
        match self {
            Self::Band { .. } | Self::Tail { .. } => {
                (self.probability(domain) / halved(domain.depth())) as u64
            }
            Self::Interval { first, last } => last - first + 1,
            Self::Residues { modulus, first, last } => {
                let (cycles, rest) = (domain.max() / modulus, domain.max() % modulus);
                cycles * (last - first + 1) + (rest.min(last) + 1).saturating_sub(first)
            }
        }
    }

    pub fn probability(self, domain: Domain) -> f64 {
        match self {
            Self::Band { depth, .. } => {
                let tails = Self::tails(domain, depth);
                tails.end - tails.start
            }
            Self::Tail { bits, .. } => f64::from_bits(bits),
            _ => self.count(domain) as f64 * halved(domain.depth()),
        }
    }

    /// Its probability with, for a band, that of all deeper ones.
    #[inline]
    pub fn reach(self, domain: Domain) -> f64 {
        if let Self::Band { depth, .. } = self { halved(depth) } else { self.probability(domain) }
    }

    #[inline]
    pub fn contains(self, domain: Domain, value: u64) -> bool {
        match self {
            Self::Band { side, depth } => {
                let (own_side, beyond) = domain.tail(value);
                own_side == side && Self::tails(domain, depth).contains(&beyond)
            }
            Self::Tail { side, bits } => {
                let (own_side, beyond) = domain.tail(value);
                own_side == side && beyond < f64::from_bits(bits)
            }
            Self::Interval { first, last } => (first..=last).contains(&value),
            Self::Residues { modulus, first, last } => (first..=last).contains(&(value % modulus)),
        }
    }

    /// The value at `position`, which is in `[0, 1)`; uniform in the region if that is uniform.
    pub fn value_at(self, domain: Domain, position: f64, noise: u64) -> u64 {
        let nth = || ((position * self.count(domain) as f64) as u64).min(self.count(domain) - 1);
        match self {
            Self::Band { side, depth } => {
                let Range { start, end } = Self::tails(domain, depth);
                domain.value(side, (start + position * (end - start)).min(end.next_down()), noise)
            }
            Self::Tail { side, bits } => {
                let end = f64::from_bits(bits);
                domain.value(side, (position * end).min(end.next_down()), noise)
            }
            Self::Interval { first, .. } => first + nth(),
            Self::Residues { modulus, first, last } => {
                let (nth, width) = (nth(), last - first + 1);
                nth / width * modulus + first + nth % width
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_of_a_small_domain_have_the_values_that_they_claim() {
        let domain = Domain::Integer(11);
        let residues = [(100, 0, 0), (100, 40, 60), (7, 6, 6), (2000, 47, 48)]
            .map(|(modulus, first, last)| Region::Residues { modulus, first, last });
        let bands = Side::BOTH.into_iter().flat_map(|side| Region::bands(domain, side, 99));
        let tails = Side::BOTH.map(|side| Region::tail(domain, side, 0.003));
        for region in bands.chain(residues).chain(tails).chain([Region::Interval { first: 5, last: 9 }]) {
            let members: Vec<u64> = (0..2048).filter(|&value| region.contains(domain, value)).collect();
            assert_eq!(region.probability(domain), members.len() as f64 / 2048.0, "{region:?}");
            let position = |nth| (nth as f64 + 0.5) / members.len() as f64;
            let mut drawn: Vec<u64> =
                (0..members.len()).map(|nth| region.value_at(domain, position(nth), u64::MAX)).collect();
            drawn.sort_unstable();
            assert_eq!(drawn, members, "{region:?}");
        }
    }

    #[test]
    fn bands_fill_their_tail_and_hold_what_is_drawn_from_them() {
        for domain in [Domain::Fraction, Domain::Integer(31), Domain::Integer(64), Domain::Quantile] {
            let bands: Vec<_> = Region::bands(domain, Side::Upper, u32::MAX).collect();
            let whole: f64 = bands.iter().map(|band| band.probability(domain)).sum();
            assert!((whole - 1.0 / 16.0).abs() < 1e-15, "{domain:?}");
            for (band, position) in bands.into_iter().zip([0.0, 0.4, 0.999].into_iter().cycle()) {
                assert!(band.contains(domain, band.value_at(domain, position, 12345)), "{domain:?} {band:?}");
            }
        }
    }
}
