//! What the rest of a run still has to do, and how one event changes that.
//!
//! This is formula progression in disjunctive normal form. Of two pending instances of the same
//! operator one always implies the other, since they differ in their deadlines alone. So a clause
//! needs at most one instance of each operator, and most clauses are made redundant by another.
//! The exception is a window with two ends that has yet to open, of which every instance is kept.
//! Only the order of the deadlines matters here; the monitor holds their values.

use super::Bound;
use super::plan::{Kind, Node, Plan};

/// The most clauses that a monitor may have to keep, and the most instances in one.
pub const MAX_CLAUSES: usize = 4096;

/// The rank of an instance that starts at the present event.
pub const FRESH: u32 = u32::MAX;

/// A temporal operator that has to hold from the next event on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instance {
    pub operator: usize,
    /// Its place among the operator's deadlines, earliest first; 0 if there is no bound.
    pub rank: u32,
}

/// Instances that all have to hold, in the order of their operators.
pub type Clause = Vec<Instance>;

/// The obligations have outgrown [`MAX_CLAUSES`].
#[derive(Clone, Copy, Debug)]
pub struct TooLarge;

/// Clauses of which one has to hold, and of which none implies another.
pub type Clauses = Result<Vec<Clause>, TooLarge>;

fn constant(value: bool) -> Vec<Clause> {
    if value { vec![Vec::new()] } else { Vec::new() }
}

impl Plan {
    /// The obligations before the first event.
    pub fn initial(&self) -> Clauses {
        self.unfold(&self.root, 0, &|operator| Ok(vec![vec![self.fresh(operator)]]))
    }

    /// The obligations after an event at which the conditions have the truth values `letter`.
    pub fn progress(&self, clauses: &[Clause], letter: u64) -> Clauses {
        self.substitute(clauses, |instance| self.advance(instance, letter))
    }

    /// The obligations once the instances that are `due` have run out of events or of time.
    pub fn expire(&self, clauses: &[Clause], due: impl Fn(Instance) -> bool) -> Clauses {
        self.substitute(clauses, |instance| {
            let temporal = &self.temporals[instance.operator];
            Ok(match temporal.then {
                _ if !due(instance) => vec![vec![instance]],
                Some(then) => vec![vec![self.fresh(then)]],
                None => constant(temporal.kind == Kind::Release),
            })
        })
    }

    /// The obligations, given that `twin` has the same deadline as the instance ranked before it.
    pub fn merge(&self, clauses: &[Clause], twin: Instance) -> Clauses {
        self.substitute(clauses, |instance| {
            Ok(vec![vec![Instance { rank: instance.rank - u32::from(instance == twin), ..instance }]])
        })
    }

    /// The verdict if an event with the truth values `letter` repeats for ever.
    pub fn conclude(&self, clauses: &[Clause], letter: u64) -> Vec<Clause> {
        let holds = |instance: &Instance| self.holds_for_ever(&Node::Temporal(instance.operator), letter);
        constant(clauses.iter().any(|clause| clause.iter().all(holds)))
    }

    fn holds_for_ever(&self, node: &Node, letter: u64) -> bool {
        match node {
            Node::Literal(condition, wanted) => (letter >> condition & 1 == 1) == *wanted,
            Node::Junction(all, operands) => {
                operands.iter().all(|operand| self.holds_for_ever(operand, letter) == *all) == *all
            }
            Node::Temporal(operator) => {
                let temporal = &self.temporals[*operator];
                let holds = self.holds_for_ever(&temporal.right, letter);
                match temporal.then {
                    Some(then) if holds == (temporal.kind == Kind::Release) => {
                        self.holds_for_ever(&Node::Temporal(then), letter)
                    }
                    _ => holds,
                }
            }
        }
    }

    /// The conditions that the next event is asked about on behalf of an operator, as bits.
    pub fn conditions_read(&self, operator: usize) -> u64 {
        fn read(plan: &Plan, node: &Node) -> u64 {
            match node {
                Node::Literal(condition, _) => 1 << condition,
                Node::Junction(_, operands) => {
                    operands.iter().fold(0, |bits, operand| bits | read(plan, operand))
                }
                Node::Temporal(operator) if plan.temporals[*operator].kind == Kind::Next => 0,
                Node::Temporal(operator) => plan.conditions_read(*operator),
            }
        }
        read(self, &self.temporals[operator].left) | read(self, &self.temporals[operator].right)
    }

