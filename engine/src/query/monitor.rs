//! Follows one run, event by event, and gives the verdict on a formula as soon as there is one.

use std::cell::RefCell;
use std::rc::Rc;

use super::aggregate::{Aggregate, MAX_SAMPLES};
use super::arithmetic::Scene;
use super::automaton::{Automaton, Edge, Input, State};
use super::condition::Answers;
use super::obligations::MAX_CLAUSES;
use super::plan::{MAX_CONDITIONS, Plan};
use super::{Bound, Formula};
use crate::{Event, Fault, Names};

/// The progress of one run against a formula. Clones share the formula's automaton, and
/// `clone_from` does not allocate.
///
/// A monitor alone cannot answer nested `P` operators; a [`super::Judge`] does.
#[derive(Debug)]
pub struct Monitor {
    shared: Rc<Shared>,
    pub(super) state: Rc<State>,
    pub(super) clocks: Clocks,
    pub(super) aggregates: Vec<Aggregate>,
    /// A bit for each letter below 64 that is known to change nothing. A letter is the truth values of
    /// the conditions at an event.
    idle_letters: u64,
}

#[derive(Debug)]
struct Shared {
    plan: Plan,
    automaton: RefCell<Automaton>,
}

/// The deadlines of the pending operators.
#[derive(Debug, Default)]
pub(super) struct Clocks {
    /// For each register of the state, the last index or time that its instance covers.
    pub limits: Vec<f64>,
    spare: Vec<f64>,
    earliest_index: f64,
    earliest_time: f64,
    /// A new deadline equals the one before it, as happens when events share their time.
    twin: Option<usize>,
}

impl Clocks {
    #[inline]
    fn follow(&mut self, edge: &Edge, index: u64, time: f64) {
        std::mem::swap(&mut self.limits, &mut self.spare);
        self.limits.clear();
        (self.earliest_index, self.earliest_time, self.twin) = (f64::INFINITY, f64::INFINITY, None);
        for (register, source) in edge.sources.iter().enumerate() {
            let limit = source.register.map_or_else(|| source.limit(index, time), |old| self.spare[old]);
            let timed = matches!(source.bound, Bound::Seconds(_));
            let earliest = if timed { &mut self.earliest_time } else { &mut self.earliest_index };
            if limit < *earliest {
                *earliest = limit;
            }
            if self.limits.last() == Some(&limit) && edge.target.registers[register].rank > 0 {
                self.twin = Some(register);
            }
            self.limits.push(limit);
        }
    }
}

impl Clone for Monitor {
    fn clone(&self) -> Self {
        Self {
            shared: Rc::clone(&self.shared),
            state: Rc::clone(&self.state),
            clocks: Clocks { limits: self.clocks.limits.clone(), spare: Vec::new(), ..self.clocks },
            aggregates: self.aggregates.clone(),
            idle_letters: self.idle_letters,
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.shared.clone_from(&source.shared);
        self.state.clone_from(&source.state);
        self.clocks.limits.clone_from(&source.clocks.limits);
        self.clocks.earliest_index = source.clocks.earliest_index;
        self.clocks.earliest_time = source.clocks.earliest_time;
        self.aggregates.clone_from(&source.aggregates);
        self.idle_letters = source.idle_letters;
    }
}

impl Monitor {
    /// The state before the first event of a run.
    pub fn new(formula: &Formula, names: &mut Names) -> Self {
        Self::following(Plan::new(formula, false, names))
    }

    pub(super) fn following(plan: Plan) -> Self {
        let mut automaton = Automaton::default();
        let entry = automaton.entry(&plan);
        let mut clocks = Clocks::default();
        clocks.follow(&entry, 0, 0.0);
        let aggregates = vec![Aggregate::default(); plan.aggregators.len()];
        let shared = Rc::new(Shared { plan, automaton: RefCell::new(automaton) });
        let mut monitor = Self { shared, state: entry.target, clocks, aggregates, idle_letters: 0 };
        monitor.expire(false, 0.0);
        monitor
    }

    /// Takes in the next event and the variables at it. A verdict, once given, stays.
    #[inline]
    pub fn step(&mut self, event: &Event, values: &[f64]) -> Option<bool> {
        self.arrive(event, values);
        self.consume(event, values, Answers::default())
    }

    /// The time after which something changes even without an event; infinite if nothing does.
    #[inline]
    pub fn deadline(&self) -> f64 {
        self.clocks.earliest_time
    }

    /// Takes in that the next event comes later than `time`.
    pub fn pass(&mut self, time: f64) -> Option<bool> {
        self.expire(true, time);
        self.verdict()
    }

    #[inline]
    pub fn verdict(&self) -> Option<bool> {
        self.state.verdict
    }

    /// Why no verdict will come, if the monitor has outgrown its limits.
    #[inline]
    pub fn overflow(&self) -> Option<Fault> {
        (self.state.overflowed || self.aggregates.iter().any(Aggregate::is_overfull)).then(|| self.excess())
    }

