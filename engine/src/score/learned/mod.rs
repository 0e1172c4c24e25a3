//! The learned score: the log of the chance of still satisfying the property from a state.

pub(crate) mod emphasis;
pub(crate) mod encoding;
pub(crate) mod jump;

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use self::emphasis::Emphasis;
use self::encoding::{Encoder, Encoding};
use self::jump::Jump;
use crate::features::{FeatureSet, History, View};
use crate::network::{MAX_WIDTH, Network};
use crate::query::Judge;
use crate::{Event, Names};

/// The lowest score: its exponential, and that number's reciprocal, are still doubles.
pub(crate) const LOWEST: f64 = -690.0;

/// A network's value as a score.
#[inline(always)]
pub(crate) fn bounded(value: f32) -> f64 {
    if value.is_nan() { LOWEST } else { f64::from(value).clamp(LOWEST, 0.0) }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LearnedScore {
    pub(crate) features: FeatureSet,
    pub(crate) encoding: Encoding,
    pub(crate) network: Network,
    /// The score before the first event.
    pub(crate) start: f64,
    pub(crate) emphasis: Emphasis,
    pub(crate) jump: Jump,
    pub(crate) stride: u32,
}

impl LearnedScore {
    /// How many events apart the score is worth looking at.
    pub fn stride(&self) -> u32 {
        self.stride
    }

    pub fn bind(&self, names: &mut Names) -> Tracker {
        Tracker { history: History::new(&self.features, names), scorer: Rc::new(self.scorer(names)) }
    }

    pub(crate) fn scorer(&self, names: &mut Names) -> Scorer {
        Scorer {
            encoder: self.encoding.bind(names),
            network: self.network.clone(),
            emphasis: self.emphasis.clone(),
            jump: self.jump.clone(),
        }
    }
}

/// A learned score within one worker.
pub(crate) struct Scorer {
    encoder: Encoder,
    network: Network,
    emphasis: Emphasis,
    jump: Jump,
}

impl Scorer {
    /// The network's inputs.
    #[inline(always)]
    pub fn row(&self, view: View<'_>) -> [f32; MAX_WIDTH] {
        let mut row = [1.0; MAX_WIDTH];
        self.encoder.encode(view, &mut row);
        row
    }

    #[inline]
    pub fn score(&self, view: View<'_>) -> f64 {
        bounded(self.network.at(&self.row(view)).value)
    }

    /// The score, and the log of how many runs a unit of weight deserves here.
    #[inline]
    pub fn importance(&self, view: View<'_>) -> (f64, f64) {
        let row = self.row(view);
        let activity = self.network.at(&row);
        let score = bounded(activity.value);
        (score, score + self.emphasis.at(&row, &activity) + self.jump.at(&row, &activity))
    }
}

/// Follows one run with a learned score, for the estimators that take any score.
#[derive(Clone)]
pub struct Tracker {
    history: History,
    scorer: Rc<Scorer>,
}

impl Tracker {
    #[inline]
    pub fn observe(&mut self, event: &Event, values: &[f64]) {
        self.history.observe(event, values);
    }

    #[inline]
    pub fn value(&self, judge: &Judge, values: &[f64]) -> f64 {
        self.scorer.score(View {
            judge,
            history: &self.history,
            values,
            marks: &Default::default(),
            draws: 0,
        })
    }
}