    fn fresh(&self, operator: usize) -> Instance {
        Instance { operator, rank: if self.temporals[operator].bound == Bound::None { 0 } else { FRESH } }
    }

    /// What a pending instance leaves to do after an event.
    fn advance(&self, instance: Instance, letter: u64) -> Clauses {
        let start = |operator: usize| match self.temporals[operator].kind {
            Kind::Next => Ok(vec![vec![self.fresh(operator)]]),
            _ => self.advance(self.fresh(operator), letter),
        };
        let temporal = &self.temporals[instance.operator];
        let right = self.unfold(&temporal.right, letter, &start)?;
        let left = || self.unfold(&temporal.left, letter, &start);
        let itself = vec![vec![instance]];
        match temporal.kind {
            Kind::Next => Ok(right),
            Kind::Until => self.either(right, self.both(&left()?, &itself)?),
            Kind::Release => self.both(&right, &self.either(left()?, itself)?),
        }
    }

    fn unfold(&self, node: &Node, letter: u64, start: &dyn Fn(usize) -> Clauses) -> Clauses {
        match node {
            Node::Literal(..) => Ok(constant(self.holds_for_ever(node, letter))),
            Node::Junction(all, operands) => operands.iter().try_fold(constant(*all), |so_far, operand| {
                let operand = self.unfold(operand, letter, start)?;
                if *all { self.both(&so_far, &operand) } else { self.either(so_far, operand) }
            }),
            Node::Temporal(operator) => start(*operator),
        }
    }

    fn substitute(&self, clauses: &[Clause], replace: impl Fn(Instance) -> Clauses) -> Clauses {
        // Clauses that stay as they are need not be compared with each other again.
        let (mut kept, mut changed) = (Vec::new(), Vec::new());
        for clause in clauses {
            // What leaves no choice is joined in one go, since a clause may be long.
            let (mut certain, mut choices) = (Vec::new(), constant(true));
            for instance in clause {
                match &replace(*instance)?[..] {
                    [only] => certain.extend(only),
                    several => choices = self.both(&choices, several)?,
                }
            }
            for successor in self.both(&choices, &[certain])? {
                if successor == *clause { &mut kept } else { &mut changed }.push(successor);
            }
            if changed.len() > 16 * MAX_CLAUSES {
                return Err(TooLarge);
            }
        }
        self.either(kept, changed)
    }

    fn either(&self, mut clauses: Vec<Clause>, more: impl IntoIterator<Item = Clause>) -> Clauses {
        for clause in more {
            if !clauses.iter().any(|known| self.implies(&clause, known)) {
                clauses.retain(|known| !self.implies(known, &clause));
                let length = clause.len();
                clauses.push(clause);
                if clauses.len().max(length) > MAX_CLAUSES {
                    return Err(TooLarge);
                }
            }
        }
        Ok(clauses)
    }

    fn both(&self, left: &[Clause], right: &[Clause]) -> Clauses {
        if left.len() * right.len() > MAX_CLAUSES {
            return Err(TooLarge);
        }
        let pairs = left.iter().flat_map(|left| right.iter().map(move |right| [&left[..], right].concat()));
        let joined = pairs.map(|mut clause| {
            clause.sort_unstable_by_key(|&instance| (instance.operator, self.weakness(instance)));
            clause.dedup_by(|later, earlier| self.covers(*earlier, *later));
            clause
        });
        self.either(Vec::new(), joined)
    }

    fn implies(&self, strong: &[Instance], weak: &[Instance]) -> bool {
        let mut candidates = strong.iter();
        weak.iter().all(|&needed| candidates.any(|&given| self.covers(given, needed)))
    }

    /// Whether one instance implies another.
    fn covers(&self, given: Instance, needed: Instance) -> bool {
        given == needed
            || given.operator == needed.operator
                && self.is_ordered(given.operator)
                && self.weakness(given) <= self.weakness(needed)
    }

    /// A later deadline makes an "until" easier and a "release" harder.
    fn weakness(&self, instance: Instance) -> u32 {
        if self.temporals[instance.operator].kind == Kind::Release { !instance.rank } else { instance.rank }
    }
}
