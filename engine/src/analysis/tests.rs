//! Whole analyses of small machines with exact answers.

use super::*;
use crate::job::Local;
use crate::query::Property;
use crate::system::machine::{Context, Machine};
use crate::{Symbol, System};

fn workers(
    program: impl FnMut(&mut Context<'_>) -> Option<Symbol> + Clone + 'static,
    events: u64,
) -> Local<impl System> {
    Local::new(Machine::new(program), events)
}

/// A walk from 1 that rises with probability `up` and ends at 0.
fn walk(up: f64) -> impl FnMut(&mut Context<'_>) -> Option<Symbol> + Clone {
    let mut x = 1.0;
    move |context| {
        x += if context.uniform() < up { 1.0 } else { -1.0 };
        context.set("x", x);
        context.emit("step").filter(|_| x > 0.0)
    }
}

/// The gambler's ruin.
fn reaches(up: f64, top: i32) -> f64 {
    let odds = (1.0 - up) / up;
    (odds - 1.0) / (odds.powi(top) - 1.0)
}

fn question(property: &str, rel_error: f64) -> Question {
    let mut question = Question::new(Property::parse(property).unwrap(), 1);
    question.precision.rel_error = question.threshold().is_none().then_some(rel_error);
    question
}

fn answer(question: &Question, workers: &mut dyn Workers) -> Conclusion {
    let mut analysis = Analysis::new(question).unwrap();
    let halt = analysis.pursue(question, workers, &mut |_| {}).err();
    analysis.conclusion(question, halt.as_ref())
}

/// The 95% interval, twice as wide, is some four standard errors to each side.
fn assert_near(Estimate { estimate, interval: [low, high] }: Estimate, exact: f64) {
    assert!((estimate - exact).abs() < high - low, "{estimate} in [{low}, {high}] for {exact}");
}

fn assert_finds(conclusion: &Conclusion, method: Method, exact: f64) {
    assert_eq!((conclusion.status, conclusion.method), (Status::Converged, method), "{conclusion:?}");
    assert_near(Estimate { estimate: conclusion.estimate, interval: conclusion.interval }, exact);
}

fn codes(conclusion: &Conclusion) -> Vec<&str> {
    conclusion.warnings.iter().map(|warning| warning.code.as_str()).collect()
}

#[test]
fn plain_runs_settle_a_common_event_with_an_exact_interval() {
    let conclusion = answer(&question("F x>=3", 0.1), &mut workers(walk(0.3), u64::MAX));
    assert_finds(&conclusion, Method::Mc, reaches(0.3, 3));
    assert_eq!(conclusion.guarantee, Guarantee::Exact);
}

#[test]
fn splitting_reaches_ten_to_the_minus_hundred() {
    let conclusion = answer(&question("F x>=79", 0.3), &mut workers(walk(0.05), 100_000_000));
    assert!(reaches(0.05, 79) < 2e-100);
    assert_finds(&conclusion, Method::Split, reaches(0.05, 79));
    assert_eq!(conclusion.guarantee, Guarantee::Asymptotic);
}

#[test]
fn a_nearly_certain_property_is_answered_by_its_complement() {
    let conclusion = answer(&question("G x<25", 0.2), &mut workers(walk(0.3), u64::MAX));
    assert_near(conclusion.complement.unwrap(), reaches(0.3, 25));
    assert!(conclusion.interval[0] > 1.0 - 1e-8 && conclusion.interval[1] < 1.0);
}

#[test]
fn a_rare_threshold_is_tested_by_splitting() {
    assert!((1e-9..1e-8).contains(&reaches(0.3, 24)));
    for (property, holds) in
        [("P<=1e-8 [F x>=24]", true), ("P<=1e-9 [F x>=24]", false), ("P>=0.99999999 [G x<24]", true)]
    {
        let conclusion = answer(&question(property, 0.0), &mut workers(walk(0.3), u64::MAX));
        assert_eq!((conclusion.method, conclusion.verdict), (Method::Split, Some(holds)), "{property}");
    }
}

#[test]
fn an_unreachable_target_gets_a_bound_and_advice() {
    let mut stage = 0.0;
    let capped = move |context: &mut Context<'_>| {
        stage += 1.0;
        context.set("stage", stage);
        let goes_on = stage <= 4.0 && context.uniform() < 0.1;
        context.emit("step").filter(|_| goes_on)
    };
    let conclusion = answer(&question("F done", 0.1), &mut workers(capped, 2_000_000));
    assert_eq!(
        (conclusion.status, conclusion.estimate, conclusion.interval[0]),
        (Status::Unobserved, 0.0, 0.0)
    );
    assert!((conclusion.interval[1] * conclusion.runs as f64 - 0.025f64.recip().ln()).abs() < 0.01);
    assert_eq!(codes(&conclusion), ["stuck"]);
    assert!(conclusion.warnings[0].message.contains("`stage` = 4 in"), "{:?}", conclusion.warnings);
    assert!(conclusion.warnings[0].message.contains("between 4 and 5"));
}

