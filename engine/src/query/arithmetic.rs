//! Arithmetic over a run's variables: the sides of comparisons, and users' scores.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::aggregate::Aggregate;
use super::condition::{Answers, Condition};
use super::{Formula, ParseError, Statistic, Summary, parser};
use crate::{Event, Names, Variable};

#[derive(Clone, Debug, PartialEq)]
pub enum Arithmetic {
    Number(f64),
    Variable(String),
    /// The clock, which only a score can read.
    Time,
    Apply(Function, Box<Arithmetic>),
    Combine(Box<Arithmetic>, Operator, Box<Arithmetic>),
    Summary(Box<Summary>),
    /// 1 at an event at which a condition holds, and otherwise 0. Only a summary has it for its argument.
    Truth(Box<Formula>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Negate,
    Abs,
    Sqrt,
    Exp,
    Log,
    Floor,
    Ceil,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Min,
    Max,
}

impl Function {
    pub(super) const NAMED: [(&str, Self); 6] = [
        ("abs", Self::Abs),
        ("sqrt", Self::Sqrt),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("floor", Self::Floor),
        ("ceil", Self::Ceil),
    ];

    fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
        }
    }
}

impl Operator {
    fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            Self::Remainder => x.rem_euclid(y),
            Self::Power => libm::pow(x, y),
            Self::Min => x.min(y),
            Self::Max => x.max(y),
        }
    }
}

impl Arithmetic {
    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self::Combine(Box::new(self), Operator::Multiply, Box::new(Self::Number(factor)))
    }

    pub fn variables(&self) -> BTreeSet<&str> {
        let names = self.parts().into_iter().flat_map(|part| match part {
            Self::Variable(name) => BTreeSet::from([name.as_str()]),
            Self::Truth(condition) => condition.variables(),
            _ => BTreeSet::new(),
        });
        names.collect()
    }

    pub(super) fn symbols(&self) -> BTreeSet<&str> {
        let conditions = self.parts().into_iter().filter_map(|part| match part {
            Self::Truth(condition) => Some(&**condition),
            _ => None,
        });
        conditions.flat_map(Formula::symbols).collect()
    }

    pub(super) fn summaries(&self) -> Vec<&Summary> {
        let summaries = self.parts().into_iter().filter_map(|part| match part {
            Self::Summary(summary) => Some(&**summary),
            _ => None,
        });
        summaries.collect()
    }

    /// The expression itself and everything within it.
    pub(super) fn parts(&self) -> Vec<&Self> {
        let mut parts = vec![self];
        let mut done = 0;
        while let Some(&part) = parts.get(done) {
            match part {
                Self::Number(_) | Self::Variable(_) | Self::Time | Self::Truth(_) => {}
                Self::Apply(_, inner) => parts.push(inner),
                Self::Combine(left, _, right) => parts.extend([&**left, &**right]),
                Self::Summary(summary) => {
                    parts.push(&summary.of);
                    if let Statistic::SpectralDistance(other, _) = &summary.statistic {
                        parts.push(other);
                    }
                }
            }
            done += 1;
        }
        parts
    }
}

/// Arithmetic bound to one worker's names, with constants folded.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Term {
    Number(f64),
    Variable(Variable),
    Time,
    Apply(Function, Box<Term>),
    Combine(Box<Term>, Operator, Box<Term>),
    /// The value of the monitor's aggregate with this index.
    Aggregate(usize),
    Truth(Box<Condition>),
}

/// All that can be read at one event.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub event: &'a Event,
    pub values: &'a [f64],
    pub aggregates: &'a [Aggregate],
}

impl Term {
    /// Binds `arithmetic`, and adds the summaries in it to `summaries` if they are new.
    pub fn bind(arithmetic: &Arithmetic, names: &mut Names, summaries: &mut Vec<Summary>) -> Self {
        match arithmetic {
            Arithmetic::Number(number) => Self::Number(*number),
            Arithmetic::Variable(name) => Self::Variable(names.variables.intern(name)),
            Arithmetic::Time => Self::Time,
            Arithmetic::Apply(function, inner) => match Self::bind(inner, names, summaries) {
                Self::Number(x) => Self::Number(function.apply(x)),
                inner => Self::Apply(*function, Box::new(inner)),
            },
            Arithmetic::Combine(left, operator, right) => {
                match (Self::bind(left, names, summaries), Self::bind(right, names, summaries)) {
                    (Self::Number(x), Self::Number(y)) => Self::Number(operator.apply(x, y)),
                    (left, right) => Self::Combine(Box::new(left), *operator, Box::new(right)),
                }
            }
            Arithmetic::Summary(summary) => Self::Aggregate(place(summaries, (**summary).clone())),
            Arithmetic::Truth(condition) => {
                Self::Truth(Box::new(Condition::bind(condition, names, summaries, &mut Vec::new())))
            }
        }
    }

    #[inline]
    pub fn value(&self, scene: &Scene<'_>) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Variable(variable) => variable.read(scene.values),
            _ => self.compute(scene),
        }
    }

    fn compute(&self, scene: &Scene<'_>) -> f64 {
        match self {
            Self::Number(_) | Self::Variable(_) => self.value(scene),
            Self::Time => scene.event.time,
            Self::Apply(function, inner) => function.apply(inner.value(scene)),
            Self::Combine(left, operator, right) => operator.apply(left.value(scene), right.value(scene)),
            Self::Aggregate(index) => scene.aggregates[*index].value(),
            Self::Truth(condition) => f64::from(condition.holds(scene, Answers::default())),
        }
    }
}

/// The index of `item` in `list`, to which it is added if it is new.
pub(super) fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// A user's score: arithmetic over the variables and `time`. It is stored and sent as its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Expression(pub(super) Arithmetic);

/// An [`Expression`] bound to one worker's names.
#[derive(Clone, Debug)]
pub struct BoundExpression(Term);

impl Expression {
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        parser::score(text, parser::TYPED).map(Self)
    }

    pub fn variables(&self) -> BTreeSet<&str> {
        self.0.variables()
    }

    pub fn bind(&self, names: &mut Names) -> BoundExpression {
        BoundExpression(Term::bind(&self.0, names, &mut Vec::new()))
    }
}

impl BoundExpression {
    pub fn evaluate(&self, event: &Event, values: &[f64]) -> f64 {
        self.0.value(&Scene { event, values, aggregates: &[] })
    }
}

impl From<Arithmetic> for Expression {
    fn from(arithmetic: Arithmetic) -> Self {
        Self(arithmetic)
    }
}

impl TryFrom<String> for Expression {
    type Error = ParseError;

    fn try_from(text: String) -> Result<Self, ParseError> {
        parser::score(&text, parser::STORED).map(Self)
    }
}

impl From<Expression> for String {
    fn from(expression: Expression) -> Self {
        expression.to_string()
    }
}
