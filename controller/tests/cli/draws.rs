//! Routes that open with one rare draw, hidden state, and programs with no events on the way. The exact answers
//! are in the programs' headers.

use serde_json::Value;

use crate::support::{Sandbox, built, example, relative_error, warning_codes};

fn answer(program: &str, property: &str, options: &str) -> Value {
    Sandbox::new().run(program, property).options(&format!("--budget 10min --seed 1 {options}")).json()
}

/// Twice the half-width of a 95% interval is about four standard errors. At ±15%, that catches the loss of
/// any route with a third of the answer, and in each program the rare draw has more.
#[track_caller]
fn assert_near(result: &Value, exact: f64) {
    assert_eq!(result["status"], "converged", "{result:#}");
    assert!(
        (result["estimate"].as_f64().unwrap() / exact - 1.0).abs() < 2.0 * relative_error(result),
        "{result:#}"
    );
    assert_eq!(warning_codes(result), [""; 0]);
}

#[track_caller]
fn assert_finds(file: &str, property: &str, exact: f64) -> Value {
    let result = answer(&built(&format!("tests/draws/{file}"), &["-lm"]), property, "--rel-error 0.15");
    assert_near(&result, exact);
    result
}

#[test]
fn a_common_cause_is_added_to_the_gradual_route() {
    for (beta, exact) in [("0", 2.3809e-8), ("1e-8", 6.3768e-8), ("1e-6", 4.0198e-6)] {
        assert_near(
            &answer(&example("common_cause"), "F down>=4", &format!("--rel-error 0.15 -- {beta}")),
            exact,
        );
    }
}

#[test]
fn a_bound_that_only_the_gradual_route_keeps_is_refuted() {
    let run = Sandbox::new();
    let run = run
        .run(&example("common_cause"), "P<=1e-7 [ F down>=4 ]")
        .options("--json --budget 10min --seed 1 -- 1e-7");
    assert_eq!(run.finish().exits(1).json()["verdict"], false);
}

#[test]
fn one_draw_far_out_in_a_tail() {
    assert_finds("dyke.c", "F flooded", 1.936434e-9);
}

#[test]
fn a_rare_remainder() {
    assert_finds("codeword.c", "F spoilt>=6", 3.660041e-8);
}

#[test]
fn a_tiny_rate_between_others() {
    assert_finds("pumps.c", "F stopped>=4", 7.294980e-8);
}

#[test]
fn a_rare_draw_behind_a_rare_branch() {
    assert_finds("bird_strike.c", "F shutdown", 1.670170e-9);
}

/// The second draw is made too seldom for its site to be met, and most of those that are made come too late to count.
#[test]
fn two_rare_remainders_in_a_row_beside_a_gradual_route() {
    assert_finds("ledger.c", "F errors>=8", 7.859824e-8);
}

/// Most runs have no event at all, and clones of the others share their future.
#[test]
fn a_common_cause_on_a_quiet_event_list() {
    assert_finds("trips.c", "F tripped>=3", 1.850440e-7);
}

#[test]
fn a_failed_changeover_beside_failures_that_are_drawn_one_step_ahead() {
    assert_finds("standby.c", "F dark", 1.580938e-6);
}

#[test]
fn a_program_that_makes_all_its_draws_before_its_events() {
    assert_finds("lamps.c", "F dead>=11", 5.934533e-7);
}

#[test]
fn a_limit_state_that_many_variables_reach_by_their_spread() {
    assert_finds("imbalance.c", "F margin<0", 6.089889e-6);
}

#[test]
fn a_rare_setting_that_is_never_shown() {
    assert_finds("firmware.c", "F retries>=12", 4.128772e-10);
}

#[test]
fn a_hidden_setting_beside_a_gradual_route() {
    assert_finds("bad_serial.c", "F lost>=7", 5.988622e-8);
}

#[test]
fn a_hidden_change_at_any_moment() {
    assert_finds("corrosion.c", "F lost>=7", 5.939388e-8);
}

#[test]
fn rare_draws_that_do_nothing_alone() {
    assert_finds("latent_flaw.c", "F (fire | backlog>=24)", 1.494164e-7);
    assert_finds("three_guards.c", "F (fire | backlog>=24)", 2.499123e-7);
}

/// The search is itself random. Five seeds catch, two times in three, one that loses the route on a fifth of them.
#[test]
fn a_route_through_several_draws_is_found_whatever_the_seed() {
    let program = built("tests/draws/three_guards.c", &["-lm"]);
    for seed in 2..=6 {
        let options = format!("--budget 10min --rel-error 0.25 --seed {seed}");
        assert_near(
            &Sandbox::new().run(&program, "F (fire | backlog>=24)").options(&options).json(),
            2.499123e-7,
        );
    }
}

