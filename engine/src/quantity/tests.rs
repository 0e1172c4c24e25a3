//! Whole studies of small machines with exact answers.

use super::*;
use crate::Symbol;
use crate::job::Local;
use crate::query::Property;
use crate::system::machine::{Context, Machine};

trait Program: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static {}
impl<P: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static> Program for P {}

const BUDGET: u64 = 200_000_000;

fn question(property: &str) -> Question {
    Question::new(Property::parse(property).unwrap(), 1)
}

fn study(question: &Question, program: impl Program) -> Result<(Conclusion, Option<Averaging>), String> {
    let mut study = Study::new(question).unwrap().unwrap();
    match study.pursue(question, &mut Local::new(Machine::new(program), BUDGET), &mut |_| {}) {
        Err(Halt::Fault(fault)) => Err(fault.0),
        ended => Ok((study.conclusion(question, ended.err().as_ref()), study.averaging(question))),
    }
}

/// The 95% interval, twice as wide, is some four standard errors to each side.
fn assert_finds(property: &str, program: impl Program, exact: f64) -> (Conclusion, Option<Averaging>) {
    let (found, averaging) = study(&question(property), program).unwrap();
    let (estimate, [low, high]) = (found.estimate, found.interval);
    assert_eq!(found.status, Status::Converged, "{property}: {found:?}");
    assert!((estimate - exact).abs() <= high - low, "{property}: {estimate} in [{low}, {high}] for {exact}");
    (found, averaging)
}

fn assert_refuses(property: &str, program: impl Program, cause: &str) {
    let question = Question { max_events: Some(100_000), ..question(property) };
    let error = study(&question, program).unwrap_err();
    assert!(error.contains(cause), "{property}: {error}");
}

/// Counts successes of chance `chance`, a second each, up to the first failure.
fn streak(chance: f64) -> impl Program {
    let mut x = 0.0;
    move |context| {
        *context.time += 1.0;
        (context.uniform() < chance).then(|| x += 1.0)?;
        context.set("x", x);
        context.emit("success")
    }
}

/// An endless queue. With `timed`, each length lasts one second more than the one below.
fn queue(arrival: f64, timed: bool) -> impl Program {
    let mut q: f64 = 0.0;
    move |context| {
        *context.time += if timed { 1.0 + q } else { 0.0 };
        q = (q + if context.uniform() < arrival { 1.0 } else { -1.0 }).max(0.0);
        context.set("q", q);
        context.emit("step")
    }
}

#[test]
fn plain_runs_give_a_common_mean() {
    let (found, _) = assert_finds("E [ count(success) ]", streak(0.5), 1.0);
    assert_eq!(found.method, Method::Mc);
}

#[test]
fn a_rare_value_at_either_end_carries_the_mean() {
    let rare = 0.25f64.powi(12);
    assert_finds("E [ 1e6 * max(x>=12) ]", streak(0.25), 1e6 * rare);
    assert_finds("E [ final(x) - 1e8 * max(x>=12) ]", streak(0.25), 1.0 / 3.0 - 1e8 * rare);
}

#[test]
fn a_slowly_falling_tail_is_added_up() {
    assert_finds("E [ 2.5^final(x) ]", streak(0.25), 0.75 / (1.0 - 2.5 * 0.25));
}

#[test]
fn a_mean_that_does_not_exist_is_an_error() {
    assert_refuses("E [ 5^final(x) ]", streak(0.25), "seems to be infinite");
    assert_refuses("E [ time_to(x>=2) ]", streak(0.5), "the mean is infinite");
    assert_refuses("E [ max(q) ]", queue(0.3, false), "has no value yet");
    assert_refuses("E [ final(x) / final(x) ]", streak(0.5), "not a number");
    assert_refuses("Q=0.9 [ time_to(x>=2) ]", streak(0.5), "the quantile is infinite");
}

