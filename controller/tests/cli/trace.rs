//! `fcssc trace`.

use serde_json::{Value, json};

use crate::support::{Sandbox, example};

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_event_is_a_line_with_the_variables_set_so_far() {
    let sandbox = Sandbox::new();
    let source = r#"#include <smc_emit.h>
        int main(void) { smc_emit("a\"b"); smc_set("x", 0); smc_advance(0.25); smc_emit("eat"); return 3; }"#;
    sandbox.fcssc(&["trace", &sandbox.write("p.c", source)]).options("-n 2 -o t.jsonl --jobs 1").succeeds();
    let lines = lines(&sandbox.read("t.jsonl"));
    assert_eq!((lines.len(), &lines[0]), (7, &json!({"format": "fcssc-trace", "version": 1})));
    let expected = [
        json!({"run": 1, "time": 0.0, "thread": 0, "symbol": "a\"b"}),
        json!({"run": 1, "time": 0.25, "thread": 0, "symbol": "eat", "vars": {"x": 0}}),
        json!({"run": 1, "time": 0.25, "thread": 0, "symbol": "exit", "vars": {"exit_code": 3, "x": 0}, "last": true}),
    ];
    assert_eq!(lines[4..], expected);
}

#[test]
fn endless_runs_are_cut_and_jobs_change_nothing() {
    let sandbox = Sandbox::new();
    let trace = |jobs| {
        let call = sandbox.fcssc(&["trace", &example("channel"), "--jobs", jobs]);
        call.options("-n 70 --max-events 50 --seed 1 -o -").succeeds()
    };
    let (one, three) = (trace("1"), trace("3"));
    assert_eq!(one.stdout, three.stdout);
    assert_eq!(lines(&one.stdout).len(), 1 + 70 * 50);
    assert!(one.stderr.contains("70 of them were cut at --max-events 50"), "{}", one.stderr);
}

#[test]
fn a_file_that_cannot_be_written_is_an_error() {
    let sandbox = Sandbox::new();
    for output in ["missing/t.jsonl", "/dev/full"] {
        let error = sandbox.fcssc(&["trace", &example("tandem"), "-o", output]).error();
        assert!(error.contains(&format!("cannot write {output}")), "{error}");
    }
}
