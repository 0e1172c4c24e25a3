//! Walks a system through one run until the goal is settled.

use std::ops::ControlFlow::{Break, Continue};
use std::rc::Rc;

use super::condition::Answers;
use super::nested::NestedTest;
use super::plan::Plan;
use super::{Goal, Monitor, Outcome, futures};
use crate::{Event, Fault, Names, Recipe, Rng, Step, Symbol, System, derive_seed};

/// A monitor that drives the run it follows. Save a clone beside each checkpoint.
#[derive(Debug)]
pub struct Judge {
    rules: Rc<Rules>,
    monitor: Monitor,
    event: Event,
    hidden_steps: u64,
    is_hidden: bool,
    /// How many nested tests the run has needed.
    tests_made: u64,
    /// Whether a run is given up only after [`Self::is_hopeless`].
    prechecks: bool,
}

#[derive(Debug)]
struct Rules {
    max_events: u64,
    horizon: u64,
    stop_probability: Option<f64>,
    nested_error: f64,
    nested_indifference: f64,
    /// The outcome that giving up a run may bring about wrongly.
    given_up: Outcome,
    tests: Vec<NestedTest>,
    /// The formula has neither nested tests nor a draw.
    is_simple: bool,
}

impl Clone for Judge {
    fn clone(&self) -> Self {
        Self { rules: Rc::clone(&self.rules), monitor: self.monitor.clone(), ..*self }
    }

    fn clone_from(&mut self, source: &Self) {
        self.rules.clone_from(&source.rules);
        self.monitor.clone_from(&source.monitor);
        (self.event, self.tests_made) = (source.event, source.tests_made);
        (self.hidden_steps, self.is_hidden) = (source.hidden_steps, source.is_hidden);
        self.prechecks = source.prechecks;
    }
}

impl Judge {
    /// The state before the first event; clone it for each run.
    pub fn new(goal: &Goal, system: &mut dyn System) -> Result<Self, Fault> {
        goal.validate()?;
        goal.lens.install(system);
        Self::bind(goal, false, system.names())
    }

    /// A judge of whole runs or, if `inner`, of the rest of a run from some event on.
    pub(super) fn bind(goal: &Goal, inner: bool, names: &mut Names) -> Result<Self, Fault> {
        let monitor = Monitor::following(Plan::new(&goal.formula, inner, names));
        monitor.overflow().map_or(Ok(()), Err)?;
        let tests = monitor.plan().tests.iter().map(|(threshold, formula)| {
            NestedTest::new(
                *threshold,
                &Goal { formula: formula.clone(), horizon: None, ..goal.clone() },
                names,
            )
        });
        let tests: Vec<_> = tests.collect::<Result<_, _>>()?;
        let is_simple = tests.is_empty() && !monitor.plan().aggregators.iter().any(|summary| summary.draws());
        let Goal { max_events, stop_probability, nested_error, nested_indifference, .. } = *goal;
        let given_up = if goal.stopped()[1] { Outcome::Hit } else { Outcome::Miss };
        let rules = Rc::new(Rules {
            max_events,
            horizon: goal.horizon.unwrap_or(u64::MAX),
            stop_probability,
            nested_error,
            nested_indifference,
            given_up,
            tests,
            is_simple,
        });
        let prechecks = goal.precheck && goal.stopped() != [false; 2];
        let event = Event { symbol: Symbol::EXIT, index: 0, time: 0.0, thread: 0, last: false };
        Ok(Self { rules, monitor, event, hidden_steps: 0, is_hidden: false, tests_made: 0, prechecks })
    }

    /// Advances the system by one event or hidden step, and gives the run's outcome if it now has one.
    /// The passing of a time bound can bring an outcome without a new event.
    #[inline]
    pub fn step(&mut self, system: &mut dyn System) -> Result<Option<Outcome>, Fault> {
        loop {
            let deadline = self.monitor.deadline();
            match system.advance(deadline)? {
                Step::Event(event) => return self.observe(system, event),
                Step::Hidden(time) => {
                    (self.event.time, self.is_hidden) = (time, true);
                    self.hidden_steps += 1;
                    return Ok((self.steps() >= self.rules.horizon).then_some(Outcome::Miss));
                }
                Step::Deadline if deadline.is_finite() => {
                    if let Some(holds) = self.monitor.pass(deadline) {
                        return Ok(Some(Some(holds).into()));
                    }
                }
                Step::Deadline | Step::Stalled => return Ok(Some(self.monitor.verdict().into())),
            }
        }
    }

    /// Steps until the run has an outcome.
    pub fn finish(&mut self, system: &mut dyn System) -> Result<Outcome, Fault> {
        loop {
            if let Some(outcome) = self.step(system)? {
                return Ok(outcome);
            }
        }
    }

