//! The Beta distribution, for shapes from far below 1 up to 1e12 and beyond.
//!
//! General-purpose libraries fail just where rare events are counted: they subtract logarithms of
//! huge gamma functions, and form `1 - x` for a tiny `x`. Here the density comes from Loader's
//! saddle-point form (2000) and the tails from the continued fraction of DiDonato and Morris
//! (1992). Both work from the distance to the mean, which is known to full precision.

use std::f64::consts::TAU;

use libm::{exp, expm1, lgamma, log, log1p};

use super::search::least_probability;

/// Far more terms than the slowest case needs, which is the mean of two huge shapes.
const MAX_TERMS: u32 = 2_000_000;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Beta {
    pub a: f64,
    pub b: f64,
}

impl Beta {
    /// The logarithms of the probabilities below and above `x`.
    pub fn log_tails(self, x: f64) -> [f64; 2] {
        let Self { a, b } = self;
        if x <= 0.0 {
            return [f64::NEG_INFINITY, 0.0];
        }
        if x >= 1.0 {
            return [0.0, f64::NEG_INFINITY];
        }
        let (y, excess, front) = (1.0 - x, self.excess(x), self.log_front(x));
        let rest = |tail: f64| if tail < -1.0 { log1p(-exp(tail)) } else { log(-expm1(tail)) };
        if excess > x - y {
            let below = (front - log(fraction(a, b, x, y, excess))).min(0.0);
            [below, rest(below)]
        } else {
            let above = (front - log(fraction(b, a, y, x, -excess))).min(0.0);
            [rest(above), above]
        }
    }

    /// The logarithm of the density at an `x` strictly between 0 and 1.
    pub fn log_density(self, x: f64) -> f64 {
        self.log_front(x) - log(x) - log1p(-x)
    }

    /// How far the mean lies above `x`, times `a + b`.
    fn excess(self, x: f64) -> f64 {
        if x < 0.5 { self.a - (self.a + self.b) * x } else { (self.a + self.b) * (1.0 - x) - self.b }
    }

    /// The logarithm of `x^a (1 - x)^b / B(a, b)`.
    fn log_front(self, x: f64) -> f64 {
        let (Self { a, b }, excess) = (self, self.excess(x));
        let stirling = stirling_error(a + b) - stirling_error(a) - stirling_error(b);
        0.5 * log(a / (a + b) * b / TAU) + stirling
            - deviance(a, (a + b) * x, -excess)
            - deviance(b, (a + b) * (1.0 - x), excess)
    }

    pub fn below(self, x: f64) -> f64 {
        exp(self.log_tails(x)[0])
    }

    pub fn above(self, x: f64) -> f64 {
        exp(self.log_tails(x)[1])
    }

    /// The point with probability `tail` below it.
    pub fn lower_quantile(self, tail: f64) -> f64 {
        least_probability(|x| self.below(x) >= tail)
    }

    /// The point with probability `tail` above it.
    pub fn upper_quantile(self, tail: f64) -> f64 {
        least_probability(|x| self.above(x) <= tail)
    }
}

/// What Stirling's formula leaves of `ln Γ(z)`.
fn stirling_error(z: f64) -> f64 {
    if z < 20.0 {
        return lgamma(z) - (z - 0.5) * log(z) + z - 0.5 * log(TAU);
    }
    let w = 1.0 / (z * z);
    (1.0 / 12.0 - w * (1.0 / 360.0 - w * (1.0 / 1260.0 - w * (1.0 / 1680.0 - w / 1188.0)))) / z
}

/// `count ln(count / mean) + gap`, where `gap` is `mean - count`.
fn deviance(count: f64, mean: f64, gap: f64) -> f64 {
    let t = gap / count;
    if t.abs() > 0.01 {
        return gap - count * if t < -0.5 { log(mean) - log(count) } else { log1p(t) };
    }
    gap * t * (2..=10).rev().fold(0.0, |sum, k| 1.0 / f64::from(k) - t * sum)
}

/// The continued fraction that divides `x^a y^b / B(a, b)` to give the lower tail, by Lentz's method.
fn fraction(a: f64, b: f64, x: f64, y: f64, excess: f64) -> f64 {
    let mut value = a * (excess + 1.0) / (a + 1.0);
    let (mut upper, mut lower) = (value, 0.0);
    for m in (1..MAX_TERMS).map(f64::from) {
        let span = a + 2.0 * m - 1.0;
        let inner = m * (b - m) * x / span;
        let numerator = (a + (m - 1.0)) * (a + b + (m - 1.0)) * x / span * inner;
        let denominator = m + inner + (a + m) * (excess + 1.0 + m * (1.0 + y)) / (span + 2.0);
        lower = 1.0 / (denominator + numerator * lower);
        upper = denominator + numerator / upper;
        value *= upper * lower;
        if (upper * lower - 1.0).abs() < 1e-15 {
            break;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(found: f64, exact: f64, tolerance: f64) {
        assert!((found - exact).abs() <= tolerance * exact.abs(), "{found} is not {exact}");
    }

    #[test]
    fn tails_are_sums_of_binomial_terms() {
        for (n, p) in [(1u32, 0.3f64), (7, 0.5), (40, 0.01), (300, 0.9)] {
            let mut term = (1.0 - p).powi(n as i32);
            let mut at_most = 0.0;
            for k in (0..n).map(f64::from) {
                at_most += term;
                assert_close(Beta { a: k + 1.0, b: f64::from(n) - k }.above(p), at_most, 1e-11);
                term *= (f64::from(n) - k) / (k + 1.0) * p / (1.0 - p);
            }
        }
    }

    #[test]
    fn small_shapes_follow_the_arcsine_law() {
        for x in [1e-30f64, 0.01, 0.5, 0.93] {
            assert_close(Beta { a: 0.5, b: 0.5 }.below(x), x.sqrt().asin() * 4.0 / TAU, 1e-12);
        }
    }

    #[test]
    fn huge_shapes_reach_their_normal_and_poisson_limits() {
        assert_close(Beta { a: 1e8, b: 1e8 }.below(0.5), 0.5, 1e-10);
        let even = Beta { a: 5e11, b: 5e11 };
        assert_close(even.below(0.5), 0.5, 1e-9);
        assert_close(even.above(0.5 + 1e-6), 0.022_750_131_948, 1e-8);
        assert_close(Beta { a: 3.0, b: 1e12 }.above(1e-11), 61.0 * (-10f64).exp(), 1e-9);
    }

    #[test]
    fn tails_too_small_for_a_float_keep_their_logarithm() {
        assert_close(Beta { a: 1e6, b: 1.0 }.log_tails(0.5)[0], 1e6 * 0.5f64.ln(), 1e-12);
    }
}
