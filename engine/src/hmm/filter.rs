//! The belief about the hidden state, updated at each event of a run.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::Hmm;
use super::neighbours::Bank;
use super::particles::Particles;
use crate::{Names, Symbol};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FilterKind {
    /// The forward algorithm.
    #[default]
    Exact,
    /// Its approximation by weighted particles.
    Particle,
}

/// A model, with its symbols numbered as one worker numbers them.
struct Tables {
    /// For each state in turn, the chance to enter it from each state.
    arrivals: Vec<f64>,
    /// For each symbol in turn, the chance that each state emits it.
    emissions: Vec<f64>,
}

/// Tracks one run. It is a function of the symbols alone, and never draws from the run's stream.
pub struct Filter {
    tables: Rc<Tables>,
    belief: Vec<f64>,
    /// The distribution of the state at the next event; the exact filter's alone.
    forecast: Vec<f64>,
    particles: Option<Box<Particles>>,
    /// For a model of one thread with its neighbours.
    bank: Option<Box<Bank>>,
}

impl Clone for Filter {
    fn clone(&self) -> Self {
        let Self { tables, belief, forecast, particles, bank } = self;
        Self {
            tables: tables.clone(),
            belief: belief.clone(),
            forecast: forecast.clone(),
            particles: particles.clone(),
            bank: bank.clone(),
        }
    }

    /// Allocates nothing, unless each thread has a filter.
    fn clone_from(&mut self, source: &Self) {
        self.tables.clone_from(&source.tables);
        self.belief.clone_from(&source.belief);
        self.forecast.clone_from(&source.forecast);
        self.particles.clone_from(&source.particles);
        self.bank.clone_from(&source.bank);
    }
}

impl Filter {
    /// The filter before the first event; clone it for each run.
    pub fn new(hmm: &Hmm, kind: FilterKind, names: &mut Names) -> Self {
        let states = hmm.states();
        let ids: Vec<_> = hmm.symbols.iter().map(|name| names.symbols.intern(name)).collect();
        let mut emissions = vec![0.0; names.symbols.count() * states];
        for (state, row) in hmm.emission.iter().enumerate() {
            ids.iter().zip(row).for_each(|(id, &chance)| emissions[id.index() * states + state] = chance);
        }
        let arrivals = (0..states).flat_map(|to| hmm.transition.iter().map(move |row| row[to])).collect();
        let mut filter = Self {
            tables: Rc::new(Tables { arrivals, emissions }),
            belief: hmm.initial.clone(),
            forecast: hmm.initial.clone(),
            particles: (kind == FilterKind::Particle).then(|| Box::new(Particles::new(hmm))),
            bank: None,
        };
        filter.bank = (hmm.neighbours > 0).then(|| Box::new(Bank::new(hmm, filter.clone(), names)));
        filter
    }

    #[inline]
    pub fn observe(&mut self, symbol: Symbol, thread: u32) {
        match &mut self.bank {
            Some(bank) => bank.observe(symbol, thread, &mut self.belief),
            None => self.advance(Some(symbol)),
        }
    }

    /// A symbol that the model does not know, or holds impossible here, only moves the state on.
    #[inline]
    pub(super) fn advance(&mut self, symbol: Option<Symbol>) {
        let states = self.belief.len();
        let emission = symbol.and_then(|symbol| {
            self.tables.emissions.get(symbol.index() * states..(symbol.index() + 1) * states)
        });
        if let Some(particles) = &mut self.particles {
            return particles.observe(emission, &mut self.belief);
        }
        let likelihood = emission.map_or(0.0, |emission| dot(&self.forecast, emission));
        match emission {
            Some(emission) if likelihood > f64::MIN_POSITIVE => {
                let scale = 1.0 / likelihood;
                for ((belief, prior), chance) in self.belief.iter_mut().zip(&self.forecast).zip(emission) {
                    *belief = prior * chance * scale;
                }
            }
            _ => self.belief.copy_from_slice(&self.forecast),
        }
        for (state, prior) in self.forecast.iter_mut().enumerate() {
            *prior = dot(&self.belief, &self.tables.arrivals[state * states..]);
        }
    }

    /// The distribution of the state that emitted the latest symbol, or that will emit the first.
    #[inline]
    pub fn belief(&self) -> &[f64] {
        &self.belief
    }
}

#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;
    use crate::hmm::testing::{channel, random_model, sample};

    #[test]
    fn the_exact_filter_follows_bayes_rule() {
        let mut names = Names::default();
        let mut filter = Filter::new(&channel(), FilterKind::Exact, &mut names);
        filter.observe(names.symbols.show("ok"), 0);
        assert_eq!(filter.belief(), [1.0, 0.0]);
        filter.observe(names.symbols.show("lost"), 0);
        assert!((filter.belief()[1] - 0.01 * 0.6 / (0.01 * 0.6 + 0.99 * 0.01)).abs() < 1e-15);
    }

    #[test]
    fn particles_track_the_exact_belief() {
        let mut rng = Rng::new(1);
        for hmm in [channel(), random_model(5, 4, &mut rng)] {
            let mut names = Names::default();
            let [mut exact, mut particle] =
                [FilterKind::Exact, FilterKind::Particle].map(|kind| Filter::new(&hmm, kind, &mut names));
            let (steps, mut distance, mut bias) = (20_000, 0.0, 0.0);
            for symbol in sample(&hmm, steps, &mut rng) {
                let symbol = names.symbols.show(&hmm.symbols[symbol as usize]);
                exact.observe(symbol, 0);
                particle.observe(symbol, 0);
                distance += (exact.belief()[0] - particle.belief()[0]).abs() / steps as f64;
                bias += (exact.belief()[0] - particle.belief()[0]) / steps as f64;
            }
            // Fifty effective particles give a standard error of at most 0.07, and a bias of order 1/50.
            assert!(distance < 0.05 && bias.abs() < 0.01, "{distance} {bias}");
        }
    }

    #[test]
    fn an_unknown_symbol_only_moves_the_state_on() {
        for kind in [FilterKind::Exact, FilterKind::Particle] {
            let mut names = Names::default();
            let mut filter = Filter::new(&channel(), kind, &mut names);
            let mut bad = 0.0;
            for symbol in [Symbol::CRASH, names.symbols.show("new")].repeat(5000) {
                filter.observe(symbol, 0);
                assert!((filter.belief().iter().sum::<f64>() - 1.0).abs() < 1e-9);
                bad += filter.belief()[1] / 10_000.0;
            }
            assert!((bad - 0.01 / 0.21).abs() < 0.003, "the stationary share of the bad state, not {bad}");
        }
    }
}
