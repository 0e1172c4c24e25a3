//! Keeps some of a guided pilot in the regions that its score thinks little of.
//!
//! A region that the score underrates gets few runs, so no record sets the score right there, and in
//! the end the estimate lacks that region's part without a trace. Favouring poor states does not help:
//! their offspring are as few again. So states are sorted into the cells of a fixed grid, the bins,
//! and each bin's runs go with a small power of its whole promise.

use std::collections::BTreeMap;

use crate::derive_seed;
use crate::network::Network;
use crate::settings::bins::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::learn) struct Bin(u64);

/// The cells to a unit of each of a network's inputs.
pub(in crate::learn) struct Grid(Vec<f32>);

impl Grid {
    pub fn new(network: &Network) -> Self {
        let cells = network.fans.iter().map(|fan| FEATURE_CELLS * (fan.usage().sqrt() / FULL_USE).min(1.0));
        Self(cells.collect())
    }

    pub fn bin(&self, row: &[f32], score: f64) -> Bin {
        let places = row.iter().zip(&self.0).map(|(input, cells)| input * cells);
        let places = places.chain([score as f32 * SCORE_CELLS]);
        Bin(places.map(|place| (place + 0.5).floor() as i64 as u64).fold(0, derive_seed))
    }
}

/// What falls to one state of a generation.
#[derive(Clone, Copy, Debug)]
pub(in crate::learn) struct Allotment {
    /// Its part of the runs.
    pub share: f64,
    /// The factor by which its bin gets more runs than its promise is worth.
    pub lift: f64,
}

/// The allotment of each state, given its bin and its promise. The promises add up to 1.
pub(in crate::learn) fn allot(states: &[(Bin, f64)]) -> Vec<Allotment> {
    #[derive(Default)]
    struct Sums {
        promise: f64,
        claims: f64,
        lift: f64,
    }

    let claims: Vec<f64> = states.iter().map(|(_, promise)| libm::pow(*promise, STATE_POWER)).collect();
    let mut bins = BTreeMap::<Bin, Sums>::new();
    for (&(bin, promise), claim) in states.iter().zip(&claims) {
        let sums = bins.entry(bin).or_default();
        sums.promise += promise;
        sums.claims += claim;
    }
    let least = POOREST * bins.values().map(|sums| sums.promise).fold(0.0, f64::max);
    for sums in bins.values_mut() {
        sums.lift = libm::pow(sums.promise.max(least), BIN_POWER - 1.0);
    }
    let whole: f64 = bins.values().map(|sums| sums.lift * sums.promise).sum();
    let allotment = |((bin, _), claim): (&(Bin, f64), f64)| {
        let sums = &bins[bin];
        let lift = sums.lift / whole;
        Allotment { share: lift * sums.promise * claim / sums.claims.max(f64::MIN_POSITIVE), lift }
    };
    states.iter().zip(claims).map(allotment).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_poor_bin_gets_the_same_runs_however_many_states_it_has() {
        for count in [1, 100] {
            let poor = (Bin(1), 1.0 / 10_001.0 / f64::from(count));
            let mut states = vec![poor; count as usize];
            states.extend([(Bin(2), 10_000.0 / 10_001.0), (Bin(3), 0.0)]);
            let shares: Vec<f64> = allot(&states).iter().map(|allotment| allotment.share).collect();
            let (poor, others) = shares.split_at(count as usize);
            assert!((poor.iter().sum::<f64>() - 1.0 / 11.0).abs() < 1e-12, "{shares:?}");
            assert!((others[0] - 10.0 / 11.0).abs() < 1e-12 && others[1] == 0.0, "{shares:?}");
        }
    }
}
