//! Follows some candidates along a run.

use serde::{Deserialize, Serialize};

use crate::query::{Judge, Outcome};
use crate::system::lens::{Reading, Statistic, Word};
use crate::{Change, Checkpoint, Fault, System, Variable};

/// Where a candidate's value comes from. `V` is a variable's name, or its number within one worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Source<V = String> {
    Variable(V),
    Reading(Reading),
}

impl Source {
    /// Those of memory from which it is computed.
    pub fn words(&self) -> Vec<Word> {
        match *self {
            Self::Reading(Reading::Word(word)) => vec![word],
            Self::Reading(Reading::Difference(ahead, behind, _) | Reading::Span(ahead, behind, _)) => {
                vec![ahead, behind]
            }
            Self::Reading(Reading::Array(array, _)) => array.ends().to_vec(),
            Self::Reading(Reading::Wait(_)) | Self::Variable(_) => Vec::new(),
        }
    }

    /// Whether it stands for the word that `other` is, as a way to the goal.
    pub fn covers(&self, other: &Self) -> bool {
        let (Self::Reading(reading), Self::Reading(Reading::Word(word))) = (self, other) else {
            return false;
        };
        match *reading {
            Reading::Difference(ahead, behind, _) | Reading::Span(ahead, behind, _) => {
                [ahead, behind].contains(word)
            }
            Reading::Array(array, Statistic::Greatest | Statistic::Least) => {
                array.words().any(|own| own == *word)
            }
            _ => false,
        }
    }

    /// The same in every worker, whatever other candidates there are.
    pub fn seed(&self, seed: u64) -> u64 {
        format!("{self:?}").bytes().map(u64::from).fold(seed, crate::derive_seed)
    }
}

/// A state from which any number of independent futures can be run.
#[derive(Clone)]
pub(super) struct Origin {
    pub judge: Judge,
    /// `None` before the first step.
    pub checkpoint: Option<Checkpoint>,
}

/// The run that the system is making.
pub(super) struct Walk {
    pub judge: Judge,
    sources: Vec<Source<Variable>>,
    /// One for each source. NaN until it has been seen.
    pub values: Vec<f64>,
}

impl Walk {
    /// It is ready for [`Self::leave`].
    pub fn new<'a>(
        origin: &Origin,
        sources: impl IntoIterator<Item = &'a Source>,
        system: &mut dyn System,
    ) -> Self {
        let bind = |source: &Source| match source {
            Source::Variable(name) => Source::Variable(system.names().variables.intern(name)),
            Source::Reading(reading) => Source::Reading(*reading),
        };
        let sources: Vec<_> = sources.into_iter().map(bind).collect();
        Self { judge: origin.judge.clone(), values: vec![f64::NAN; sources.len()], sources }
    }

    /// Begins the future of `origin` that `seed` gives.
    pub fn leave(&mut self, origin: &Origin, seed: u64, system: &mut dyn System) -> Result<(), Fault> {
        self.judge.clone_from(&origin.judge);
        self.values.fill(f64::NAN);
        match &origin.checkpoint {
            Some(checkpoint) => system.restore(checkpoint).and_then(|()| system.apply(&Change::Reseed(seed))),
            None => system.start(seed),
        }
    }

    /// The values stay as they were if this brings the outcome.
    pub fn step(&mut self, system: &mut dyn System) -> Result<Option<Outcome>, Fault> {
        let outcome = self.judge.step(system)?;
        if outcome.is_some() {
            return Ok(outcome);
        }
        if let Some(memory) = system.memory() {
            for (value, source) in self.values.iter_mut().zip(&self.sources) {
                if let Source::Reading(reading) = source {
                    *value = reading.update(*value, memory);
                }
            }
        }
        let variables = system.values();
        for (value, source) in self.values.iter_mut().zip(&self.sources) {
            if let Source::Variable(variable) = source {
                *value = Some(variable.read(variables)).filter(|value| value.abs() < 1e100).unwrap_or(*value);
            }
        }
        Ok(None)
    }

    pub fn here(&self, system: &mut dyn System) -> Result<Origin, Fault> {
        Ok(Origin { judge: self.judge.clone(), checkpoint: Some(system.save()?) })
    }
}
