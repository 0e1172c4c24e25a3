//! The learned score: the log of the chance of still satisfying the property from a state.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::algebra::dot;
use super::features::{Encoder, Features};
use super::senses::{Memory, Senses, Sight};
use super::tree::Partition;
use crate::logic::Judge;
use crate::{Event, Names};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Leaf {
    pub coefficients: Vec<f64>,
    /// Predictions stay near those of the states that the leaf was fitted to.
    pub range: [f64; 2],
    /// The log of how many runs this region deserves for its chance. It is 0 where each event
    /// changes the outlook, and less where little is at stake.
    pub emphasis: f64,
}

impl Leaf {
    #[inline]
    pub fn predict(&self, row: &[f64]) -> f64 {
        dot(&self.coefficients, row).max(self.range[0]).min(self.range[1])
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LearnedScore {
    pub(super) senses: Senses,
    pub(super) features: Features,
    pub(super) partition: Partition,
    /// By the partition's number of the branch.
    pub(super) leaves: Vec<Leaf>,
    /// The score and the emphasis before the first event.
    pub(super) start: f64,
    pub(super) start_emphasis: f64,
    pub(super) stride: u32,
}

impl LearnedScore {
    /// How many events apart the score is worth looking at.
    pub fn stride(&self) -> u32 {
        self.stride
    }

    /// What the score says of a whole run: a rough estimate of the answer.
    pub fn probability(&self) -> f64 {
        libm::exp(self.start)
    }

    pub fn bind(&self, names: &mut Names) -> Tracker {
        Tracker { memory: Memory::new(&self.senses, names), scorer: Rc::new(self.scorer(names)) }
    }

    pub(super) fn scorer(&self, names: &mut Names) -> Scorer {
        Scorer {
            encoder: self.features.bind(names),
            partition: self.partition.clone(),
            leaves: self.leaves.clone(),
        }
    }

    pub(super) fn predict(&self, row: &[f64]) -> f64 {
        self.leaves[self.partition.leaf(row)].predict(row)
    }
}

/// A learned score within one worker.
pub(super) struct Scorer {
    encoder: Encoder,
    partition: Partition,
    leaves: Vec<Leaf>,
}

impl Scorer {
    /// The score and the emphasis.
    #[inline]
    pub fn judge(&self, sight: Sight<'_>) -> (f64, f64) {
        let row = self.encoder.encode(sight);
        let leaf = &self.leaves[self.partition.leaf(&row)];
        (leaf.predict(&row), leaf.emphasis)
    }
}

/// Follows one run with a learned score, for the estimators that take any score.
#[derive(Clone)]
pub struct Tracker {
    memory: Memory,
    scorer: Rc<Scorer>,
}

impl Tracker {
    #[inline]
    pub fn observe(&mut self, event: &Event, _values: &[f64]) {
        self.memory.observe(event.symbol);
    }

    #[inline]
    pub fn value(&self, judge: &Judge, values: &[f64]) -> f64 {
        self.scorer.judge(Sight { judge, memory: &self.memory, values }).0
    }
}
