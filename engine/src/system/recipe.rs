//! A run is a pure function of its recipe.

use serde::{Deserialize, Serialize};

use crate::system::chance::{Actions, Forced, ForcedDraws, Tilts};
use crate::{Event, Fault, System};

/// Something done to a run between two events.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// All later chance comes from this seed.
    Reseed(u64),
    /// Later named draws are biased in this way.
    Tilt(Tilts),
    /// The next calls of `smc_action` get these answers.
    Act(Actions),
    /// The run goes on to its hidden step with this number, where the changes after this one are made.
    Proceed(u64),
    /// The draws with these indices, which rise, get these values.
    Force(Vec<Forced>),
}

/// All that it takes to make one run again.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    pub seed: u64,
    /// Each change, after the number of events that came before it, in order.
    pub changes: Vec<(u64, Change)>,
    /// How many events the run had when the recipe was taken.
    pub events: u64,
}

impl Recipe {
    /// The same run, with the values that its draws were given in place of any that they were meant to get.
    pub fn with_forced(mut self, forced: &ForcedDraws) -> Self {
        self.changes.retain(|(_, change)| !matches!(change, Change::Force(_)));
        let forced = forced.to_vec();
        if !forced.is_empty() {
            self.changes.insert(0, (0, Change::Force(forced)));
        }
        self
    }

    /// Makes the run again, and shows each of its events to `watch`.
    pub fn replay(
        &self,
        system: &mut dyn System,
        mut watch: impl FnMut(&mut dyn System, Event),
    ) -> Result<(), Fault> {
        system.start(self.seed)?;
        let mut changes = self.changes.iter().peekable();
        for done in 0..=self.events {
            while let Some((_, change)) = changes.next_if(|(after, _)| *after == done) {
                system.apply(change)?;
            }
            if done < self.events {
                let Some(event) = system.next_event()? else { break };
                watch(system, event);
            }
        }
        Ok(())
    }
}
