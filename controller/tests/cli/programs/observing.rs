use std::fs::File;
use std::process::Stdio;

use super::{QUICK, SIX_HEADS};
use crate::support::{Sandbox, assert_covers, built, warning_codes};

const SCOPED: &str = "tests/programs/scoped.cpp";

#[test]
fn scoped_globals_are_watched_with_the_types_that_they_were_declared_with() {
    let (sandbox, program) = (Sandbox::new(), built(SCOPED, &["-O0", "-g"]));
    for (symbol, property) in [("heads", "F heads>=6"), ("game::winnings", "F winnings>=1.5")] {
        let call = sandbox.run(&program, property).args(&["--reseed", "coin", "--watch", symbol]);
        assert_covers(&call.options(QUICK).json(), SIX_HEADS);
    }
}

#[test]
fn a_global_that_cannot_be_used_is_explained() {
    let [debug, plain, stripped] = [&["-O0", "-g"][..], &["-O0"], &["-s"]].map(|flags| built(SCOPED, flags));
    for (program, options, advice) in [
        (&debug, "--watch winning", "game::winnings"),
        (&debug, "--watch winnings:long", "write winnings:double"),
        (&debug, "--watch coin", "bytes"),
        (&debug, "--watch main", "function"),
        (&debug, "--reseed winnings", "--uniform"),
        (&plain, "--watch winnings", "winnings:long or winnings:double"),
        (&stripped, "--reseed coin", "stripped"),
    ] {
        let error = Sandbox::new().run(program, "F exit").options(options).error();
        assert!(error.contains(advice), "{error}");
    }
}

#[test]
fn a_pattern_makes_an_event_of_a_line() {
    let (sandbox, program) = (Sandbox::new(), built(SCOPED, &["-O0", "-g"]));
    let call =
        sandbox.run(&program, "F won").args(&["--reseed", "coin", "--event", r"won=heads=([6-9]|10)\b"]);
    assert_covers(&call.options(QUICK).json(), SIX_HEADS);
    let refusal = sandbox.run(&program, "F won").args(&["--event", "won=("]).finish().exits(2);
    assert!(refusal.stderr.contains("regular expression"));
}

#[test]
fn every_run_reads_the_whole_standard_input() {
    let (sandbox, program) = (Sandbox::new(), built("tests/programs/biased_coin.c", &["-g"]));
    let input = sandbox.write("bias.txt", "0.2\n");
    let call = || sandbox.run(&program, "F heads").options(QUICK);
    assert_covers(&call().args(&["--stdin", &input]).json(), 0.2);
    assert_covers(&call().stdin(File::open(&input).unwrap()).json(), 0.2);

    let (silent, _kept_open) = std::io::pipe().unwrap();
    assert!(warning_codes(&call().stdin(Stdio::from(silent)).json()).contains(&"empty-input"));
}
