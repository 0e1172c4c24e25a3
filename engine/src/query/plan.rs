//! A formula made ready for one worker: names bound, negations pushed down to the conditions, and
//! constants folded, so that only "next", "until" and its dual "release" remain.

use super::aggregate::Aggregator;
use super::arithmetic::place;
use super::condition::Condition;
use super::{Arithmetic, Bound, Formula, Relation, Statistic, Summary, Threshold};
use crate::Names;

/// The most conditions, and the most nested tests: the truth of each is a bit of one word.
pub const MAX_CONDITIONS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    /// The condition with this index has this truth value.
    Literal(usize, bool),
    /// All of them hold if the flag is set; otherwise any does. With none it is the flag itself.
    Junction(bool, Vec<Node>),
    /// The temporal operator with this index.
    Temporal(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `right` holds at the next event.
    Next,
    /// `right` holds within the bound, and `left` at every event before.
    Until,
    /// `right` holds throughout the bound, or up to and including an event at which `left` does.
    Release,
}

#[derive(Clone, Debug)]
pub struct Temporal {
    pub kind: Kind,
    pub bound: Bound,
    pub left: Node,
    pub right: Node,
    /// It waits for summaries to be complete, and is no operator of the formula.
    pub implicit: bool,
    /// It waits out the lower bound of the operator with this index, and then turns into that one.
    pub then: Option<usize>,
}

#[derive(Debug)]
pub struct Plan {
    /// What has to hold of the run, as a combination of operators that start before its first event.
    pub root: Node,
    pub temporals: Vec<Temporal>,
    pub conditions: Vec<Condition>,
    pub aggregators: Vec<Aggregator>,
    /// The nested `P` operators.
    pub tests: Vec<(Threshold, Formula)>,
}

impl Node {
    fn constant(value: bool) -> Self {
        Self::Junction(value, Vec::new())
    }

    pub fn as_constant(&self) -> Option<bool> {
        match self {
            Self::Junction(value, operands) if operands.is_empty() => Some(*value),
            _ => None,
        }
    }

    fn junction(all: bool, mut operands: Vec<Self>) -> Self {
        operands.retain(|operand| operand.as_constant() != Some(all));
        if operands.iter().any(|operand| operand.as_constant().is_some()) {
            return Self::constant(!all);
        }
        if operands.len() == 1 { operands.remove(0) } else { Self::Junction(all, operands) }
    }
}

impl Plan {
    /// The plan for a whole run or, if `inner`, for the rest of one from some event on.
    pub fn new(formula: &Formula, inner: bool, names: &mut Names) -> Self {
        let (temporals, conditions, summaries, tests) = Default::default();
        let mut builder = Builder { names, temporals, conditions, summaries, tests };
        let root =
            if inner { builder.at_first_event(formula, true) } else { builder.node(formula, true, true) };
        let Builder { names, temporals, conditions, summaries, tests } = builder;
        let aggregators = summaries.iter().map(|summary| Aggregator::new(summary, names)).collect();
        Self { root, temporals, conditions, aggregators, tests }
    }

    /// Whether one of any two pending instances of an operator implies the other. Of two windows
    /// that have yet to open and to close, neither does.
    pub fn is_ordered(&self, operator: usize) -> bool {
        self.temporals[operator].then.is_none_or(|then| self.temporals[then].bound == Bound::None)
    }

    /// Whether an operator may wait for ever, unless a stopping probability ends it.
    pub fn is_stoppable(&self, operator: usize) -> bool {
        let Temporal { kind, bound, implicit, .. } = self.temporals[operator];
        kind != Kind::Next && bound == Bound::None && !implicit
    }
}

struct Builder<'a> {
    names: &'a mut Names,
    temporals: Vec<Temporal>,
    conditions: Vec<Condition>,
    summaries: Vec<Summary>,
    tests: Vec<(Threshold, Formula)>,
}

