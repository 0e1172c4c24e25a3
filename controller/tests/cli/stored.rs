//! The files of every release still open. `tests/stored/record` made them.

use std::fs;

use crate::support::{Sandbox, example, numbers, repository};

/// A copy of the files of each release.
fn releases() -> Vec<Sandbox> {
    let entries = fs::read_dir(repository("tests/stored")).unwrap().map(|entry| entry.unwrap().path());
    let copy = |folder: std::path::PathBuf| {
        let sandbox = Sandbox::new();
        sandbox.command("cp").args(&["-R", &format!("{}/.", folder.display()), "."]).succeeds();
        sandbox
    };
    let releases: Vec<Sandbox> = entries.filter(|path| path.is_dir()).map(copy).collect();
    assert!(!releases.is_empty(), "no release is recorded; run tests/stored/record");
    releases
}

#[test]
fn old_shards_merge_to_the_same_result_in_their_old_folder() {
    for old in releases() {
        let before = old.read_json("merged/result.json");
        let now = old.fcssc(&["merge", "shard-0", "shard-1", "--out", "merged"]).json();
        assert_eq!(numbers(&now), numbers(&before));
        assert!(before.as_object().unwrap().keys().all(|field| now.get(field).is_some()), "{now:#}");
    }
}

#[test]
fn old_states_resume() {
    for old in releases() {
        // Another compiler gives another binary, so the state is made to name ours.
        let (program, property) = (example("tandem"), "F q2>=8");
        old.run(&program, "F arrival").options("--out new").succeeds();
        let mut state = old.read_json("shard-0/state.json");
        state["request"]["program"]["sha256"] =
            old.read_json("new/state.json")["request"]["program"]["sha256"].take();
        old.write("shard-0/state.json", state.to_string());
        let resumed = old.run(&program, property).options("--resume --rel-error 0.1 --out shard-0").json();
        assert_eq!([&resumed["status"], &resumed["method"]], ["converged", "split"]);
    }
}

#[test]
fn old_witnesses_replay() {
    for old in releases() {
        let replay =
            old.fcssc(&["replay", "merged/witness.json", "--allow-changed", "--program", &example("tandem")]);
        assert_eq!(replay.json()["satisfied"], true);
    }
}

#[test]
fn old_traces_and_models_are_read() {
    for old in releases() {
        let checked = old.fcssc(&["check", "traces.jsonl", "--prop", "F exit"]).json();
        assert_eq!((&checked["runs"], &checked["estimate"]), (&20.into(), &1.0.into()));
        old.run(&example("tandem"), "F arrival").options("--model model.json").succeeds();
        assert_eq!(old.read_json("fcssc-out/model.json")["format"], old.read_json("model.json")["format"]);
    }
}
