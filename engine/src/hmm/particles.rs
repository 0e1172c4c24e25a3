//! The particle filter: Algorithms 2 and 3 of Kalajdzic and others (2014).
//!
//! The paper gives each particle a state of the property's automaton too. That state follows from
//! the symbols alone, so here the run's one monitor holds it for all particles.

use std::rc::Rc;

use super::Hmm;
use crate::Rng;

const PARTICLES: usize = 96;

/// Particles are resampled when their effective number falls below this.
const LEAST_EFFECTIVE: f64 = PARTICLES as f64 / 2.0;

#[derive(Clone)]
pub(super) struct Particles {
    /// For each state, and last for the time before the first event, the thresholds at which 32
    /// random bits select the next state.
    thresholds: Rc<[u32]>,
    states: [u8; PARTICLES],
    weights: [f64; PARTICLES],
    rng: Rng,
}

impl Particles {
    pub fn new(hmm: &Hmm) -> Self {
        let thresholds = hmm.transition.iter().chain([&hmm.initial]).flat_map(|row| {
            row[..row.len() - 1].iter().scan(0.0, |sum, chance| {
                *sum += chance;
                Some((*sum * f64::from(u32::MAX)) as u32)
            })
        });
        Self {
            thresholds: thresholds.collect(),
            states: [hmm.states() as u8; PARTICLES],
            weights: [1.0; PARTICLES],
            rng: Rng::new(0),
        }
    }

    /// Moves the particles, weights them by the chance that their states emit the symbol, and
    /// writes each state's share of the weight to `belief`.
    pub fn observe(&mut self, emission: Option<&[f64]>, belief: &mut [f64]) {
        let width = belief.len() - 1;
        for pair in self.states.chunks_exact_mut(2) {
            let bits = self.rng.next_u64();
            for (state, bits) in pair.iter_mut().zip([bits as u32, (bits >> 32) as u32]) {
                let thresholds = &self.thresholds[usize::from(*state) * width..][..width];
                *state = thresholds.partition_point(|&threshold| threshold < bits) as u8;
            }
        }

        belief.fill(0.0);
        self.states
            .iter()
            .zip(&self.weights)
            .for_each(|(&state, weight)| belief[usize::from(state)] += weight);
        let likelihood = |emission: &[f64]| belief.iter().zip(emission).map(|(a, b)| a * b).sum::<f64>();
        let explained = emission.map(|emission| (emission, likelihood(emission)));
        let Some((emission, likelihood)) = explained.filter(|(_, likelihood)| *likelihood > 1e-200) else {
            return super::normalise(belief);
        };

        let scale = 1.0 / likelihood;
        belief.iter_mut().zip(emission).for_each(|(share, chance)| *share *= chance * scale);
        let mut squares = 0.0;
        for (&state, weight) in self.states.iter().zip(&mut self.weights) {
            *weight *= emission[usize::from(state)] * scale;
            squares += *weight * *weight;
        }
        if 1.0 / squares < LEAST_EFFECTIVE {
            self.resample(belief);
        }
    }

    /// Systematic resampling. Particles in one state are alike, so it can go by the states' shares.
    fn resample(&mut self, belief: &[f64]) {
        let (mut edge, mut filled) = (self.rng.uniform(), 0);
        for (state, share) in belief.iter().enumerate() {
            edge += share * PARTICLES as f64;
            let end = (edge as usize).min(PARTICLES);
            self.states[filled..end].fill(state as u8);
            filled = end;
        }
        self.weights.fill(1.0);
    }
}
