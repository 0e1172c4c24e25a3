//! How often a planner succeeds, over independent starts.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::crew::Crew;
use super::{Plan, Planner, Policy, Problem};
use crate::job::{Halt, Job, Workers};
use crate::{Fault, System, derive_seed};

/// The trials that are done. They are counted in the order of their numbers, so quick successes are
/// not favoured.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trials {
    pub count: u64,
    pub successes: u64,
    /// The steps of all successes together.
    pub steps: u64,
    /// The misses that used up all the steps allowed.
    pub out_of_steps: u64,
    /// The first success, or else the nearest miss.
    pub best: Option<Plan>,
    pub first_miss: Option<Plan>,
    pub policy: Policy,
}

impl Trials {
    /// Makes `count` trials, one on each worker at a time, and shows `watch` each new total.
    pub fn pursue(
        &mut self,
        planner: &Planner,
        count: u64,
        seed: u64,
        workers: &mut dyn Workers,
        mut watch: impl FnMut(&Self),
    ) -> Result<(), Halt> {
        workers.run(&Trial { planner: planner.clone(), seed }, 0..count, |plan| {
            self.add(plan, &planner.problem);
            watch(self);
            ControlFlow::Continue(())
        })
    }

    fn add(&mut self, plan: Plan, problem: &Problem) {
        self.count += 1;
        self.policy.add(&plan);
        if plan.is_reached() {
            self.successes += 1;
            self.steps += plan.moves.len() as u64;
        } else {
            self.out_of_steps += u64::from(plan.is_out_of_steps(problem));
            self.first_miss.get_or_insert_with(|| plan.clone());
        }
        if self.best.as_ref().is_none_or(|best| !best.is_reached() && plan.lowest_cost() < best.lowest_cost())
        {
            self.best = Some(plan);
        }
    }
}

/// Each batch plans from a start of its own.
#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    planner: Planner,
    seed: u64,
}

impl Job for Trial {
    const KIND: &'static str = "plan-trial";
    type Answer = Plan;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Plan, Fault> {
        let mut plan = Plan::default();
        let solved = self.planner.solve(derive_seed(self.seed, batch), &mut Crew::Alone(system), &mut plan);
        solved.map(|_| plan).map_err(|halt| Fault(halt.to_string()))
    }
}
