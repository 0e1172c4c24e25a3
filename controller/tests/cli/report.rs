//! The HTML report, and `--sweep`.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::{FCSSC, Sandbox, assert_covers, built, coin, example, numbers, wait_until};

const REPORT: &str = "fcssc-out/report.html";

/// Reads a report, and checks what holds for all: it is small, and has only our own inert tags.
#[track_caller]
fn report(sandbox: &Sandbox, name: &str) -> String {
    const TAGS: &str = "!DOCTYPE html head meta title style body main header footer section h1 h2 h3 p b i a strong \
        small span code pre div ul li dl dt dd figure figcaption table thead tbody tr th td svg line text path circle polygon g";
    let page = sandbox.read(name);
    for tag in page.split('<').skip(1).map(|rest| rest.split_once('>').expect("tags are closed").0) {
        let name = tag.trim_start_matches('/').split(' ').next().unwrap();
        assert!(TAGS.split(' ').any(|known| known == name), "<{tag}>");
        assert!(!tag.contains("NaN") && !tag.contains("inf") && !tag.contains("//"), "<{tag}>");
    }
    assert!(!page.contains("url(") && !page.contains("@import"));
    assert!(page.len() < 200_000, "{} bytes", page.len());
    page
}

#[track_caller]
fn assert_in_order(page: &str, parts: &[&str]) {
    let mut rest = page.split_once("<body>").unwrap().1;
    for part in parts {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("no {part:?} in its place in {page}")).1;
    }
}

#[test]
fn the_answer_comes_first_and_its_command_repeats_it() {
    let sandbox = Sandbox::new();
    let first = sandbox.run(&example("lock_order"), "F deadlock").options("--rel-error 0.3").json();
    let seed = first["seed"].to_string();
    let page = report(&sandbox, REPORT);
    let sections =
        ["How the witness ended", "Witness, by thread", "Typical runs", "Estimate over time", "fcssc replay"];
    assert_in_order(&page, &[&["P(F deadlock)", "95% interval", &seed][..], &sections].concat());

    let command = page.split_once("<pre>fcssc run").unwrap().1.split_once("</pre>").unwrap().0;
    let line = format!("\"$0\" run{}", command.replace("&#39;", "'"));
    let again = sandbox.command("sh").args(&["-c", &line, FCSSC]).succeeds().json();
    assert_eq!(numbers(&again), numbers(&first));
}

#[test]
fn a_rare_event_shows_what_was_learned() {
    let sandbox = Sandbox::new();
    sandbox.run(&example("tandem"), "F q2>=8").options("--seed 1 --rel-error 0.3 --budget none").succeeds();
    let sections = [
        "When it became likely",
        "Witness",
        "Estimate over time",
        "Probability against level",
        "Learned score",
    ];
    assert_in_order(&report(&sandbox, REPORT), &sections);

    let channel = sandbox.run(&example("channel"), "F<=100 G<=9 lost");
    channel.options("--seed 1 --rel-error 0.5 --budget none --method ams --score hmm").succeeds();
    assert_in_order(&report(&sandbox, REPORT), &["Learned model", "class=\"graph\"", "lost"]);
}

#[test]
fn each_kind_of_answer_says_what_it_is() {
    let sandbox = Sandbox::new();
    let page = |property: &str, options: &str| {
        sandbox.run(&coin(), property).options("--seed 1").options(options).finish();
        report(&sandbox, REPORT)
    };
    assert_in_order(&page("P>=0.5 [ F heads ]", ""), &["<strong>false", "threshold 0.5"]);
    assert_in_order(
        &page("F hedas", "--method mc --budget 1s"),
        &["<strong>≤", "unobserved", "caveats", "heads", "<h2>"],
    );
    assert_in_order(&page("F heads", "--method mc --shard 0/2"), &["one shard", "fcssc merge"]);

    sandbox.run(&coin(), "F heads").options("--seed 1 --method mc --shard 1/2 --out other").succeeds();
    sandbox.fcssc(&["merge", "fcssc-out", "other", "--out", "whole"]).succeeds();
    assert_in_order(
        &report(&sandbox, "whole/report.html"),
        &["converged", "Estimate over time", "fcssc replay"],
    );

    sandbox.write("fixed.c", "#include <smc_emit.h>\nint main(void) { smc_emit(\"a\"); }\n");
    sandbox.run("fixed.c", "F a").finish();
    assert_in_order(&report(&sandbox, REPORT), &["<strong>satisfied", "deterministic"]);
}

#[test]
fn a_crowded_run_stays_small_and_its_names_stay_text() {
    let sandbox = Sandbox::new();
    let crowd = sandbox.run(&built("tests/report/crowd.c", &[]), "F \"</svg><b>&\"");
    crowd.options("--seed 1 --method mc --abs-error 0.4 --budget none -- 150 40 400 0").succeeds();
    let page = report(&sandbox, REPORT);
    assert_in_order(
        &page,
        &["&lt;/svg&gt;&lt;b&gt;&amp;", "6,001 events", "&lt;script&gt;", "&lt;img src=x&gt;"],
    );
}

