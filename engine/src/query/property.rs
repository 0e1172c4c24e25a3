//! A formula together with the question that is asked about it.

use serde::{Deserialize, Serialize};

use super::{Formula, ParseError, Relation, parser};
use crate::Warning;
use crate::stats::Counts;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Property {
    pub query: Query,
    pub formula: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Query {
    /// How likely is the formula?
    Estimate,
    /// Is its probability on the right side of a threshold?
    Test(Threshold),
    /// Does a Boolean combination of tests hold? Answer [`Property::tests`] one by one and hand
    /// the verdicts to [`Property::combine`].
    Combination,
    /// What is the mean of [`Property::quantity`]? Here and below, the formula only says that a run
    /// gives what is asked about a value.
    Mean,
    /// What is the least value that it stays at or below with this probability?
    Quantile(f64),
    /// For what share of the time does [`Property::condition`] hold in the long run?
    LongRun,
}

impl Query {
    /// Whether the answer is a number, rather than a verdict.
    pub fn is_estimate(self) -> bool {
        !matches!(self, Self::Test(_) | Self::Combination)
    }

    /// Whether it is one of `E`, `Q` and `S`.
    pub fn is_quantity(self) -> bool {
        self.is_estimate() && self != Self::Estimate
    }
}

/// The `>=0.99` of `P>=0.99 [ φ ]`. The relation is never an equality.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Threshold {
    pub relation: Relation,
    pub probability: f64,
}

impl Threshold {
    /// Whether the test holds for high probabilities rather than for low ones.
    pub fn is_floor(self) -> bool {
        matches!(self.relation, Relation::AtLeast | Relation::Above)
    }

    pub fn holds(self, probability: f64) -> bool {
        self.relation.holds(probability, self.probability)
    }

    /// The verdict that all probabilities of an interval share, if they do.
    pub fn verdict(self, [low, high]: [f64; 2]) -> Option<bool> {
        (self.holds(low) == self.holds(high)).then(|| self.holds(low))
    }

    /// The verdict that a sample of given size points to, and its p-value.
    pub fn test(self, counts: Counts) -> Option<(bool, f64)> {
        if let Some(trivial) = self.verdict([0.0, 1.0]) {
            return Some((trivial, 0.0));
        }
        counts.side(self.probability).map(|(is_high, p_value)| (is_high == self.is_floor(), p_value))
    }
}

impl Property {
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        parser::property(text).map(|(property, _)| property)
    }

    /// A warning that spells out how `text` is read, if other tools would read it differently.
    pub fn ambiguity(text: &str) -> Option<Warning> {
        let (property, ambiguous) = parser::property(text).ok()?;
        let message = if ambiguous {
            format!("the property is read as `{property}`; add parentheses to say what you mean")
        } else {
            let window = property.formula.parts().into_iter().find(|part| is_window_on_values(part))?;
            format!(
                "`{window}` looks at the events within its bounds, and not, as PRISM would, at the values left by \
                 an earlier one; name an event in it to say that you mean this, or use `final`, as in `final<=2s(x)>3`"
            )
        };
        Some(Warning::new("ambiguous-property", message))
    }

    /// A warning if some part of the property looks at nothing but the first event of a run.
    pub fn timelessness(&self) -> Option<Warning> {
        let looks_ahead = |part: &&Formula| {
            matches!(part, Formula::Next(_) | Formula::Probability(..))
                || part.bound().is_some()
                || !part.summaries().is_empty()
        };
        let mut formulas = self.tests().into_iter().map(|test| test.formula);
        let formula = formulas.find(|formula| !formula.parts().iter().any(looks_ahead))?;
        let message = format!(
            "`{formula}` has no temporal operator, so it speaks of a run's first event alone; for \"at some \
             point\" write `F ({formula})`, and for \"always\" `G ({formula})`"
        );
        Some(Warning::new("first-event-only", message))
    }

    /// The question that a formula asks when it stands alone.
    pub(super) fn asking(formula: Formula) -> Self {
        match formula {
            Formula::Probability(threshold, inner) => Self { query: Query::Test(threshold), formula: *inner },
            Formula::Not(ref inner) if let Formula::Probability(threshold, path) = &**inner => {
                let threshold = Threshold { relation: threshold.relation.negated(), ..*threshold };
                Self { query: Query::Test(threshold), formula: (**path).clone() }
            }
            _ if leaves(&formula).iter().all(|leaf| matches!(leaf, Formula::Probability(..))) => {
                Self { query: Query::Combination, formula }
            }
            _ => Self { query: Query::Estimate, formula },
        }
    }

    /// The tests of a combination, from left to right; any other property is its own only part.
    ///
    /// The combined verdict is wrong only if one of theirs is, so each of `n` tests may have an
    /// `n`th of the smaller of the two errors allowed.
    pub fn tests(&self) -> Vec<Self> {
        match self.query {
            Query::Combination => leaves(&self.formula).into_iter().cloned().map(Self::asking).collect(),
            _ => vec![self.clone()],
        }
    }

    /// The verdict that follows from those of [`Self::tests`]. Missing ones count as unknown, so
    /// the remaining tests can be skipped as soon as this gives an answer.
    pub fn combine(&self, verdicts: &[Option<bool>]) -> Option<bool> {
        let mut verdicts = verdicts.iter().copied();
        match self.query {
            Query::Combination => combine(&self.formula, &mut verdicts),
            _ => verdicts.next().flatten(),
        }
    }
}

fn is_window_on_values(formula: &Formula) -> bool {
    matches!(formula, Formula::From(from, inner) if from.is_timed() && inner.symbols().is_empty())
}

/// The operands of the outermost Boolean connectives.
fn leaves(formula: &Formula) -> Vec<&Formula> {
    if formula.is_connective() {
        formula.operands().into_iter().flat_map(leaves).collect()
    } else {
        vec![formula]
    }
}

fn combine(formula: &Formula, verdicts: &mut dyn Iterator<Item = Option<bool>>) -> Option<bool> {
    if !formula.is_connective() {
        return verdicts.next().flatten();
    }
    let values: Vec<_> = formula.operands().into_iter().map(|operand| combine(operand, verdicts)).collect();
    let settled_by = |decisive: bool, values: &[Option<bool>]| {
        if values.contains(&Some(decisive)) {
            Some(decisive)
        } else {
            (!values.contains(&None)).then_some(!decisive)
        }
    };
    match formula {
        Formula::And(_) => settled_by(false, &values),
        Formula::Or(_) => settled_by(true, &values),
        Formula::Implies(..) => settled_by(true, &[values[0].map(|value| !value), values[1]]),
        Formula::Iff(..) => Some(values[0]? == values[1]?),
        _ => values[0].map(|value| !value),
    }
}
