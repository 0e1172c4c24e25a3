//! Markov chains within one level of subset simulation, which tune their moves as they go.

use crate::estimate::subset::{Moves, Player, Sample};
use crate::settings::subset_pilot::{ACCEPTED, ADAPTATION, LEAST_STEP};
use crate::{Fault, System};

pub(super) struct Chains {
    pub player: Player,
    /// The present state of each.
    pub states: Vec<Sample>,
    /// The least peak that they may have.
    pub level: f64,
    pub moves: Moves,
}

impl Chains {
    /// Tries to move one chain. Returns the kind of move, and whether it was accepted.
    pub fn step(&mut self, place: usize, system: &mut dyn System) -> Result<(usize, bool), Fault> {
        let kind = self.moves.choose(&mut self.player.rng);
        let next = self.player.near(&self.states[place], &self.moves, kind, system)?;
        let next = next.filter(|next| next.peak >= self.level);
        let accepted = next.is_some();
        let factor = libm::exp(ADAPTATION * (f64::from(accepted) - ACCEPTED));
        let size = &mut self.moves.sizes[kind];
        if kind == Moves::REDRAW {
            let dimension = self.states[place].point.dimension().max(1);
            size.share = (size.share * factor).clamp(1.0 / dimension as f64, 1.0);
        } else if kind != Moves::REDRAW_ONE {
            size.step = (size.step * factor).clamp(LEAST_STEP, 1.0);
        }
        if let Some(next) = next {
            self.states[place] = next;
        }
        Ok((kind, accepted))
    }

    /// Tries to move each chain so often.
    pub fn sweep(&mut self, times: usize, system: &mut dyn System) -> Result<(), Fault> {
        let count = self.states.len();
        (0..times * count).try_for_each(|turn| self.step(turn % count, system).map(drop))
    }
}