fn points(sweep: &Value) -> &[Value] {
    sweep["points"].as_array().unwrap()
}

#[test]
fn a_sweep_gives_the_numbers_of_single_runs_as_json_csv_and_a_curve() {
    let sandbox = Sandbox::new();
    let options = "--seed 1 --method mc --confidence 0.999 --rel-error 0.2";
    let pipeline = |property| sandbox.run(&example("pipeline"), property).options(options);
    let sweep = pipeline("F<=T done").options("--sweep T=4:5:0.5").json();
    assert_eq!((&sweep["status"], &sweep["unit"]), (&"converged".into(), &"s".into()));
    // The Irwin-Hall distribution of ten uniform sleeps.
    let exact = [0.138_901_6, 0.294_518_7, 0.5];
    assert_eq!(points(&sweep).len(), exact.len());
    points(&sweep).iter().zip(exact).for_each(|(point, exact)| assert_covers(point, exact));
    assert_eq!(
        numbers(&points(&sweep)[1]),
        numbers(&pipeline("F<=4.5s done").options("--out single").json())
    );

    let table = sandbox.read("fcssc-out/sweep.csv");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((rows.len(), &rows[0][..5]), (4, &["T", "unit", "estimate", "low", "high"][..]));
    assert_eq!(rows[2][..3], ["4.5", "s", &points(&sweep)[1]["estimate"].to_string()]);
    assert_eq!(sandbox.read_json("fcssc-out/result.json"), sweep);
    assert_in_order(&report(&sandbox, REPORT), &["Probability against T", "./T=4.5s/report.html"]);
    assert_in_order(&report(&sandbox, "fcssc-out/T=4.5s/report.html"), &["4.5s done", "Witness"]);
}

#[test]
fn one_false_test_fails_a_sweep() {
    let sandbox = Sandbox::new();
    let finished =
        sandbox.run(&coin(), "P>=Q [ F heads ]").options("--seed 1 --sweep Q=0.1,0.6").finish().exits(1);
    let verdicts: Vec<Vec<&str>> =
        finished.stdout.lines().map(|line| line.split_whitespace().take(2).collect()).collect();
    assert_eq!(verdicts[1..4], [["Q", "verdict"], ["0.1", "true"], ["0.6", "false"]]);
}

#[test]
fn a_property_is_no_formula_to_a_spreadsheet() {
    let sandbox = Sandbox::new();
    sandbox.run(&coin(), "-K<0 & F \"heads\"").options("--seed 1 --method mc --sweep K=1").succeeds();
    assert!(sandbox.read("fcssc-out/sweep.csv").contains(",\"'-1<0 & F \"\"heads\"\"\","));
}

#[test]
fn a_bad_sweep_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    for (property, sweep, complaint) in [
        ("F \"T\" & T2", "T=1,2", "no `T` to sweep"),
        ("F<=T heads", "T=1,two", "`two` is not a number"),
        ("F<=T heads", "T=1,-1", "with T = -1"),
        ("P>=Q [ F heads ]", "Q=0.5,1.5", "with Q = 1.5"),
    ] {
        let stderr = sandbox.run(&coin(), property).args(&["--sweep", sweep]).finish().exits(2).stderr;
        assert!(stderr.contains(complaint) && !sandbox.path("fcssc-out").exists(), "{stderr}");
    }
}

#[test]
fn an_interrupted_sweep_keeps_its_points_and_goes_on() {
    let sandbox = Sandbox::new();
    let sweep = || sandbox.run(&coin(), "F (heads | K>2)").options("--sweep K=3,2,1 --budget none --json");
    let running = sweep().options("--method mc --abs-error 0.0002").spawn();
    wait_until("the second value is begun", || sandbox.path("fcssc-out/K=2/state.json").exists());
    running.signal(Signal::SIGINT);
    let cut = running.finish().exits(130).json();
    let statuses: Vec<_> = points(&cut).iter().map(|point| point["status"].as_str().unwrap()).collect();
    assert_eq!(statuses, ["converged", "interrupted"]);
    assert_in_order(&report(&sandbox, REPORT), &["interrupted", "2 of 3 values"]);

    assert!(sweep().options("--resume --method bayes").error().contains("a different --method"));
    assert!(sandbox.run(&coin(), "F heads").options("--resume").error().contains("is a sweep"));
    let whole = sweep().options("--resume --abs-error 0.05").succeeds().json();
    assert_eq!(points(&whole)[0]["runs"], points(&cut)[0]["runs"]);
    let single = sandbox
        .run(&coin(), "F (heads | 1>2)")
        .options(&format!("--method mc --abs-error 0.05 --out one --seed {}", cut["seed"]));
    assert_eq!(numbers(&points(&whole)[2]), numbers(&single.json()));
}
