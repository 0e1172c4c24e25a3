use std::cell::Cell;
use std::rc::Rc;

use super::*;
use crate::job::Local;
use crate::system::machine::{Context, Machine};
use crate::{Rng, Symbol, derive_seed};

fn check(
    property: &str,
    program: impl FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static,
) -> Result<Variety, Fault> {
    let goal = Goal::new(Formula::parse(property).unwrap());
    let (mut preflight, mut workers) =
        (Preflight::new(goal, 1, false), Local::new(Machine::new(program), u64::MAX));
    let checked = preflight
        .begin(&mut workers)
        .and_then(|()| preflight.repeat(&mut workers))
        .and_then(|()| preflight.vary(&mut workers));
    checked.map(|()| preflight.variety).map_err(|halt| Fault(halt.to_string()))
}

fn toss(context: &mut Context<'_>, number: f64) -> Option<Symbol> {
    context.emit(if number < 0.5 { "heads" } else { "tails" })
}

#[test]
fn a_generator_with_a_fixed_seed_is_deterministic() {
    let mut own = Rng::new(42);
    let variety = check("F<=100 G<=1 heads", move |context| toss(context, own.uniform()));
    assert!(matches!(variety, Ok(Variety::Deterministic { outcome: Outcome::Hit, .. })), "{variety:?}");
}

#[test]
fn a_generator_seeded_once_has_identical_clones_even_after_a_header() {
    let (mut own, mut header) = (None, 3);
    let variety = check("F<=100 edge", move |context| {
        if header > 0 {
            header -= 1;
            return context.emit("header");
        }
        let number = own.get_or_insert_with(|| Rng::new(context.chance.entropy())).uniform();
        toss(context, number)
    });
    assert_eq!(variety, Ok(Variety::IdenticalClones));
}

#[test]
fn a_future_that_is_drawn_ahead_is_no_seed_and_a_seed_of_many_words_is() {
    for count in [6, 100] {
        let mut times: Option<Vec<f64>> = None;
        let ahead = check("F edge", move |context| {
            let times = times.get_or_insert_with(|| (0..count).map(|_| context.uniform()).collect());
            times.sort_by(|a, b| b.total_cmp(a));
            *context.time = times.pop()?;
            context.emit("failure")
        });
        assert_eq!(ahead, Ok(Variety::Ordinary), "{count}");

        let mut own = None;
        let seeded = check("F<=100 edge", move |context| {
            let own = own.get_or_insert_with(|| {
                Rng::new((0..count).fold(0, |seed, _| derive_seed(seed, context.rand())))
            });
            let number = own.uniform();
            toss(context, number)
        });
        assert_eq!(seeded, Ok(Variety::IdenticalClones), "{count}");
    }
}

#[test]
fn chance_that_is_late_rare_or_only_in_time_raises_no_alarm() {
    let mut steps = 0;
    let late = check("F<=50000 edge", move |context| {
        steps += 1;
        let number = if steps == 1 || steps > 49_000 { context.uniform() } else { 0.0 };
        toss(context, number)
    });
    assert_eq!(late, Ok(Variety::Ordinary));

    let timing = check("F<=10s edge", |context| {
        *context.time += context.uniform();
        context.emit("tick")
    });
    assert_eq!(timing, Ok(Variety::Ordinary));

    let rare = check("F<=100 fault", |context| {
        let fails = context.uniform() < 1e-9;
        context.emit(if fails { "fault" } else { "fine" })
    });
    assert_eq!(rare, Ok(Variety::OneTraceSeen));
}

#[test]
fn chance_that_only_a_nested_test_meets_still_counts() {
    let mut steps = 0;
    let variety = check("P>=0.4 [ X heads ] & start", move |context| {
        steps += 1;
        let number = if steps == 1 { return context.emit("start") } else { context.uniform() };
        toss(context, number)
    });
    assert_eq!(variety, Ok(Variety::Ordinary));
}

#[test]
fn state_that_outlives_a_run_is_an_error_that_names_the_event() {
    let (outside, mut steps) = (Rc::new(Cell::new(0.0)), 0);
    let fault = check("F<=10 edge", move |context| {
        steps += 1;
        if steps == 7 {
            outside.set(outside.get() + 1.0);
            context.set("visits", outside.get());
        }
        context.emit("step")
    });
    let Fault(message) = fault.unwrap_err();
    assert!(message.contains("at event 7") && message.matches("visits = ").count() == 2, "{message}");
}
