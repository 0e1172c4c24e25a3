//! Both splitting methods, and their scores, against exact answers.

use std::ops::ControlFlow;

use super::*;
use crate::hmm::FilterKind;
use crate::job::Local;
use crate::query::{Expression, Formula, Judge, Outcome};
use crate::score::HmmScore;
use crate::system::machine::Machine;

fn goal(text: &str) -> Goal {
    Goal::new(Formula::parse(text).unwrap())
}

/// 28 fair steps that add 1 to a counter or reset it; every fourth shows a quarter of the counter.
fn incrementer() -> impl System {
    let (mut counter, mut shown) = (0, 0);
    Machine::new(move |context| {
        shown += 1;
        (0..4).for_each(|_| counter = if context.uniform() < 0.5 { counter + 1 } else { 0 });
        (shown <= 7).then(|| context.set("value", f64::from(counter / 4)))?;
        context.emit("step")
    })
}

fn channel() -> impl System {
    let mut bad = false;
    Machine::new(move |context| {
        let lost = context.uniform() < if bad { 0.6 } else { 0.01 };
        bad = context.uniform() < if bad { 0.8 } else { 0.01 };
        context.emit(if lost { "lost" } else { "ok" })
    })
}

/// Five stages of up to a second each.
fn pipeline() -> impl System {
    let mut stage = 0;
    Machine::new(move |context| {
        stage += 1;
        *context.time += context.uniform();
        context.emit(["stage", "stage", "stage", "stage", "done"].get(stage - 1)?)
    })
}

/// Climbs with probability 1/100 at each event, and otherwise ends.
fn cliff() -> impl System {
    let mut height = 0.0;
    Machine::new(move |context| {
        height += 1.0;
        (context.uniform() < 0.01).then(|| context.set("height", height))?;
        context.emit("up")
    })
}

fn repeats(workers: &mut dyn Workers, job: &impl Job<Answer = Tally>, count: u64) -> Tally {
    let mut tally = Tally::default();
    let fold = |batch: Tally| {
        tally.merge(&batch);
        if tally.samples() < count { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    workers.run(job, 0.., fold).unwrap();
    tally
}

/// The 99.9% interval holds the exact answer, and is narrow enough to mean something.
#[track_caller]
fn assert_agrees(tally: &Tally, exact: f64) {
    let [low, high] = tally.interval(0.999);
    assert!(low <= exact && exact <= high && high < 3.0 * low, "{exact:e} against [{low:e}, {high:e}]");
}

#[test]
fn both_methods_reach_the_top_of_the_incrementer_with_a_witness() {
    let (workers, goal) = (&mut Local::new(incrementer(), u64::MAX), goal("F value>=7"));
    let ams = Multilevel::adaptive(workers, &goal, Score::Distance, 1).unwrap();
    let piloted = Multilevel::fixed(workers, &goal, Score::Distance, &[], 2).unwrap();
    let score = Score::Expression(Expression::parse("value").unwrap());
    let given = Multilevel::fixed(workers, &goal, score, &[3.0, 1.0, 2.0, 4.0, 5.0, 6.0], 3).unwrap();
    for tally in [repeats(workers, &ams, 30), repeats(workers, &piloted, 30), repeats(workers, &given, 30)] {
        assert_agrees(&tally, 3.725290e-9);
        let system = &mut incrementer();
        let outcome = Judge::new(&goal, system).unwrap().replay(tally.witness().unwrap(), system, |_, _| {});
        assert_eq!(outcome, Ok(Outcome::Hit));
    }
}

#[test]
fn ties_and_extinction_bring_no_bias() {
    for levels in [None, Some(vec![-2.0, -1.0])] {
        let population =
            Population { goal: goal("F value>=3"), score: Score::Distance, levels, particles: 4, seed: 1 };
        let ams = Multilevel { profile: population.profile(&[]), population };
        let tally = repeats(&mut Local::new(incrementer(), u64::MAX), &ams, 50_000);
        assert!(tally.hits() < tally.samples() / 10, "most repeats die out");
        assert_agrees(&tally, 1.159612e-3);
    }
}

#[test]
fn hard_levels_get_enough_particles() {
    let workers = &mut Local::new(cliff(), u64::MAX);
    let ams = Multilevel::adaptive(workers, &goal("F height>=6"), Score::Distance, 1).unwrap();
    let tally = repeats(workers, &ams, 30);
    assert_eq!(tally.hits(), tally.samples());
    assert_agrees(&tally, 1e-12);
}

#[test]
fn runs_that_are_cut_short_keep_their_weight() {
    let workers = &mut Local::new(cliff(), u64::MAX);
    let goal = Goal { max_events: 3, ..goal("F height>=6") };
    let ams = Multilevel::adaptive(workers, &goal, Score::Distance, 1).unwrap();
    let tally = repeats(workers, &ams, 50);
    assert_eq!(tally.hits(), 0);
    // 16,384 particles give a relative standard error of 2% over 50 repeats.
    assert!((tally.undecided() / 1e-6 - 1.0).abs() < 0.08, "{}", tally.undecided());
}

fn with_hmm(system: impl System, text: &str, filter: FilterKind, count: u64) -> Tally {
    let (workers, goal) = (&mut Local::new(system, u64::MAX), goal(text));
    let score = Score::Hmm(HmmScore::prepare(workers, &goal, None, filter, 1).unwrap());
    let ams = Multilevel::adaptive(workers, &goal, score, 2).unwrap();
    repeats(workers, &ams, count)
}

#[test]
fn the_hmm_score_finds_a_long_burst_with_either_filter() {
    let text = "F<=30 G<=19 lost";
    let exact =
        crate::score::probability_in_model(&crate::hmm::testing::channel(), &goal(text).formula).unwrap();
    for filter in [FilterKind::Exact, FilterKind::Particle] {
        assert_agrees(&with_hmm(channel(), text, filter, 40), exact);
    }
}

#[test]
fn the_hmm_score_finds_rarity_in_timing() {
    assert_agrees(&with_hmm(pipeline(), "F<=0.2s done", FilterKind::Exact, 100), 0.2f64.powi(5) / 120.0);
}

#[test]
fn the_hmm_score_follows_comparisons_by_their_distance() {
    assert_agrees(&with_hmm(incrementer(), "F value>=7", FilterKind::Exact, 100), 3.725290e-9);
}

#[test]
fn the_hmm_score_says_what_it_cannot_follow() {
    let workers = &mut Local::new(incrementer(), u64::MAX);
    let halt = HmmScore::prepare(workers, &goal("mean(value) > 3"), None, FilterKind::Exact, 1).unwrap_err();
    assert!(halt.to_string().contains("`mean(value)` depends on the whole run"), "{halt}");
}
