//! What a monitor can tell a score about how a run is doing. None of it affects a verdict.

use super::arithmetic::Scene;
use super::obligations::{Clause, Instance};
use super::plan::{Kind, Node};
use super::{Bound, Monitor};
use crate::Event;

/// The exact state of a monitor: two with equal keys treat all futures alike.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    clauses: Vec<Clause>,
    numbers: Vec<u64>,
}

impl Monitor {
    /// A hash of which operators are pending, with all counters and clocks left out. It is the same
    /// in every worker.
    #[inline]
    pub fn shape(&self) -> u64 {
        self.state.shape
    }

    /// The state after `event`, with each deadline counted from that event.
    pub fn key(&self, event: &Event) -> Key {
        let remaining =
            (0..self.state.registers.len()).map(|register| self.remaining(register, event).to_bits());
        let numbers =
            remaining.chain(self.aggregates.iter().flat_map(|aggregate| aggregate.bits())).collect();
        Key { clauses: self.state.clauses.clone(), numbers }
    }

    pub fn gauge_count(&self) -> usize {
        self.gauge_bounds().count() + self.aggregates.len()
    }

    /// The bounds of the operators that have a gauge, in the order of the gauges. An operator comes
    /// after those within it.
    pub fn gauge_bounds(&self) -> impl Iterator<Item = Bound> {
        self.plan().temporals.iter().map(|temporal| temporal.bound).filter(|&bound| bound != Bound::None)
    }

    /// Writes, for each bounded operator, the events or seconds that remain after `event` of its
    /// most promising pending instance, or the whole bound if none is pending; then the running
    /// value of each summary.
    pub fn gauges(&self, event: &Event, gauges: &mut [f64]) {
        let mut gauges = gauges.iter_mut();
        let mut register = 0;
        let temporals = self.plan().temporals.iter().enumerate();
        let bounded = temporals.filter(|(_, temporal)| temporal.bound != Bound::None);
        for ((operator, temporal), gauge) in bounded.zip(&mut gauges) {
            *gauge = temporal.bound.length();
            while let Some(instance) = self.state.registers.get(register)
                && instance.operator == operator
            {
                if instance.rank == 0 || temporal.kind == Kind::Until {
                    *gauge = self.remaining(register, event);
                }
                register += 1;
            }
        }
        for (aggregate, gauge) in self.aggregates.iter().zip(gauges) {
            *gauge = aggregate.value();
        }
    }

    /// How far the run is from satisfying the formula after `event`: 0 once it does, infinite once
    /// it cannot. Gaps of comparisons, absent symbols and what remains of a `G<=k` add up over `&`
    /// and over later phases; of alternatives the nearest counts. Deadlines to meet are ignored.
    pub fn distance(&self, event: &Event, values: &[f64]) -> f64 {
        let scene = Scene { event, values, aggregates: &self.aggregates };
        let pending = |instance: &Instance| {
            let temporal = &self.plan().temporals[instance.operator];
            let remaining =
                || self.remaining(self.state.registers.partition_point(|other| other < instance), event);
            match (temporal.kind, temporal.bound) {
                _ if let Some(then) = temporal.then => {
                    let wait = if temporal.right.as_constant().is_some() { 0.0 } else { remaining() };
                    wait + self.effort(&Node::Temporal(then), &scene)
                }
                (Kind::Release, Bound::None) => 0.0,
                (Kind::Release, _) => remaining(),
                _ => self.effort(&temporal.right, &scene),
            }
        };
        let clauses =
            self.state.clauses.iter().map(|clause| clause.iter().map(pending).fold(0.0, |a, b| a + b));
        clauses.fold(f64::INFINITY, f64::min)
    }

    /// The distance to something that has not been started on.
    fn effort(&self, node: &Node, scene: &Scene<'_>) -> f64 {
        match node {
            Node::Literal(condition, wanted) => self.plan().conditions[*condition].gap(*wanted, scene),
            Node::Junction(all, operands) => {
                let efforts = operands.iter().map(|operand| self.effort(operand, scene));
                if *all { efforts.sum() } else { efforts.fold(f64::INFINITY, f64::min) }
            }
            Node::Temporal(operator) => {
                let temporals = &self.plan().temporals;
                let temporal = &temporals[temporals[*operator].then.unwrap_or(*operator)];
                let wait = match (temporal.kind, temporal.bound) {
                    (Kind::Until, _) | (Kind::Release, Bound::None) => 0.0,
                    (Kind::Release, bound) => bound.length(),
                    (Kind::Next, _) => 1.0,
                };
                wait + self.effort(&temporal.right, scene)
            }
        }
    }

    fn remaining(&self, register: usize, event: &Event) -> f64 {
        let now = match self.plan().temporals[self.state.registers[register].operator].bound {
            Bound::Seconds(_) => event.time,
            _ => event.index as f64,
        };
        (self.clocks.limits[register] - now).max(0.0)
    }
}
