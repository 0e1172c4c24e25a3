//! The rules against published values, and against exact sums over all sequences of outcomes.

use std::collections::BTreeMap;

use super::*;
use crate::Rng;
use crate::query::{Formula, Goal, Outcome, Property, Query, Threshold};
use crate::stats::{Counts, Guarantee, Prior};

fn threshold(text: &str) -> Threshold {
    match Property::parse(&format!("P{text} [ F a ]")).unwrap().query {
        Query::Test(threshold) => threshold,
        query => panic!("{query:?}"),
    }
}

fn strength(alpha: f64, beta: f64, indifference: f64) -> Strength {
    Strength { alpha, beta, indifference: Some(indifference) }
}

fn bayes_factor(text: &str, prior: &str) -> Design {
    Design::BayesFactor { threshold: threshold(text), factor: 1000.0, prior: prior.parse().unwrap() }
}

fn rule(design: Design, confidence: f64) -> Rule {
    Rule::new(design, confidence, &Goal::new(Formula::parse("F a").unwrap())).unwrap()
}

fn finish(mut rule: Rule, mut outcome: impl FnMut() -> Outcome) -> (u64, Finding) {
    while rule.observe(outcome()).is_continue() {}
    (rule.counts().runs(), rule.finding())
}

fn coin(p: f64, seed: u64) -> impl FnMut() -> Outcome {
    let mut rng = Rng::new(seed);
    move || Some(rng.uniform() < p).into()
}

/// The exact chance that a rule ends with a finding for which `counted` is true. Unfinished rules
/// with equal counts are merged, which suits those that run a single test.
fn chance(design: &Design, p: f64, counted: impl Fn(&Finding) -> bool) -> f64 {
    let mut going = BTreeMap::from([(0, (1.0, rule(design.clone(), 0.9)))]);
    let mut total = 0.0;
    while going.values().map(|(mass, _)| mass).sum::<f64>() > 1e-8 {
        for (mass, before) in std::mem::take(&mut going).into_values() {
            for (outcome, mass) in [(Outcome::Hit, mass * p), (Outcome::Miss, mass * (1.0 - p))] {
                let mut rule = before.clone();
                if rule.observe(outcome).is_continue() {
                    going.entry(rule.counts().hits).or_insert((0.0, rule)).0 += mass;
                } else if counted(&rule.finding()) {
                    total += mass;
                }
            }
        }
    }
    total
}

#[test]
fn walds_test_has_its_known_errors_in_all_four_directions() {
    for (text, holding, failing) in
        [(">=0.4", 0.5, 0.3), (">0.4", 0.5, 0.3), ("<=0.6", 0.5, 0.7), ("<0.6", 0.5, 0.7)]
    {
        let design = Design::Wald(threshold(text), strength(0.2, 0.1, 0.1));
        assert!((chance(&design, holding, |found| found.verdict == Some(false)) - 0.17433).abs() < 1e-5);
        assert!((chance(&design, failing, |found| found.verdict == Some(true)) - 0.08306).abs() < 1e-5);
    }
}

#[test]
fn a_sampling_plan_keeps_its_errors() {
    for (text, holding, failing) in [(">=0.4", 0.5, 0.3), ("<0.6", 0.5, 0.7)] {
        let design = Design::SingleSampling(threshold(text), strength(0.2, 0.1, 0.1));
        assert_eq!(rule(design.clone(), 0.95).planned_runs(), Some(30));
        assert!(chance(&design, holding, |found| found.verdict == Some(false)) <= 0.2);
        assert!(chance(&design, failing, |found| found.verdict == Some(true)) <= 0.1);
    }
}

#[test]
fn exact_intervals_cover_although_the_outcomes_decide_when_to_stop() {
    let design = Design::Wald(threshold(">=0.4"), strength(0.2, 0.1, 0.1));
    for p in [0.02, 0.3, 0.4, 0.55, 0.97] {
        assert!(chance(&design, p, |found| found.interval[0] <= p && p <= found.interval[1]) >= 0.9, "{p}");
    }
}

#[test]
fn the_two_sided_test_keeps_its_errors_right_up_to_the_threshold() {
    let design = Design::TwoSided(threshold(">=0.5"), strength(0.05, 0.05, 0.1));
    let share = |p, verdict| {
        let verdicts = (0..1000).map(|seed| finish(rule(design.clone(), 0.95), coin(p, seed)).1.verdict);
        verdicts.filter(|found| *found == verdict).count() as f64 / 1000.0
    };
    // Each bound is 0.05 plus three standard errors.
    assert!(share(0.499, Some(true)) < 0.071 && share(0.5, Some(false)) < 0.071);
    assert!(share(0.6, None) < 0.071 && share(0.4, None) < 0.071);
    assert!(share(0.5, None) > 0.8);
}

#[test]
fn the_bayes_factor_test_stops_after_the_published_numbers_of_runs() {
    for (theta, runs) in [(0.5, 9), (0.7, 16), (0.8, 24), (0.9, 44), (0.99, 239)] {
        let floor = finish(rule(bayes_factor(&format!(">={theta}"), "uniform"), 0.95), || Outcome::Hit);
        let ceiling = finish(rule(bayes_factor(&format!("<1-{theta}"), "uniform"), 0.95), || Outcome::Miss);
        assert_eq!([(floor.0, floor.1.verdict), (ceiling.0, ceiling.1.verdict)], [(runs, Some(true)); 2]);
    }
}

#[test]
fn a_bayes_factor_alone_does_not_establish_an_improbable_verdict() {
    let (runs, finding) = finish(rule(bayes_factor("<=1e-6", "uniform"), 0.95), || Outcome::Miss);
    assert_eq!(runs, (0.5f64.ln() / (-1e-6f64).ln_1p()) as u64);
    assert_eq!(finding.warnings[0].code, "weak-evidence");
}

