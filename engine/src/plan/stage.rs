//! What a step of a real program is.
//!
//! A run can be changed only at an event. So a step begins at the last event before a call of
//! `smc_action`, holds all calls up to the next event, and lasts until the next step begins. Where
//! that is shows only once the next step's first event has been made, and that event is then thrown
//! away. A program that acts before each of its events is spared this cost.

use serde::{Deserialize, Serialize};

use super::Planner;
use crate::system::chance::Actions;
use crate::{Change, Event, Fault, Step, Symbol, System, Variable};

/// How a run stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// It can go on.
    #[default]
    Open,
    Reached,
    Exit,
    Crash,
    Deadlock,
    /// It went on and on without an action.
    Idle,
}

/// The events of one step, or those before the first. A cost that is unset or NaN is infinite here.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leg {
    /// How many events came before it.
    pub begin: u64,
    /// How many events the run had at its end.
    pub end: u64,
    /// The cost at its end.
    pub cost: f64,
    /// The least cost that it brought, and the event that has it.
    pub lowest: (f64, u64),
}

impl Leg {
    pub fn after(events: u64, cost: f64) -> Self {
        Self { begin: events, end: events, cost, lowest: (f64::INFINITY, events) }
    }

    /// A value that is left over from the step before says nothing about this one.
    fn note(&mut self, event: u64, cost: f64) {
        if cost != self.cost && cost < self.lowest.0 {
            self.lowest = (cost, event);
        }
        (self.end, self.cost) = (event, cost);
    }
}

/// Answers the calls of each step, counting steps from 0, and hears of them afterwards.
pub trait Script {
    fn answers(&mut self, step: usize) -> Actions;
    fn played(&mut self, step: usize, system: &mut dyn System);
    /// Sees every event that is not thrown away.
    fn watch(&mut self, _event: &Event, _system: &mut dyn System) {}
}

pub struct Stage<'a> {
    planner: &'a Planner,
    cost: Variable,
    /// Of the latest play: what came before the first step, and then each step.
    pub legs: Vec<Leg>,
}

impl<'a> Stage<'a> {
    pub fn new(planner: &'a Planner, system: &mut dyn System) -> Self {
        Self { planner, cost: system.names().variables.intern(&planner.problem.cost), legs: Vec::new() }
    }

    pub fn cost(&self, system: &dyn System) -> f64 {
        let cost = self.cost.read(system.values());
        if cost.is_nan() || !system.is_set(self.cost) { f64::INFINITY } else { cost }
    }

    /// Plays up to `steps` steps of a run that has had `events` events. The system may be left an
    /// event beyond them.
    pub fn play(
        &mut self,
        system: &mut dyn System,
        events: u64,
        steps: usize,
        script: &mut impl Script,
    ) -> Result<Ending, Fault> {
        let Planner { problem, shape } = self.planner;
        self.legs.clear();
        let mut leg = Leg::after(events, if events == 0 { f64::INFINITY } else { self.cost(system) });
        system.apply(&Change::Act(if steps > 0 { script.answers(0) } else { Actions::default() }))?;
        let ending = loop {
            let Step::Event(event) = system.advance(f64::INFINITY)? else { break Ending::Idle };
            let acted = !system.chance().actor.calls().is_empty();
            if acted {
                if self.legs.len() == steps {
                    break Ending::Open;
                }
                script.played(self.legs.len(), system);
                self.legs.push(leg);
                leg = Leg::after(leg.end, leg.cost);
            }
            script.watch(&event, system);
            leg.note(event.index, self.cost(system));
            let begun = self.legs.len();
            match event.symbol {
                _ if leg.cost <= problem.threshold => break Ending::Reached,
                Symbol::CRASH if event.last => break Ending::Crash,
                Symbol::DEADLOCK if event.last => break Ending::Deadlock,
                _ if event.last => break Ending::Exit,
                _ if leg.end - leg.begin >= problem.max_events => break Ending::Idle,
                _ if !acted => {}
                _ if begun < steps => system.apply(&Change::Act(script.answers(begun)))?,
                _ if shape.lingers => system.apply(&Change::Act(Actions::default()))?,
                _ => break Ending::Open,
            }
        };
        self.legs.push(leg);
        Ok(ending)
    }
}
