//! The single stream from which a run takes all its chance.

mod actions;
mod draws;

pub use actions::*;
pub use draws::*;

use crate::{Change, Names, Rng};

/// A run's random stream, with the biases and chosen actions laid over it. It is part of every
/// checkpoint.
#[derive(Clone, Debug)]
pub struct Chance {
    pub rng: Rng,
    pub draws: Draws,
    pub actor: Actor,
}

impl Chance {
    pub fn new(seed: u64) -> Self {
        Self { rng: Rng::new(seed), draws: Draws::default(), actor: Actor::default() }
    }

    pub fn apply(&mut self, change: &Change, names: &mut Names) {
        match change {
            Change::Reseed(seed) => self.rng = Rng::new(*seed),
            Change::Tilt(tilts) => self.draws.tilt(tilts, names),
            Change::Act(actions) => self.actor.choose(actions, names),
        }
    }
}