#[test]
fn bayesian_intervals_stop_after_the_published_numbers_of_runs() {
    for (coverage, runs) in [(0.9, 113), (0.95, 148), (0.99, 227), (0.999, 341)] {
        let design = Design::BayesInterval { precision: Precision::Absolute(0.01), prior: Prior::default() };
        let (found, finding) = finish(rule(design, coverage), || Outcome::Hit);
        assert_eq!((found, finding.interval, finding.guarantee), (runs, [0.98, 1.0], Guarantee::Bayesian));
    }
}

#[test]
fn skipping_looks_does_not_move_the_stop() {
    let first_count = |p, seed, is_enough: &dyn Fn([u64; 2]) -> bool| {
        let (mut outcome, mut counts) = (coin(p, seed), Counts::default());
        (1..).find(|_| {
            counts.add(outcome());
            is_enough(counts.resolved(false))
        })
    };
    for (seed, text) in (0..12).zip(["uniform", "0.1*beta(1,1)+0.9*beta(30,70)"].iter().cycle()) {
        let prior: Prior = text.parse().unwrap();
        let is_decisive =
            |counts| (prior.after(counts).log_odds(0.3) - prior.log_odds(0.3)).abs() > 1000f64.ln();
        let runs = finish(rule(bayes_factor(">=0.3", text), 0.95), coin(0.33, seed)).0;
        assert_eq!(Some(runs), first_count(0.33, seed, &is_decisive));

        let is_tight = |counts| {
            let posterior = prior.after(counts);
            posterior.tails(posterior.mean() * 1.1)[0] - posterior.tails(posterior.mean() * 0.9)[0] > 0.95
        };
        let design = Design::BayesInterval { precision: Precision::Relative(0.1), prior: prior.clone() };
        assert_eq!(Some(finish(rule(design, 0.95), coin(0.1, seed)).0), first_count(0.1, seed, &is_tight));
    }
}

#[test]
fn okamotos_bound_asks_for_its_known_count() {
    let (runs, finding) = finish(rule(Design::Okamoto { abs_error: 0.01 }, 0.95), coin(0.3, 1));
    assert_eq!((runs, finding.guarantee), (18_445, Guarantee::Exact));
    assert_eq!(finding.interval, [finding.estimate - 0.01, finding.estimate + 0.01]);
}

#[test]
fn thresholds_of_0_and_1_are_settled_by_one_counterexample() {
    let verdict = |design: fn(Threshold, Strength) -> Design, text, outcome| {
        let (runs, finding) = finish(rule(design(threshold(text), Strength::default()), 0.95), || outcome);
        (runs, finding.verdict)
    };
    assert_eq!(verdict(Design::Wald, ">=1", Outcome::Miss), (1, Some(false)));
    assert_eq!(verdict(Design::Wald, ">0", Outcome::Hit), (1, Some(true)));
    assert_eq!(verdict(Design::SingleSampling, ">=1", Outcome::Hit), (459, Some(true)));
    assert_eq!(verdict(Design::Wald, "<=0", Outcome::Miss), (458, Some(true)));
    assert_eq!(verdict(Design::TwoSided, ">=1", Outcome::Hit).1, None);
    assert_eq!(verdict(Design::Wald, ">=0", Outcome::Miss), (0, Some(true)));
    assert_eq!(verdict(Design::SingleSampling, ">1", Outcome::Hit), (0, Some(false)));
}

#[test]
fn undecided_runs_leave_open_what_they_could_turn() {
    let mixed = || [Outcome::Hit, Outcome::Undecided, Outcome::Miss, Outcome::Undecided].into_iter().cycle();
    for (text, verdict) in [(">=0.1", Some(true)), (">=0.5", None), ("<=0.5", None), (">=0.9", Some(false))] {
        let tests = [Design::Wald, Design::TwoSided, Design::SingleSampling];
        let designs = tests.map(|design| design(threshold(text), Strength::default()));
        for design in designs.into_iter().chain([bayes_factor(text, "uniform")]) {
            let mut outcomes = mixed();
            let (_, finding) = finish(rule(design.clone(), 0.95), || outcomes.next().unwrap());
            assert_eq!(finding.verdict, verdict, "{design}");
            assert!(finding.interval[0] < 0.25 && finding.interval[1] > 0.75, "{design}");
        }
    }
}

#[test]
fn a_stored_rule_goes_on_as_if_never_stopped() {
    let design = Design::Wald(threshold(">=0.5"), Strength::default());
    let (mut resumed, mut outcome) = (rule(design.clone(), 0.95), coin(0.52, 3));
    while resumed.observe(outcome()).is_continue() {
        resumed = postcard::from_bytes(&postcard::to_stdvec(&resumed).unwrap()).unwrap();
    }
    assert_eq!((resumed.counts().runs(), resumed.finding()), finish(rule(design, 0.95), coin(0.52, 3)));
}

#[test]
fn a_given_sample_has_a_verdict_only_beyond_its_undecided_runs() {
    let verdict = |hits, misses, undecided, text| {
        let found = threshold(text).test(Counts { hits, misses, undecided });
        found.map(|(holds, p_value)| (holds, (p_value * 1024.0 * 1e6).round() / 1e6))
    };
    assert_eq!(verdict(8, 1, 1, ">=0.5"), Some((true, 56.0)));
    assert_eq!(verdict(8, 1, 1, "<0.5"), Some((false, 56.0)));
    assert_eq!(verdict(0, 9, 1, ">=0.5"), Some((false, 11.0)));
    assert_eq!([verdict(4, 4, 2, ">=0.5"), verdict(7, 3, 0, ">=0.7"), verdict(0, 0, 0, ">=0.5")], [None; 3]);
}
