//! Each program here has a shape that a planner could trip over, and a known best plan.

use super::*;
use crate::Symbol;
use crate::job::{Job, Local};
use crate::query::{Goal, Outcome};
use crate::stats::clopper_pearson;
use crate::system::machine::{Context, Machine};
use crate::trace::Replay;

trait Program: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static {}
impl<P: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static> Program for P {}

fn ask(context: &mut Context<'_>, name: &str, low: f64, high: f64) -> f64 {
    let site = context.site(name);
    context.chance.action(site, low, high)
}

fn show(context: &mut Context<'_>, cost: f64) -> Option<Symbol> {
    context.set("cost", cost);
    context.emit("step")
}

/// Also checks that the plan's run, made again, satisfies its formula exactly if it reached the goal.
fn planned(problem: &Problem, program: impl Program) -> Plan {
    let (mut workers, mut plan) = (Local::new(Machine::new(program.clone()), u64::MAX), Plan::default());
    Planner::new(problem.clone(), 1, &mut workers).unwrap().plan(1, &mut workers, &mut plan).unwrap();
    let goal = Some(Goal::new(plan.goal("cost", problem.threshold)));
    let replayed = Replay { recipe: plan.recipe(), goal }.run(&mut Machine::new(program), 0).unwrap();
    assert_eq!(replayed.outcome == Some(Outcome::Hit), plan.is_reached());
    assert_eq!(replayed.trace.events.len() as u64, plan.recipe().events);
    plan
}

#[track_caller]
fn assert_shortest(steps: usize, program: impl Program) {
    let plan = planned(&Problem::new("cost", 0.01, Method::Ares), program);
    assert_eq!((plan.ending, plan.moves.len()), (Ending::Reached, steps), "cost {}", plan.lowest_cost());
}

#[track_caller]
fn assert_solved(steps: usize, program: impl Program) {
    assert_shortest(steps, program.clone());
    let plan = planned(&Problem::new("cost", 0.01, Method::Ampc), program);
    assert!(plan.is_reached(), "AMPC got to {} in {} steps", plan.lowest_cost(), plan.moves.len());
}

fn success_interval(problem: Problem, count: u64, program: impl Program) -> [f64; 2] {
    let (mut workers, mut trials) = (Local::new(Machine::new(program), u64::MAX), Trials::default());
    let planner = Planner::new(problem, 1, &mut workers).unwrap();
    trials.pursue(&planner, count, 1, &mut workers, |_| {}).unwrap();
    clopper_pearson(trials.successes, trials.count, 0.999)
}

#[test]
fn a_wide_ridge_is_crossed() {
    let mut x = 0.0_f64;
    assert_solved(12, move |context| {
        x += ask(context, "a", -1.0, 1.0);
        show(context, (1.0 + x.abs()).min(10.0 * (x - 11.5).abs()))
    });
}

#[test]
fn bounds_may_depend_on_the_state() {
    let mut x = 1.0_f64;
    assert_solved(7, move |context| {
        x += ask(context, "a", -x, x);
        show(context, (x - 100.0).abs())
    });
}

#[test]
fn a_step_may_have_many_events_and_the_cost_may_be_unset_at_first() {
    let (mut x, mut push, mut events) = (0.0_f64, 0.0, 0);
    assert_solved(5, move |context| {
        events += 1;
        match events % 4 {
            2 => push = ask(context, "a", -1.0, 1.0),
            0 => {
                x += push;
                context.set("cost", (x - 4.5).abs());
            }
            _ => {}
        }
        context.emit("tick")
    });
}

#[test]
fn an_action_may_lead_to_more_actions() {
    assert_solved(1, |context| {
        let mut cost = 2.0 - ask(context, "gate", 0.0, 1.0);
        if cost < 1.001 {
            cost = (ask(context, "key", 0.0, 1.0) - 0.3).abs() + (ask(context, "key", 0.0, 1.0) - 0.9).abs();
        }
        show(context, cost)
    });
}

#[test]
fn a_cost_may_be_set_only_at_the_exit() {
    let (mut x, mut steps) = (0.0_f64, 0);
    assert_solved(8, move |context| {
        if steps == 8 {
            context.set("cost", (6.0 - x).max(0.001));
            return None;
        }
        x += ask(context, &format!("a{steps}"), -1.0, 1.0);
        steps += 1;
        context.emit("step")
    });
}

#[test]
fn a_tempting_exit_and_nan_are_avoided() {
    let mut x = 0.0_f64;
    assert_solved(5, move |context| {
        let push = ask(context, "a", -1.0, 1.5);
        x += push;
        show(context, if push < 0.0 { f64::NAN } else { (x - 5.0).abs() }).filter(|_| push <= 1.0)
    });
}

#[test]
fn a_miss_gives_the_best_plan() {
    let mut x = 0.0_f64;
    let plan = planned(&Problem::new("cost", -3.0, Method::Ares), move |context| {
        x += ask(context, "a", -1.0, 1.0);
        show(context, (x - 2.5).abs() - 2.0)
    });
    assert!(!plan.is_reached() && plan.lowest_cost() < -1.999 && plan.final_cost() == plan.lowest_cost());
}

#[test]
fn the_look_ahead_does_not_see_the_real_draws() {
    // Any guess from 0.1 to 0.9 is near enough with probability 0.2, in whichever order the two come.
    for draws_first in [false, true] {
        let guessing = move |context: &mut Context<'_>| {
            let early = draws_first.then(|| context.uniform());
            let guess = ask(context, "guess", 0.1, 0.9);
            let secret = early.unwrap_or_else(|| context.uniform());
            show(context, (guess - secret).abs()).and(None)
        };
        let [low, high] = success_interval(Problem::new("cost", 0.1, Method::Ampc), 400, guessing);
        assert!(low <= 0.2 && 0.2 <= high, "[{low}, {high}]");
        assert_eq!(success_interval(Problem::new("cost", 0.1, Method::Ares), 50, guessing)[1], 1.0);
    }
}

#[test]
fn an_attacker_plays_at_random_or_at_its_best() {
    // The controller's best is 1, and then it wins if the attacker's number is at most 0.3.
    let duel = |context: &mut Context<'_>| {
        let cost = 1.0 - ask(context, "repair", 0.0, 1.0) + ask(context, "attack.harm", 0.0, 1.0);
        show(context, cost).and(None)
    };
    let game = |attack| Problem {
        attacker: vec!["attack.*".into()],
        attack,
        ..Problem::new("cost", 0.3, Method::Ampc)
    };
    let [low, high] = success_interval(game(Attack::Random), 400, duel);
    assert!(low <= 0.3 && 0.3 <= high, "[{low}, {high}]");
    assert_eq!(success_interval(game(Attack::Ampc), 50, duel)[0], 0.0);
}

#[test]
fn a_star_stands_for_any_text() {
    for (pattern, name) in
        [("a", "a"), ("*", ""), ("a*", "ab"), ("*b", "ab"), ("a*c*e", "abcde"), ("a**", "a")]
    {
        assert!(matches(pattern, name), "{pattern} {name}");
    }
    for (pattern, name) in [("a", "ab"), ("a*a", "a"), ("a*c*e", "abde"), ("*b", "ba")] {
        assert!(!matches(pattern, name), "{pattern} {name}");
    }
}
