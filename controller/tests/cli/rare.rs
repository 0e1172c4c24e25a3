//! Rare events with default options, against the exact answers in the examples' headers.

use serde_json::Value;

use crate::support::{Sandbox, example, numbers, relative_error, warning_codes};

fn answer(program: &str, property: &str, options: &str) -> Value {
    Sandbox::new().run(&example(program), property).options(&format!("--budget 10min {options}")).json()
}

fn number(result: &Value, field: &str) -> f64 {
    result[field].as_f64().unwrap()
}

/// Twice the half-width of a 95% interval is about four standard errors.
#[track_caller]
fn assert_finds(program: &str, property: &str, args: &str, exact: f64) {
    let result = answer(program, property, &format!("--seed 1 --rel-error 0.2 -- {args}"));
    assert_eq!((&result["status"], &result["method"]), (&"converged".into(), &"split".into()), "{result:#}");
    assert!((number(&result, "estimate") / exact - 1.0).abs() < 2.0 * relative_error(&result), "{result:#}");
    assert!(relative_error(&result) <= 0.2 && number(&result, "events") < 1e8, "{result:#}");
    assert_eq!(warning_codes(&result), [""; 0]);
}

#[test]
fn learns_which_variables_matter() {
    assert_finds("tandem", "F q2>=24", "24", 1.316892e-15);
    assert_finds("chemical", "F<=3000 d>470", "", 1.502749e-10);
}

#[test]
fn learns_hidden_state_behind_symbols() {
    assert_finds("channel", "F<=1000 G<=35 lost", "", 1.042721e-10);
    assert_finds("mailbox", "F overflow", "", 3.853371e-10);
}

/// With this seed the second fit diverges. A score that went on from it would need billions of events.
#[test]
fn recovers_from_a_fit_that_diverges() {
    let result = answer("channel", "F<=1000 G<=35 lost", "--seed 168 --rel-error 0.25");
    assert!(result["status"] == "converged" && number(&result, "events") < 2e7, "{result:#}");
}

#[test]
fn learns_rarity_that_lies_in_timing() {
    assert_finds("pipeline", "F<=0.5s done", "", 2.691144e-10);
    assert_finds("watchdog", "F reboot", "", 3.770169e-7);
}

/// Splitting at every hidden step of a hundred threads takes five hundred times as many.
#[test]
fn a_few_timed_events_are_enough_to_steer_by() {
    let result = answer("philosophers", "F<=2s eat", "--seed 1");
    assert!(result["status"] == "converged" && number(&result, "events") < 1e6, "{result:#}");
}

#[test]
fn steers_the_long_delays_that_would_give_splitting_a_heavy_tail() {
    assert_finds("deadline", "!F<=60s done", "", 6.351918e-10);
}

/// Four standard errors are 6% here, and unsteered splitting is 8 to 11% low.
#[test]
fn last_steps_that_are_each_rare_leave_no_bias() {
    let result = answer("gyroscope", "F (docked & error>14)", "--seed 1 --rel-error 0.03");
    let exact = 5.222139e-10;
    assert_eq!(result["status"], "converged");
    assert!((number(&result, "estimate") / exact - 1.0).abs() < 2.0 * relative_error(&result), "{result:#}");
}

#[test]
fn finds_the_way_to_a_symbol_that_no_plain_run_shows() {
    assert_finds("incrementer", "F c10", "symbols", 7.764811e-11);
}

#[test]
fn learns_real_valued_state_and_the_likelier_of_two_routes() {
    assert_finds("insurer", "F capital<0", "", 3.846930e-8);
    assert_finds("two_faults", "F (retries>=10 | backlog>=40)", "", 1.771698e-8);
}

#[test]
fn adds_up_routes_that_lead_in_different_directions() {
    assert_finds("redundancy", "F stopped", "", 3.380017e-7);
    assert_finds("landing", "F missed", "", 2.486716e-10);
}

#[test]
fn learns_that_a_symbol_has_to_be_scarce() {
    assert_finds("heartbeats", "F dead", "", 3.124354e-12);
}

#[test]
fn learning_gives_the_same_numbers_for_every_jobs_and_checkpoint() {
    let run = |options| {
        numbers(&answer("incrementer", "F value>=7", &format!("--seed 2 --rel-error 0.3 {options}")))
    };
    let first = run("--jobs 1 --checkpoint snapshot");
    assert_eq!(first["method"], "split");
    assert_eq!(run("--jobs 3 --checkpoint replay"), first);
}

#[test]
fn the_witness_of_a_rare_event_replays() {
    let sandbox = Sandbox::new();
    let result = sandbox.run(&example("pipeline"), "F<=0.5s done").options("--seed 3 --budget 10min").json();
    assert_eq!(sandbox.fcssc(&["replay", result["witness"].as_str().unwrap()]).json()["satisfied"], true);
}

/// A small `scripts/calibrate`. Intervals that cover 95% of the time cover fewer than 34 of 40 three
/// times in a thousand, and an unbiased mean is three standard errors off as often.
#[test]
fn intervals_cover_and_estimates_are_unbiased() {
    for (program, property, exact) in
        [("incrementer", "F value>=7", 3.725290e-9), ("tandem", "F q2>=8", 5.602364e-6)]
    {
        let results = (1..=40)
            .map(|seed| answer(program, property, &format!("--seed {seed} --rel-error 0.25 --jobs 1")));
        let (mut covered, mut ratios) = (0, Vec::new());
        for result in results {
            let [low, high] = [0, 1].map(|end| result["interval"][end].as_f64().unwrap());
            covered += usize::from(low <= exact && exact <= high);
            ratios.push(number(&result, "estimate") / exact);
        }
        let mean = ratios.iter().sum::<f64>() / 40.0;
        let error = (ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>() / 39.0 / 40.0).sqrt();
        assert!(
            covered >= 34 && (mean - 1.0).abs() <= 3.0 * error,
            "{program}: {covered} of 40, {mean} ± {error}"
        );
    }
}
