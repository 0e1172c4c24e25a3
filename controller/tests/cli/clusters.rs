//! Shards, `fcssc merge` and `--slurm`. `scripts/test-slurm` runs the ignored tests on a real Slurm.

use nix::sys::signal::Signal;

use crate::support::{
    Call, Sandbox, assert_covers, coin, example, numbers, relative_error, repository, wait_until,
    warning_codes,
};

const TANDEM: f64 = 5.602364e-6;

fn tandem(sandbox: &Sandbox) -> Call {
    sandbox.run(&example("tandem"), "F q2>=8").options("--confidence 0.999 --budget none --json")
}

#[test]
fn shards_together_meet_the_precision() {
    let sandbox = Sandbox::new();
    let shard =
        |index| tandem(&sandbox).options(&format!("--rel-error 0.05 --shard {index}/3 --out {index}"));
    let parts = [0, 1, 2].map(|index| shard(index).succeeds().json());
    assert!(
        parts.iter().all(|part| relative_error(part) > 0.05) && parts[0]["estimate"] != parts[1]["estimate"]
    );

    let whole = sandbox.fcssc(&["merge", "2", "0", "1", "--json"]).succeeds().json();
    assert_covers(&whole, TANDEM);
    assert!(relative_error(&whole) <= 0.05, "{whole:#}");
    assert_eq!(whole["runs"].as_u64(), parts.iter().map(|part| part["runs"].as_u64()).sum());
    assert_eq!(numbers(&sandbox.fcssc(&["merge", "0", "1", "2"]).json()), numbers(&whole));
    assert_eq!(sandbox.fcssc(&["replay", whole["witness"].as_str().unwrap()]).json()["satisfied"], true);

    let partial = sandbox.fcssc(&["merge", "0", "--json"]).finish().exits(3).json();
    assert!(warning_codes(&partial).contains(&"missing-shards"), "{partial:#}");
}

#[test]
fn merge_refuses_what_does_not_belong_together() {
    let sandbox = Sandbox::new();
    sandbox.run(&coin(), "F heads").options("--shard 0/2 --out a").succeeds();
    for (program, property, options, named) in [
        (coin(), "F heads", "--shard 0/2", "duplicates"),
        (coin(), "F tails", "--shard 1/2", "a different property"),
        (example("tandem"), "F arrival", "--shard 1/2", "a different program"),
        (coin(), "F heads", "--shard 1/2 -- 0.5", "arguments"),
        (coin(), "F heads", "--shard 1/2 --seed 9", "a different seed"),
        (coin(), "F heads", "--shard 1/2 --max-events 9", "a different --max-events"),
        (coin(), "F heads", "--shard 1/3", "cut differently"),
        (coin(), "F heads", "", "not a shard"),
    ] {
        sandbox.run(&program, property).options("--out b").options(options).succeeds();
        let error = sandbox.fcssc(&["merge", "a", "b"]).error();
        assert!(error.contains(named), "{options}: {error}");
    }
    assert!(sandbox.fcssc(&["merge", "a", "nowhere"]).error().contains("cannot read nowhere"));
    assert!(sandbox.fcssc(&["merge", "a", "--out", "a"]).error().contains("holds one of the shards"));
}

#[test]
fn without_slurm_the_error_comes_before_any_work() {
    let sandbox = Sandbox::new();
    let error = tandem(&sandbox).options("--slurm 2").env("PATH", "/nonexistent").error();
    assert!(error.contains("--slurm needs Slurm's commands"), "{error}");
    assert!(!sandbox.path("fcssc-out").exists());
}

#[test]
fn each_task_is_submitted_once_to_a_far_cluster_with_small_arrays_and_a_lost_answer() {
    let sandbox = Sandbox::new();
    let calls = sandbox.write("slurm/calls", "");
    for command in ["sbatch", "squeue", "scancel", "scontrol"] {
        std::os::unix::fs::symlink(repository("tests/command/slurm.sh"), calls.replace("calls", command))
            .unwrap();
    }
    let path = format!("{}:{}", sandbox.path("slurm").display(), std::env::var("PATH").unwrap());
    let call = sandbox.run(&coin(), "F heads").options("--seed 1 --confidence 0.999 --json --slurm 3");
    let call = call.options("--sbatch=--clusters=far").env("PATH", path).env("SCANCEL_STATE", "PENDING");
    let result = call.succeeds().json();
    assert_covers(&result, 0.3);
    assert_eq!(warning_codes(&result), [""; 0]);
    assert_eq!(sandbox.read("slurm/calls").matches("sbatch ").count(), 2);
    let name = sandbox.read_json("fcssc-out/state.json")["slurm"]["name"].as_str().unwrap().to_owned();
    assert!(sandbox.path(&format!("slurm/far-{name}.cancelled")).exists());
}

