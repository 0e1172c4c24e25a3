//! Markov chains within one level of subset simulation, which tune their moves as they go.

use std::collections::BTreeSet;

use crate::estimate::moves::{Kind, Moves};
use crate::estimate::player::{Player, Sample};
use crate::settings::subset_pilot::{ACCEPTED, ADAPTATION, LEAST_STEP};
use crate::system::steering::Move;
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
    /// The names of those that any state draws at.
    pub fn sites(&self, system: &mut dyn System) -> BTreeSet<String> {
        let sites: BTreeSet<_> = self.states.iter().flat_map(|state| state.point.sites()).collect();
        sites.into_iter().map(|site| system.names().sites.name(site).to_owned()).collect()
    }

    /// Tries to move one chain. Returns the number of the move, and whether it was accepted.
    pub fn step(&mut self, place: usize, system: &mut dyn System) -> Result<(usize, bool), Fault> {
        let number = self.moves.choose(&mut self.player.rng);
        let next = self.player.near(&self.states[place], &self.moves, number, system)?;
        let next = next.filter(|next| next.peak.score >= self.level);
        let accepted = next.is_some();
        let factor = libm::exp(ADAPTATION * (f64::from(accepted) - ACCEPTED));
        let size = self.moves.size(number);
        match self.moves.kind(number) {
            Kind::Redraw => {
                let least = 1.0 / self.states[place].point.dimension().max(1) as f64;
                self.moves.resize(number, Move { share: (size.share * factor).clamp(least, 1.0), ..size });
            }
            Kind::Step(_) => {
                self.moves.resize(number, Move { step: (size.step * factor).clamp(LEAST_STEP, 1.0), ..size });
            }
            Kind::RedrawOne | Kind::RedrawRecent(_) => {}
        }
        if let Some(next) = next {
            self.states[place] = next;
        }
        Ok((number, accepted))
    }

    /// Tries to move each chain so often.
    pub fn sweep(&mut self, times: usize, system: &mut dyn System) -> Result<(), Fault> {
        let count = self.states.len();
        (0..times * count).try_for_each(|turn| self.step(turn % count, system).map(drop))
    }
}
