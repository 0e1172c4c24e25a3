//! `fcssc run`: its options, its output and its exit statuses.
//!
//! Intervals that must cover are asked for at 99.9%.

use crate::support::{Sandbox, assert_covers, coin, example, numbers, repository, warning_codes};

#[test]
fn a_source_file_is_answered_in_words() {
    let sandbox = Sandbox::new();
    let source = repository("examples-c/incrementer.c");
    let text = sandbox.run(&source, "F value>=3").options("--seed 7 --method mc").succeeds().stdout;
    let lines: Vec<&str> = text.lines().collect();
    assert!(
        lines[0].starts_with("P(F value>=3) = 0.001") && lines[0].contains("95% interval [0.00"),
        "{text}"
    );
    assert!(lines[0].contains("about 1 run in ") && lines[1].starts_with("  plain Monte Carlo, "), "{text}");
    let rest = [
        "  virtual time, uniformly random scheduler, seed 7",
        "  witness: fcssc replay fcssc-out/witness.json",
    ];
    assert_eq!(lines[2..], rest);
}

#[test]
fn json_has_the_documented_fields_and_equals_the_stored_result() {
    let sandbox = Sandbox::new();
    let result =
        sandbox.run(&coin(), "F heads").options("--seed 1 --confidence 0.999 --rel-error 0.05").json();
    assert_eq!(result, sandbox.read_json("fcssc-out/result.json"));
    assert_covers(&result, 0.3);
    assert_eq!(
        [&result["status"], &result["method"], &result["format"]],
        ["converged", "mc", "fcssc-result"]
    );
    assert_eq!((&result["confidence"], &result["undecided"]), (&0.999.into(), &0.0.into()));
    assert!(result["verdict"].is_null() && warning_codes(&result).is_empty(), "{result:#}");
    assert!(result["events"].as_u64() >= result["runs"].as_u64() && result["seconds"].as_f64() > Some(0.0));
    assert!(sandbox.path(result["witness"].as_str().unwrap()).is_file());
    let manual = std::fs::read_to_string(repository("docs/files.md")).unwrap();
    for field in result.as_object().unwrap().keys() {
        assert!(manual.contains(&format!("`{field}`")), "docs/files.md does not describe {field}");
    }
}

#[test]
fn the_default_seed_is_random_and_repeats_the_result() {
    let sandbox = Sandbox::new();
    let [first, second] = [(); 2].map(|()| sandbox.run(&coin(), "F heads").json());
    assert_ne!(first["seed"], second["seed"]);
    let again = sandbox.run(&coin(), "F heads").args(&["--seed", &first["seed"].to_string()]).json();
    assert_eq!(numbers(&again), numbers(&first));
}

#[test]
fn the_exit_status_follows_the_verdict() {
    let sandbox = Sandbox::new();
    for (property, status, verdict) in [("P>=0.1 [ F heads ]", 0, "true"), ("P>=0.6 [ F heads ]", 1, "false")]
    {
        let text = sandbox.run(&coin(), property).options("--seed 1").finish().exits(status).stdout;
        assert_eq!(text.lines().next(), Some(format!("{property}: {verdict}").as_str()));
    }
}

#[test]
fn a_result_short_of_its_precision_is_inconclusive() {
    let call = Sandbox::new();
    let finished =
        call.run(&coin(), "F heads").options("--seed 1 --rel-error 1e-6 --budget 1s --json").finish();
    assert_eq!(finished.exits(3).json()["status"], "budget");
}

#[test]
fn a_near_certainty_is_shown_by_its_complement() {
    let sandbox = Sandbox::new();
    let text = sandbox.run(&example("tandem"), "G q2<8").options("--seed 1").succeeds().stdout;
    assert!(text.starts_with("P(G q2<8) = 1 − ") && text.contains("e-6   95% interval [1 − "), "{text}");
    assert_eq!(sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).json()["satisfied"], true);
}

#[test]
fn a_mistyped_name_gets_the_nearest_one() {
    let sandbox = Sandbox::new();
    let finished = sandbox.run(&coin(), "F haeds").options("--seed 1 --method mc --abs-error 0.01").finish();
    assert!(finished.stdout.starts_with("P(F haeds) ≤ "), "{finished:?}");
    assert!(finished.stderr.contains("`heads` [unknown-name]"), "{finished:?}");
}

#[test]
fn a_deterministic_program_gets_no_probability() {
    let sandbox = Sandbox::new();
    let source = sandbox.write("fixed.c", "int main(void) { return 2; }");
    let result = sandbox.run(&source, "F exit_code==2").options("--json").finish().exits(3).json();
    assert!(result["estimate"].is_null() && result["interval"].is_null(), "{result:#}");
    assert_eq!(result["deterministic"]["satisfied"], true);
}

#[test]
fn a_syntax_error_shows_a_caret() {
    let stderr = Sandbox::new().run(&coin(), "F<=3 (heads &)").finish().exits(2).stderr;
    assert!(stderr.ends_with("\n  F<=3 (heads &)\n               ^\n"), "{stderr}");
}

#[test]
fn an_option_without_effect_is_a_one_line_error() {
    let (sandbox, test) = (Sandbox::new(), "P>=0.5 [ F heads ]");
    for (property, options, named) in [
        ("F heads", "--method mc --score hmm", "--score"),
        ("F heads", "--method mc --model none.json", "--model"),
        ("F heads", "--method ams --levels 1,2", "--levels"),
        ("F heads", "--method fixed --levels 2,1", "--levels"),
        ("F heads", "--method chernoff --rel-error 0.1", "--rel-error"),
        ("F heads", "--method sprt", "threshold"),
        ("F heads", "--alpha 0.1", "--alpha"),
        ("F heads", "--prior uniform", "--prior"),
        ("F heads", "--method bayes --prior wide", "--prior"),
        ("F heads", "--score distance --filter exact", "--filter"),
        ("F heads", "--native --method split", "--native"),
        ("F heads", "--nested-error 0.1", "--nested-error"),
        ("F heads", "--rel-error 0", "--rel-error"),
        ("F heads", "--confidence 95", "--confidence"),
        ("F heads", "--budget soon", "--budget"),
        ("F heads", "--jobs 0", "--jobs"),
        ("F heads", "--shard 2/2", "--shard"),
        (test, "--method chernoff", "chernoff"),
        (test, "--method sprt --rel-error 0.1", "--rel-error"),
        (test, "--method sprt --bayes-factor 10", "--bayes-factor"),
        (test, "--method sprt --shard 0/2", "shard"),
    ] {
        let error = sandbox.run(&coin(), property).options(options).error();
        assert!(error.contains(named), "{options}: {error}");
    }
    assert!(!sandbox.path("fcssc-out").exists());
}

#[test]
fn the_manual_lists_every_option() {
    let help = Sandbox::new().fcssc(&["run", "--help"]).succeeds().stdout;
    assert!(help.contains("Examples:"));
    let manual = std::fs::read_to_string(repository("docs/command-line.md")).unwrap();
    let options = help.lines().filter(|line| line.trim_start().starts_with('-'));
    for option in options.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--"))) {
        assert!(manual.contains(option), "docs/command-line.md does not mention {option}");
    }
}
