//! Tests, estimates from plain runs, and the richer kinds of property, against exact answers.
//!
//! Unless a test says otherwise, intervals are asked for at 99.9%.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_covers, built, example, warning_codes};

fn fixture(name: &str) -> String {
    built(&format!("tests/methods/{name}.c"), &[])
}

/// The result and the exit status.
fn answer(program: &str, property: &str, options: &str) -> (Value, i32) {
    let finished = Sandbox::new()
        .run(program, property)
        .options("--json --seed 1 --budget none")
        .options(options)
        .finish();
    (finished.json(), finished.code.unwrap())
}

fn estimate(program: &str, property: &str, options: &str) -> Value {
    answer(program, property, &format!("--confidence 0.999 {options}")).0
}

fn interval(result: &Value) -> [f64; 2] {
    [0, 1].map(|end| result["interval"][end].as_f64().unwrap())
}

#[test]
fn the_exit_status_follows_the_verdict_of_every_test() {
    for method in ["auto", "sprt", "sprt --two-sided", "ssp", "bayes"] {
        for (threshold, holds) in [(">=0.2", true), (">0.4", false), ("<=0.2", false), ("<0.4", true)] {
            let property = format!("P{threshold} [ F heads ]");
            let (result, status) = answer(&fixture("coin"), &property, &format!("--method {method} -- 0.3"));
            assert_eq!(
                (&result["verdict"], status),
                (&json!(holds), i32::from(!holds)),
                "{method} {threshold}"
            );
        }
    }
}

#[test]
fn runs_is_the_count_at_which_the_rule_stopped() {
    // Every run satisfies the formula, so each count is known.
    for (property, options, runs, guarantee) in [
        ("P>=0.5 [ F exit ]", "--method bayes", 9, "bayesian"),
        ("P>=0.99 [ F exit ]", "--method bayes --bayes-factor 1000 --prior uniform", 239, "bayesian"),
        ("P>=0.4 [ F exit ]", "--method sprt --indifference 0.1 --alpha 0.2 --beta 0.1", 5, "exact"),
        ("P>=0.4 [ F exit ]", "--method ssp --indifference 0.1 --alpha 0.2 --beta 0.1", 30, "exact"),
        ("F exit", "--method bayes --abs-error 0.01 --confidence 0.99", 227, "bayesian"),
        ("F exit", "--method chernoff --abs-error 0.01", 18_445, "exact"),
    ] {
        let (result, status) = answer(&fixture("coin"), property, &format!("--jobs 2 {options}"));
        assert_eq!(
            (&result["runs"], &result["guarantee"], status),
            (&json!(runs), &json!(guarantee), 0),
            "{options}"
        );
    }
}

#[test]
fn the_two_sided_test_is_undecided_at_the_threshold() {
    let (result, status) =
        answer(&fixture("coin"), "P>=0.3 [ F heads ]", "--two-sided --indifference 0.05 -- 0.3");
    assert_eq!((&result["verdict"], status), (&Value::Null, 3));
    assert_eq!(warning_codes(&result), ["undecided-test"]);
}

#[test]
fn undecided_runs_do_not_fail_a_test() {
    let (result, status) = answer(&fixture("walk"), "P>=0.5 [ F s==4 ]", "--max-events 100");
    assert_eq!((&result["verdict"], status), (&Value::Null, 3));
    assert!(result["undecided"].as_f64().unwrap() > 0.5);
}

#[test]
fn a_rare_threshold_is_settled_by_splitting() {
    // The probability is 1.14e-9.
    for (property, status) in [("P<=1e-8 [ F q2>=14 ]", 0), ("P>=1-1e-10 [ G q2<14 ]", 1)] {
        let (result, found) = answer(&example("tandem"), property, "-- 14");
        assert_eq!((&result["method"], found), (&json!("split"), status), "{property}");
    }
}

#[test]
fn estimates_cover_the_truth_and_a_fitting_prior_saves_runs() {
    let coin =
        |method| estimate(&fixture("coin"), "F heads", &format!("--abs-error 0.02 --method {method} -- 0.3"));
    let results = ["chernoff", "bayes", "bayes --prior 0.01*beta(1,1)+0.99*beta(600,1400)"].map(coin);
    for result in &results {
        assert_covers(result, 0.3);
        assert!(interval(result)[1] - interval(result)[0] < 0.040_001);
    }
    assert!(results.is_sorted_by(|more, fewer| more["runs"].as_u64() > fewer["runs"].as_u64()));
}

#[test]
fn nested_operators_agree_with_the_solved_chain() {
    // Within three steps the walk reaches 4 with probability 0.064, 0.16 and 0.496 from 1, 2 and 3;
    // so the inner test holds from 3 on, which six events reach with probability 0.16 (1 + 0.24).
    let formula = "F<=6 P>=0.3 [ F<=3 s==4 ]";
    let result = estimate(&fixture("walk"), formula, "--abs-error 0.08 --nested-error 1e-3");
    assert_covers(&result, 0.1984);
    assert!(warning_codes(&result).contains(&"nested-tests"));
    for (threshold, status) in [("0.05", 0), ("0.6", 1)] {
        let property = format!("P>={threshold} [ {formula} ]");
        assert_eq!(answer(&fixture("walk"), &property, "--indifference 0.04").1, status, "{property}");
    }
}

