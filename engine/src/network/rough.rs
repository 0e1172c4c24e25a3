//! A logarithm and an exponential that are good to a few parts in a million.
//!
//! That is plenty for steering. They have no branches, and give the same bits on every machine.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// Adding this rounds to a whole number, and leaves that in the lowest bits.
const ROUNDER: f64 = (3u64 << (FRACTION_BITS - 1)) as f64;

/// For a positive, normal number.
#[inline(always)]
pub(crate) fn log(value: f64) -> f64 {
    // What remains after this many halvings is within a factor of √2 of 1, where the series is short.
    // They are counted from a bias, since there are no vector instructions for signed ones.
    const BIAS: u64 = 1 << 10;
    let biased =
        value.to_bits().wrapping_add((BIAS << FRACTION_BITS) - FRAC_1_SQRT_2.to_bits()) >> FRACTION_BITS;
    let halvings = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + BIAS as f64);
    let rest = f64::from_bits(value.to_bits().wrapping_sub(biased.wrapping_sub(BIAS) << FRACTION_BITS));
    let tanh = (rest - 1.0) / (rest + 1.0);
    let square = tanh * tanh;
    halvings * LN_2 + tanh * (2.0 + square * (2.0 / 3.0 + square * 0.4))
}

/// For a power between -700 and 700.
#[inline(always)]
pub(crate) fn exp(power: f64) -> f64 {
    let doublings = power * LOG2_E + ROUNDER;
    let rest = power - (doublings - ROUNDER) * LN_2;
    let series =
        [24.0, 6.0, 2.0, 1.0, 1.0].iter().fold(1.0 / 120.0, |sum, factorial| sum * rest + 1.0 / factorial);
    f64::from_bits(f64::to_bits(series).wrapping_add(doublings.to_bits() << FRACTION_BITS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_are_within_four_parts_in_a_million() {
        for power in (-70_000..=70_000).map(|step| f64::from(step) / 100.0) {
            assert!((exp(power) / libm::exp(power) - 1.0).abs() < 4e-6, "exp({power})");
            assert!((log(libm::exp(power)) - power).abs() < 4e-6, "log(exp({power}))");
        }
    }
}
