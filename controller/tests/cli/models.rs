//! Learning, exporting and using models, and the papers' estimators on real programs.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_covers, available, built, example};

/// At this confidence a correct estimator fails one test in a thousand, whatever the seed.
const SURE: &str = "--seed 1 --confidence 0.999 --rel-error 0.4 --budget 10min";

/// The channel's true model.
fn channel() -> Value {
    json!({
        "format": "fcssc-model",
        "version": 1,
        "symbols": ["ok", "lost"],
        "initial": [1, 0],
        "transition": [[0.99, 0.01], [0.2, 0.8]],
        "emission": [[0.99, 0.01], [0.4, 0.6]],
    })
}

/// A sandbox with the channel's model in `model.json`, but for one field.
fn with_model(field: &str, value: Value) -> Sandbox {
    let (sandbox, mut model) = (Sandbox::new(), channel());
    model[field] = value;
    sandbox.write("model.json", model.to_string());
    sandbox
}

fn probability_in_model(sandbox: &Sandbox, property: &str) -> f64 {
    let chain =
        sandbox.fcssc(&["export", "model.json", "--to", "prism", "--prop", property]).succeeds().stdout;
    chain.lines().next().unwrap().rsplit(' ').next().unwrap().parse().unwrap()
}

#[track_caller]
fn assert_finds(result: &Value, method: &str, exact: f64) {
    assert_eq!((&result["method"], &result["status"]), (&json!(method), &json!("converged")), "{result:#}");
    assert_covers(result, exact);
}

#[test]
fn learns_the_channel_from_its_traces_on_any_number_of_cores() {
    let sandbox = Sandbox::new();
    sandbox.fcssc(&["trace", &example("channel")]).options("-n 60 --seed 1 -o traces.jsonl").succeeds();
    let summary = sandbox.fcssc(&["learn"]).options("traces.jsonl -o one.json --jobs 1 --restarts 4").json();
    sandbox.fcssc(&["learn"]).options("traces.jsonl -o three.json --jobs 3 --restarts 4").succeeds();
    assert_eq!(sandbox.read("one.json"), sandbox.read("three.json"));
    assert_eq!((&summary["states"], &summary["events"]), (&json!(2), &json!(60_000)));

    let model = sandbox.read_json("one.json");
    assert_eq!(model["symbols"], json!(["lost", "ok"]));
    let worst =
        [0, 1].map(|state| model["emission"][state][0].as_f64().unwrap()).into_iter().fold(0.0, f64::max);
    // About 2,900 events in the bad state, which is itself inferred: some four standard errors.
    assert!((worst - 0.6).abs() < 0.07, "{model:#}");
}

#[test]
fn learns_the_same_model_from_text_and_from_an_interleaved_table() {
    let sandbox = Sandbox::new();
    sandbox.write("runs.txt", "b a b\na a b\n");
    sandbox.write("runs.csv", "Run;Symbol\r\n1;a\r\n2;b\r\n1;a\r\n2;a\r\n2;b\r\n1;b\r\n");
    let models = ["runs.txt", "runs.csv"].map(|file| {
        sandbox.fcssc(&["learn", file]).options("-o model.json --states 2").succeeds();
        sandbox.read("model.json")
    });
    assert_eq!(models[0], models[1]);
}

#[test]
fn a_model_of_few_threads_with_their_neighbours_steers_many() {
    let (sandbox, program) = (Sandbox::new(), built("tests/programs/stages.c", &[]));
    sandbox.fcssc(&["trace", &program]).options("-n 400 --seed 1 -o traces.jsonl -- 4").succeeds();
    sandbox.fcssc(&["learn"]).options("traces.jsonl -o model.json --neighbours 1 --states 4").succeeds();
    let model = sandbox.read_json("model.json");
    assert!(model["neighbours"] == 1 && model["symbols"].to_string().contains("+1:first"), "{model:#}");

    // Each of 24 threads passes all stages with probability 0.008.
    let exactly = |count: i32| {
        let ways: f64 = (0..count).map(|taken| f64::from(24 - taken) / f64::from(taken + 1)).product();
        ways * 0.008f64.powi(count) * 0.992f64.powi(24 - count)
    };
    let result =
        sandbox.run(&program, "F count(third)>=4").options(SURE).options("--model model.json -- 24").json();
    assert_finds(&result, "split", (4..=24).map(exactly).sum());
}

#[test]
fn a_kalman_filter_stands_in_for_a_speed_that_is_never_shown() {
    let (sandbox, program) = (Sandbox::new(), built("tests/programs/hidden_speed.c", &["-lm"]));
    assert_finds(&sandbox.run(&program, "F (stop & position>750)").options(SURE).json(), "split", 2.3217e-7);
    assert!(sandbox.read("fcssc-out/report.html").contains("forecast of position"));
}