#[test]
fn hidden_draws_that_also_need_luck() {
    assert_finds("two_flaws.c", "F lost>=8", 5.185525e-10);
}

#[test]
fn a_future_that_is_drawn_ahead_of_time() {
    assert_finds("clinic.c", "F patients>=20", 1.649267e-8);
}

#[test]
fn a_fault_tree_with_repair_on_an_event_list() {
    assert_eq!(assert_finds("plant.c", "F blackout", 7.147214e-5)["method"], "subset");
}

/// Each has half of the answer.
#[test]
fn a_common_cause_beside_the_timers_of_an_event_list() {
    assert_finds("racks.c", "F down>=4", 3.039118e-7);
}

#[test]
fn timers_beside_a_gradual_route_are_not_left_out_in_silence() {
    let program = built("tests/draws/depot.c", &["-lm"]);
    for seed in 1..=2 {
        let options = format!("--budget 10min --rel-error 0.25 --seed {seed}");
        let result = Sandbox::new().run(&program, "F (down>=4 | backlog>=14)").options(&options).json();
        assert!(result["interval"][1].as_f64().unwrap() > 1.136352e-7, "{result:#}");
        assert_eq!(warning_codes(&result), ["untrusted"]);
    }
}

/// A long service is a hidden draw that does much, and carries little of the answer.
#[test]
fn a_queue_whose_durations_are_drawn_ahead_of_time() {
    assert_finds("checkout.c", "F inside>=30", 6.8452e-08);
}

#[test]
fn a_parameter_that_only_memory_shows() {
    let result = assert_finds("clock_drift.c", "F (done & offset>80)", 7.708629e-9);
    assert!(!result["steered_by"].as_array().unwrap().is_empty(), "{result:#}");
}

#[test]
fn a_deadline_for_timers_that_run_side_by_side() {
    assert_finds("quorum.c", "!F<=70ms commit", 7.572193e-9);
}

#[test]
fn any_element_of_an_array() {
    assert_finds("buckets.c", "F overflow", 1.277402e-8);
}

#[test]
fn a_number_of_draws_that_varies() {
    assert_finds("outbreak.c", "F cases>=70", 9.517653e-9);
}

#[test]
fn a_limit_state_with_one_event() {
    assert_eq!(assert_finds("beam.cpp", "F safety<1", 1.267424e-08)["method"], "subset");
}

/// With the header before `<random>`, the normal variates come by the polar method.
#[test]
fn tails_that_lie_in_the_middle_of_two_draws() {
    let program = built("tests/draws/beam.cpp", &["-include", "smc_emit.h"]);
    assert_near(&answer(&program, "F safety<1.25", "--rel-error 0.15"), 1.057436e-06);
}

/// The cable has 47% of the answer, and the least margin says nothing of it until it fails.
#[test]
fn margins_in_different_units() {
    assert_finds("bridge.c", "F margin<0", 1.442615e-07);
}

#[test]
fn the_weakest_of_many_parts() {
    assert_finds("pipework.c", "F wall<0", 2.278747e-07);
}

#[test]
fn a_masked_route_that_cannot_be_sampled_is_named_and_the_advice_helps() {
    assert_advice_helps("masked.c", "F margin<0", 4.845854e-7, "like scale");
}

#[test]
fn a_margin_that_is_set_only_after_other_events() {
    assert_finds("stages.c", "F margin<0", 7.430982e-07);
}

#[test]
fn normal_noise_from_the_standard_library_of_cpp() {
    assert_finds("thermostat.cpp", "F error>13", 1.026334e-09);
}

#[test]
fn a_gradual_route_that_another_margin_masks() {
    assert_finds("tanks.c", "F room<=0", 9.780742e-08);
}

#[test]
fn a_streak_of_remainders_that_the_program_does_not_show() {
    assert_finds("timeouts.c", "F down", 1.939357e-07);
}

#[test]
fn a_hidden_route_that_is_far_too_rare_to_matter_raises_no_doubt() {
    assert_finds("backstop.c", "F down", 4.991229e-08);
}

/// The program is refused an answer with this `advice`, and gets one when an argument makes it follow that.
#[track_caller]
fn assert_advice_helps(file: &str, property: &str, exact: f64, advice: &str) {
    let program = built(&format!("tests/draws/{file}"), &["-lm"]);
    let result = answer(&program, property, "--rel-error 0.15");
    assert!(result["status"] != "converged" && result["interval"][1].as_f64().unwrap() > exact, "{result:#}");
    assert!(result["warnings"].to_string().contains(advice), "{result:#}");
    assert_near(&answer(&program, property, "--rel-error 0.15 -- advised"), exact);
}

