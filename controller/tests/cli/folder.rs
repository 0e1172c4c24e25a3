//! The folder of `--out`: one job at a time, and only our own files are touched.

use nix::sys::signal::Signal;

use crate::support::{Call, Sandbox, coin};

const ENDLESS: &str = "--seed 1 --rel-error 1e-6 --budget none";

fn toss(sandbox: &Sandbox, property: &str) -> Call {
    sandbox.run(&coin(), property).options("--method mc")
}

#[test]
fn a_new_job_replaces_our_files_and_no_others() {
    let sandbox = Sandbox::new();
    toss(&sandbox, "F heads").succeeds();
    sandbox.write("fcssc-out/notes.txt", "mine");
    sandbox.write("fcssc-out/model.json", "mine too");
    let stderr = toss(&sandbox, "F edge").options("--abs-error 0.01").finish().stderr;
    assert!(stderr.contains("replacing the earlier results in fcssc-out (F heads on "), "{stderr}");
    assert_eq!(sandbox.read_json("fcssc-out/result.json")["property"], "F edge");
    assert!(!sandbox.path("fcssc-out/witness.json").exists());
    assert_eq!(sandbox.read("fcssc-out/notes.txt") + &sandbox.read("fcssc-out/model.json"), "minemine too");
}

#[test]
fn someone_elses_file_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("out/result.json", "{}");
    assert!(toss(&sandbox, "F heads").options("--out out").error().contains("out/result.json is in the way"));
    assert_eq!(sandbox.read("out/result.json"), "{}");
    assert!(toss(&sandbox, "F heads").options("--out out/result.json").error().contains("--out"));
}

#[test]
fn a_list_of_files_cannot_reach_outside_its_folder() {
    let sandbox = Sandbox::new();
    toss(&sandbox, "F heads").succeeds();
    let outside = sandbox.write("precious", "mine");
    let list = sandbox.read("fcssc-out/fcssc-files.jsonl");
    sandbox.write("fcssc-out/fcssc-files.jsonl", format!("{list}\"../precious\"\n{outside:?}\n\"torn"));
    toss(&sandbox, "F heads").succeeds();
    assert_eq!(sandbox.read("precious"), "mine");
}

#[test]
fn a_busy_folder_is_left_alone_and_an_unfinished_job_is_kept() {
    let sandbox = Sandbox::new();
    let running = toss(&sandbox, "F heads").options(ENDLESS).options("--jobs 1").spawn();
    sandbox.wait_for_samples("fcssc-out/state.json");
    for options in ["--out fcssc-out", "--resume"] {
        assert!(
            toss(&sandbox, "F heads").options(options).error().contains("another fcssc is using fcssc-out")
        );
    }
    assert_eq!(toss(&sandbox, "F tails").json()["witness"], "fcssc-out-2/witness.json");
    running.signal(Signal::SIGKILL);
    running.finish();

    let stderr = toss(&sandbox, "F tails").succeeds().stderr;
    assert!(stderr.contains("--resume --out fcssc-out/unfinished-1"), "{stderr}");
    let resumed =
        toss(&sandbox, "F heads").options("--resume --out fcssc-out/unfinished-1 --rel-error 0.1").json();
    assert_eq!((&resumed["status"], &resumed["seed"]), (&"converged".into(), &1.into()));
}
