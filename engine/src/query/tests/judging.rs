//! Judges on small Markov chains, against answers from dynamic programming.

use super::formula;
use crate::query::{Goal, Judge, Outcome};
use crate::stats::Counts;
use crate::system::machine::{Context, Machine};
use crate::{Change, System};

const STATES: usize = 5;
const UP: f64 = 0.4;

type PerState = [f64; STATES];

/// A walk from 1 that shows its state `s` once a second. It sticks at both ends, and never exits.
fn walk() -> impl System {
    let mut state = None;
    Machine::new(move |context: &mut Context<'_>| {
        let next = match state {
            None => 1,
            Some(end) if end == 0 || end == STATES - 1 => end,
            Some(inner) if context.uniform() < UP => inner + 1,
            Some(inner) => inner - 1,
        };
        state = Some(next);
        *context.time += 1.0;
        context.set("s", next as f64);
        context.emit("step")
    })
}

/// From each state, the chance of being in `target` within so many steps, each of which the walk
/// survives with probability `survival`.
fn reach(target: [bool; STATES], steps: usize, survival: f64) -> PerState {
    (0..=steps).fold([0.0; STATES], |later: PerState, _| {
        std::array::from_fn(|state| match state {
            _ if target[state] => 1.0,
            _ if state == 0 || state == STATES - 1 => 0.0,
            _ => survival * (UP * later[state + 1] + (1.0 - UP) * later[state - 1]),
        })
    })
}

const TOP: [bool; STATES] = [false, false, false, false, true];

fn sample(goal: &Goal, runs: u64) -> Counts {
    let (mut system, mut counts) = (walk(), Counts::default());
    let fresh = Judge::new(goal, &mut system).unwrap();
    for seed in 0..runs {
        system.start(seed).unwrap();
        counts.add(fresh.clone().finish(&mut system).unwrap());
    }
    counts
}

#[track_caller]
fn assert_covers([low, high]: [f64; 2], exact: f64) {
    assert!(low <= exact && exact <= high, "{exact} is outside [{low}, {high}]");
}

#[test]
fn a_deadline_settles_a_run_without_another_event() {
    let mut system = walk();
    let fresh = Judge::new(&Goal::new(formula("G<=2.5s s<9")), &mut system).unwrap();
    let mut judge = fresh.clone();
    system.start(1).unwrap();
    assert_eq!((judge.finish(&mut system), judge.event().index), (Ok(Outcome::Hit), 2));
    let mut seen = Vec::new();
    let replayed =
        fresh.clone().replay(&system.recipe(), &mut system, |_, judge| seen.push(judge.event().time));
    assert_eq!((replayed, seen), (Ok(Outcome::Hit), vec![1.0, 2.0]));
}

#[test]
fn runs_that_reach_the_limit_on_events_are_undecided() {
    let counts = sample(&Goal { max_events: 50, ..Goal::new(formula("F s==4")) }, 2000);
    assert!(counts.misses == 0 && counts.hits > 0 && counts.undecided > 0);
    assert_eq!(Goal::new(formula("F<=2000000 G<=5 X a")).max_events, 2_000_007);
}

#[test]
fn nested_operators_agree_with_the_exact_solution() {
    let likely = reach(TOP, 3, 1.0);
    let very_likely_likely = reach(likely.map(|p| p >= 0.3), 1, 1.0).map(|p| p > 0.2);
    for (text, exact, runs) in [
        ("F<=6 P>=0.3 [ F<=3 s==4 ]", reach(likely.map(|p| p >= 0.3), 5, 1.0)[1], 600),
        ("F<=6 (s>1 & !P>0.3 [ F<=3s s==4 ])", UP, 600),
        ("G<=4 P<0.3 [ F<=3 s==4 ]", 1.0 - UP * UP, 600),
        ("F<=3 P>0.2 [ F<=1 P>=0.3 [ F<=3 s==4 ] ]", reach(very_likely_likely, 2, 1.0)[1], 40),
    ] {
        let goal = Goal { nested_error: 1e-3, nested_indifference: 0.05, ..Goal::new(formula(text)) };
        assert_covers(goal.widen(sample(&goal, runs).fixed_interval(0.999)), exact);
    }
}

#[test]
fn nested_tests_leave_the_run_alone_and_replay_alike() {
    let mut system = walk();
    let fresh = Judge::new(&Goal::new(formula("F<=8 P>=0.3 [ F<=3 s==4 ]")), &mut system).unwrap();
    for seed in 0..20 {
        let mut judge = fresh.clone();
        system.start(seed).unwrap();
        judge.step(&mut system).unwrap();
        system.apply(&Change::Reseed(seed + 100)).unwrap();
        let outcome = judge.finish(&mut system);
        let (recipe, stream) = (system.recipe(), system.chance().fingerprint());
        assert_eq!(recipe.changes, [(1, Change::Reseed(seed + 100))]);
        recipe.replay(&mut system, |_, _| {}).unwrap();
        assert_eq!(system.chance().fingerprint(), stream);
        assert_eq!(fresh.clone().replay(&recipe, &mut system, |_, _| {}), outcome);
    }
}

#[test]
fn a_stopping_probability_gives_the_bounds_that_it_promises() {
    let (exact, stopped) = (reach(TOP, 500, 1.0)[1], reach(TOP, 500, 0.95)[1]);
    let goal = Goal { stop_probability: Some(0.05), ..Goal::new(formula("s>=0 U s==4")) };
    let counts = sample(&goal, 40_000);
    let interval = counts.fixed_interval(0.999);
    assert!(counts.undecided == 0 && interval[1] < exact);
    assert_covers(interval, stopped);
    assert_eq!(goal.widen(interval), [interval[0], 1.0]);
    assert!(goal.supports(true) && !goal.supports(false));

    // The walks that reach the top take fewer than 5 steps on average.
    let goal = Goal { stop_horizon: Some(5), ..goal };
    assert_covers(goal.widen(interval), exact);
    assert!(goal.narrow([0.0, exact])[1] <= stopped);
    assert_covers(goal.negated().widen(sample(&goal.negated(), 40_000).fixed_interval(0.999)), 1.0 - exact);
    assert!(Goal { formula: formula("G F s==4"), ..goal }.validate().is_err());
}
