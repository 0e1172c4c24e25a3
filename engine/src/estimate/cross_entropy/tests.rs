//! Cross-entropy against exact answers, on programs that defeat a constant tilt.

use std::ops::ControlFlow;

use super::*;
use crate::Symbol;
use crate::job::Local;
use crate::query::Formula;
use crate::system::machine::{Context, Machine};

/// The probability that a standard normal exceeds 6.
const SIX_SIGMA: f64 = 9.865876e-10;

trait Program: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static {}
impl<P: FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static> Program for P {}

fn goal(text: &str) -> Goal {
    Goal::new(Formula::parse(text).unwrap())
}

fn coin(context: &mut Context<'_>, name: &str, p: f64) -> bool {
    let site = context.site(name);
    context.chance.bernoulli(site, p)
}

fn noise(context: &mut Context<'_>) -> f64 {
    let site = context.site("noise");
    context.chance.normal(site, 0.0, 1.0)
}

fn report(context: &mut Context<'_>, failed: bool) -> Option<Symbol> {
    context.emit(if failed { "fail" } else { "ok" })
}

fn prepare(text: &str, program: impl Program) -> Result<CrossEntropy, GaveUp> {
    let workers = &mut Local::new(Machine::new(program), u64::MAX);
    CrossEntropy::prepare(workers, &goal(text), &Score::Distance, 1).unwrap()
}

/// After `runs` runs the 99.9% interval holds `exact` and is within 20% of it, and the witness replays.
/// Estimating and replaying have systems of their own, which number the sites anew.
#[track_caller]
fn assert_finds(exact: f64, text: &str, runs: u64, program: impl Program) -> CrossEntropy {
    let (sampler, mut tally) = (prepare(text, program.clone()).unwrap(), Tally::default());
    let mut system = Machine::new(program.clone());
    system.names().sites.intern("unused");
    let workers: &mut dyn Workers = &mut Local::new(system, u64::MAX);
    let fold = |batch: Tally| {
        tally.merge(&batch);
        if tally.samples() < runs { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    workers.run(&sampler, 0.., fold).unwrap();
    let [low, high] = tally.interval(0.999);
    assert!(low <= exact && exact <= high && high < 1.4 * low, "{exact:e} against [{low:e}, {high:e}]");
    assert_eq!(sampler.warning(&tally), None);

    let system = &mut Machine::new(program);
    let mut judge = Judge::new(&goal(text), system).unwrap();
    assert_eq!(judge.replay(tally.witness().unwrap(), system, |_, _| {}), Ok(Outcome::Hit));
    sampler
}

#[test]
fn finds_three_faults_within_one_of_many_steps() {
    let sampler = assert_finds(1e-16, "F<=100 fail", 2000, |context| {
        let failed = coin(context, "a", 1e-6) & coin(context, "b", 1e-6) & coin(context, "c", 1e-6);
        report(context, failed)
    });
    assert!(sampler.tilts().iter().any(|row| row.site == "b" && row.when == "just after a rare outcome"));
}

#[test]
fn finds_draws_that_only_follow_a_fault() {
    assert_finds(1e-19, "F<=10 fail", 2000, |context| {
        let failed = ["a", "b", "c", "d"].into_iter().all(|name| coin(context, name, 1e-5));
        report(context, failed)
    });
}

#[test]
fn keeps_a_minor_route() {
    assert_finds(1.1e-11, "F<=10 fail", 20_000, |context| {
        let major = coin(context, "a", 1e-4) & coin(context, "b", 1e-4) & coin(context, "c", 1e-4);
        let minor = coin(context, "d", 1e-6) & coin(context, "e", 1e-7);
        report(context, major | minor)
    });
}

#[test]
fn finds_both_tails_of_a_sum_and_a_fault_that_no_score_shows() {
    let mut done = false;
    let sampler = assert_finds(2.0 * SIX_SIGMA + 1e-9, "F (abs(sum) > 24 | fail)", 80_000, move |context| {
        (!std::mem::replace(&mut done, true)).then_some(())?;
        let sum = (0..16).map(|_| noise(context)).sum();
        context.set("sum", sum);
        let failed = coin(context, "fault", 1e-9);
        report(context, failed)
    });
    assert!(sampler.tilts().iter().any(|row| row.route == 2));
}

#[test]
fn one_name_may_serve_a_fair_coin_and_a_rare_one() {
    assert_finds(0.25e-8, "fail", 2000, |context| {
        let failed = coin(context, "x", 0.5) & coin(context, "x", 1e-8) & !coin(context, "x", 0.5);
        report(context, failed)
    });
}

#[test]
fn finds_rarity_in_timing() {
    let mut stage = 0;
    assert_finds(1.709670e-10, "F<=0.5s done", 5000, move |context| {
        let site = context.site("delay");
        *context.time += context.chance.exponential(site, 1.0);
        stage += 1;
        context.emit(if stage == 10 { "done" } else { "stage" })
    });
}

#[test]
fn climbs_a_tandem_queue_whose_weights_vary() {
    let (mut first, mut second) = (0, 1);
    assert_finds(1.138931e-9, "F second>=14", 5000, move |context| {
        let site = (second > 0).then(|| context.site("move"))?;
        match context.chance.choice(site, &[3.0, if first > 0 { 2.0 } else { 0.0 }, 6.0]) {
            0 => first = (first + 1).min(14),
            1 => (first, second) = (first - 1, second + 1),
            _ => second -= 1,
        }
        context.set("second", f64::from(second));
        context.emit("move")
    });
}

#[test]
fn gives_up_with_a_reason() {
    assert_eq!(prepare("fail", |context| report(context, false)).unwrap_err(), GaveUp::NoDraws);
    let stuck = prepare("F<=3 x>1", |context| {
        let (_, x) = (noise(context), context.uniform());
        context.set("x", x);
        report(context, false)
    });
    assert!(stuck.unwrap_err().to_string().contains("the best got to distance"));
}

#[test]
fn warns_when_one_run_carries_the_estimate() {
    let sampler = prepare("fail", |context| {
        let failed = coin(context, "a", 1e-3);
        report(context, failed)
    });
    let mut tally = Tally::default();
    (0..500).map(|_| 1e-9).chain([1e-6]).for_each(|weight| tally.add(weight, 0.0));
    assert_eq!(sampler.unwrap().warning(&tally).unwrap().code, "degenerate-weights");
}
