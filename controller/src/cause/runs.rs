//! The few runs that are made in order to find the cause.

use std::ops::ControlFlow;

use fcssc_engine::estimate::Route;
use fcssc_engine::explain::{Backtraces, Choices, RunChoices};
use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::query::{Goal, Outcome};
use fcssc_engine::system::Backtrace;
use fcssc_engine::{Recipe, derive_seed};

use crate::job::Witness;
use crate::workers::Pool;

/// The part of the pool's time that they may take.
const SHARE: f64 = 0.5;
/// No further ordinary run starts after so many, or so much effort.
const ORDINARY: u64 = 32;
const EFFORT: u64 = 100_000;
/// Ordinary runs are followed as far as the witness goes, but for at least so many events.
const FEWEST_EVENTS: u64 = 100;

/// What there was no time for is missing.
#[derive(Default)]
pub struct Runs {
    pub witness: Option<RunChoices>,
    /// A hit by the route that has no rare draw.
    pub of_plain_route: Option<RunChoices>,
    /// Runs that do not hit, if the witness had a thread preempted.
    pub ordinary: Vec<RunChoices>,
    pub backtraces: Vec<Backtrace>,
}

impl Runs {
    pub fn make(witness: &Witness, routes: &[Route], pool: &mut Pool) -> Self {
        let mut runs = Self::default();
        if let Some(goal) = witness.goal.as_ref().filter(|goal| !goal.formula.is_nested()) {
            pool.announce("looking for the cause");
            // The answer stands without them, and the report says why the witness cannot be made again.
            let _ = pool.ration(SHARE, |pool| runs.fill(&witness.recipe, goal, routes, pool));
        }
        runs
    }

    fn fill(
        &mut self,
        witness: &Recipe,
        goal: &Goal,
        routes: &[Route],
        workers: &mut dyn Workers,
    ) -> Result<(), Halt> {
        let mut choices = |recipe: &Recipe| {
            let job = Choices { recipes: vec![recipe.clone()], goal: goal.clone() };
            workers.collect(&job, [0]).map(|mut runs| runs.pop())
        };
        self.witness = choices(witness)?;
        if let Some(recipe) =
            routes.iter().find(|route| route.site.is_none()).and_then(|route| route.witness.as_ref())
        {
            self.of_plain_route = choices(recipe)?;
        }
        if self.witness.as_ref().is_some_and(|witness| !witness.preemptions.is_empty()) {
            let plain = |number| Recipe { seed: derive_seed(!witness.seed, number), ..Recipe::default() };
            let max_events = goal.max_events.min(witness.events.max(FEWEST_EVENTS));
            let job = Choices {
                recipes: (0..ORDINARY).map(plain).collect(),
                goal: Goal { max_events, ..goal.clone() },
            };
            let mut effort = 0;
            workers.run(&job, 0..ORDINARY, |run| {
                effort += run.effort;
                self.ordinary.extend((run.outcome != Outcome::Hit).then_some(run));
                if effort < EFFORT { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        }
        self.backtraces =
            workers.collect(&Backtraces { recipe: witness.clone(), goal: goal.clone() }, [0])?.concat();
        Ok(())
    }
}