    /// Like [`Self::step`], for an event that someone else has just advanced the system to.
    #[inline]
    pub fn observe(&mut self, system: &mut dyn System, event: Event) -> Result<Option<Outcome>, Fault> {
        // Copied as a whole, padding included, the event would stall the processor for 6 ns.
        let Event { symbol, index, time, thread, last } = event;
        let own = &mut self.event;
        (own.symbol, own.index, own.time, own.thread, own.last) = (symbol, index, time, thread, last);
        self.is_hidden = false;
        let mut verdict = if self.rules.is_simple {
            self.monitor.step(&self.event, system.values())
        } else {
            let Some(answers) = self.run_tests(system)? else { return Ok(Some(Outcome::Undecided)) };
            self.monitor.consume(&self.event, system.values(), answers)
        };
        if let Some(stop) = self.rules.stop_probability
            && verdict.is_none()
            && Rng::new(side_seed(system, index, 0)).uniform() < stop
            && (!self.prechecks || self.is_hopeless(system)?)
        {
            verdict = self.monitor.stop();
        }
        if verdict.is_some() {
            return Ok(Some(verdict.into()));
        }
        self.monitor.overflow().map_or(Ok(()), Err)?;
        if self.steps() >= self.rules.horizon {
            return Ok(Some(Outcome::Miss));
        }
        Ok((index >= self.rules.max_events).then_some(Outcome::Undecided))
    }

    /// Makes the run of a recipe again and judges it, from the state before the first event. `watch`
    /// sees each event up to the one that settles the goal, which may lie beyond the recipe's end.
    pub fn replay(
        &mut self,
        recipe: &Recipe,
        system: &mut dyn System,
        mut watch: impl FnMut(&mut dyn System, &Self),
    ) -> Result<Outcome, Fault> {
        system.start(recipe.seed)?;
        let mut changes = recipe.changes.iter().peekable();
        loop {
            let done = self.event.index;
            while let Some((_, change)) = changes.next_if(|(after, _)| *after == done) {
                system.apply(change)?;
            }
            let outcome = self.step(system)?;
            if self.event.index > done {
                watch(system, self);
            }
            if let Some(outcome) = outcome {
                return Ok(outcome);
            }
        }
    }

    /// The events and hidden steps so far.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.event.index + self.hidden_steps
    }

    /// Whether the latest step was a hidden one, and so brought no symbol.
    #[inline]
    pub fn is_hidden(&self) -> bool {
        self.is_hidden
    }

    /// The latest event, with the time of the latest step. Its index is 0 before the first.
    #[inline]
    pub fn event(&self) -> &Event {
        &self.event
    }

    #[inline]
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Lets the monitor arrive at the latest event and answers the nested tests that it needs there,
    /// unless one of them stays undecided.
    fn run_tests(&mut self, system: &mut dyn System) -> Result<Option<Answers>, Fault> {
        self.monitor.arrive(&self.event, system.values());
        self.monitor.draw(&self.event, || Rng::new(side_seed(system, self.event.index, u64::MAX)).uniform());
        let mut answers = Answers::default();
        while let Some(test) = self.monitor.open_test(&self.event, system.values(), answers) {
            let (seed, error) = self.begin_test(system);
            let Some(holds) = self.rules.tests[test].decide(system, self.event, seed, error)? else {
                return Ok(None);
            };
            answers.set(test, holds);
        }
        Ok(Some(answers))
    }

    /// The pre-check for probability 0 (Sen, Viswanathan and Agha 2005): whether so many stopped
    /// futures end as giving up would that any other end has a chance below the indifference.
    #[cold]
    fn is_hopeless(&mut self, system: &mut dyn System) -> Result<bool, Fault> {
        let (seed, error) = self.begin_test(system);
        let mut left = libm::log(error) / libm::log1p(-self.rules.nested_indifference);
        let start = Self { prechecks: false, ..self.clone() };
        let mut future = start.clone();
        futures::sample(system, seed, |system| {
            future.clone_from(&start);
            let agrees = future.finish(system)? == self.rules.given_up;
            left -= 1.0;
            Ok(if agrees && left > 0.0 { Continue(()) } else { Break(agrees) })
        })
    }

    /// The seed of the next test, and the error that it may make. The shares 1/(k (k + 1)) sum to 1,
    /// so the run needs no bound on its number of tests.
    fn begin_test(&mut self, system: &dyn System) -> (u64, f64) {
        self.tests_made += 1;
        let error = self.rules.nested_error / (self.tests_made as f64 * (self.tests_made + 1) as f64);
        (side_seed(system, self.event.index, self.tests_made), error)
    }
}

/// A seed for the judge's own use. It follows from the run's stream without drawing from it, so the
/// run stays what its recipe says, a replay is judged alike, and reseeded clones are not.
fn side_seed(system: &dyn System, index: u64, purpose: u64) -> u64 {
    derive_seed(derive_seed(system.chance().fingerprint(), index), purpose)
}
