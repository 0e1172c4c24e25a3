//! No verdict without evidence.

use serde_json::Value;

use crate::support::{Call, Sandbox, assert_covers, built, coin, warning_codes};

/// `tests/command/evidence.c`, acting as `role`.
fn acting(sandbox: &Sandbox, role: &str, property: &str, options: &str) -> Call {
    let program = built("tests/command/evidence.c", &[]);
    sandbox.run(&program, property).options("--seed 1").options(options).args(&["--", role])
}

fn first_line(text: &str) -> &str {
    text.lines().next().unwrap_or_default()
}

#[test]
fn a_misspelt_name_is_in_the_first_line_and_fails_a_strict_gate() {
    let sandbox = Sandbox::new();
    let gate =
        |property: &str, options: &str| sandbox.run(&coin(), property).options("--seed 1").options(options);
    let lax = gate("P<=0.01 [ F haeds ]", "").succeeds().stdout;
    assert!(first_line(&lax).ends_with("true   (but no run showed the symbol `haeds`)"), "{lax}");
    assert!(
        gate("P<=0.01 [ F haeds ]", "--strict").finish().exits(3).stderr.contains("because of unknown-name")
    );
    gate("P<=0.01 [ F haeds ]", "--strict --allow unknown-name").succeeds();
    gate("P<=0.5 [ F heads ]", "--strict").succeeds();
    gate("P<=0.1 [ F heads ]", "--strict").finish().exits(1);
}

#[test]
fn recorded_traces_have_the_same_gate() {
    let sandbox = Sandbox::new();
    let rows: Vec<_> = (0..50).map(|run| format!("{run},done\n")).collect();
    sandbox.write("log.csv", "run,symbol\n".to_owned() + &rows.concat());
    let check = |property| sandbox.fcssc(&["check", "log.csv", "--complete", "--strict", "--prop", property]);
    check("P>=0.5 [ F done ]").succeeds();
    assert!(first_line(&check("P<=0.5 [ F dome ]").finish().exits(3).stdout).contains("but no run showed"));
}

#[test]
fn a_program_that_dies_at_start_proves_nothing() {
    let sandbox = Sandbox::new();
    for options in ["--strict", "--strict --native"] {
        let stdout = acting(&sandbox, "unconfigured", "P<=0.1 [ F crash ]", options).finish().exits(3).stdout;
        assert!(first_line(&stdout).contains("every run exited with status 78 before any event"), "{stdout}");
    }
}

#[test]
fn logging_the_clock_is_no_chance_but_seeding_from_it_is() {
    let sandbox = Sandbox::new();
    for role in ["prints-date", "sets-date"] {
        let result = acting(&sandbox, role, "P<=0.01 [ F low ]", "--json").finish().exits(3).json();
        assert!(result["deterministic"].is_object() && result["interval"].is_null(), "{result:#}");
        assert_eq!(result["verdict"], Value::Null);
    }
    let seeded = acting(&sandbox, "seeds-from-date", "F low", "--confidence 0.999").json();
    assert_covers(&seeded, 1.0 - (255.0f64 / 256.0).powi(10));
}

#[test]
fn a_question_that_cannot_mean_what_it_seems_to_gets_a_warning() {
    let sandbox = Sandbox::new();
    for (property, options, expected) in [
        ("F<=1ms heads", "", &["frozen-clock"][..]),
        ("heads", "", &["first-event-only"]),
        ("F heads", "--score hieght", &["unknown-score-name"]),
        ("F<=5 heads", "", &[]),
    ] {
        let result = sandbox.run(&coin(), property).options("--seed 1").options(options).json();
        assert_eq!(warning_codes(&result), expected, "{property}");
    }
}

#[test]
fn without_a_sample_there_is_no_estimate() {
    let result = Sandbox::new().run(&coin(), "F heads").options("--budget 1us").json();
    assert_eq!((&result["runs"], &result["estimate"]), (&0.into(), &Value::Null));
}

#[test]
fn a_job_that_is_refused_leaves_the_earlier_files_as_they_were() {
    let sandbox = Sandbox::new();
    sandbox.run(&coin(), "F heads").succeeds();
    let files = || {
        let entries =
            std::fs::read_dir(sandbox.path("fcssc-out")).unwrap().map(|entry| entry.unwrap().path());
        let kept = entries.filter(|path| !path.ends_with("fcssc-files.jsonl"));
        kept.map(|path| (std::fs::read(&path).unwrap(), path)).collect::<std::collections::BTreeSet<_>>()
    };
    let before = files();
    acting(&sandbox, "refused", "F low", "").finish().exits(2);
    assert!(files() == before);
    assert_eq!(sandbox.run(&coin(), "F heads").options("--resume").json()["status"], "converged");
}
