//! Known models for tests.

use super::{Hmm, normalise};
use crate::Rng;

pub fn alphabet(size: usize) -> Vec<String> {
    (0..size).map(|index| format!("s{index}")).collect()
}

/// A link that loses packets in bursts.
pub fn channel() -> Hmm {
    let (transition, emission) =
        (vec![vec![0.99, 0.01], vec![0.2, 0.8]], vec![vec![0.99, 0.01], vec![0.4, 0.6]]);
    Hmm::new(vec!["ok".into(), "lost".into()], vec![1.0, 0.0], transition, emission).unwrap()
}

pub fn random_model(states: usize, symbols: usize, rng: &mut Rng) -> Hmm {
    let mut rows = |count, length| -> Vec<Vec<f64>> {
        let mut rows = vec![vec![0.0; length]; count];
        rows.iter_mut().flatten().for_each(|entry| *entry = rng.exponential());
        rows.iter_mut().for_each(|row| normalise(row));
        rows
    };
    Hmm::new(alphabet(symbols), rows(1, states).remove(0), rows(states, states), rows(states, symbols))
        .unwrap()
}

pub fn sample(hmm: &Hmm, length: usize, rng: &mut Rng) -> Vec<u32> {
    let mut pick = |row: &[f64]| {
        let mut rest = rng.uniform();
        let found = row.iter().position(|chance| {
            rest -= chance;
            rest < 0.0
        });
        found.unwrap_or(row.len() - 1)
    };
    let mut next = &hmm.initial;
    let symbols = (0..length).map(|_| {
        let state = pick(next);
        next = &hmm.transition[state];
        pick(&hmm.emission[state]) as u32
    });
    symbols.collect()
}