impl Builder<'_> {
    /// The node that says that `formula` has the truth value `wanted`.
    fn node(&mut self, formula: &Formula, wanted: bool, outermost: bool) -> Node {
        if is_condition(formula, outermost) {
            if outermost {
                return self.at_first_event(formula, wanted);
            }
            let condition = self.condition(formula);
            return self.literal(condition, wanted);
        }
        let mut junction = |all: bool, operands: &[(&Formula, bool)]| {
            let nodes = operands.iter().map(|(operand, wanted)| self.node(operand, *wanted, outermost));
            Node::junction(all, nodes.collect())
        };
        match formula {
            Formula::Not(inner) => self.node(inner, !wanted, outermost),
            Formula::And(operands) | Formula::Or(operands) => {
                let operands: Vec<_> = operands.iter().map(|operand| (operand, wanted)).collect();
                junction(matches!(formula, Formula::And(_)) == wanted, &operands)
            }
            Formula::Implies(left, right) => junction(!wanted, &[(left, !wanted), (right, wanted)]),
            Formula::Iff(left, right) => {
                let cases =
                    [true, false].map(|value| junction(true, &[(left, value), (right, value == wanted)]));
                Node::junction(false, cases.into())
            }
            Formula::Next(_) if outermost => self.at_first_event(formula, wanted),
            Formula::Next(inner) => self.at_first_event(inner, wanted),
            Formula::Finally(..) | Formula::Globally(..) | Formula::Until(..) => {
                self.span(Bound::None, formula, wanted, outermost)
            }
            Formula::From(from, inner) => self.span(*from, inner, wanted, outermost),
            _ => self.whole_run(formula, wanted),
        }
    }

    fn at_first_event(&mut self, formula: &Formula, wanted: bool) -> Node {
        match self.node(formula, wanted, false) {
            right if right.as_constant().is_some() => right,
            right => self.temporal(Kind::Next, Bound::None, Node::constant(true), right, false),
        }
    }

    /// An `F`, `G` or `U` as an "until" or a "release".
    ///
    /// Before the window of `a U[from,to] b` opens, all that matters is that `a` holds. That is a
    /// "release" which turns into `a U b` when it runs out, and likewise for the dual.
    fn span(&mut self, from: Bound, operator: &Formula, wanted: bool, outermost: bool) -> Node {
        let eventually = matches!(operator, Formula::Globally(..)) != wanted;
        let mut operands: Vec<_> =
            operator.operands().into_iter().map(|operand| self.node(operand, wanted, false)).collect();
        let right = operands.pop().expect("an operator has an operand");
        let left = operands.pop().unwrap_or(Node::constant(eventually));
        // An outermost bound or a window may cover no event at all, and then even `F true` fails.
        let covers_an_event = !outermost && from == Bound::None;
        if right.as_constant().is_some_and(|value| value != eventually || covers_an_event) {
            return right;
        }
        let kind = |eventually| if eventually { Kind::Until } else { Kind::Release };
        let bound = operator.bound().unwrap_or(Bound::None).beyond(from);
        let within = self.temporal(kind(eventually), bound, left.clone(), right, false);
        if from == Bound::None {
            return within;
        }
        let then = self.temporals.len() - 1;
        let before = self.temporal(kind(!eventually), from, Node::constant(!eventually), left, false);
        self.temporals[then + 1].then = Some(then);
        before
    }

    fn temporal(&mut self, kind: Kind, bound: Bound, left: Node, right: Node, implicit: bool) -> Node {
        self.temporals.push(Temporal { kind, bound, left, right, implicit, then: None });
        Node::Temporal(self.temporals.len() - 1)
    }

    /// A comparison of summaries, which is judged once they are complete.
    fn whole_run(&mut self, comparison: &Formula, wanted: bool) -> Node {
        if let Some(temporal) = as_temporal(comparison) {
            return self.node(&temporal, wanted, true);
        }
        let summaries = comparison.summaries().into_iter().cloned();
        let complete = summaries.map(|summary| Condition::Complete(place(&mut self.summaries, summary)));
        let complete = Condition::Junction(true, complete.collect());
        let condition = self.condition(comparison);
        let waiting = self.literal(complete.clone(), false);
        let judged = vec![self.literal(complete, true), self.literal(condition, wanted)];
        self.temporal(Kind::Until, Bound::None, waiting, Node::junction(true, judged), true)
    }

    fn literal(&mut self, condition: Condition, wanted: bool) -> Node {
        match condition {
            Condition::Not(inner) => self.literal(*inner, !wanted),
            Condition::Junction(value, operands) if operands.is_empty() => Node::constant(value == wanted),
            _ => Node::Literal(place(&mut self.conditions, condition), wanted),
        }
    }

    fn condition(&mut self, formula: &Formula) -> Condition {
        Condition::bind(formula, self.names, &mut self.summaries, &mut self.tests)
    }
}

/// Whether one event settles the formula. Within a temporal operator a summary is of the run so
/// far; outside, it is of the whole run.
fn is_condition(formula: &Formula, outermost: bool) -> bool {
    match formula {
        Formula::Constant(_) | Formula::Symbol(_) | Formula::Probability(..) => true,
        Formula::Compare(..) => !outermost || formula.summaries().is_empty(),
        _ => {
            formula.is_connective()
                && formula.operands().iter().all(|operand| is_condition(operand, outermost))
        }
    }
}

/// `max(x) > 3` is `F x > 3`, and so on; in that form it can be decided before the run ends.
fn as_temporal(comparison: &Formula) -> Option<Formula> {
    let (summary, relation, limit) = match comparison {
        Formula::Compare(Arithmetic::Summary(summary), relation, limit) => (summary, *relation, limit),
        Formula::Compare(limit, relation, Arithmetic::Summary(summary)) => {
            (summary, relation.mirrored(), limit)
        }
        _ => return None,
    };
    let is_floor = matches!(relation, Relation::Above | Relation::AtLeast);
    let (eventually, running) = match (&summary.statistic, limit) {
        _ if !limit.variables().is_empty() || comparison.summaries().len() > 1 => return None,
        _ if matches!(relation, Relation::Equal | Relation::Unequal) => return None,
        (Statistic::Max, _) => (is_floor, summary.of.clone()),
        (Statistic::Min, _) => (!is_floor, summary.of.clone()),
        (Statistic::Count, Arithmetic::Number(limit)) if relation.holds(0.0, *limit) != is_floor => {
            (is_floor, Arithmetic::Summary(summary.clone()))
        }
        _ => return None,
    };
    let operator = if eventually { Formula::Finally } else { Formula::Globally };
    let reached = Formula::Compare(running, relation, limit.clone());
    Some(operator(summary.bound, Box::new(reached)).starting(summary.from))
}
