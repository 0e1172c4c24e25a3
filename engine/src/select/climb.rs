//! A greedy climb: go back to the highest state so far, and try again.
//!
//! It keeps no probabilities, and so needs only a few tries for each level, as in IJON's maximising
//! (Aschermann et al., 2020). All that it tells is whether the goal lies that way.

use std::collections::VecDeque;

use super::walk::{Origin, Source, Walk};
use crate::query::Outcome;
use crate::{Fault, Rng, System};

/// The highest state may be doomed already, so half of the tries leave one of so many before it.
const FOOTHOLDS: usize = 4;

/// One candidate's part in a height: its distance from its usual course, in standard deviations.
#[derive(Clone)]
pub(super) struct Term {
    pub source: Source,
    pub weight: f64,
    pub mean: f64,
    pub drift: f64,
}

impl Term {
    fn height(&self, value: f64, steps: u64) -> f64 {
        self.weight * (value - self.drift * steps as f64 - self.mean)
    }
}

#[derive(Clone)]
pub(super) struct Climb {
    /// The last is the one on trial. The others keep what earlier climbs have gained.
    pub terms: Vec<Term>,
    /// These only look on.
    pub watched: Vec<Term>,
    /// The steps for which the run is left alone at first.
    pub delay: u64,
    /// It is stuck after so many steps without a gain.
    pub patience: u64,
    /// The steps that a run usually takes.
    pub length: u64,
    pub max_steps: u64,
}

pub(super) struct Summit {
    pub hit: bool,
    /// That of the last term, just before the hit or else at the highest state.
    pub height: f64,
    /// How often a greater height was reached.
    pub gains: u32,
    pub state: Origin,
    /// The heights of the watched terms just before the hit.
    pub watched: Vec<f64>,
}

struct Foothold {
    origin: Origin,
    values: Vec<f64>,
}

impl Climb {
    pub fn make(&self, origin: &Origin, seed: u64, system: &mut dyn System) -> Result<Summit, Fault> {
        let mut walk =
            Walk::new(origin, self.terms.iter().chain(&self.watched).map(|term| &term.source), system);
        let mut footholds =
            VecDeque::from([Foothold { origin: origin.clone(), values: walk.values.clone() }]);
        let mut summit =
            Summit { hit: false, height: 0.0, gains: 0, state: origin.clone(), watched: Vec::new() };
        let (mut rng, begin) = (Rng::new(seed), origin.judge.steps() + self.delay);
        let (mut record, mut tries, mut steps, mut gained_at) = (f64::NEG_INFINITY, 0, 0, self.delay);
        loop {
            // The goal may be decided only at the end, so the last try goes on until then.
            let is_last = steps >= self.max_steps.min(gained_at + self.patience);
            let back = if is_last || rng.below(2) == 0 { 0 } else { rng.below(footholds.len()) };
            walk.leave(&footholds[back].origin, rng.next_u64(), system)?;
            walk.values.clone_from(&footholds[back].values);
            tries += 1;
            let mut left =
                if is_last || summit.gains == 0 { self.length + self.delay } else { 2 * luby(tries) };
            while left > 0 {
                (left, steps) = (left - 1, steps + 1);
                if let Some(outcome) = walk.step(system)? {
                    if outcome == Outcome::Hit {
                        let height = self.heights(&walk).last().unwrap_or(0.0);
                        let watched = self.watched.iter().zip(&walk.values[self.terms.len()..]);
                        let watched =
                            watched.map(|(term, &value)| term.height(value, walk.judge.steps())).collect();
                        return Ok(Summit { hit: true, height, watched, ..summit });
                    }
                    break;
                }
                let height: f64 = self.heights(&walk).sum();
                if height > record && walk.judge.steps() > begin && !is_last {
                    summit.state = walk.here(system)?;
                    (summit.height, summit.gains) =
                        (self.heights(&walk).last().unwrap_or(0.0), summit.gains + 1);
                    footholds.truncate(if record.is_finite() { FOOTHOLDS - 1 } else { 0 });
                    footholds
                        .push_front(Foothold { origin: summit.state.clone(), values: walk.values.clone() });
                    (record, tries, gained_at, left) = (height, 0, steps, 2);
                }
            }
            if is_last {
                return Ok(summit);
            }
        }
    }

    fn heights(&self, walk: &Walk) -> impl Iterator<Item = f64> {
        self.terms.iter().zip(&walk.values).map(|(term, &value)| term.height(value, walk.judge.steps()))
    }
}

/// 1, 1, 2, 1, 1, 2, 4, 1, ...: the lengths of tries that waste the least when the best length is
/// unknown (Luby, Sinclair and Zuckerman, 1993). Tries count from 1.
fn luby(mut index: u64) -> u64 {
    while !(index + 1).is_power_of_two() {
        index -= (1 << index.ilog2()) - 1;
    }
    index.div_ceil(2)
}

#[cfg(test)]
mod tests {
    #[test]
    fn lubys_sequence() {
        let lengths: Vec<u64> = (1..=15).map(super::luby).collect();
        assert_eq!(lengths, [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]);
    }
}
