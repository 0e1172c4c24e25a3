//! The report of `fcssc plan`: the cost against the step, with the levels.

use fcssc_engine::plan::{Plan, Problem};

use super::chart::{Chart, Ink};
use super::html::{self, Html, html};
use super::page::Page;
use super::scale::Axis;
use crate::numbers;

/// More lines than this would hide the curve; the dots still mark every level.
const MAX_LEVEL_LINES: usize = 30;
const MAX_STEPS_LISTED: usize = 100;
const MAX_ACTIONS_LISTED: usize = 24;

/// Adds the sections that show `plan`. `whose` says which plan it is, as in `the first success`.
pub fn show(page: &mut Page, problem: &Problem, plan: &Plan, whose: &str) {
    let summary = format!(
        "The cost after each step of {whose}. A dot with a dashed line is a level: a new low, from which the \
         search went on."
    );
    page.section("Cost against step", &summary, chart(problem, plan));
    let extent = if plan.moves.len() > MAX_STEPS_LISTED { "the first steps" } else { "each step" };
    let summary = format!("What `smc_action` returned in {extent}. `plan.csv` has every value in full.");
    page.section("Actions", &summary, table(plan));
}

fn chart(problem: &Problem, plan: &Plan) -> Html {
    let steps = || (1u32..).zip(&plan.moves).map(|(number, step)| ([f64::from(number), step.cost()], step));
    let points = [[0.0, plan.initial_cost()]].into_iter().chain(steps().map(|(point, _)| point));
    let points: Vec<_> = points.filter(|[_, cost]| cost.is_finite()).collect();
    let levels: Vec<_> = steps().filter(|(_, step)| step.is_level).map(|(point, _)| point).collect();

    let (costs, title) = (points.iter().map(|&[_, cost]| cost).chain([problem.threshold]), &problem.cost);
    let axis =
        if costs.clone().all(|cost| cost > 0.0) { Axis::suiting(title, costs) } else { Axis::linear(title) };
    let lines = levels.iter().step_by(levels.len().div_ceil(MAX_LEVEL_LINES).max(1));
    lines
        .fold(Chart::new(Axis::whole("step"), axis), |chart, &[_, level]| chart.level(Ink::Faint, "", level))
        .level(Ink::Alert, "goal", problem.threshold)
        .line(Ink::Main, "cost", points)
        .dots(Ink::Main, "levels", levels)
        .render("The cost against the step, with the levels and the goal")
}

fn table(plan: &Plan) -> Html {
    let rows = (1u64..).zip(&plan.moves).take(MAX_STEPS_LISTED).map(|(number, step)| {
        let calls = step.calls.iter().take(MAX_ACTIONS_LISTED);
        let mut calls: Html = calls
            .map(|(name, value)| html!("{}&nbsp;{} ", html::name(name), numbers::rounded(*value, 3)))
            .collect();
        if step.calls.len() > MAX_ACTIONS_LISTED {
            calls.push(Html::constant("…"));
        }
        let cost = if step.cost().is_finite() { numbers::rounded(step.cost(), 4) } else { String::new() };
        vec![html!("{}", number), html!("{}", cost), calls]
    });
    html::table(&["Step", "Cost", "Actions"], rows)
}
