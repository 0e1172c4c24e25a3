//! The quantities that can be climbed.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::path::Path;
use super::senses::{Input, tame};
use crate::score::Score;
use crate::{Names, Symbol, System, Variable};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Axis {
    /// A weighted sum of inputs.
    Blend(Vec<(Input, f64)>),
    /// Each rung is a symbol that runs from the rungs below seldom show.
    Novelty,
    Given(Box<Score>),
}

impl Axis {
    pub fn along(input: Input, sign: f64) -> Self {
        Self::Blend(vec![(input, sign)])
    }

    /// The input that this axis follows, if it follows one.
    pub fn input(&self) -> Option<&Input> {
        let Self::Blend(terms) = self else { return None };
        match &terms[..] {
            [(input, _)] => Some(input),
            _ => None,
        }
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
            Self::Given(_) => Compass::Given,
        }
    }
}

/// An axis within one worker.
pub(super) enum Compass {
    Blend(Vec<(Input<Variable>, f64)>),
    Novelty(Novelty),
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
            Self::Given => tame(path.given(system)),
        }
    }

    /// Whether a height below an earlier rung's means that the run has lost ground.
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

    /// A rung is complete, and its states have these symbols.
    pub fn arrive(&mut self, symbols: impl Iterator<Item = Symbol>) {
        if let Self::Novelty(Novelty { known, shown, .. }) = self {
            known.extend(symbols);
            shown.clear();
        }
    }
}
