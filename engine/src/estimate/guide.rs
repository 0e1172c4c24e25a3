//! Importance functions: with what weight a state should be visited, and how its draws are steered.

use serde::{Deserialize, Serialize};

use super::path::Path;
use crate::features::{FeatureSet, tame};
use crate::query::Goal;
use crate::score::learned::Scorer;
use crate::score::{LearnedScore, Score};
use crate::{Fault, System};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Guide {
    Learned(Box<LearnedScore>),
    /// Any score, with some rising values of it and the log of the chance of reaching each.
    Given {
        score: Box<Score>,
        levels: Vec<(f64, f64)>,
        /// The log of a rough answer.
        start: f64,
    },
}

/// What a guide makes of a state.
#[derive(Clone, Copy)]
pub(crate) struct Outlook {
    /// The log of its chance of a hit.
    pub score: f64,
    /// The log of the ideal weight, which is at most 0.
    pub ideal: f64,
}

impl Guide {
    /// One that finds every state as good as the start.
    pub fn flat(probability: f64) -> Self {
        Self::Given { score: Box::new(Score::Distance), levels: Vec::new(), start: libm::log(probability) }
    }

    /// The log of a rough answer.
    pub fn start(&self) -> f64 {
        match self {
            Self::Learned(score) => score.start,
            Self::Given { start, .. } => *start,
        }
    }

    /// The guide within one worker, and the path before the first event.
    pub fn bind(&self, goal: &Goal, system: &mut dyn System) -> Result<(BoundGuide<'_>, Path), Fault> {
        let (kind, stride, mut path) = match self {
            Self::Learned(score) => {
                let kind = Kind::Learned(Box::new(score.scorer(system.names())), score.emphasis.start);
                (kind, score.stride(), Path::new(goal, &score.features, None, system)?)
            }
            Self::Given { score, levels, .. } => {
                (Kind::Given(levels), 1, Path::new(goal, &FeatureSet::default(), Some(score), system)?)
            }
        };
        let start = self.start();
        path.rate(start, start, system);
        Ok((BoundGuide { kind, start, stride }, path))
    }
}

enum Kind<'a> {
    /// With the emphasis of the start.
    Learned(Box<Scorer>, f64),
    Given(&'a [(f64, f64)]),
}

pub(crate) struct BoundGuide<'a> {
    kind: Kind<'a>,
    pub start: f64,
    /// How many events apart it is worth looking at.
    pub stride: u32,
}

impl BoundGuide<'_> {
    /// Also chooses the proposal's row for what follows.
    #[inline]
    pub fn look(&self, path: &mut Path, system: &mut dyn System) -> Outlook {
        let (score, ideal) = match &self.kind {
            Kind::Learned(scorer, emphasis) => {
                let (score, importance) = scorer.importance(path.view(system));
                (score, self.start + emphasis - importance)
            }
            Kind::Given(levels) => {
                let height = tame(path.given(system));
                let reached = levels.partition_point(|(level, _)| *level <= height);
                let ideal = levels[..reached].last().map_or(0.0, |(_, log_probability)| *log_probability);
                ((self.start - ideal).min(0.0), ideal)
            }
        };
        path.rate(score, self.start, system);
        Outlook { score, ideal: ideal.min(0.0) }
    }
}
