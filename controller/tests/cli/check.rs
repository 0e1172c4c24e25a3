//! `fcssc check` on recorded traces.

use std::fs::File;

use serde_json::{Value, json};

use crate::support::{FCSSC, Sandbox, assert_covers, available, example, warning_codes};

/// Ten interleaved runs: eight are done within two seconds, one is late, and one is cut short.
fn table() -> String {
    let starts = (0..10).map(|run| format!("{run},0,start,1\n"));
    let ends = (0..9).map(|run| format!("{run},{},done,{run}\n", if run < 8 { 2.0 } else { 2.5 }));
    ["run,time,symbol,x\n".to_owned()].into_iter().chain(starts).chain(ends).collect()
}

fn check(content: impl AsRef<[u8]>, property: &str, options: &str) -> (Value, i32) {
    let sandbox = Sandbox::new();
    sandbox.write("log.csv", content);
    let finished =
        sandbox.fcssc(&["check", "log.csv", "--json", "--prop", property]).options(options).finish();
    (finished.json(), finished.code.unwrap())
}

#[test]
fn verdicts_come_with_p_values_and_exit_statuses() {
    for (property, verdict, ways, status) in [
        ("P>=0.5 [ F<=2s done ]", json!(true), Some(56.0), 0),
        ("P<0.5 [ F<=2s done ]", json!(false), Some(56.0), 1),
        ("P>=0.85 [ F<=2s done ]", Value::Null, None, 3),
        ("P>=0.5 [ F<=2s done ] & P>=0.5 [ start ]", json!(true), Some(56.0), 0),
        ("P>=0.5 [ F<=2s done ] | P>=0.5 [ start ]", json!(true), Some(1.0), 0),
    ] {
        let (result, found) = check(table(), property, "");
        let found_ways = result["p_value"].as_f64().map(|p_value| (p_value * 1024e6).round() / 1e6);
        assert_eq!((&result["verdict"], found_ways, found), (&verdict, ways, status), "{property}");
    }
    assert_eq!(check(table(), "P>=0.5 [ F<=2s done ]", "--alpha 0.05").1, 3);
}

#[test]
fn short_traces_count_neither_way_unless_declared_complete() {
    let (result, status) = check(table(), "F<=2s done", "");
    assert_eq!((&result["counts"], status), (&json!({"hits": 8, "misses": 1, "undecided": 1}), 0));
    assert_eq!(
        [&result["runs"], &result["events"], &result["undecided"]],
        [&json!(10), &json!(19), &json!(0.1)]
    );
    assert!((result["interval"][1].as_f64().unwrap() - 0.975f64.powf(0.1)).abs() < 1e-12);
    assert_eq!(check(table(), "mean(x)>=3", "").1, 3);
    assert_eq!(
        check(table(), "mean(x)>=3", "--complete").0["counts"],
        json!({"hits": 4, "misses": 6, "undecided": 0})
    );
}

#[test]
fn traces_that_fcssc_recorded_give_the_exact_answer_also_through_a_pipe() {
    let sandbox = Sandbox::new();
    let trace = sandbox.fcssc(&["trace", &example("channel")]);
    trace.options("-n 200 --max-events 1005 --seed 1 -o traces.jsonl").succeeds();
    let check = sandbox.fcssc(&["check", "-", "--prop", "F<=1000 G<=5 lost", "--confidence", "0.999"]);
    let result = check.stdin(File::open(sandbox.path("traces.jsonl")).unwrap()).json();
    assert_covers(&result, 0.312_713);
    assert_eq!((&result["runs"], &result["undecided"]), (&json!(200), &json!(0.0)));
}

#[test]
fn doubts_about_names_and_clocks_are_spoken() {
    let (misspelt, _) = check(table(), "F<=1 stat", "");
    assert!(misspelt["warnings"][0]["message"].as_str().unwrap().contains("`start`"));

    let rows: String = (0..9).map(|run| format!("{run},{run}00.1,start\n{run},{run}00.4,done\n")).collect();
    let log = format!("job,clock,what\n{rows}");
    let columns = "--run-column job --time-column clock --symbol-column what";
    assert_eq!(warning_codes(&check(&log, "F<=0.3s done", columns).0), ["shared-clock"]);
    assert_eq!(check(&log, "F<=0.3s done", &format!("{columns} --relative-time")).0["estimate"], 1.0);
}

#[test]
fn a_code_page_is_never_guessed_where_the_answer_hangs_on_it() {
    let log = encoding_rs::WINDOWS_1251.encode("run,symbol\n1,сбой\n").0;
    assert_eq!(check(&log, "F сбой", "--encoding windows-1251").0["estimate"], 1.0);
    let sandbox = Sandbox::new();
    let error = sandbox.fcssc(&["check", &sandbox.write("log.csv", log), "--prop", "F сбой"]).error();
    assert!(error.contains("log.csv, line 2") && error.contains("--encoding"), "{error}");
}

#[test]
fn what_cannot_be_checked_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("log.txt", "a b\n");
    for (file, property, cause) in [
        ("missing.csv", "F a", "cannot read missing.csv"),
        (".", "F a", "Is a directory"),
        ("log.txt", "F<=2s a", "log.txt, line 1: this event has no time"),
    ] {
        let error = sandbox.fcssc(&["check", file, "--prop", property]).error();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn memory_stays_flat_at_ten_times_the_size() {
    if !available("Python", "python3 -c ''") {
        return;
    }
    const PEAK: &str = "import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)";
    let sandbox = Sandbox::new();
    let [small, large] = [20_000, 200_000].map(|runs| {
        let rows: String = (0..runs).map(|run| format!("{run},a\n{run},b\n")).collect();
        let log = sandbox.write("log.csv", format!("run,symbol\n{rows}"));
        let peak =
            sandbox.command("python3").args(&["-c", PEAK, FCSSC, "check", &log, "--prop", "F b"]).succeeds();
        peak.stdout.trim().parse::<f64>().unwrap()
    });
    assert!(large < 1.2 * small, "{small} KB, then {large} KB");
}

#[test]
fn a_nested_test_is_decided_by_the_other_visits_to_its_state() {
    // Of 1000 runs, 300 work at load 1 and 700 at load 0; nine in ten of the former fail, and one in ten of the rest.
    let mut log = String::from("run,event,load\n");
    for run in 0..1000 {
        let load = u8::from(run < 300);
        let end = if (run % 10 == 0) == (load == 0) { "fail" } else { "ok" };
        log += &format!("{run},start,0\n{run},work,{load}\n{run},{end},{load}\n");
    }
    let sandbox = Sandbox::new();
    sandbox.write("log.csv", log);
    let check = |property| sandbox.fcssc(&["check", "log.csv", "--complete", "--prop", property]);
    let risky = "F (work & P>0.5 [ X fail ])";
    let found = check(risky).options("--state load").json();
    assert_eq!((&found["estimate"], &found["undecided"]), (&0.3.into(), &0.0.into()));
    assert_eq!(found["warnings"][0]["code"], "markov-states");
    // Without the load, all work is one state, which fails 34 times in 100.
    assert_eq!(check(risky).json()["estimate"], 0.0);
    let close = check("F (work & P>0.35 [ X fail ])").options("--json").finish().exits(3).json();
    assert_eq!(close["undecided"], 1.0);
    let deep = check("P>0.2 [ X P>0.5 [ X P>0.5 [ fail ] ] ]").options("--state load").json();
    assert_eq!((&deep["verdict"], &deep["estimate"]), (&true.into(), &0.3.into()));
    assert!(check(risky).options("--state lod").error().contains("lod"));
    assert!(check("F fail").options("--state load").error().contains("nested"));
}