#[test]
fn constant_traces_give_a_model_that_opens() {
    let sandbox = Sandbox::new();
    sandbox.write("runs.txt", "ok ok ok ok\n".repeat(50));
    let summary = sandbox.fcssc(&["learn"]).options("runs.txt -o model.json --states 3").json();
    assert_eq!(summary["warnings"][0]["code"], "one-symbol");
    assert!(summary["log_likelihood"].as_f64().unwrap().abs() < 1e-9);
    sandbox.fcssc(&["export"]).options("model.json --to prism").succeeds();
}

#[test]
fn learn_refuses_what_would_lose_data_or_make_no_sense() {
    let sandbox = with_model("version", json!(1));
    sandbox.write("runs.txt", "ok late\n");
    sandbox.write("ids.txt", (0..5000).map(|id| format!("job{id} ")).collect::<String>());
    for (options, advice) in [
        ("runs.txt -o runs.txt", "one of the trace files"),
        ("runs.txt -o new.json --from model.json", "\"late\", which model.json lacks"),
        ("ids.txt -o new.json", "different symbols"),
    ] {
        assert!(sandbox.fcssc(&["learn"]).options(options).error().contains(advice), "{options}");
    }
    assert_eq!(sandbox.read("runs.txt"), "ok late\n");
}

#[test]
fn a_faulty_model_is_refused_with_the_reason() {
    for (field, value, reason) in [
        ("transition", json!([[0.5, 0.25], [0, 1]]), "row 0 of `transition` adds up to 0.75"),
        ("emission", json!([[1, 0]]), "`emission` has 1 rows for 2 states"),
        ("initial", json!([-1, 2]), "not a probability"),
        ("version", json!(2), "upgrade fcssc"),
    ] {
        let error = with_model(field, value).fcssc(&["export"]).options("model.json --to dot").error();
        assert!(error.contains("model.json") && error.contains(reason), "{error}");
    }
}

#[test]
fn export_notes_the_probability_in_the_model() {
    let noted = probability_in_model(&with_model("version", json!(1)), "F<=1000 G<=35 lost");
    assert!((noted / 1.042721e-10 - 1.0).abs() < 1e-6, "{noted}");
}

#[test]
fn symbols_stay_text_in_both_exports() {
    let sandbox = with_model("symbols", json!(["\"]; a -> b; //\\N&lt;", "x\nendmodule"]));
    let chain = sandbox.fcssc(&["export"]).options("model.json --to prism").succeeds().stdout;
    assert_eq!(chain.lines().filter(|line| line.starts_with("endmodule")).count(), 1, "{chain}");
    assert!(chain.contains("label \"symbol_0\" = symbol=0;"), "{chain}");

    sandbox.fcssc(&["export"]).options("model.json --to dot -o model.dot").succeeds();
    if available("Graphviz", "dot -V") {
        let drawing = sandbox.command("dot").options("-Tsvg model.dot").succeeds().stdout;
        assert_eq!(drawing.matches("class=\"node\"").count(), 3, "{drawing}");
        assert!(drawing.contains("b; //\\N&amp;lt;: 0.99"), "{drawing}");
    }
}

#[test]
fn ams_and_fixed_reach_the_top_of_the_incrementer() {
    let sandbox = Sandbox::new();
    for (method, options) in [("ams", ""), ("fixed", "--score value --levels 1,2,3,4,5,6")] {
        let call =
            sandbox.run(&example("incrementer"), "F value>=7").args(&["--method", method, "--out", method]);
        assert_finds(&call.options(options).options(SURE).json(), method, 3.725290e-9);
    }
}

#[test]
fn a_given_model_and_the_particle_filter_steer_the_channel() {
    let (sandbox, property) = (with_model("version", json!(1)), "F<=40 G<=19 lost");
    let call = sandbox.run(&example("channel"), property).options(SURE);
    let result = call.options("--method ams --score hmm --filter particle --model model.json").json();
    assert_finds(&result, "ams", probability_in_model(&sandbox, property));
}

#[test]
fn cross_entropy_gives_the_same_numbers_on_any_workers_and_a_witness() {
    let (sandbox, fuel) = (Sandbox::new(), example("fuel"));
    let results = ["--jobs 1 --out one", "--jobs 2 --checkpoint replay --out two"].map(|options| {
        let call = sandbox.run(&fuel, "F<=100s G<=1s fuel==0").options("--method ce");
        call.options(SURE).options(options).json()
    });
    assert_finds(&results[0], "ce", 5.92e-13);
    assert_eq!(results[0]["interval"], results[1]["interval"]);
    assert!(results[0]["tilts"].as_array().unwrap().iter().any(|tilt| tilt["site"] == "fault_when_off"));
    assert_eq!(sandbox.fcssc(&["replay", "one/witness.json"]).json()["satisfied"], true);
}
