//! The quantities that a ladder can climb.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::path::Path;
use super::score::{LearnedScore, Scorer};
use super::senses::{Input, tame};
use super::shim::Score;
use crate::{Names, Symbol, System, Variable};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Axis {
    /// A weighted sum of inputs.
    Blend(Vec<(Input, f64)>),
    /// Each rung is a symbol that runs from the rungs below seldom show.
    Novelty,
    Learned(Box<LearnedScore>),
    Given(Box<Score>),
}

impl Axis {
    pub fn along(input: Input, sign: f64) -> Self {
        Self::Blend(vec![(input, sign)])
    }

    /// The score that paths must track for this axis.
    pub fn given(&self) -> Option<&Score> {
        match self {
            Self::Given(score) => Some(score),
            _ => None,
        }
    }

    pub fn bind(&self, names: &mut Names) -> Compass {
        match self {
            Self::Blend(terms) => {
                Compass::Blend(terms.iter().map(|(input, weight)| (input.bind(names), *weight)).collect())
            }
            Self::Novelty => Compass::Novelty(Novelty::default()),
            Self::Learned(score) => Compass::Learned(score.scorer(names), score.stride()),
            Self::Given(_) => Compass::Given,
        }
    }
}

/// An axis within one worker.
pub(super) enum Compass {
    Blend(Vec<(Input<Variable>, f64)>),
    Novelty(Novelty),
    Learned(Scorer, u32),
    Given,
}

#[derive(Default)]
pub(super) struct Novelty {
    known: BTreeSet<Symbol>,
    /// The new symbols of the present probe.
    shown: BTreeSet<Symbol>,
    /// How many of this rung's probes showed each new symbol.
    probes: BTreeMap<Symbol, usize>,
}

impl Compass {
    #[inline]
    pub fn height(&mut self, path: &Path, system: &dyn System) -> f64 {
        match self {
            Self::Blend(terms) => {
                let sight = path.sight(system);
                terms.iter().map(|&(input, weight)| weight * sight.read(input)).sum()
            }
            Self::Novelty(Novelty { known, shown, .. }) => {
                let symbol = path.judge.event().symbol;
                let new = !known.contains(&symbol);
                if new {
                    shown.insert(symbol);
                }
                f64::from(new)
            }
            Self::Learned(scorer, _) => scorer.judge(path.sight(system)).0,
            Self::Given => tame(path.given(system)),
        }
    }

    /// Whether heights are logs of chances.
    pub fn is_score(&self) -> bool {
        matches!(self, Self::Learned(..))
    }

    /// Whether a height below an earlier rung's means that the run has lost ground.
    pub fn can_fall(&self) -> bool {
        !matches!(self, Self::Novelty(_))
    }

    /// How many events apart the height is worth looking at.
    pub fn stride(&self) -> u32 {
        if let Self::Learned(_, stride) = self { *stride } else { 1 }
    }

    pub fn end_probe(&mut self) {
        if let Self::Novelty(Novelty { shown, probes, .. }) = self {
            std::mem::take(shown).into_iter().for_each(|symbol| *probes.entry(symbol).or_default() += 1);
        }
    }

    /// The next bar, after `probe_count` probes of which a quarter reached `height`.
    pub fn bar(&mut self, height: f64, probe_count: usize) -> f64 {
        let Self::Novelty(Novelty { known, probes, .. }) = self else { return height };
        known.extend(
            std::mem::take(probes)
                .into_iter()
                .filter(|(_, count)| 2 * count > probe_count)
                .map(|(symbol, _)| symbol),
        );
        1.0
    }

    /// A rung is complete, and its states have these symbols.
    pub fn arrive(&mut self, symbols: impl Iterator<Item = Symbol>) {
        if let Self::Novelty(Novelty { known, shown, .. }) = self {
            known.extend(symbols);
            shown.clear();
        }
    }
}
