//! No seed governs these runs, so each interval is one that misses once in a billion times.

use std::path::Path;

use crate::support::{Sandbox, assert_covers, built, wait_until, warning_codes};

const SURE: &str = "--native --method chernoff --abs-error 0.2 --confidence 0.999999999";

#[test]
fn a_static_program_shows_its_events_and_reads_its_input() {
    let (sandbox, program) = (Sandbox::new(), built("tests/programs/biased_coin.c", &["-static"]));
    let input = sandbox.write("bias.txt", "0.5");
    let property = "tossing & X (heads & bias==0.5 & X (exit & exit_code==0))";
    let result = sandbox.run(&program, property).args(&["--stdout", "--stdin", &input]).options(SURE).json();
    assert_covers(&result, 0.5);
    assert!(result["witness"].is_null());
}

#[test]
fn a_script_can_print_crash_or_fall_silent() {
    let sandbox = Sandbox::new();
    let run = |property, options, script| {
        let call = sandbox.run("sh", property).options("--native --stdout --abs-error 0.4").options(options);
        call.args(&["--", "-c", script]).json()
    };
    let crashing = run("F (level==3 & X crash)", "", "echo level=3; kill -SEGV $$");
    assert_eq!(crashing["estimate"], 1.0);
    assert_eq!(run("F<=50ms done", "", "sleep 60; echo done")["interval"][0], 0.0);
    assert!(run("F done", "--native-timeout 50ms", "sleep 60; echo done")["undecided"].as_f64() > Some(0.0));
}

#[test]
fn runs_that_repeat_themselves_are_pointed_out() {
    let sandbox = Sandbox::new();
    let result = sandbox.run("true", "F exit").options("--native --abs-error 0.2").json();
    assert!(warning_codes(&result).contains(&"identical-clones"), "{result:#}");

    sandbox.write(
        "dice.c",
        "#include <stdlib.h>\n#include <time.h>\nint main() { srand(time(0)); return rand() % 6; }",
    );
    let result = sandbox.run("dice.c", "F exit_code==1").options("--native --abs-error 0.2").json();
    assert!(warning_codes(&result).contains(&"seeded-from-time"), "{result:#}");
}

#[test]
fn no_grandchild_outlives_a_killed_fcssc() {
    let sandbox = Sandbox::new();
    let script = "sleep 60 & echo $! > pid.new; mv pid.new pid; wait";
    let fcssc = sandbox.run("sh", "F exit").options("--native --jobs 1").args(&["--", "-c", script]).spawn();
    wait_until("the script runs", || sandbox.path("pid").exists());
    let command_line = Path::new("/proc").join(sandbox.read("pid").trim()).join("cmdline");
    drop(fcssc);
    let start = std::time::Instant::now();
    wait_until("its child is gone", || std::fs::read(&command_line).unwrap_or_default().is_empty());
    assert!(start.elapsed().as_secs() < 30, "it ended only by itself");
}