#[test]
fn a_gradual_route_that_not_even_memory_shows_is_named() {
    assert_advice_helps("signature.c", "F down", 1.939357e-07, "set each quantity");
}

#[test]
fn a_window_of_bits_that_no_score_follows_is_not_left_out_in_silence() {
    let result = answer(&built("tests/draws/breaker.c", &[]), "F down", "--rel-error 0.15");
    assert!(
        result["status"] != "converged" && result["interval"][1].as_f64().unwrap() > 9.877431e-08,
        "{result:#}"
    );
    assert_eq!(warning_codes(&result), ["untrusted"]);
}

#[test]
fn a_route_that_opens_when_two_draws_agree_is_named() {
    assert_advice_helps("tickets.c", "F broken", 1.499123e-07, "smc_bernoulli");
}

#[test]
fn roots_from_a_mixture_are_the_same_for_every_jobs_and_replay() {
    let (sandbox, program) = (Sandbox::new(), built("tests/draws/bridge.c", &["-lm"]));
    let run = |jobs: u32| {
        sandbox.run(&program, "F margin<0").options(&format!("--budget 10min --seed 2 --jobs {jobs}")).json()
    };
    let (first, second) = (run(1), run(3));
    assert_eq!(crate::support::numbers(&first), crate::support::numbers(&second));
    assert_eq!(sandbox.fcssc(&["replay", second["witness"].as_str().unwrap()]).json()["satisfied"], true);
}

#[test]
fn a_sum_that_one_large_term_carries() {
    assert_finds("claims.c", "F ruined", 1.9073e-07);
}

#[test]
fn a_limit_state_that_fails_on_both_sides_of_a_variable() {
    assert_eq!(assert_finds("tolerance.c", "F rejected", 5.733031e-7)["method"], "subset");
}

#[test]
fn rare_values_that_only_the_code_shows() {
    let result = assert_finds("magic_numbers.c", "F level>=24", 4.018584e-06);
    assert_eq!(
        result["routes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|route| route["share"].as_f64() > Some(0.3))
            .count(),
        2
    );
}

#[test]
fn a_long_run_is_learned_from_its_beginning() {
    let result = assert_finds("uptime.c", "F backlog>=25", 1.178465e-08);
    assert!(result["coverage"]["steps"].as_u64().is_some_and(|steps| steps <= 2048), "{result:#}");
}

#[test]
fn a_setting_that_is_drawn_once_adds_to_the_rest_of_a_long_run() {
    let sandbox = Sandbox::new();
    let source = "#include <smc_emit.h>
        int main(void) {
            double loss = smc_uniform() < 1e-7 ? 0.5 : 0.02;
            for (int frame = 0, lost = 0; frame < 20000; frame++) {
                lost = smc_uniform() < loss ? lost + 1 : 0;
                smc_set(\"lost\", lost), smc_emit(\"frame\");
            }
        }";
    // A good link starts a streak of 7 at each frame with this chance, and a bad one is sure to have one.
    let exact = 20_000.0 * 0.98 * 0.02f64.powi(7) + 1e-7;
    let program = sandbox.write("link.c", source);
    assert_near(&answer(&program, "F lost>=7", "--rel-error 0.09"), exact);
}

#[test]
fn a_remainder_whose_period_is_not_found_leaves_a_test_undecided() {
    let program = built("tests/draws/odd_period.c", &[]);
    let run = Sandbox::new();
    let result = run
        .run(&program, "P<=1e-6 [ F level>=20 ]")
        .options("--json --budget 10min --seed 1")
        .finish()
        .exits(3)
        .json();
    assert!(result["status"] != "converged" && warning_codes(&result).contains(&"untrusted"), "{result:#}");
    assert!(result["interval"][1].as_f64().unwrap() > 8.1e-6, "{result:#}");
}

#[test]
fn steered_runs_are_the_same_for_every_jobs_and_checkpoint_and_replay() {
    let (sandbox, program) = (Sandbox::new(), built("tests/draws/codeword.c", &["-lm"]));
    let run = |options: &str| {
        sandbox
            .run(&program, "F spoilt>=6")
            .options(&format!("--budget 10min --seed 2 --rel-error 0.3 {options}"))
            .json()
    };
    let (first, second) = (run("--jobs 1 --checkpoint snapshot"), run("--jobs 3 --checkpoint replay"));
    assert_eq!(crate::support::numbers(&first), crate::support::numbers(&second));
    assert_eq!(sandbox.fcssc(&["replay", second["witness"].as_str().unwrap()]).json()["satisfied"], true);
}