    #[cold]
    fn excess(&self) -> Fault {
        Fault(if !self.state.overflowed {
            format!(
                "a spectrum is limited to {MAX_SAMPLES} events; bound it, as in `spectral_distance<=4096(...)`"
            )
        } else if self.plan().conditions.len().max(self.plan().tests.len()) > MAX_CONDITIONS {
            format!(
                "the formula is too large: the limit is {MAX_CONDITIONS} different conditions under temporal \
                 operators; check its parts one by one"
            )
        } else {
            format!(
                "the formula's monitor is too large: the limit is {MAX_CLAUSES} alternatives or windows at once; shorten \
                 the inner bounds, or check the formula's parts one by one"
            )
        })
    }

    pub(super) fn plan(&self) -> &Plan {
        &self.shared.plan
    }

    /// The first half of a step: time passes up to the event, and the summaries take it in.
    #[inline]
    pub(super) fn arrive(&mut self, event: &Event, values: &[f64]) {
        if event.time > self.clocks.earliest_time {
            self.expire(true, event.time.next_down());
        }
        for (aggregator, aggregate) in self.shared.plan.aggregators.iter().zip(&mut self.aggregates) {
            aggregator.observe(aggregate, event, values);
        }
    }

    /// Between the halves of a step: makes the draw of a formula that has one, if it is due.
    pub(super) fn draw(&mut self, event: &Event, uniform: impl FnOnce() -> f64) {
        let summaries = self.shared.plan.aggregators.iter().zip(&mut self.aggregates);
        let mut open = summaries.filter(|(_, aggregate)| !aggregate.is_complete());
        if let (Some((aggregator, aggregate)), None) = (open.next(), open.next())
            && aggregator.draws()
        {
            aggregator.draw(aggregate, event, uniform());
        }
    }

    /// Between the halves of a step: a nested test whose answer is needed and still missing.
    pub(super) fn open_test(&self, event: &Event, values: &[f64], answers: Answers) -> Option<usize> {
        let (plan, scene) = (self.plan(), Scene { event, values, aggregates: &self.aggregates });
        let pending = self.state.clauses.iter().flatten();
        let read = pending.fold(0, |bits, instance| bits | plan.conditions_read(instance.operator));
        let mut needed =
            plan.conditions.iter().enumerate().filter(|(index, _)| event.last || read >> index & 1 == 1);
        needed.find_map(|(_, condition)| condition.open_test(&scene, answers))
    }

    /// The second half of a step.
    #[inline]
    pub(super) fn consume(&mut self, event: &Event, values: &[f64], answers: Answers) -> Option<bool> {
        let scene = Scene { event, values, aggregates: &self.aggregates };
        let conditions = self.shared.plan.conditions.iter().rev();
        let letter =
            conditions.fold(0, |bits, condition| bits << 1 | u64::from(condition.holds(&scene, answers)));
        let bit = if letter < 64 { 1 << letter } else { 0 };
        if event.last {
            self.follow(Input::Last(letter), event.index, event.time);
        } else if self.idle_letters & bit == 0 && self.follow(Input::Event(letter), event.index, event.time) {
            self.idle_letters |= bit;
        }
        if event.index as f64 >= self.clocks.earliest_index {
            self.expire(false, event.index as f64);
        }
        self.verdict()
    }

    /// Gives up on the operators without a bound: what has not happened yet never will.
    pub(super) fn stop(&mut self) -> Option<bool> {
        self.follow(Input::Stop, 0, 0.0);
        self.verdict()
    }

    /// Ends the instances, bounded in time or else in events, that cover nothing after `now`.
    fn expire(&mut self, timed: bool, now: f64) {
        let is_due = |monitor: &Self, register: usize| {
            let bound = monitor.plan().temporals[monitor.state.registers[register].operator].bound;
            matches!(bound, Bound::Seconds(_)) == timed && monitor.clocks.limits[register] <= now
        };
        while let Some(register) = (0..self.clocks.limits.len()).find(|&register| is_due(self, register)) {
            // If a lower bound ends here, its window counts from this moment.
            let (index, time) = Bound::opening(self.clocks.limits[register]);
            self.follow(Input::Expire(register), index, time);
        }
    }

    /// Moves along an edge, and tells whether that changed nothing.
    fn follow(&mut self, input: Input, index: u64, time: f64) -> bool {
        let Shared { plan, automaton } = &*self.shared;
        let target = automaton.borrow_mut().follow(plan, &self.state, input, |edge| {
            (!edge.idle).then(|| {
                self.clocks.follow(edge, index, time);
                Rc::clone(&edge.target)
            })
        });
        let Some(target) = target else { return true };
        (self.state, self.idle_letters) = (target, 0);
        if let Some(twin) = self.clocks.twin {
            self.follow(Input::Merge(twin), index, time);
        }
        false
    }
}
