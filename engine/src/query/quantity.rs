//! One number for each run: what `E` and `Q` ask about, and formulas about its tails.

use serde::{Deserialize, Serialize};

use super::aggregate::{Aggregate, Aggregator};
use super::arithmetic::{Scene, Term};
use super::{Arithmetic, Bound, Formula, Operator, Property, Query, Relation, Statistic, Summary};
use crate::{Event, Names};

/// How many events of a run the checks before a long-run share look at.
const GLIMPSE: Bound = Bound::Events(1000);

/// Arithmetic over summaries of a run. It is stored and sent as the formula that it has a value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Formula", into = "Formula")]
pub struct Quantity(pub Arithmetic);

/// One end of the range of a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    Upper,
    Lower,
}

impl Side {
    /// The factor that makes this end the upper one.
    pub fn sign(self) -> f64 {
        if self == Self::Upper { 1.0 } else { -1.0 }
    }
}

impl Quantity {
    pub fn summary(statistic: Statistic, [from, bound]: [Bound; 2], of: Arithmetic) -> Self {
        Self(Arithmetic::Summary(Box::new(Summary { statistic, from, bound, of })))
    }

    /// The formula that the quantity lies beyond `limit`.
    pub fn beyond(&self, side: Side, limit: f64) -> Formula {
        let relation = if side == Side::Upper { Relation::Above } else { Relation::Below };
        Formula::Compare(self.0.clone(), relation, Arithmetic::Number(limit))
    }

    /// The formula that it lies beyond a point drawn uniformly from the `width` beyond `limit`. Its
    /// probability times `width` is the mean of the part of the quantity that falls in that band.
    pub fn in_band(&self, side: Side, limit: f64, width: f64) -> Formula {
        let point = Self::summary(Statistic::Uniform, [Bound::None; 2], Arithmetic::Number(width));
        let inward = if side == Side::Upper { Operator::Subtract } else { Operator::Add };
        let moved = Self(Arithmetic::Combine(Box::new(self.0.clone()), inward, Box::new(point.0)));
        Formula::And(vec![self.beyond(side, limit), moved.beyond(side, limit)])
    }

    /// Whether its form alone shows that it is never below 0.
    pub fn is_never_negative(&self) -> bool {
        matches!(&self.0, Arithmetic::Summary(summary) if matches!(summary.of, Arithmetic::Truth(_)))
    }

    /// The state before the first event of a run.
    pub fn meter(&self, names: &mut Names) -> Meter {
        let mut summaries = Vec::new();
        let term = Term::bind(&self.0, names, &mut summaries);
        let aggregators = summaries.iter().map(|summary| Aggregator::new(summary, names)).collect();
        Meter { term, aggregators, aggregates: vec![Aggregate::default(); summaries.len()] }
    }
}

impl From<Quantity> for Formula {
    fn from(Quantity(arithmetic): Quantity) -> Self {
        Self::Compare(arithmetic.clone(), Relation::Equal, arithmetic)
    }
}

impl TryFrom<Formula> for Quantity {
    type Error = &'static str;

    fn try_from(formula: Formula) -> Result<Self, Self::Error> {
        if let Formula::Compare(left, ..) = formula { Ok(Self(left)) } else { Err("not a quantity") }
    }
}

impl Property {
    pub(super) fn long_run(condition: Formula) -> Self {
        let share = Quantity::summary(
            Statistic::Mean,
            [Bound::None, GLIMPSE],
            Arithmetic::Truth(Box::new(condition)),
        );
        Self { query: Query::LongRun, formula: share.into() }
    }

    /// What `E` or `Q` asks about.
    pub fn quantity(&self) -> Option<Quantity> {
        self.formula
            .clone()
            .try_into()
            .ok()
            .filter(|_| matches!(self.query, Query::Mean | Query::Quantile(_)))
    }

    /// What `S` asks about.
    pub fn condition(&self) -> Option<&Formula> {
        match &self.formula.summaries().first()?.of {
            Arithmetic::Truth(condition) if self.query == Query::LongRun => Some(condition),
            _ => None,
        }
    }
}

/// Follows one run until a [`Quantity`] has its value.
#[derive(Debug)]
pub struct Meter {
    term: Term,
    aggregators: Vec<Aggregator>,
    aggregates: Vec<Aggregate>,
}

impl Meter {
    /// Goes back to the state before the first event.
    pub fn reset(&mut self) {
        self.aggregates.fill(Aggregate::default());
    }

    /// Takes in the next event, and returns the quantity of the run so far.
    #[inline]
    pub fn observe(&mut self, event: &Event, values: &[f64]) -> f64 {
        for (aggregator, aggregate) in self.aggregators.iter().zip(&mut self.aggregates) {
            aggregator.observe(aggregate, event, values);
        }
        self.term.value(&Scene { event, values, aggregates: &self.aggregates })
    }

    /// Whether no further event can change the value.
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.aggregates.iter().all(Aggregate::is_complete)
    }
}