#[test]
fn a_rare_named_draw_that_opens_a_likelier_route_is_not_missed() {
    let (mut walk, mut first) = (walk(0.3), true);
    let program = move |context: &mut Context<'_>| {
        let site = context.site("meteor");
        if std::mem::take(&mut first) && context.chance.bernoulli(site, 1e-8) {
            context.set("x", 100.0);
            return context.emit("step");
        }
        walk(context)
    };
    let conclusion = answer(&question("F x>=35", 0.2), &mut workers(program, u64::MAX));
    assert_finds(&conclusion, Method::Split, 1e-8 + reaches(0.3, 35));
}

/// Sixty normal disturbances, of which the sum keeps 90% at each step.
fn fading_sum() -> impl FnMut(&mut Context<'_>) -> Option<Symbol> + Clone {
    let (mut x, mut steps) = (0.0, 0);
    move |context| {
        let site = context.site("disturbance");
        (x, steps) = (0.9 * x + context.chance.normal(site, 0.0, 1.0), steps + 1);
        context.set("x", x);
        context.emit("step").filter(|_| steps < 60)
    }
}

#[test]
fn splitting_and_cross_entropy_follow_steps_that_are_each_rare() {
    let variance: f64 = (0..60).map(|age| 0.81f64.powi(age)).sum();
    let exact = libm::erfc(14.0 / (2.0 * variance).sqrt()) / 2.0;
    // A fifth of the answer lies in runs with an early extreme that leads to nothing, so 5% shows whether they count.
    for (method, rel_error) in [(Method::Split, 0.2), (Method::Ce, 0.05)] {
        let question = Question { method, ..question("F (exit & x>14)", rel_error) };
        assert_finds(&answer(&question, &mut workers(fading_sum(), 100_000_000)), method, exact);
    }
}

#[test]
fn a_goal_may_depend_on_the_totals_of_several_symbols() {
    const VOTERS: usize = 100;
    const VOTES: [(&str, usize, f64); 3] = [("no", 0, 0.4), ("abstain", 1, 0.3), ("yes", 2, 0.3)];
    const QUORUM: usize = 145;
    let (mut voters, mut points) = (0, 0);
    let ballot = move |context: &mut Context<'_>| {
        voters += 1;
        if voters > VOTERS {
            return context.emit("passed").filter(|_| points >= QUORUM);
        }
        let draw = context.uniform();
        let (vote, worth, _) = VOTES[usize::from(draw >= 0.4) + usize::from(draw >= 0.7)];
        points += worth;
        context.emit(vote)
    };
    let chances = (0..VOTERS).fold(vec![1.0], |earlier, _| {
        let mut later = vec![0.0; earlier.len() + 2];
        for (points, chance) in earlier.iter().enumerate() {
            VOTES.iter().for_each(|(_, worth, share)| later[points + worth] += chance * share);
        }
        later
    });
    for seed in 1..=3 {
        let question = Question { seed, ..question("F passed", 0.2) };
        let conclusion = answer(&question, &mut workers(ballot, 50_000_000));
        assert_finds(&conclusion, Method::Split, chances[QUORUM..].iter().sum());
    }
}

