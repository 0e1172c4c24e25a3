//! The engine's side of a steered run, which is cloned along with the program.

use super::senses::{Memory, Senses, Sight};
use crate::logic::{Goal, Judge, Outcome};
use crate::score::{self, Score};
use crate::{Change, Checkpoint, Fault, System};

#[derive(Clone)]
pub(super) struct Path {
    pub judge: Judge,
    memory: Memory,
    /// A score of the user's choice.
    given: Option<score::Tracker>,
}

impl Path {
    /// The path before the first event.
    pub fn new(
        goal: &Goal,
        senses: &Senses,
        given: Option<&Score>,
        system: &mut dyn System,
    ) -> Result<Self, Fault> {
        Ok(Self {
            judge: Judge::new(goal, system)?,
            memory: Memory::new(senses, system.names()),
            given: given.map(|score| score.bind(system.names())).transpose()?,
        })
    }

    #[inline]
    pub fn step(&mut self, system: &mut dyn System) -> Result<Option<Outcome>, Fault> {
        let outcome = self.judge.step(system)?;
        if outcome.is_none() {
            self.memory.observe(self.judge.event().symbol);
            if let Some(given) = &mut self.given {
                given.observe(self.judge.event(), system.values());
            }
        }
        Ok(outcome)
    }

    pub fn sight<'a>(&'a self, system: &'a dyn System) -> Sight<'a> {
        Sight { judge: &self.judge, memory: &self.memory, values: system.values() }
    }

    /// The value of the given score, or 0 without one.
    pub fn given(&self, system: &dyn System) -> f64 {
        self.given.as_ref().map_or(0.0, |given| given.value(&self.judge, system.values()))
    }
}

/// A state from which any number of independent futures can be run.
#[derive(Clone)]
pub(super) struct Fork {
    pub path: Path,
    /// `None` before the first event.
    checkpoint: Option<Checkpoint>,
}

impl Fork {
    pub fn at_start(path: Path) -> Self {
        Self { path, checkpoint: None }
    }

    pub fn here(path: &Path, system: &mut dyn System) -> Result<Self, Fault> {
        Ok(Self { path: path.clone(), checkpoint: Some(system.save()?) })
    }

    /// Puts `system` into this state, with the future that `seed` gives.
    pub fn branch(&self, seed: u64, system: &mut dyn System) -> Result<Path, Fault> {
        match &self.checkpoint {
            Some(checkpoint) => {
                system.restore(checkpoint)?;
                system.apply(&Change::Reseed(seed))?;
            }
            None => system.start(seed)?,
        }
        Ok(self.path.clone())
    }
}