#[test]
fn tests_combine() {
    for (property, status) in [
        ("P>=0.2 [ F heads ] & P>=0.6 [ F tails ]", 0),
        ("P>=0.2 [ F heads ] & !P>=0.6 [ F tails ]", 1),
        ("P>=0.5 [ F heads ] | P<0.8 [ F tails ]", 0),
    ] {
        assert_eq!(answer(&fixture("coin"), property, "-- 0.3").1, status, "{property}");
    }
}

#[test]
fn a_stopping_probability_bounds_an_unbounded_until() {
    // The gambler's ruin; the walks that reach 4 take fewer than 5 steps on average.
    let exact = (1.5 - 1.0) / (1.5f64.powi(4) - 1.0);
    let stopped =
        |options| estimate(&fixture("walk"), "s>=0 U s==4", &format!("--stop-probability 0.02 {options}"));
    let (open, bounded) = (stopped(""), stopped("--stop-horizon 5"));
    assert_covers(&open, exact);
    assert_covers(&bounded, exact);
    assert!(interval(&open)[1] == 1.0 && interval(&bounded)[1] < 0.15 && open["undecided"] == 0.0);
    assert!(warning_codes(&open).contains(&"stopping-probability"));
}

#[test]
fn the_precheck_gives_up_only_runs_without_hope() {
    // Stopping alone finds 0.8 of the probability after each of at least three events, so about half.
    let exact = (1.5 - 1.0) / (1.5f64.powi(4) - 1.0);
    let options = "--stop-probability 0.2 --stop-horizon 5 --precheck --nested-error 0.001 --method mc --abs-error 0.02";
    for (formula, exact) in [("s>=0 U s==4", exact), ("G s<4", 1.0 - exact)] {
        let checked = estimate(&fixture("walk"), formula, options);
        assert_covers(&checked, exact);
        let [low, high] = interval(&checked);
        assert!(
            (checked["estimate"].as_f64().unwrap() - exact).abs() < 0.02 && high - low < 0.09,
            "{checked:#}"
        );
    }
}

#[test]
fn summaries_follow_the_binomial_law() {
    for (formula, ways) in
        [("mean(x)>=0.7", 176.0), ("max(x)-min(x)==1 & min<=2(x)==1", 255.0), ("mean(x)==1", 1.0)]
    {
        assert_covers(&estimate(&fixture("tosses"), formula, "--rel-error 0.3"), ways / 1024.0);
    }
}

const STALL: &str = "F<=100s G<=1s fuel==0";

#[test]
fn three_methods_agree_on_the_fuel_controller_at_a_raised_fault_rate() {
    let fuel =
        |method| estimate(&example("fuel"), STALL, &format!("--rel-error 0.2 --method {method} -- 0.1"));
    let intervals = ["mc", "split", "ce"].map(|method| interval(&fuel(method)));
    assert!(intervals.iter().all(|one| intervals.iter().all(|other| one[0] <= other[1])), "{intervals:?}");
}

#[test]
fn the_fuel_controller_stalls_as_rarely_as_theory_says() {
    let result = estimate(&example("fuel"), STALL, "--rel-error 0.3 --method ce");
    assert_covers(&result, 99.5 / 3600f64.powi(4));
}

#[test]
fn the_modulator_can_saturate_and_still_convert_well() {
    let (saturates, converts) = ("F abs(x3)>=1", "spectral_distance(u, v, 100Hz)<=0.02");
    for (formula, amplitude, status) in
        [(saturates, "0.3", 1), (&format!("({saturates}) & {converts}"), "1.3", 0), (converts, "8", 1)]
    {
        let (property, options) =
            (format!("P>=0.9 [ {formula} ]"), format!("--indifference 0.05 -- {amplitude}"));
        assert_eq!(answer(&example("modulator"), &property, &options).1, status, "{property} at {amplitude}");
    }
}

#[test]
fn the_t_cell_reacts_to_agonists_and_not_without_them() {
    for (agonists, status) in [(100, 0), (0, 1)] {
        let options = format!("--indifference 0.3 --seed 1 -- {agonists} 0 120");
        Sandbox::new()
            .run(&example("tcell"), "P>=0.5 [ F erk>0.5 ]")
            .options(&options)
            .finish()
            .exits(status);
    }
}

#[test]
fn a_bayesian_verdict_comes_with_the_bound_on_its_error() {
    let (coin, property) = (fixture("coin"), "P>=0.5 [ F exit ]");
    assert_eq!(answer(&coin, property, "--method bayes --bayes-factor 200").0["error_bound"], 0.005);
    assert_eq!(answer(&coin, property, "--method sprt").0.get("error_bound"), None);
}