/// An event list of so many units, which fail at this rate and are repaired at rate 1, up to the time `end`.
fn units(count: usize, rate: f64, end: f64) -> impl FnMut(&mut Context<'_>) -> Option<Symbol> + Clone {
    let mut units: Vec<(f64, bool)> = Vec::new();
    move |context| {
        while units.len() < count {
            units.push((-libm::log1p(-context.uniform()) / rate, false));
        }
        let (due, is_down) =
            units.iter_mut().min_by(|a, b| a.0.total_cmp(&b.0)).filter(|unit| unit.0 < end)?;
        (*context.time, *is_down) = (*due, !*is_down);
        *due -= libm::log1p(-context.uniform()) / if *is_down { 1.0 } else { rate };
        let symbol = if *is_down { "fail" } else { "repair" };
        context.set("down", units.iter().filter(|unit| unit.1).count() as f64);
        context.emit(symbol)
    }
}

/// The chance that `top` of those are ever down at once, by Euler's steps on the forward equations.
fn all_down(count: usize, rate: f64, end: f64, top: usize) -> f64 {
    const STEP: f64 = 0.05;
    let mut chances = vec![0.0; top + 1];
    chances[0] = 1.0;
    for _ in 0..(end / STEP) as u64 {
        let net = |down: usize| {
            let repairs = if down + 1 < top { chances[down + 1] * (down + 1) as f64 } else { 0.0 };
            STEP * (chances[down] * (count - down) as f64 * rate - repairs)
        };
        for (down, flow) in Vec::from_iter((0..top).map(net)).into_iter().enumerate() {
            (chances[down], chances[down + 1]) = (chances[down] - flow, chances[down + 1] + flow);
        }
    }
    chances[top]
}

/// Four standard errors are 20%, which catches a part in three of the arrivals that is lost or counted twice. Moves alone
/// would take several times these events.
#[test]
fn timers_take_the_steep_steps_of_an_event_list() {
    for (rate, end) in [(2e-3, 1000.0), (1e-4, 10_000.0)] {
        let question = Question { method: Method::Subset, ..question("F down>=4", 0.1) };
        let conclusion = answer(&question, &mut workers(units(4, rate, end), 100_000_000));
        assert_finds(&conclusion, Method::Subset, all_down(4, rate, end, 4));
    }
}

/// Two like units show no time, so only one move in 100,000 makes their failures overlap. A common cause is as likely, and
/// splitting would soon converge on that half alone.
#[test]
fn leaps_do_not_pass_for_the_whole_answer_beside_a_foregone_step() {
    let (mut due, mut is_down) = (Vec::new(), [false; 2]);
    let pair = move |context: &mut Context<'_>| {
        while due.len() < 2 {
            due.push(-5e4 * libm::log1p(-context.uniform()));
        }
        let next = Some(usize::from(due[1] < due[0])).filter(|&next| due[next] < 1000.0)?;
        is_down[next] ^= true;
        let is_common = is_down[next] && context.uniform() < 1e-5;
        due[next] -= libm::log1p(-context.uniform()) * if is_down[next] { 0.5 } else { 5e4 };
        context.set("down", is_down.iter().filter(|is_down| **is_down || is_common).count() as f64);
        context.emit("change")
    };
    for seed in 1..=3 {
        let question = Question { seed, ..question("F down>=2", 0.3) };
        let Conclusion { interval: [low, high], .. } =
            answer(&question, &mut workers(pair.clone(), 10_000_000));
        assert!(high < 1.0 && (low..high).contains(&8e-7), "seed {seed}: [{low}, {high}]");
    }
}

