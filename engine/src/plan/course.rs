//! A plan, with the course that the run takes under it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::crew::Crew;
use super::stage::{Ending, Leg, Script, Stage};
use super::{Planner, Problem};
use crate::job::{Halt, Job};
use crate::query::{Arithmetic, Bound, Formula, Relation};
use crate::system::chance::Actions;
use crate::{Change, Event, Fault, Recipe, System, Variable};

/// Values with their names.
pub type Named = Arc<[(String, f64)]>;

/// One step of a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    /// The variables that were set before the step, in the order of their names.
    pub state: Named,
    /// The name and the value of each action, in the order of the calls.
    pub calls: Named,
    /// The cost at the end of this step is a level.
    pub is_level: bool,
    pub(super) actions: Actions,
    leg: Leg,
}

impl Move {
    /// The cost at the end of the step; infinite if it is unset or NaN.
    pub fn cost(&self) -> f64 {
        self.leg.cost
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub moves: Vec<Move>,
    pub ending: Ending,
    seed: u64,
    /// The events before the first step.
    opening: Leg,
    /// The first event at which the cost is set: its index and its symbol.
    first_set: Option<(u64, String)>,
}

impl Default for Plan {
    fn default() -> Self {
        let opening = Leg::after(0, f64::INFINITY);
        Self { moves: Vec::new(), ending: Ending::Open, seed: 0, opening, first_set: None }
    }
}

impl Plan {
    /// The run of `seed`, up to where its first step begins.
    pub(super) fn open(planner: &Planner, seed: u64, crew: &mut Crew<'_>) -> Result<Self, Halt> {
        Self { seed, ..Self::default() }.extended(planner, Vec::new(), crew)
    }

    /// The same start, with no step taken.
    pub(super) fn rewound(&self, planner: &Planner, crew: &mut Crew<'_>) -> Result<Self, Halt> {
        Self::open(planner, self.seed, crew)
    }

    pub(super) fn extended(
        &self,
        planner: &Planner,
        steps: Vec<Actions>,
        crew: &mut Crew<'_>,
    ) -> Result<Self, Halt> {
        crew.one(&Play { planner: planner.clone(), plan: self.clone(), steps })
    }

    pub fn is_reached(&self) -> bool {
        self.ending == Ending::Reached
    }

    pub fn is_out_of_steps(&self, problem: &Problem) -> bool {
        self.ending == Ending::Open && self.moves.len() >= problem.max_steps
    }

    /// The cost before the first step; infinite if it is unset or NaN.
    pub fn initial_cost(&self) -> f64 {
        self.opening.cost
    }

    pub fn final_cost(&self) -> f64 {
        self.last_leg().cost
    }

    /// The least cost at any event.
    pub fn lowest_cost(&self) -> f64 {
        self.lowest().0
    }

    fn lowest(&self) -> (f64, u64) {
        let lows = self.moves.iter().map(|step| step.leg.lowest);
        lows.fold(self.opening.lowest, |least, low| if low.0 < least.0 { low } else { least })
    }

    /// This plan up to the event of its least cost.
    pub(super) fn up_to_lowest(&self) -> Self {
        let ((cost, event), mut plan) = (self.lowest(), self.clone());
        if event < self.last_leg().end {
            plan.moves.retain(|step| step.leg.begin < event);
            let leg = plan.last_leg_mut();
            (leg.cost, leg.end, plan.ending) = (cost, event, Ending::Open);
        }
        plan
    }

    fn last_leg(&self) -> &Leg {
        self.moves.last().map_or(&self.opening, |step| &step.leg)
    }

    fn last_leg_mut(&mut self) -> &mut Leg {
        self.moves.last_mut().map_or(&mut self.opening, |step| &mut step.leg)
    }

    pub fn recipe(&self) -> Recipe {
        let changes = self.moves.iter().map(|step| (step.leg.begin, Change::Act(step.actions.clone())));
        Recipe { seed: self.seed, changes: changes.collect(), events: self.last_leg().end }
    }

