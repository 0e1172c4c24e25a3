//! Makes one step of a run again and again, with other values for one of its draws.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::sample::Sample;
use crate::estimate::guide::{BoundGuide, Outlook};
use crate::estimate::path::{Fork, Path};
use crate::query::Outcome;
use crate::settings::probes::{FUTURES, LEAST_GAIN};
use crate::system::chance::Forced;
use crate::{Change, Fault, Recipe, System, derive_seed};

/// What a value led to.
#[derive(Clone, Copy)]
pub(super) struct Consequence {
    /// A hash of all that could be seen of it. Only its equality with others means anything.
    pub signature: u64,
    /// That of a hit.
    pub chance: f64,
}

pub(super) struct Forcing<'a> {
    system: &'a mut dyn System,
    guide: &'a BoundGuide<'a>,
    /// The last event before the draw, and the values that were put in between the two.
    fork: Fork,
    earlier: Vec<Forced>,
    index: u64,
    /// The steps that a forced run makes.
    sight: u64,
    /// The chance before the draw.
    usual: f64,
    pub witness: Option<Recipe>,
}

impl<'a> Forcing<'a> {
    /// `None` if the run does not come to the draw again.
    pub fn new(
        sample: &Sample,
        guide: &'a BoundGuide<'a>,
        sight: u64,
        system: &'a mut dyn System,
    ) -> Result<Option<Self>, Fault> {
        let forced = sample.forced.to_vec();
        let ahead = |system: &dyn System| -> Vec<Forced> {
            let span = system.chance().drawn() + 1..sample.index;
            forced.iter().copied().filter(|(index, _)| span.contains(index)).collect()
        };
        let rewind = |system: &mut dyn System| {
            let path = sample.fork.resume(system)?;
            system.apply(&Change::Force(ahead(system))).map(|()| path)
        };
        let (mut path, mut steps) = (rewind(system)?, 0);
        while path.step(system)?.is_none() && system.chance().drawn() < sample.index {
            steps += 1;
        }
        if system.chance().drawn() < sample.index {
            return Ok(None);
        }
        let mut path = rewind(system)?;
        for _ in 0..steps {
            path.step(system)?;
        }
        system.apply(&Change::Force(Vec::new()))?;
        let (fork, earlier) = (Fork::here(&path, system)?, ahead(system));
        Ok(Some(Self {
            system,
            guide,
            fork,
            earlier,
            index: sample.index,
            sight,
            usual: sample.chance,
            witness: None,
        }))
    }

    pub fn force(&mut self, value: u64) -> Result<Consequence, Fault> {
        let (mut path, mut outcome) = self.step(value)?;
        let mut signature = self.signature(&path);
        for _ in 1..self.sight {
            if outcome.is_some() {
                break;
            }
            outcome = path.step(self.system)?;
            signature = derive_seed(signature, self.signature(&path));
        }
        Ok(Consequence { signature, chance: self.chance(&mut path, outcome) })
    }

    /// The same; but a great gain may be the luck of the step's later draws, so these are then drawn again.
    pub fn weigh(&mut self, value: u64) -> Result<Consequence, Fault> {
        let first = self.force(value)?;
        if self.sight > 1
            || first.chance < LEAST_GAIN * self.usual
            || self.system.chance().drawn() <= self.index
        {
            return Ok(first);
        }
        self.system.steering().swap_trail(Some(Vec::new()));
        self.step(value)?;
        let trail = self.system.steering().swap_trail(None).unwrap_or_default();
        let past: Vec<Forced> = trail
            .iter()
            .filter(|draw| draw.index <= self.index)
            .map(|draw| (draw.index, draw.value))
            .collect();
        let (mut sum, mut futures) = (first.chance, 1.0);
        while futures < FUTURES[0] || futures < FUTURES[1] && sum < futures * first.chance / 2.0 {
            let mut path =
                self.fork.branch(derive_seed(first.chance.to_bits(), futures as u64), self.system)?;
            self.system.apply(&Change::Force(past.clone()))?;
            let outcome = path.step(self.system)?;
            (sum, futures) = (sum + self.chance(&mut path, outcome), futures + 1.0);
        }
        Ok(Consequence { chance: sum / futures, ..first })
    }

    fn chance(&mut self, path: &mut Path, outcome: Option<Outcome>) -> f64 {
        match outcome {
            None => libm::exp(self.guide.look(path, self.system).score),
            Some(Outcome::Hit) => {
                self.witness.get_or_insert_with(|| self.system.recipe());
                1.0
            }
            Some(Outcome::Miss | Outcome::Undecided) => 0.0,
        }
    }

    /// The state that the value leads to, unless it ends the run.
    pub fn fork(&mut self, value: u64) -> Result<Option<(Fork, Outlook)>, Fault> {
        let (mut path, None) = self.step(value)? else { return Ok(None) };
        path.take_ratio();
        let outlook = self.guide.look(&mut path, self.system);
        Ok(Some((Fork::here(&path, self.system)?, outlook)))
    }

    fn step(&mut self, value: u64) -> Result<(Path, Option<Outcome>), Fault> {
        let mut path = self.fork.resume(self.system)?;
        self.system.apply(&Change::Force([&self.earlier[..], &[(self.index, value)]].concat()))?;
        let outcome = path.step(self.system)?;
        Ok((path, outcome))
    }

    fn signature(&self, path: &Path) -> u64 {
        let (mut hasher, event) = (DefaultHasher::new(), path.judge.event());
        (event.symbol.index(), event.time.to_bits(), event.thread, self.system.chance().drawn())
            .hash(&mut hasher);
        // A variable that this worker has yet to meet is 0 too.
        let values = self.system.values().iter().enumerate().filter(|(_, value)| **value != 0.0);
        values.for_each(|(place, value)| (place, value.to_bits()).hash(&mut hasher));
        hasher.finish()
    }
}