#[test]
fn too_few_samples_are_not_trusted() {
    let question = question("F x>=30", 0.1);
    let mut analysis = Analysis::new(&question).unwrap();
    analysis.prepare(&question, &mut workers(walk(0.3), u64::MAX)).unwrap();
    let halt = analysis.pursue(&question, &mut workers(walk(0.3), 1_000), &mut |_| {}).err();
    let conclusion = analysis.conclusion(&question, halt.as_ref());
    assert_eq!((conclusion.status, codes(&conclusion)), (Status::Budget, vec!["untrusted"]));
    assert!(conclusion.interval[1] > 1e-6, "only plain runs bound it: {conclusion:?}");
}

#[test]
fn a_score_learned_for_another_program_is_given_up() {
    let question = question("F x>=20", 0.2);
    // The first score makes the trees explode; with the second they hit, but only a few times.
    for (learned, actual) in [(0.03, 0.3), (0.3, 0.15)] {
        let mut analysis = Analysis::new(&question).unwrap();
        analysis.prepare(&question, &mut workers(walk(learned), u64::MAX)).unwrap();
        analysis.pursue(&question, &mut workers(walk(actual), u64::MAX), &mut |_| {}).unwrap();
        assert_eq!(analysis.parts[0].relearned, 1, "{learned} for {actual}");
        assert!(analysis.parts[0].least > 0.0, "the discarded samples had hits");
        assert_finds(&analysis.conclusion(&question, None), Method::Split, reaches(actual, 20));
    }
}

#[test]
fn a_second_score_is_not_believed_with_less_effort_than_refuted_the_first() {
    let (question, mut workers) = (question("F x>=20", 0.3), workers(walk(0.3), u64::MAX));
    let mut analysis = Analysis::new(&question).unwrap();
    analysis.pursue(&question, &mut workers, &mut |_| {}).unwrap();
    let least_effort = 3 * analysis.parts[0].effort;
    analysis.parts[0].least_effort = least_effort;
    let early = analysis.conclusion(&question, Some(&Halt::Budget));
    assert_eq!((early.status, codes(&early)), (Status::Budget, vec!["untrusted"]));

    analysis.pursue(&question, &mut workers, &mut |_| {}).unwrap();
    assert!(analysis.parts[0].effort >= least_effort);
    assert_finds(&analysis.conclusion(&question, None), Method::Split, reaches(0.3, 20));
}

#[test]
fn tightening_ends_with_the_numbers_of_an_unbroken_run() {
    for property in ["F x>=3", "F x>=20"] {
        let (loose, tight) = (question(property, 0.3), question(property, 0.1));
        let mut analysis = Analysis::new(&loose).unwrap();
        for question in [&loose, &tight] {
            analysis.pursue(question, &mut workers(walk(0.3), u64::MAX), &mut |_| {}).unwrap();
        }
        let numbers = |conclusion: Conclusion| (conclusion.interval, conclusion.runs, conclusion.events);
        assert_eq!(
            numbers(analysis.conclusion(&tight, None)),
            numbers(answer(&tight, &mut workers(walk(0.3), u64::MAX)))
        );
    }
}

#[test]
fn shards_together_meet_the_precision() {
    for (top, method) in [(3, Method::Mc), (20, Method::Split)] {
        let question = question(&format!("F x>={top}"), 0.1);
        let mut prepared = Analysis::new(&question).unwrap();
        prepared.prepare(&question, &mut workers(walk(0.3), u64::MAX)).unwrap();
        let run_shard = |index| {
            let mut shard = prepared.clone();
            shard.shard(index, 5).unwrap();
            shard.pursue(&question, &mut workers(walk(0.3), u64::MAX), &mut |_| {}).unwrap();
            shard
        };
        let shards: Vec<_> = (0..5).map(run_shard).collect();
        assert_finds(
            &Analysis::merge(&shards).unwrap().conclusion(&question, None),
            method,
            reaches(0.3, top),
        );
    }
}
