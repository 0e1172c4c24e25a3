//! The parts of a formula that one event settles.

use super::arithmetic::{Scene, Term, place};
use super::{Formula, Relation, Summary, Threshold};
use crate::{Names, Symbol, Variable};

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
    /// Binds a formula that one event settles, and adds its summaries and nested tests to the lists.
    pub fn bind(
        formula: &Formula,
        names: &mut Names,
        summaries: &mut Vec<Summary>,
        tests: &mut Vec<(Threshold, Formula)>,
    ) -> Self {
        let not = |condition| Self::Not(Box::new(condition));
        let mut bind = |operand| Self::bind(operand, names, summaries, tests);
        match formula {
            Formula::Constant(value) => Self::Junction(*value, Vec::new()),
            Formula::Symbol(name) => Self::Symbol(names.symbols.intern(name)),
            Formula::Compare(left, relation, right) => {
                let [left, right] = [left, right].map(|side| Term::bind(side, names, summaries));
                Self::compare(left, *relation, right)
            }
            Formula::Probability(threshold, inner) => {
                Self::Test(place(tests, (*threshold, (**inner).clone())))
            }
            Formula::Not(inner) => not(bind(inner)),
            Formula::Implies(left, right) => Self::Junction(false, vec![not(bind(left)), bind(right)]),
            Formula::Iff(left, right) => {
                let both = vec![bind(left), bind(right)];
                let neither = not(Self::Junction(false, both.clone()));
                Self::Junction(false, vec![Self::Junction(true, both), neither])
            }
            _ => {
                let operands = formula.operands().into_iter().map(bind).collect();
                Self::Junction(matches!(formula, Formula::And(_)), operands)
            }
        }
    }

    fn compare(left: Term, relation: Relation, right: Term) -> Self {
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
