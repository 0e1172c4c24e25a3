//! Quantiles, and the exact interval for a count of hits.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use super::beta::Beta;

/// The interval of Clopper and Pearson. For a number of runs fixed in advance it covers the truth
/// with at least the given probability.
pub fn clopper_pearson(hits: u64, runs: u64, confidence: f64) -> [f64; 2] {
    let tail = (1.0 - confidence) / 2.0;
    let (a, b) = (hits as f64, runs.saturating_sub(hits) as f64);
    [
        if a == 0.0 { 0.0 } else { Beta { a, b: b + 1.0 }.lower_quantile(tail) },
        if b == 0.0 { 1.0 } else { Beta { a: a + 1.0, b }.upper_quantile(tail) },
    ]
}

/// The point below which a standard normal variable falls with probability `p`.
pub fn normal_quantile(p: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * p)
}

/// The point below which Student's t falls with probability `p`; infinite with no degree of freedom.
pub fn student_quantile(p: f64, dof: f64) -> f64 {
    if dof <= 0.0 {
        return f64::INFINITY.copysign(p - 0.5);
    }
    if dof > 1e15 {
        return normal_quantile(p);
    }
    let share = Beta { a: 0.5, b: dof / 2.0 }.upper_quantile(2.0 * p.min(1.0 - p));
    (dof * share / (1.0 - share)).sqrt().copysign(p - 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clopper_pearson_matches_known_intervals() {
        for (hits, runs, exact) in [
            (0, 1_000_000, [0.0, 3.688_872_65e-6]),
            (10, 100_000_000, [4.795_388_80e-8, 1.839_035_53e-7]),
            (3, 1_000_000_000, [6.186_721_2e-10, 8.767_273_1e-9]),
            (3, 1_000_000_000_000, [6.186_721_2e-13, 8.767_273_1e-12]),
            (5, 5, [0.025f64.powf(0.2), 1.0]),
            (0, 0, [0.0, 1.0]),
        ] {
            let found = clopper_pearson(hits, runs, 0.95);
            assert!((0..2).all(|end| (found[end] - exact[end]).abs() <= 2e-8 * exact[end]), "{found:?}");
        }
    }

    #[test]
    fn quantiles_match_the_tables() {
        assert!((normal_quantile(0.975) - 1.959_963_985).abs() < 1e-8);
        for (p, dof, exact) in
            [(0.975, 1.0, 12.706_204_7), (0.025, 10.0, -2.228_138_9), (0.975, 1e11, 1.959_964_0)]
        {
            assert!((student_quantile(p, dof) - exact).abs() < 1e-6, "{p} at {dof}");
        }
    }
}
