//! Rust programs: the `smc-emit` crate, threads, tokio and `rand`'s own generators.

use std::f64::consts::E;
use std::sync::LazyLock;

use crate::support::{Sandbox, assert_covers, repository, warning_codes};

const SURE: &str = "--seed 1 --confidence 0.999 --budget 10min";

/// A binary of `tests/rust`.
fn program(name: &str) -> String {
    static FOLDER: LazyLock<String> = LazyLock::new(|| {
        let target = format!("{}/rust", env!("CARGO_TARGET_TMPDIR"));
        let manifest = repository("tests/rust/Cargo.toml");
        let build = ["build", "--locked", "--manifest-path", &manifest, "--target-dir", &target];
        Sandbox::new().command(env!("CARGO")).args(&build).succeeds();
        target
    });
    format!("{}/debug/{name}", *FOLDER)
}

#[test]
fn the_crates_generator_lets_runs_be_cloned() {
    let sandbox = Sandbox::new();
    sandbox.command(program("walk")).succeeds();
    let result =
        sandbox.run(&program("walk"), "F height>=20").options(SURE).options("--rel-error 0.3").json();
    assert_covers(&result, (4.0 / 3.0) / ((7.0f64 / 3.0).powi(20) - 1.0));
    assert_eq!(warning_codes(&result), [""; 0]);
}

#[test]
fn a_panic_in_any_thread_is_a_crash() {
    let sandbox = Sandbox::new();
    assert_covers(&sandbox.run(&program("threads"), "F crash").options(SURE).json(), 1.0 / E);
    let replay = sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).json();
    assert_eq!(replay["post_mortem"], "thread 1 panicked");
    assert!(replay["output"].to_string().contains("too slow"));
}

#[test]
fn tokio_runs_on_virtual_time() {
    assert_covers(&Sandbox::new().run(&program("tasks"), "F late").options(SURE).json(), 1.0 / E);
}

#[test]
fn rands_own_generator_differs_between_runs_and_is_named() {
    let result =
        Sandbox::new().run(&program("own_generator"), "F (exit & exit_code==1)").options(SURE).json();
    assert_covers(&result, 0.3);
    assert!(result["warnings"].to_string().contains("smc_emit::rng"), "{result:#}");
}