/// Waits until the first task of the job in `out` has samples, and returns the Slurm job's name.
fn wait_for_tasks(sandbox: &Sandbox, out: &str) -> String {
    let state = format!("{out}/state.json");
    wait_until("the job is laid out", || {
        sandbox.path(&state).exists() && sandbox.read_json(&state)["slurm"].is_object()
    });
    let name = sandbox.read_json(&state)["slurm"]["name"].as_str().unwrap().to_owned();
    let task = format!("{out}/{name}/0.json");
    wait_until("a task starts", || sandbox.path(&format!("{out}/{name}/0.log")).exists());
    let seconds = || sandbox.read_json(&task)["seconds"].as_f64().unwrap();
    let started = seconds();
    wait_until("it saves", || seconds() > started + 0.2);
    name
}

fn queued(sandbox: &Sandbox, name: &str) -> String {
    sandbox
        .command("squeue")
        .args(&["--noheader", "--array", "--format=%i", "--name", name])
        .succeeds()
        .stdout
}

#[test]
#[ignore = "needs a Slurm cluster; run scripts/test-slurm"]
fn slurm_resubmits_a_killed_task_and_the_numbers_do_not_show_it() {
    let (sandbox, out) = (Sandbox::new(), "it's 100%a job");
    let call = |out| {
        let call = sandbox.run(&coin(), "F heads").options("--seed 1 --confidence 0.999 --rel-error 0.002");
        call.options("--budget none --json --slurm 3 --out").args(&[out])
    };
    let running = call(out).spawn();
    let tasks = queued(&sandbox, &wait_for_tasks(&sandbox, out));
    let first = tasks.lines().find(|task| task.ends_with("_0")).expect("task 0 is running");
    sandbox.command("scancel").args(&["--signal=KILL", "--full", first]).succeeds();

    let finished = running.finish().exits(0);
    assert!(finished.stderr.contains("resubmitted 1 task"), "{finished:?}");
    assert_covers(&finished.json(), 0.3);
    assert_eq!(numbers(&finished.json()), numbers(&call("unbroken").succeeds().json()));
}

#[test]
#[ignore = "needs a Slurm cluster; run scripts/test-slurm"]
fn slurm_tasks_are_cancelled_by_ctrl_c_and_resumed_later() {
    let sandbox = Sandbox::new();
    let bystander = ["--job-name=bystander", "--hold", "--output=/dev/null", "--wrap=true"];
    sandbox.command("sbatch").args(&bystander).succeeds();
    let running = tandem(&sandbox).options("--seed 1 --rel-error 1e-6 --slurm 6").spawn();
    let name = wait_for_tasks(&sandbox, "fcssc-out");
    running.signal(Signal::SIGINT);
    let so_far = running.finish().exits(130).json();
    assert!(so_far["runs"].as_u64() > Some(0), "{so_far:#}");
    wait_until("the tasks are gone", || queued(&sandbox, &name).is_empty());
    assert_eq!(queued(&sandbox, "bystander").lines().count(), 1);

    assert!(tandem(&sandbox).options("--resume").error().contains("--slurm 6"));
    let resumed = tandem(&sandbox).options("--resume --rel-error 0.05 --slurm 6").succeeds().json();
    assert_covers(&resumed, TANDEM);
    assert!(resumed["runs"].as_u64() > so_far["runs"].as_u64());
}

#[test]
#[ignore = "needs a Slurm cluster; run scripts/test-slurm"]
fn slurm_refusals_are_passed_on() {
    let sandbox = Sandbox::new();
    let error = sandbox.run(&coin(), "F heads").options("--slurm 2 --sbatch=--partition=missing").error();
    assert!(error.contains("sbatch failed") && error.contains("partition"), "{error}");
}
