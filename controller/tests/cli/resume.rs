//! `--resume`: a job that was cut short ends with the numbers of an unbroken one.

use nix::sys::signal::Signal;

use crate::support::{Call, FCSSC, Sandbox, built, coin, example, numbers, relative_error, wait_until};

const STATE: &str = "fcssc-out/state.json";

fn tandem(sandbox: &Sandbox) -> Call {
    sandbox.run(&example("tandem"), "F q2>=8").options("--budget none --json")
}

#[test]
fn signals_change_no_number() {
    let sandbox = Sandbox::new();
    let learning = tandem(&sandbox).options("--seed 5 --rel-error 1e-6").spawn();
    wait_until("the job begins", || sandbox.path(STATE).exists());
    learning.signal(Signal::SIGTERM);
    assert_eq!(learning.finish().exits(130).json()["status"], "interrupted");

    let sampling = tandem(&sandbox).options("--resume --jobs 1").spawn();
    sandbox.wait_for_samples(STATE);
    sampling.signal(Signal::SIGKILL);
    assert_eq!(sampling.finish().code, None);

    // However far the job got, this lies well beyond.
    let so_far = tandem(&sandbox).options("--resume --rel-error 0.5").succeeds().json();
    let goal = format!("--seed 5 --rel-error {}", relative_error(&so_far) / 2.0);
    let resumed = tandem(&sandbox).options(&goal).options("--resume").succeeds().json();
    assert_eq!(numbers(&resumed), numbers(&tandem(&sandbox).options(&goal).succeeds().json()));
}

#[test]
fn attempts_that_are_each_too_short_for_learning_add_up_to_the_unbroken_job() {
    let sandbox = Sandbox::new();
    let walk = |options: &str| {
        let call = sandbox.run(&built("tests/command/slow.c", &[]), "F height>=16");
        call.options("--seed 1 --rel-error 0.3").options(options).args(&["--", "100"]).json()
    };
    let unbroken = walk("--budget none --out unbroken");
    // The checks must not be cut short, so the first attempt has no budget.
    let call = sandbox.run(&built("tests/command/slow.c", &[]), "F height>=16");
    let first = call.options("--seed 1 --rel-error 0.3 --budget none -- 100").spawn();
    wait_until("the checks are done", || {
        sandbox.path(STATE).exists() && sandbox.read_json(STATE)["findings"].is_object()
    });
    first.signal(Signal::SIGTERM);
    first.finish();

    let budget = format!("--resume --budget {}", unbroken["seconds"].as_f64().unwrap() / 8.0);
    let resumed = (0..200).map(|_| walk(&budget)).find(|result| result["status"] == "converged");
    assert_eq!(numbers(&resumed.expect("the attempts make progress")), numbers(&unbroken));
    assert!(!sandbox.path("fcssc-out/fcssc-journal.bin").exists());
}

#[test]
fn a_resumed_job_gets_further_however_short_its_budget() {
    let sandbox = Sandbox::new();
    let toss = |options: &str| {
        sandbox.run(&coin(), "F heads").options("--method mc --checkpoint fork").options(options).json()
    };
    let mut runs = toss("--seed 1 --rel-error 0.3")["runs"].as_u64();
    for _ in 0..2 {
        let before =
            std::mem::replace(&mut runs, toss("--resume --rel-error 0.001 --budget 1us")["runs"].as_u64());
        assert!(runs > before, "{runs:?}");
    }
}

#[test]
fn a_finished_result_is_repeated_or_tightened() {
    let sandbox = Sandbox::new();
    let loose = tandem(&sandbox).options("--seed 2").succeeds().json();
    assert_eq!(numbers(&tandem(&sandbox).options("--resume").succeeds().json()), numbers(&loose));
    let tight = tandem(&sandbox).options("--resume --rel-error 0.05").succeeds().json();
    assert!(relative_error(&tight) <= 0.05, "{tight:#}");
    assert!(tight["runs"].as_u64() > loose["runs"].as_u64());
}

#[test]
fn a_full_disk_loses_neither_the_answer_nor_the_state() {
    let sandbox = Sandbox::new();
    let toss =
        |call: Call| call.args(&["run", &coin(), "--prop", "F heads"]).options("--seed 1 --method mc --json");
    toss(sandbox.fcssc(&[])).succeeds();
    let before = sandbox.read(STATE);

    let without_room = sandbox.command("sh").args(&["-c", "ulimit -f 0 && exec \"$@\"", "sh", FCSSC]);
    let error = toss(without_room).options("--resume --rel-error 0.02").error();
    assert!(error.contains("cannot write"), "{error}");
    assert_eq!(sandbox.read(STATE), before);

    let resumed = toss(sandbox.fcssc(&[])).options("--resume --rel-error 0.02").succeeds().json();
    let unbroken = toss(sandbox.fcssc(&[])).options("--rel-error 0.02").succeeds().json();
    assert_eq!(numbers(&resumed), numbers(&unbroken));
}

#[test]
fn another_job_is_not_resumed() {
    let sandbox = Sandbox::new();
    let first = sandbox.run(&coin(), "F heads").options("--seed 1 --resume").succeeds();
    assert!(first.stderr.contains("the job starts anew"), "{first:?}");
    let before = sandbox.read(STATE);
    for (program, property, options, named) in [
        (example("tandem"), "F heads", "", "a different program"),
        (coin(), "F tails", "", "a different property"),
        (coin(), "F heads", "-- 0.5", "arguments"),
        (coin(), "F heads", "--seed 2", "a different seed"),
        (coin(), "F heads", "--max-events 5", "a different --max-events"),
        (coin(), "F heads", "--shard 0/2", "--shard"),
    ] {
        let error = sandbox.run(&program, property).options("--resume").options(options).error();
        assert!(error.contains(named), "{error}");
    }
    assert_eq!(sandbox.read(STATE), before);
    sandbox.run(&coin(), "P=? [ F  heads ]").options("--resume --method auto --checkpoint replay").succeeds();

    for (state, advice) in [
        (before.replacen("\"version\": 2", "\"version\": 99", 1), "upgrade"),
        (before[..200].into(), "damaged"),
    ] {
        sandbox.write(STATE, state);
        assert!(sandbox.run(&coin(), "F heads").options("--resume").error().contains(advice));
    }
}
