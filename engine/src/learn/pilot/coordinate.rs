//! Reaction coordinates: the quantities along which a pilot advances.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::estimate::path::Path;
use crate::features::{Feature, tame};
use crate::score::Score;
use crate::{Names, Symbol, System, Variable};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::learn) enum Coordinate {
    /// A weighted sum of features.
    Blend(Vec<(Feature, f64)>),
    /// Each level is a symbol that runs from the levels below seldom show.
    Novelty,
    Given(Box<Score>),
}

impl Coordinate {
    pub fn along(feature: Feature, sign: f64) -> Self {
        Self::Blend(vec![(feature, sign)])
    }

    /// Whether both are the same sum of features.
    pub fn is(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Blend(own), Self::Blend(other)) if own == other)
    }

    /// The feature that this coordinate follows, if it follows one.
    pub fn feature(&self) -> Option<&Feature> {
        let Self::Blend(terms) = self else { return None };
        match &terms[..] {
            [(feature, _)] => Some(feature),
            _ => None,
        }
    }

    /// The score that paths must track for this coordinate.
    pub fn given(&self) -> Option<&Score> {
        match self {
            Self::Given(score) => Some(score),
            _ => None,
        }
    }

    pub fn bind(&self, names: &mut Names) -> BoundCoordinate {
        match self {
            Self::Blend(terms) => BoundCoordinate::Blend(
                terms.iter().map(|(feature, weight)| (feature.bind(names), *weight)).collect(),
            ),
            Self::Novelty => BoundCoordinate::Novelty(Novelty::default()),
            Self::Given(_) => BoundCoordinate::Given,
        }
    }
}

/// A coordinate within one worker.
pub(in crate::learn) enum BoundCoordinate {
    Blend(Vec<(Feature<Variable>, f64)>),
    Novelty(Novelty),
    Given,
}

#[derive(Default)]
pub(in crate::learn) struct Novelty {
    known: BTreeSet<Symbol>,
    /// The new symbols of the present probe.
    shown: BTreeSet<Symbol>,
    /// How many of this level's probes showed each new symbol.
    probes: BTreeMap<Symbol, usize>,
}

impl BoundCoordinate {
    #[inline]
    pub fn height(&mut self, path: &Path, system: &dyn System) -> f64 {
        match self {
            Self::Blend(terms) => {
                let view = path.view(system);
                terms.iter().map(|&(feature, weight)| weight * view.read(feature)).sum()
            }
            Self::Novelty(Novelty { known, shown, .. }) => {
                let symbol = path.judge.event().symbol;
                let new = !known.contains(&symbol);
                if new {
                    shown.insert(symbol);
                }
                f64::from(new)
            }
            Self::Given => tame(path.given(system)),
        }
    }

    /// Whether a height below an earlier level's means that the run has lost ground.
    pub fn can_fall(&self) -> bool {
        !matches!(self, Self::Novelty(_))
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

    /// A level is complete, and its states have these symbols.
    pub fn arrive(&mut self, symbols: impl Iterator<Item = Symbol>) {
        if let Self::Novelty(Novelty { known, shown, .. }) = self {
            known.extend(symbols);
            shown.clear();
        }
    }
}
