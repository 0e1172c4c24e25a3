//! The kinds of named draws, and the tails of the continuous ones.

use std::f64::consts::{SQRT_2, TAU};

use serde::{Deserialize, Serialize};

use crate::Rng;

/// An outcome is rare when its probability is below this.
pub const RARE: f64 = 0.05;

/// Draws of one name are tilted apart when their laws differ. Continuous draws are tilted in their
/// standard form, so one tilt fits whatever rate, mean and deviation each call has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Law {
    /// Outcome 0 is false and outcome 1 is true.
    Coin,
    /// A coin with one rare side. Odds that suit it would leave a fair coin no chance.
    LopsidedCoin,
    Choice,
    Exponential,
    Normal,
}

impl Law {
    pub(super) const ALL: [Self; 5] =
        [Self::Coin, Self::LopsidedCoin, Self::Choice, Self::Exponential, Self::Normal];

    pub(super) fn of_coin(p: f64) -> Self {
        if p.min(1.0 - p) < RARE { Self::LopsidedCoin } else { Self::Coin }
    }

    pub fn is_continuous(self) -> bool {
        matches!(self, Self::Exponential | Self::Normal)
    }

    /// The mean of a standard continuous draw.
    pub fn mean(self) -> f64 {
        if self == Self::Normal { 0.0 } else { 1.0 }
    }

    #[inline]
    pub(crate) fn sample(self, rng: &mut Rng) -> f64 {
        if self == Self::Normal { rng.normal() } else { rng.exponential() }
    }

    /// Whether `value` lies in a tail of about one draw in 500.
    pub(super) fn is_extreme(self, value: f64) -> bool {
        if self == Self::Normal { value.abs() > 2.9 } else { !(0.002..6.2).contains(&value) }
    }

    /// The side of the median on which `value` lies, 0 below and 1 above, and the probability beyond it.
    pub(crate) fn tail_of(self, value: f64) -> (usize, f64) {
        if self == Self::Normal {
            return (usize::from(value > 0.0), 0.5 * libm::erfc(value.abs() / SQRT_2));
        }
        let above = libm::exp(-value);
        if above < 0.5 { (1, above) } else { (0, -libm::expm1(-value)) }
    }

    /// The inverse of [`Self::tail_of`].
    pub(crate) fn edge_of(self, side: usize, beyond: f64) -> f64 {
        self.edge_by(normal_edge, side, beyond)
    }

    /// The same to within rounding, and slower. Stored witnesses of tilted runs depend on its last bit.
    pub(super) fn tilted_edge_of(self, side: usize, beyond: f64) -> f64 {
        self.edge_by(iterated_normal_edge, side, beyond)
    }

    #[inline]
    fn edge_by(self, normal_edge: fn(f64) -> f64, side: usize, beyond: f64) -> f64 {
        match (self, side) {
            (Self::Normal, 0) => -normal_edge(beyond),
            (Self::Normal, _) => normal_edge(beyond),
            (_, 0) => -libm::log1p(-beyond),
            _ => -libm::log(beyond),
        }
    }

    /// The logarithm of how much likelier `draws` values with this `sum` are when the mean is `mean`.
    #[inline]
    pub fn log_ratio_of_mean(self, mean: f64, draws: f64, sum: f64) -> f64 {
        if self == Self::Normal {
            mean * (sum - 0.5 * draws * mean)
        } else {
            sum * (1.0 - 1.0 / mean) - draws * libm::log(mean)
        }
    }
}

/// Hastings's approximation (Abramowitz and Stegun, 26.2.23), which is within 4.5e-4, and the Taylor series of
/// the inverse about that. It uses `libm` alone, so that witnesses replay everywhere.
fn normal_edge(beyond: f64) -> f64 {
    let t = (-2.0 * libm::log(beyond)).sqrt();
    let x = t
        - (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)));
    let square = x * x;
    let step = (0.5 * libm::erfc(x / SQRT_2) - beyond) * TAU.sqrt() * libm::exp(0.5 * square);
    let terms = [
        1.0,
        x / 2.0,
        (1.0 + 2.0 * square) / 6.0,
        x * (7.0 + 6.0 * square) / 24.0,
        (7.0 + square * (46.0 + 24.0 * square)) / 120.0,
    ];
    x + terms.iter().rfold(0.0, |sum, term| (sum + term) * step)
}

/// Newton's method on the logarithm of the tail. That is concave, so it converges from this start,
/// which is too large.
fn iterated_normal_edge(beyond: f64) -> f64 {
    let target = libm::log(beyond);
    (0..7).fold((-2.0 * target).sqrt(), |edge, _| {
        let tail = 0.5 * libm::erfc(edge / SQRT_2);
        edge + (libm::log(tail) - target) * tail * TAU.sqrt() * libm::exp(0.5 * edge * edge)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edges_invert_tails() {
        for law in [Law::Exponential, Law::Normal] {
            for (side, beyond) in [(0, 0.49), (1, 0.25), (0, 1e-9), (1, 1e-9), (0, 1e-140), (1, 1e-140)] {
                for edge in [law.edge_of(side, beyond), law.tilted_edge_of(side, beyond)] {
                    let (found_side, found) = law.tail_of(edge);
                    assert!(found_side == side && (found / beyond - 1.0).abs() < 1e-11, "{law:?} {beyond}");
                }
            }
        }
    }

    #[test]
    fn the_series_agrees_with_the_iteration_from_the_median_to_the_least_tail() {
        let tails = std::iter::successors(Some(0.5), |beyond| Some(beyond * 0.93));
        for beyond in tails.take_while(|&beyond| beyond > 1e-300) {
            assert!((normal_edge(beyond) - iterated_normal_edge(beyond)).abs() < 1e-11, "{beyond:e}");
        }
        assert!((37.0..38.0).contains(&normal_edge(f64::MIN_POSITIVE)));
    }
}
