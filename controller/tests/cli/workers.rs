//! Workers: their number changes nothing, their death loses nothing, and none outlives fcssc.

use std::fs;
use std::str::FromStr;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::{Sandbox, built, coin, example, numbers, wait_until, warning_codes};

/// A field of `/proc/PROCESS/stat` that follows the name, by its number in proc(5).
fn stat<T: FromStr>(process: u32, field: usize) -> Option<T> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    stat.rsplit_once(") ")?.1.split(' ').nth(field - 3)?.parse().ok()
}

fn is_gone(process: u32) -> bool {
    stat(process, 3).is_none_or(|state: char| state == 'Z')
}

/// Whether it has computed for much longer than it takes to start.
fn is_at_work(process: u32) -> bool {
    stat(process, 14).is_some_and(|ticks: u64| ticks >= 10)
}

fn children(parent: u32) -> Vec<u32> {
    let all =
        fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    all.filter(|&process| stat(process, 4) == Some(parent)).collect()
}

fn descendants(parent: u32) -> Vec<u32> {
    children(parent).into_iter().flat_map(|child| [vec![child], descendants(child)].concat()).collect()
}

#[test]
fn one_seed_gives_the_same_numbers_for_all_jobs_and_checkpoints() {
    let sandbox = Sandbox::new();
    let result = |options: &str| {
        let call = sandbox.run(&example("incrementer"), "F value>=1").options("--seed 3 --rel-error 0.3");
        numbers(&call.options("--budget none --method ams --score distance").options(options).json())
    };
    let expected = result("--jobs 1 --checkpoint snapshot");
    for options in ["--jobs 5", "--jobs 2 --checkpoint fork", "--jobs 3 --checkpoint replay"] {
        assert_eq!(result(options), expected, "{options}");
    }
}

#[test]
fn learning_is_the_same_for_all_jobs() {
    let sandbox = Sandbox::new();
    let result =
        |jobs| sandbox.run(&example("tandem"), "F q2>=8").args(&["--seed", "3", "--jobs", jobs]).json();
    assert_eq!(numbers(&result("1")), numbers(&result("3")));
}

#[test]
fn a_killed_workers_batch_is_run_again() {
    let sandbox = Sandbox::new();
    let call = || {
        sandbox.run(&coin(), "F heads").options("--seed 1 --jobs 2 --rel-error 0.003 --budget none --json")
    };
    let running = call().spawn();
    sandbox.wait_for_samples("fcssc-out/state.json");
    let workers = children(running.id());
    assert_eq!(workers.len(), 2);
    workers.iter().for_each(|&worker| kill(Pid::from_raw(worker as i32), Signal::SIGKILL).unwrap());
    assert_eq!(numbers(&running.finish().exits(0).json()), numbers(&call().succeeds().json()));
}

#[test]
fn a_batch_that_keeps_losing_its_worker_goes_to_fork_or_is_explained() {
    let (sandbox, program) = (Sandbox::new(), built("tests/command/endless.c", &[]));
    let bereaved = |checkpoint| {
        let call =
            sandbox.run(&program, "F never").options("--max-events 1e12 --budget none --jobs 1 --json");
        let running = call.args(&["--checkpoint", checkpoint]).spawn();
        let mut killed = Vec::new();
        wait_until("three workers have died at work", || {
            for worker in children(running.id()) {
                if !killed.contains(&worker) && is_at_work(worker) {
                    kill(Pid::from_raw(worker as i32), Signal::SIGKILL).unwrap();
                    killed.push(worker);
                }
            }
            killed.len() == 3
        });
        running
    };
    let error = bereaved("snapshot").finish().exits(2).stderr;
    assert!(error.contains("SIGKILL") && error.contains("--checkpoint fork"), "{error}");

    let running = bereaved("auto");
    wait_until("there is a clone", || descendants(running.id()).len() > 1);
    running.signal(Signal::SIGINT);
    assert!(warning_codes(&running.finish().json()).contains(&"worker-died"));
}

#[test]
fn the_budget_and_ctrl_c_end_a_run_that_never_does() {
    let (sandbox, program) = (Sandbox::new(), built("tests/command/endless.c", &[]));
    let call = |budget| {
        sandbox.run(&program, "F never").options("--max-events 1e12 --json --budget").args(&[budget])
    };
    assert_eq!(call("200ms").finish().exits(3).json()["runs"], 0);
    let running = call("none").spawn();
    wait_until("a worker starts", || !children(running.id()).is_empty());
    running.signal(Signal::SIGINT);
    assert_eq!(running.finish().exits(130).json()["status"], "interrupted");
}

#[test]
fn no_worker_or_clone_outlives_fcssc() {
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        let sandbox = Sandbox::new();
        let call = sandbox.run(&built("tests/command/endless.c", &[]), "F never");
        let running = call.options("--max-events 1e12 --budget none --jobs 2 --checkpoint fork").spawn();
        let mut family = Vec::new();
        wait_until("there is a clone", || {
            family = descendants(running.id());
            family.len() > 2
        });
        running.signal(signal);
        running.finish();
        wait_until("all have ended", || family.iter().copied().all(is_gone));
    }
}
