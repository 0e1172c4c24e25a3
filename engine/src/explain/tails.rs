//! How far the draws at one site are from uniform, as they are in ordinary runs.
//!
//! This is the statistic of Berk and Jones, over the tails whose probability is a power of two. It notices
//! one extreme draw as well as many that lean a little.

use serde::{Deserialize, Serialize};

use crate::system::steering::Side;

/// Tails beyond one in two to this power count as that one.
const DEEPEST: usize = 160;

/// A tail into which more draws fell than is usual.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Excess {
    pub side: Side,
    /// That one draw falls into it.
    pub probability: f64,
    pub within: u64,
    pub draws: u64,
    /// Minus the log of Chernoff's bound on the chance of so many.
    pub surprise: f64,
}

/// For each side and depth, the draws that are in that tail and in no deeper one.
#[derive(Clone, Default)]
pub(super) struct Tails([Vec<u64>; 2]);

impl Tails {
    /// Counts a draw on this side of the median, with the probability `beyond` it.
    pub fn add(&mut self, side: Side, beyond: f64) {
        let (counts, depth) = (&mut self.0[side as usize], (-libm::log2(beyond) as usize).clamp(1, DEEPEST));
        counts.resize(counts.len().max(depth + 1), 0);
        counts[depth] += 1;
    }

    /// The most surprising tail.
    pub fn excess(&self) -> Option<Excess> {
        let draws: u64 = self.0.iter().flatten().sum();
        let excesses = Side::BOTH.into_iter().zip(&self.0).flat_map(|(side, counts)| {
            counts.iter().enumerate().skip(1).rev().scan(0, move |within, (depth, count)| {
                *within += count;
                let probability = libm::exp2(-(depth as f64));
                let surprise = draws as f64 * divergence(*within as f64 / draws as f64, probability);
                Some(Excess { side, probability, within: *within, draws, surprise })
            })
        });
        excesses.filter(|excess| excess.surprise > 0.0).max_by(|a, b| a.surprise.total_cmp(&b.surprise))
    }
}

/// That of Kullback and Leibler between two coins, or 0 if the `share` is the lower.
fn divergence(share: f64, probability: f64) -> f64 {
    let term = |seen: f64, usual: f64| if seen > 0.0 { seen * libm::log(seen / usual) } else { 0.0 };
    if share > probability { term(share, probability) + term(1.0 - share, 1.0 - probability) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn excess(uniforms: impl Iterator<Item = f64>) -> Option<Excess> {
        let mut tails = Tails::default();
        uniforms
            .for_each(|u| if u < 0.5 { tails.add(Side::Lower, u) } else { tails.add(Side::Upper, 1.0 - u) });
        tails.excess()
    }

    fn even(count: u32) -> impl Iterator<Item = f64> {
        (0..count).map(move |at| (f64::from(at) + 0.5) / f64::from(count))
    }

    #[test]
    fn one_extreme_draw_and_many_that_lean_are_both_found() {
        assert!(excess(even(1024)).is_none_or(|excess| excess.surprise < 1.0));
        let leap = excess(even(1024).chain([1.0 - 1e-9])).unwrap();
        assert_eq!(
            (leap.side, leap.within, leap.draws, leap.probability),
            (Side::Upper, 1, 1025, 0.5f64.powi(29))
        );
        let lean = excess(even(40).map(|u| u / 4.0)).unwrap();
        assert_eq!((lean.side, lean.within, lean.probability), (Side::Lower, 40, 0.25));
        assert!((lean.surprise - 40.0 * 4f64.ln()).abs() < 1e-9);
    }
}