#[test]
fn quantiles_of_whole_numbers_are_exact() {
    // More than `k` successes have the chance 0.25^(k + 1).
    assert_finds("Q=0.9 [ final(x) ]", streak(0.25), 1.0);
    assert_finds("Q=1-2e-9 [ final(x) ]", streak(0.25), 14.0);
    assert_finds("Q=2e-9 [ -final(x) ]", streak(0.25), -14.0);
}

#[test]
fn quantiles_of_real_numbers_are_enclosed() {
    // Steps of mean 1 that each go on with the chance 1/2 add up to an exponential of mean 2.
    let mut x = 0.0;
    let sum = move |context: &mut Context<'_>| {
        (x == 0.0 || context.uniform() < 0.5).then_some(())?;
        x -= (1.0 - context.uniform()).ln();
        context.set("x", x);
        context.emit("step")
    };
    assert_finds("Q=0.5 [ final(x) ]", sum, 2.0 * 2f64.ln());
    assert_finds("Q=1-1e-7 [ max(x) ]", sum, 2.0 * 1e7f64.ln());
}

#[test]
fn a_long_run_share_is_of_time_or_else_of_events() {
    let (_, averaging) = assert_finds("S=? [ q==0 ]", queue(0.25, false), 2.0 / 3.0);
    assert_eq!(averaging, Some(Averaging::Regeneration));
    assert_finds("S=? [ q==0 ]", queue(0.25, true), 2.0 / 3.0 / 1.5);
}

#[test]
fn a_start_that_never_returns_is_dropped() {
    let mut x = 1000.0;
    let decay = move |context: &mut Context<'_>| {
        x = 0.99 * x + context.uniform() - 0.5;
        context.set("x", x);
        context.emit("step")
    };
    let (_, averaging) = assert_finds("S=? [ x>0 ]", decay, 0.5);
    assert!(matches!(averaging, Some(Averaging::BatchMeans { warm_up: 512..=4096, .. })), "{averaging:?}");
}

#[test]
fn a_rare_share_is_found_by_steering() {
    let share = 3f64.powi(-15);
    assert_finds("S=? [ q>=15 ]", queue(0.25, false), share);
    let (found, _) = assert_finds("S=? [ q<15 ]", queue(0.25, true), 1.0 - share * 16.5 / 1.5);
    assert!(found.complement.is_some());
}

#[test]
fn a_share_that_does_not_settle_is_an_error() {
    assert_refuses("S=? [ q==0 ]", queue(0.6, false), "`q` is still changing");
    assert_refuses("S=? [ x==0 ]", streak(0.5), "a run ended (exit)");
    // Runs look steady for millions of events, but each ends up stuck.
    let mut x = 0.0;
    let trap = move |context: &mut Context<'_>| {
        x = if x == 12.0 || context.uniform() < 0.25 { f64::min(x + 1.0, 12.0) } else { 0.0 };
        context.set("x", x);
        context.emit("step")
    };
    assert_refuses("S=? [ x==12 ]", trap, "not back to normal");
}

#[test]
fn a_stored_study_resumes_to_the_same_numbers() {
    for property in ["E [ 1e6 * max(x>=8) ]", "Q=1-1e-6 [ final(x) ]"] {
        let (question, mut states, mut count) = (question(property), Vec::new(), 0u64);
        let finish = |mut study: Study, watch: &mut Watch<'_, Study>| {
            study.pursue(&question, &mut Local::new(Machine::new(streak(0.25)), BUDGET), watch).unwrap();
            let Conclusion { estimate, interval, runs, .. } = study.conclusion(&question, None);
            (estimate, interval, runs)
        };
        let unbroken = finish(Study::new(&question).unwrap().unwrap(), &mut |now| {
            count += 1;
            states.extend(count.is_multiple_of(16).then(|| serde_json::to_string(&now()).unwrap()));
        });
        let resumed = serde_json::from_str(&states[states.len() / 2]).unwrap();
        assert_eq!(finish(resumed, &mut |_| {}), unbroken, "{property}");
    }
}
