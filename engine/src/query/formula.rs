//! The syntax tree of a formula about one run.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Arithmetic, Bound, ParseError, Threshold, parser};

/// A formula of bounded linear temporal logic. It is stored and sent as its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Formula {
    Constant(bool),
    Symbol(String),
    Compare(Arithmetic, Relation, Arithmetic),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Implies(Box<Formula>, Box<Formula>),
    Iff(Box<Formula>, Box<Formula>),
    Next(Box<Formula>),
    Finally(Bound, Box<Formula>),
    Globally(Bound, Box<Formula>),
    Until(Box<Formula>, Bound, Box<Formula>),
    /// An `F`, `G` or `U` with a lower bound, which is above 0 and in the unit of its upper one.
    From(Bound, Box<Formula>),
    /// A test of the probability of the futures of the present state.
    Probability(Threshold, Box<Formula>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Relation {
    Below,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Above,
}

/// One number that sums up a quantity over a run, or over the part of it between two bounds.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub statistic: Statistic,
    pub from: Bound,
    pub bound: Bound,
    pub of: Arithmetic,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statistic {
    Mean,
    Min,
    Max,
    /// The number of events at which a condition holds.
    Count,
    /// The value at the latest event.
    Final,
    /// The integral over time of a value that holds from each event to the next.
    Integral,
    /// The time of the first event at which a condition holds.
    TimeTo,
    /// The distance to the spectrum of another quantity, below a frequency.
    SpectralDistance(Arithmetic, Frequency),
    /// A number drawn between 0 and its argument, once all other summaries are complete. Only formulas
    /// that fcssc makes have it.
    Uniform,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Frequency {
    Hertz(f64),
    PerEvent(f64),
}

impl Summary {
    /// Whether its value depends on the clock.
    pub fn is_timed(&self) -> bool {
        self.from.is_timed()
            || self.bound.is_timed()
            || matches!(
                self.statistic,
                Statistic::Integral | Statistic::TimeTo | Statistic::SpectralDistance(_, Frequency::Hertz(_))
            )
    }
}

impl Statistic {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Min => "min",
            Self::Max => "max",
            Self::Count => "count",
            Self::Final => "final",
            Self::Integral => "integral",
            Self::TimeTo => "time_to",
            Self::Uniform => "uniform",
            Self::SpectralDistance(..) => "spectral_distance",
        }
    }
}

impl Relation {
    #[inline]
    pub fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Below => left < right,
            Self::AtMost => left <= right,
            Self::Equal => left == right,
            Self::Unequal => left != right,
            Self::AtLeast => left >= right,
            Self::Above => left > right,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Below => Self::AtLeast,
            Self::AtMost => Self::Above,
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::AtLeast => Self::Below,
            Self::Above => Self::AtMost,
        }
    }

    /// The same relation with its sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Above => Self::Below,
            symmetric => symmetric,
        }
    }
}

impl Formula {
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        parser::formula(text, parser::TYPED)
    }

    pub fn negated(&self) -> Self {
        match self {
            Self::Not(inner) => (**inner).clone(),
            _ => Self::Not(Box::new(self.clone())),
        }
    }

    /// An `F`, `G` or `U` with this lower bound, if it is one.
    pub(super) fn starting(self, from: Bound) -> Self {
        if from == Bound::None { self } else { Self::From(from, Box::new(self)) }
    }

    pub fn symbols(&self) -> BTreeSet<&str> {
        let symbols = self.parts().into_iter().flat_map(|part| match part {
            Self::Symbol(name) => BTreeSet::from([name.as_str()]),
            Self::Compare(left, _, right) => &left.symbols() | &right.symbols(),
            _ => BTreeSet::new(),
        });
        symbols.collect()
    }

    pub fn variables(&self) -> BTreeSet<&str> {
        let sides = self.parts().into_iter().flat_map(|part| match part {
            Self::Compare(left, _, right) => vec![left, right],
            _ => Vec::new(),
        });
        sides.flat_map(Arithmetic::variables).collect()
    }

    /// Whether it has a `P` operator, which only a system that can be cloned can answer.
    pub fn is_nested(&self) -> bool {
        self.parts().iter().any(|part| matches!(part, Self::Probability(..)))
    }

    /// Whether its truth depends on the clock.
    pub fn is_timed(&self) -> bool {
        self.parts().iter().any(|part| match part {
            Self::From(from, _) => from.is_timed(),
            _ => {
                part.bound().is_some_and(Bound::is_timed)
                    || part.summaries().into_iter().any(Summary::is_timed)
            }
        })
    }

    /// The upper bound of an `F`, `G` or `U`.
    pub fn bound(&self) -> Option<Bound> {
        match self {
            Self::Finally(bound, _) | Self::Globally(bound, _) | Self::Until(_, bound, _) => Some(*bound),
            _ => None,
        }
    }

    pub fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Constant(_) | Self::Symbol(_) | Self::Compare(..) => Vec::new(),
            Self::Not(inner)
            | Self::Next(inner)
            | Self::Finally(_, inner)
            | Self::Globally(_, inner)
            | Self::From(_, inner)
            | Self::Probability(_, inner) => vec![inner],
            Self::And(operands) | Self::Or(operands) => operands.iter().collect(),
            Self::Implies(left, right) | Self::Iff(left, right) | Self::Until(left, _, right) => {
                vec![left, right]
            }
        }
    }

    /// The formula itself and everything within it.
    pub fn parts(&self) -> Vec<&Self> {
        std::iter::once(self).chain(self.operands().into_iter().flat_map(Self::parts)).collect()
    }

    pub(super) fn is_connective(&self) -> bool {
        matches!(self, Self::Not(_) | Self::And(_) | Self::Or(_) | Self::Implies(..) | Self::Iff(..))
    }

    /// The summaries in a comparison.
    pub(super) fn summaries(&self) -> Vec<&Summary> {
        let Self::Compare(left, _, right) = self else { return Vec::new() };
        [left.summaries(), right.summaries()].concat()
    }

    /// Whether it speaks of one event only.
    pub(super) fn is_plain(&self) -> bool {
        let is_atom = |part: &Self| matches!(part, Self::Constant(_) | Self::Symbol(_) | Self::Compare(..));
        self.parts().into_iter().all(|part| part.is_connective() || is_atom(part))
    }
}

impl TryFrom<String> for Formula {
    type Error = ParseError;

    fn try_from(text: String) -> Result<Self, ParseError> {
        parser::formula(&text, parser::STORED)
    }
}

impl From<Formula> for String {
    fn from(formula: Formula) -> Self {
        formula.to_string()
    }
}
