//! The single stream from which a run takes all its chance, and the gate in front of it.

mod actions;
mod draws;
mod forced;
mod gate;

pub use actions::*;
pub(crate) use draws::pick;
pub use draws::*;
pub use forced::{Forced, ForcedDraws};
pub use gate::Gate;

use crate::{Change, Names, Rng};

/// Names the generator, and what each kind of draw takes from it. A witness replays only under its own order.
pub const DRAW_ORDER: u32 = 1;

/// A run's random stream, with the values, biases and actions laid over it. It is part of every
/// checkpoint. Only a [`Gate`] draws from it.
#[derive(Clone, Debug)]
pub struct Chance {
    rng: Rng,
    /// How many draws have passed the gate.
    drawn: u64,
    forced: ForcedDraws,
    /// Those still to come, the next one on top.
    due: ForcedDraws,
    pub draws: Draws,
    pub actor: Actor,
}

impl Chance {
    pub fn new(seed: u64) -> Self {
        let (forced, due) = Default::default();
        Self { rng: Rng::new(seed), drawn: 0, forced, due, draws: Draws::default(), actor: Actor::default() }
    }

    pub fn apply(&mut self, change: &Change, names: &mut Names) {
        match change {
            Change::Reseed(seed) => self.rng = Rng::new(*seed),
            Change::Tilt(tilts) => self.draws.tilt(tilts, names),
            Change::Act(actions) => self.actor.choose(actions, names),
            Change::Proceed(_) => {}
            Change::Force(values) => {
                self.due = ForcedDraws::default();
                values.iter().rev().for_each(|&forced| self.due.push(forced));
            }
        }
    }

    /// Tells the states of the stream apart, and draws nothing.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint_after(0)
    }

    /// The fingerprint that the stream will have once so many more words have been taken from it.
    pub fn fingerprint_after(&self, words: usize) -> u64 {
        let mut rng = self.rng.clone();
        (0..=words).fold(0, |_, _| rng.next_u64())
    }

    /// How many draws the run has made that could be steered.
    pub fn drawn(&self) -> u64 {
        self.drawn
    }

    pub fn forced(&self) -> &ForcedDraws {
        &self.forced
    }
}
