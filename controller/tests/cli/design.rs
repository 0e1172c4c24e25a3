//! Sweeps over arguments, `--solve` and `fcssc compare`.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_covers, built, coin, numbers, relative_error, warning_codes};

/// The gambler's ruin of `tests/command/slow.c`: from 1 to `height` before 0.
fn reaching(height: i32) -> f64 {
    (7.0 / 3.0 - 1.0) / ((7.0f64 / 3.0).powi(height) - 1.0)
}

#[test]
fn a_sweep_over_an_argument_gives_the_numbers_of_single_runs_and_takes_more_values_later() {
    let sandbox = Sandbox::new();
    let toss = |options: &str| {
        sandbox.run(&coin(), "F heads").options("--seed 1 --confidence 0.999").options(options)
    };
    let sweep = toss("--sweep P=0.2,0.6 -- {P}").json();
    assert_covers(&sweep["points"][0], 0.2);
    assert_eq!(numbers(&sweep["points"][1]), numbers(&toss("--out single -- 0.6").json()));

    let more = toss("--resume --sweep P=0.4,0.6 -- {P}").json();
    assert_covers(&more["points"][0], 0.4);
    assert_eq!(numbers(&more["points"][1]), numbers(&sweep["points"][1]));
    assert!(toss("--resume --sweep P=4 -- 0.{P}").error().contains("different places"));
    assert!(toss("--sweep P=0.1,0.2 --out {P} -- {P}").error().contains("--out is the same"));
}

#[test]
fn every_value_reads_the_same_piped_input() {
    let sandbox = Sandbox::new();
    let program = built("tests/programs/biased_coin.c", &[]);
    let input = std::fs::File::open(sandbox.write("bias", "0.25")).unwrap();
    let call = sandbox.run(&program, "F heads").options("--seed 1 --confidence 0.999 --sweep N=1,2 -- {N}");
    assert_covers(&call.stdin(input).json()["points"][1], 0.25);
}

#[test]
fn solve_finds_the_least_value_or_says_that_there_is_none() {
    let sandbox = Sandbox::new();
    let solve = |property: &str, range: &str| {
        sandbox
            .run(&built("tests/command/slow.c", &[]), property)
            .options("--seed 1 --strict --solve")
            .args(&[range])
    };
    assert!(reaching(5) > 0.013 && reaching(6) < 0.013);
    let found = solve("P<=0.013 [ F height>=N ]", "N=2..40").options("--json").succeeds().json();
    assert_eq!((&found["solution"], &found["fails_at"]), (&json!(6), &json!(5)), "{found:#}");
    let none = solve("P<=0.013 [ F height>={N} ]", "N=2..4").finish().exits(1).stdout;
    assert!(none.lines().next().unwrap().contains("it holds for no value from 2 to 4"), "{none}");
    let reversed = solve("P>=0.1 [ F height>=N ]", "N=2..9").options("--json").finish().exits(3).json();
    assert_eq!((&reversed["solution"], warning_codes(&reversed)), (&json!(2), vec!["not-monotone"]));

    assert!(solve("F height>=N", "N=2..4").error().contains("needs a test"));
    assert!(solve("P<=0.1 [ F height>=N ]", "N=4..2").error().contains("the smaller first"));
}

#[test]
fn solve_bisects_the_threshold_of_a_test() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "coin.c",
        "#include <smc_emit.h>\nint main(void) { if (smc_uniform() < 0.28) smc_emit(\"bad\"); }",
    );
    let solve = |property: &str, range: &str| {
        sandbox.run("coin.c", property).options("--seed 1 --indifference 0.01 --solve").options(range)
    };
    let (ceiling, floor) = (solve("P<=Q [ F bad ]", "Q=0.005..0.9"), solve("P>=Q [ F bad ]", "Q=0.005..0.9"));
    let (ceiling, floor) = (ceiling.json(), floor.json());
    assert_eq!((&ceiling["solution"], &ceiling["fails_at"]), (&json!(0.32), &json!(0.25)));
    assert_eq!((&floor["solution"], &floor["fails_at"]), (&json!(0.25), &json!(0.32)));
    assert!(warning_codes(&floor).is_empty(), "{floor:#}");
    assert!(solve("P<=0.1 [ F<=Q bad ]", "Q=0.5..2").error().contains("whole numbers"));
}

#[test]
fn compare_gives_the_ratio_and_fails_only_if_new_is_higher() {
    let sandbox = Sandbox::new();
    for (name, chance) in [("low", 0.1), ("high", 0.3), ("never", 0.0)] {
        let source = format!(
            "#include <smc_emit.h>\nint main(void) {{ smc_emit(smc_uniform() < {chance} ? \"bad\" : \"ok\"); }}"
        );
        sandbox.write("sim.c", source);
        sandbox.fcssc(&["cc", "sim.c", "-o", name]).succeeds();
    }
    let compare = |options: &str| {
        sandbox
            .fcssc(&["compare", "--prop", "F bad"])
            .options("--seed 1 --method mc --confidence 0.999 --json")
            .options(options)
    };
    let worse = compare("low high").finish().exits(1).json();
    assert_covers(&worse, 3.0);
    assert!(relative_error(&worse) < 0.105, "{worse:#}");
    assert_eq!(sandbox.read_json("fcssc-out/result.json"), worse);
    assert!(sandbox.read("fcssc-out/report.html").contains("./new/report.html"));
    assert!(relative_error(&compare("low high --resume --rel-error 0.05").finish().exits(1).json()) < 0.055);

    compare("low high --max-ratio 4").succeeds();
    assert_covers(&compare("high low").succeeds().json(), 1.0 / 3.0);
    assert_covers(&compare("low low").succeeds().json(), 1.0);
    let broken = compare("never low --abs-error 0.01").finish().exits(1).json();
    assert_eq!((&broken["estimate"], &broken["interval"][1]), (&Value::Null, &Value::Null));
    compare("low never --abs-error 0.01").succeeds();
    compare("never never --abs-error 0.01").finish().exits(3);
    assert!(
        sandbox
            .fcssc(&["compare", "low", "high", "--prop", "P<0.5 [ F bad ]"])
            .error()
            .contains("not a test")
    );
}
