//! Python scripts, and the package that asks about them. They use the first `python3` on PATH.

use std::f64::consts::E;

use serde_json::Value;

use crate::support::{FCSSC, Sandbox, assert_covers, available, numbers, repository, warning_codes};

/// Wide enough that a test seldom fails by chance when the order of draws changes.
const SURE: &str = "--seed 1 --confidence 0.999 --budget 10min";

fn has(modules: &str) -> bool {
    available(&format!("Python with {modules}"), &format!("python3 -c 'import {modules}'"))
}

fn script(name: &str) -> String {
    repository(&format!("tests/python/{name}.py"))
}

fn replay(sandbox: &Sandbox) -> Value {
    sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).json()
}

#[test]
fn generators_ignore_their_seeds() {
    for (generator, module) in [("random", "sys"), ("Random", "sys"), ("legacy", "numpy"), ("new", "numpy")] {
        if has(module) {
            let sandbox = Sandbox::new();
            let call = sandbox.run(&script("seeded"), "F heads").options(SURE);
            let result = call.args(&["--stdout", "--", generator]).json();
            assert_covers(&result, 0.3);
            assert_eq!(warning_codes(&result), [""; 0], "{generator}");
        }
    }
}

#[test]
fn every_sampler_has_its_distribution() {
    if has("scipy") {
        let sandbox = Sandbox::new();
        sandbox.command("python3").args(&[&script("distributions")]).succeeds();
        let trace = sandbox.fcssc(&["trace", &script("distributions")]);
        trace.options("--stdout -n 1 --seed 1 --jobs 1 -o trace.jsonl").succeeds();
        assert!(sandbox.read("trace.jsonl").contains("\"fits\""), "{}", sandbox.read("trace.jsonl"));
    }
}

#[test]
fn a_rare_event_is_found_whatever_the_workers_and_checkpoints() {
    if has("sys") {
        let sandbox = Sandbox::new();
        let run = |options| {
            let call = sandbox.run(&script("walk"), "F height>=16").options(SURE);
            call.options("--rel-error 0.4").options(options).json()
        };
        let result = run("--jobs 2");
        assert_covers(&result, (4.0 / 3.0) / ((7.0f64 / 3.0).powi(16) - 1.0));
        assert_eq!(numbers(&result), numbers(&run("--jobs 1")));
        let first = &replay(&sandbox)["events"][0];
        assert_eq!((first["symbol"].as_str(), first["time"].as_f64()), (Some("step"), Some(0.5)));
        assert_eq!(first["vars"]["clock"].as_f64(), Some(0.5));
    }
}

#[test]
fn a_comparison_that_guards_a_failure_steers_toward_it() {
    // The normal tail beyond 4.5; and a streak of 9 from the start, or after one of 11 failures.
    for (kind, exact) in [("sum", 3.397673e-6), ("backlog", 0.2f64.powi(9) * (1.0 + 11.0 * 0.8))] {
        if has("sys") {
            let sandbox = Sandbox::new();
            let call = sandbox.run(&script("asserted"), "F crash").options(SURE);
            let result = call.options("--rel-error 0.4 --").options(kind).json();
            assert_eq!(result["status"], "converged", "{result:#}");
            assert_covers(&result, exact);
        }
    }
}

#[test]
fn threads_sleep_in_virtual_time_and_their_exceptions_are_crashes() {
    if has("sys") {
        let sandbox = Sandbox::new();
        assert_covers(&sandbox.run(&script("threads"), "F crash").options(SURE).json(), 1.0 / E);
        let traceback = replay(&sandbox)["post_mortem"].to_string();
        assert!(traceback.contains("line 15, in work") && traceback.contains("TimeoutError: too slow"));
    }
}

#[test]
fn asyncio_keeps_exact_virtual_time() {
    if has("sys") {
        let result = Sandbox::new()
            .run(&script("tasks"), "F[0.3s,0.3s] gave_up")
            .options(SURE)
            .options("--rel-error 0.4")
            .json();
        assert_covers(&result, E.powi(-3));
    }
}

#[test]
fn time_follows_simpy() {
    if has("simpy") {
        let (sandbox, clinic) = (Sandbox::new(), repository("examples-python/clinic.py"));
        let result = sandbox.run(&clinic, "F<=1s count(arrival)>=3").options(SURE).json();
        assert_covers(&result, 1.0 - 2.0 / E);
        assert_eq!(warning_codes(&result), [""; 0]);
    }
}

#[test]
fn a_script_that_cannot_start_is_an_error() {
    if has("sys") {
        let sandbox = Sandbox::new();
        for (source, expected) in [
            ("import no_such_module", "model.py:1: ModuleNotFoundError"),
            ("\nif", "model.py:2: SyntaxError"),
            ("import fcssc\nfcssc.emit('a', x='text')", "model.py:2: fcssc.emit takes"),
        ] {
            let error = sandbox.run(&sandbox.write("model.py", source), "F crash").error();
            assert!(error.contains(expected), "{error}");
        }
        let error = sandbox.run("model.py", "F crash").options("--python ./absent").error();
        assert!(error.contains("--python"), "{error}");
    }
}

#[test]
fn what_could_mislead_is_a_warning() {
    if has("sys") {
        let sandbox = Sandbox::new();
        for (source, code) in [
            ("import random\nif random.random() < 0.5: misspelt", "script-error"),
            ("import random\nfor _ in 1, 2: random.seed(1); assert random.random() < 0.5", "repeated-seed"),
        ] {
            let result = sandbox.run(&sandbox.write("model.py", source), "F crash").options(SURE).json();
            assert_eq!(warning_codes(&result), [code]);
        }
    }
}

#[test]
fn a_model_runs_alone_and_can_record_its_events() {
    if has("sys") {
        let sandbox = Sandbox::new();
        let model = sandbox.write("model.py", "import fcssc\nfcssc.snapshot()\nfcssc.emit('a', x=2)");
        let alone =
            || sandbox.command("python3").args(&["-B", &model]).env("PYTHONPATH", repository("python"));
        assert_eq!(alone().succeeds().stdout, "");
        alone().env("SMC_TRACE", "trace.jsonl").succeeds();
        assert_eq!(
            sandbox.fcssc(&["check", "trace.jsonl", "--prop", "F (a & x==2)"]).json()["estimate"],
            1.0
        );
    }
}

#[test]
fn the_package_asks_and_answers() {
    if has("pytest") {
        let sandbox = Sandbox::new();
        let pytest = sandbox.command("python3").options("-B -m pytest -q -p no:cacheprovider");
        let pytest = pytest.env("PYTHONPATH", repository("python")).env("FCSSC", FCSSC);
        pytest.args(&[&script("test_client")]).succeeds();
    }
}