    /// A formula that this plan's run satisfies, at its last event, exactly if it reaches the goal.
    /// To a formula an unset variable is 0, so the events before the cost is set must be ruled out.
    pub fn goal(&self, cost: &str, threshold: f64) -> Formula {
        const MOST_NEXTS: u64 = 16;
        let compare = |relation, number| {
            Formula::Compare(Arithmetic::Variable(cost.to_owned()), relation, Arithmetic::Number(number))
        };
        let (low, nonzero) = (compare(Relation::AtMost, threshold), compare(Relation::Unequal, 0.0));
        let ever = |formula| Formula::Finally(Bound::None, Box::new(formula));
        let events = self.last_leg().end;
        let in_time = |formula| Formula::Finally(Bound::Events(events.max(1)), Box::new(formula));
        match &self.first_set {
            Some((1, _)) => in_time(low),
            _ if threshold < 0.0 => in_time(low),
            Some((first, symbol)) if self.final_cost() == 0.0 => match *first {
                first if first < events => in_time(Formula::And(vec![nonzero, ever(low)])),
                first if first <= MOST_NEXTS => {
                    (1..first).fold(low, |later, _| Formula::Next(Box::new(later)))
                }
                _ => in_time(Formula::And(vec![Formula::Symbol(symbol.clone()), low])),
            },
            _ => in_time(Formula::And(vec![nonzero, low])),
        }
    }
}

/// Takes more steps of a plan's own run. It has one batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Play {
    planner: Planner,
    plan: Plan,
    steps: Vec<Actions>,
}

impl Job for Play {
    const KIND: &'static str = "plan-play";
    type Answer = Plan;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Plan, Fault> {
        let (mut plan, mut stage) = (self.plan.clone(), Stage::new(&self.planner, system));
        let recipe = plan.recipe();
        recipe.replay(system, |_, _| {})?;
        let cost = system.names().variables.intern(&self.planner.problem.cost);
        let first_set = &mut plan.first_set;
        let state = if recipe.events == 0 { Named::default() } else { state_of(system) };
        let mut minutes = Minutes { steps: &self.steps, taken: Vec::new(), state, cost, first_set };
        plan.ending = stage.play(system, recipe.events, self.steps.len(), &mut minutes)?;

        let (taken, lead_in, latest) = (minutes.taken, stage.legs[0], plan.last_leg_mut());
        let lowest = if lead_in.lowest.0 < latest.lowest.0 { lead_in.lowest } else { latest.lowest };
        *latest = Leg { begin: latest.begin, lowest, ..lead_in };
        for (([state, calls], actions), &leg) in taken.into_iter().zip(&self.steps).zip(&stage.legs[1..]) {
            plan.moves.push(Move { state, calls, is_level: false, actions: actions.clone(), leg });
        }
        Ok(plan)
    }
}

fn state_of(system: &mut dyn System) -> Named {
    let variables = Vec::from_iter(system.names().variables.shown().map(|(name, id)| (name.to_owned(), id)));
    let set = variables.into_iter().filter(|(_, variable)| system.is_set(*variable));
    let mut state = Vec::from_iter(set.map(|(name, variable)| (name, system.values()[variable.index()])));
    state.sort_by(|a, b| a.0.cmp(&b.0));
    state.into()
}

/// Plays given steps, and writes down what happens.
struct Minutes<'a> {
    steps: &'a [Actions],
    /// The state before each step, and its calls.
    taken: Vec<[Named; 2]>,
    state: Named,
    cost: Variable,
    first_set: &'a mut Option<(u64, String)>,
}

impl Script for Minutes<'_> {
    fn answers(&mut self, step: usize) -> Actions {
        self.steps[step].clone()
    }

    fn played(&mut self, _step: usize, system: &mut dyn System) {
        let calls = system.chance().actor.calls().to_vec();
        let sites = &system.names().sites;
        let calls = calls.iter().map(|call| (sites.name(call.site).to_owned(), call.value)).collect();
        self.taken.push([self.state.clone(), calls]);
    }

    fn watch(&mut self, event: &Event, system: &mut dyn System) {
        self.state = state_of(system);
        if self.first_set.is_none() && system.is_set(self.cost) {
            *self.first_set = Some((event.index, system.names().symbols.name(event.symbol).to_owned()));
        }
    }
}
