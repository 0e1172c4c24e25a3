//! The syntax tree of a formula about one run.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Arithmetic, ParseError, Threshold, parser};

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
    /// A test of the probability of the futures of the present state.
    Probability(Threshold, Box<Formula>),
}

/// How far an operator looks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bound {
    None,
    Events(u64),
    Seconds(f64),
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

/// One number that sums up a quantity over a run, or over its start up to a bound.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub statistic: Statistic,
    pub bound: Bound,
    pub of: Arithmetic,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statistic {
    Mean,
    Min,
    Max,
    /// The distance to the spectrum of another quantity, below a frequency.
    SpectralDistance(Arithmetic, Frequency),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Frequency {
    Hertz(f64),
    PerEvent(f64),
}

impl Bound {
    /// The events or seconds allowed.
    #[inline]
    pub fn length(self) -> f64 {
        match self {
            Self::None => f64::INFINITY,
            Self::Events(events) => events as f64,
            Self::Seconds(seconds) => seconds,
        }
    }

    /// The last index or time covered, counting from `start`.
    ///
    /// Clocks are sums of rounded numbers, so times get a little slack: an event at 0.1 + 0.2
    /// seconds is within 0.3 seconds, and so is the 3000th step of 0.1 ms.
    #[inline]
    pub(super) fn limit(self, index: u64, time: f64) -> f64 {
        match self {
            Self::Seconds(seconds) => (time + seconds) * (1.0 + 2e-13),
            _ => index as f64 + self.length(),
        }
    }
}

impl Statistic {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Min => "min",
            Self::Max => "max",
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

    pub fn symbols(&self) -> BTreeSet<&str> {
        let symbols = self.parts().into_iter().filter_map(|part| match part {
            Self::Symbol(name) => Some(name.as_str()),
            _ => None,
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

    /// Whether it has an `F`, `G` or `U` with a bound in seconds.
    pub fn is_timed(&self) -> bool {
        self.parts().iter().any(|part| matches!(part.bound(), Some(Bound::Seconds(_))))
    }

    /// The bound of an `F`, `G` or `U`.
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
        let summaries = left.parts().into_iter().chain(right.parts()).filter_map(|part| match part {
            Arithmetic::Summary(summary) => Some(&**summary),
            _ => None,
        });
        summaries.collect()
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
