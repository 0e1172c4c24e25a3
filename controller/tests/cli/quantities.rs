//! `E`, `Q` and `S`. Intervals that must cover are asked for at 99.9%.

use crate::support::{Sandbox, assert_covers, example};

const SURE: &str = "--seed 1 --confidence 0.999";

#[test]
fn a_mean_and_a_quantile_have_an_estimate_and_an_interval() {
    let (sandbox, spooler) = (Sandbox::new(), example("spooler"));
    let plain = |property| sandbox.run(&spooler, property).options(SURE).options("--method mc");
    assert_covers(&plain("E [ max(jobs) ]").json(), 3.99423);
    assert_covers(&plain("E [ -count(submit) ]").options("--abs-error 2").json(), -30.0);
    assert_covers(&plain("Q=99% [ max(jobs) ]").json(), 8.0);
    let text = plain("E=? [ 1e3 * final(jobs>=0) * count(submit) ]").succeeds().stdout;
    assert!(text.starts_with("E=? [ 1e3 * final(jobs>=0) * count(submit) ] = "), "{text}");
    assert!(sandbox.read("fcssc-out/report.html").contains("99.9% interval"));
}

#[test]
fn a_long_run_share_says_how_it_was_averaged() {
    let result = Sandbox::new().run(&example("assembly"), "S=? [ q2==0 ]").options(SURE).json();
    assert_covers(&result, 0.668618);
    assert_eq!(result["averaging"]["method"], "regeneration");
}

#[test]
fn a_deterministic_program_gives_its_one_value() {
    let sandbox = Sandbox::new();
    let source =
        sandbox.write("p.c", "#include <smc_emit.h>\nint main(void) { smc_set(\"x\", 7); smc_emit(\"a\"); }");
    let result = sandbox.run(&source, "E [ max(x) ]").options("--json").finish().exits(3).json();
    assert!(result["estimate"].is_null() && result["deterministic"]["value"] == 7.0, "{result:#}");
}

#[test]
fn a_question_without_an_answer_is_an_error() {
    let (sandbox, spooler) = (Sandbox::new(), example("spooler"));
    for (property, options, cause) in [
        ("E [ time_to(jobs>=9) ]", "--seed 1", "the mean is infinite"),
        ("S=? [ jobs==0 ]", "--seed 1", "no steady state"),
        ("E [ max(jobs) ]", "--shard 0/2", "cannot be sharded"),
        ("E [ max(jobs) ]", "--method bayes", "applies to probabilities"),
        ("F jobs>3", "--abs-error 2", "between 0 and 1"),
    ] {
        let error = sandbox.run(&spooler, property).options(options).error();
        assert!(error.contains(cause), "{property}: {error}");
    }
}
