//! The parts of a formula that one event settles.

use super::Relation;
use super::arithmetic::{Scene, Term};
use crate::{Symbol, Variable};

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Symbol(Symbol),
    /// The commonest comparison, as a range: a variable lies between two numbers, both included.
    Within(Variable, f64, f64),
    Compare(Term, Relation, Term),
    Not(Box<Condition>),
    /// All of them hold if the flag is set; otherwise any does.
    Junction(bool, Vec<Condition>),
    /// The aggregate with this index has its final value.
    Complete(usize),
    /// The nested test with this index holds.
    Test(usize),
}

/// The verdicts of the nested tests at one event, a bit for each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Answers {
    known: u64,
    holding: u64,
}

impl Answers {
    pub fn set(&mut self, test: usize, holds: bool) {
        self.known |= 1 << test;
        self.holding |= u64::from(holds) << test;
    }
}

impl Condition {
    pub fn compare(left: Term, relation: Relation, right: Term) -> Self {
        match (left, right) {
            (Term::Number(x), Term::Number(y)) => Self::Junction(relation.holds(x, y), Vec::new()),
            (left @ Term::Number(_), right) => Self::compare(right, relation.mirrored(), left),
            (Term::Variable(variable), Term::Number(x)) if x.is_finite() => match relation {
                Relation::Below => Self::Within(variable, f64::NEG_INFINITY, x.next_down()),
                Relation::AtMost => Self::Within(variable, f64::NEG_INFINITY, x),
                Relation::Equal => Self::Within(variable, x, x),
                Relation::Unequal => Self::Not(Box::new(Self::Within(variable, x, x))),
                Relation::AtLeast => Self::Within(variable, x, f64::INFINITY),
                Relation::Above => Self::Within(variable, x.next_up(), f64::INFINITY),
            },
            (left, right) => Self::Compare(left, relation, right),
        }
    }

    #[inline]
    pub fn holds(&self, scene: &Scene<'_>, answers: Answers) -> bool {
        match *self {
            Self::Symbol(symbol) => scene.event.symbol == symbol,
            Self::Within(variable, low, high) => {
                let value = variable.read(scene.values);
                (low <= value) & (value <= high)
            }
            _ => self.compound_holds(scene, answers),
        }
    }

    fn compound_holds(&self, scene: &Scene<'_>, answers: Answers) -> bool {
        match self {
            Self::Symbol(_) | Self::Within(..) => self.holds(scene, answers),
            Self::Compare(left, relation, right) => relation.holds(left.value(scene), right.value(scene)),
            Self::Not(inner) => !inner.holds(scene, answers),
            Self::Junction(all, operands) => {
                // Counting is quicker than stopping early, which random runs make unpredictable.
                let holding = operands.iter().filter(|operand| operand.holds(scene, answers)).count();
                holding >= if *all { operands.len() } else { 1 }
            }
            Self::Complete(index) => scene.aggregates[*index].is_complete(),
            Self::Test(test) => answers.holding >> test & 1 == 1,
        }
    }

    /// A nested test on whose missing answer its truth depends.
    pub fn open_test(&self, scene: &Scene<'_>, answers: Answers) -> Option<usize> {
        match self {
            Self::Test(test) => (answers.known >> test & 1 == 0).then_some(*test),
            Self::Not(inner) => inner.open_test(scene, answers),
            Self::Junction(all, operands) => {
                let mut open = None;
                for operand in operands {
                    match operand.open_test(scene, answers) {
                        None if operand.holds(scene, answers) != *all => return None,
                        test => open = open.or(test),
                    }
                }
                open
            }
            _ => None,
        }
    }

    /// How far it is from having the truth value `wanted`: 0 if it has, and always finite.
    pub fn gap(&self, wanted: bool, scene: &Scene<'_>) -> f64 {
        let gap = match self {
            Self::Not(inner) => return inner.gap(!wanted, scene),
            Self::Junction(all, operands) => {
                let gaps = operands.iter().map(|operand| operand.gap(wanted, scene));
                if *all == wanted { gaps.sum() } else { gaps.fold(f64::INFINITY, f64::min) }
            }
            Self::Test(_) => 1.0,
            _ if self.holds(scene, Answers::default()) == wanted => 0.0,
            Self::Within(_, low, high) if low == high && !wanted => 1.0,
            Self::Within(variable, low, high) => {
                let value = variable.read(scene.values);
                (value - low).abs().min((value - high).abs())
            }
            Self::Compare(left, relation, right) => match (relation, wanted) {
                (Relation::Unequal, true) | (Relation::Equal, false) => 1.0,
                _ => (left.value(scene) - right.value(scene)).abs(),
            },
            Self::Symbol(_) | Self::Complete(_) => 1.0,
        };
        if gap.is_finite() { gap } else { 1.0 }
    }
}
