//! Formulas as text. Parsing the text gives the same tree back, with no reliance on how temporal
//! operators and connectives group.

use std::fmt::{Display, Formatter, Result};

use super::lexer::is_plain_name;
use super::{
    Arithmetic, Bound, Expression, Formula, Frequency, Function, Operator, Property, Query, Relation,
    Statistic, Summary, Threshold,
};

impl Display for Property {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self.query {
            Query::Test(threshold) => write!(f, "P{threshold} [ {} ]", self.formula),
            Query::Estimate | Query::Combination => self.formula.fmt(f),
            Query::LongRun => self.condition().map_or(Ok(()), |condition| write!(f, "S=? [ {condition} ]")),
            Query::Mean => self.quantity().map_or(Ok(()), |quantity| write!(f, "E [ {} ]", quantity.0)),
            Query::Quantile(level) => {
                self.quantity().map_or(Ok(()), |quantity| write!(f, "Q={} [ {} ]", Number(level), quantity.0))
            }
        }
    }
}

impl Display for Threshold {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}{}", self.relation, Number(self.probability))
    }
}

impl Display for Relation {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(match self {
            Self::Below => "<",
            Self::AtMost => "<=",
            Self::Equal => "==",
            Self::Unequal => "!=",
            Self::AtLeast => ">=",
            Self::Above => ">",
        })
    }
}

impl Display for Bound {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if *self == Self::None { Ok(()) } else { write!(f, "<={}", Length(*self)) }
    }
}

/// A lower and an upper bound.
struct Window(Bound, Bound);

impl Display for Window {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match *self {
            Self(Bound::None, to) => to.fmt(f),
            Self(from, Bound::None) => write!(f, ">={}", Length(from)),
            Self(from, to) => write!(f, "[{},{}]", Length(from), Length(to)),
        }
    }
}

struct Length(Bound);

impl Display for Length {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self.0 {
            Bound::None => Ok(()),
            Bound::Events(events) => events.fmt(f),
            Bound::Seconds(seconds) => write!(f, "{}s", Number(seconds)),
        }
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.write(Bound::None, f)
    }
}

impl Formula {
    fn write(&self, from: Bound, f: &mut Formatter<'_>) -> Result {
        let mut join = |operands: Vec<&Self>, separator: &str| {
            operands.iter().enumerate().try_for_each(|(index, operand)| {
                let separator = if index == 0 { "" } else { separator };
                write!(f, "{separator}{}", Grouped(operand, !is_closed(operand)))
            })
        };
        match self {
            Self::And(_) => join(self.operands(), " & "),
            Self::Or(_) => join(self.operands(), " | "),
            Self::Implies(..) => join(self.operands(), " -> "),
            Self::Iff(..) => join(self.operands(), " <-> "),
            Self::Until(_, bound, _) => join(self.operands(), &format!(" U{} ", Window(from, *bound))),
            Self::Constant(value) => value.fmt(f),
            Self::Symbol(name) => Name(name).fmt(f),
            Self::Compare(left, relation, right) => write!(f, "{left}{relation}{right}"),
            Self::Not(inner) => {
                write!(f, "!{}", Grouped(inner, is_infix(inner) || matches!(**inner, Self::Compare(..))))
            }
            Self::Next(inner) => write!(f, "X {}", prefixed(inner)),
            Self::Finally(bound, inner) => write!(f, "F{} {}", Window(from, *bound), prefixed(inner)),
            Self::Globally(bound, inner) => write!(f, "G{} {}", Window(from, *bound), prefixed(inner)),
            Self::From(from, inner) => inner.write(*from, f),
            Self::Probability(threshold, inner) => write!(f, "P{threshold} [ {inner} ]"),
        }
    }
}

fn is_infix(formula: &Formula) -> bool {
    match formula {
        Formula::From(_, inner) => is_infix(inner),
        Formula::Until(..) => true,
        _ => formula.is_connective() && !matches!(formula, Formula::Not(_)),
    }
}

/// Whether no operator beside the formula could be read as a part of it.
fn is_closed(formula: &Formula) -> bool {
    match formula {
        Formula::Not(inner) => is_infix(inner) || is_closed(inner),
        Formula::Constant(_) | Formula::Symbol(_) | Formula::Compare(..) | Formula::Probability(..) => true,
        _ => false,
    }
}

/// The operand of `X`, `F` or `G`, before which a minus sign would look like a subtraction.
fn prefixed(operand: &Formula) -> Grouped<&Formula> {
    let signed = matches!(operand, Formula::Compare(left, ..) if left.to_string().starts_with('-'));
    Grouped(operand, signed || is_infix(operand))
}

impl Display for Expression {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.0.fmt(f)
    }
}

impl Display for Arithmetic {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Number(number) => Number(*number).fmt(f),
            Self::Variable(name) if name == "time" => f.write_str("\"time\""),
            Self::Variable(name) => Name(name).fmt(f),
            Self::Time => f.write_str("time"),
            Self::Apply(function, inner) => match Function::NAMED.iter().find(|named| named.1 == *function) {
                Some((name, _)) => write!(f, "{name}({inner})"),
                None => write!(f, "-{}", Grouped(inner, tightness(inner) <= tightness(self))),
            },
            Self::Combine(left, operator, right) => {
                let sign = match operator {
                    Operator::Min => return write!(f, "min({left}, {right})"),
                    Operator::Max => return write!(f, "max({left}, {right})"),
                    Operator::Add => "+",
                    Operator::Subtract => "-",
                    Operator::Multiply => "*",
                    Operator::Divide => "/",
                    Operator::Remainder => "%",
                    Operator::Power => "^",
                };
                let own = tightness(self);
                let left = Grouped(left, tightness(left) < own + u8::from(*operator == Operator::Power));
                write!(f, "{left}{sign}{}", Grouped(right, tightness(right) <= own))
            }
            Self::Summary(summary) => summary.fmt(f),
            Self::Truth(condition) => condition.fmt(f),
        }
    }
}

fn tightness(arithmetic: &Arithmetic) -> u8 {
    match arithmetic {
        Arithmetic::Combine(_, Operator::Add | Operator::Subtract, _) => 0,
        Arithmetic::Combine(_, Operator::Multiply | Operator::Divide | Operator::Remainder, _) => 1,
        Arithmetic::Apply(Function::Negate, _) => 2,
        Arithmetic::Combine(_, Operator::Power, _) => 3,
        _ => 4,
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}{}({}", self.statistic.name(), Window(self.from, self.bound), self.of)?;
        match &self.statistic {
            Statistic::SpectralDistance(other, Frequency::Hertz(hertz)) => {
                write!(f, ", {other}, {}Hz)", Number(*hertz))
            }
            Statistic::SpectralDistance(other, Frequency::PerEvent(cycles)) => {
                write!(f, ", {other}, {})", Number(*cycles))
            }
            _ => f.write_str(")"),
        }
    }
}

/// In parentheses if the flag is set.
struct Grouped<T>(T, bool);

impl<T: Display> Display for Grouped<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if self.1 { write!(f, "({})", self.0) } else { self.0.fmt(f) }
    }
}

/// In quotes if it needs them.
pub(super) struct Name<'a>(pub &'a str);

impl Display for Name<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if is_plain_name(self.0) {
            f.write_str(self.0)
        } else {
            write!(f, "\"{}\"", self.0.replace('\\', "\\\\").replace('"', "\\\""))
        }
    }
}

struct Number(f64);

impl Display for Number {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if self.0 == 0.0 || (1e-4..1e15).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}
