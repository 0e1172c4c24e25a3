//! `fcssc plan`.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{Call, Sandbox, built, coin, example, wait_until, warning_codes};

fn cart(sandbox: &Sandbox, options: &str) -> Call {
    sandbox.fcssc(&["plan", &example("cart"), "--cost", "miss", "--seed", "1"]).options(options)
}

fn rows(csv: &str) -> Vec<csv::StringRecord> {
    csv::Reader::from_reader(csv.as_bytes()).records().map(Result::unwrap).collect()
}

/// The replay's verdict, and the value of `variable` at its last event.
fn replayed(sandbox: &Sandbox, witness: &Value, variable: &str) -> (Value, Value) {
    let replay = sandbox.fcssc(&["replay", witness.as_str().unwrap()]).json();
    let last = replay["events"].as_array().unwrap().last().unwrap();
    (replay["satisfied"].clone(), last["vars"][variable].clone())
}

#[test]
fn ares_finds_the_known_shortest_plan() {
    let sandbox = Sandbox::new();
    let result = cart(&sandbox, "--below 0.01 --json").succeeds().json();
    assert_eq!((&result["reached"], &result["steps"]), (&json!(true), &json!(10)));
    assert_eq!(replayed(&sandbox, &result["witness"], "miss"), (json!(true), result["cost"].clone()));
    let rows = rows(&sandbox.read("fcssc-out/plan.csv"));
    let pushes: Vec<f64> = rows.iter().map(|row| row[2].parse::<f64>().unwrap().round()).collect();
    assert_eq!(pushes, [[1.0; 5], [-1.0; 5]].concat());
}

#[test]
fn a_miss_gives_the_best_plan_and_exits_with_3() {
    let sandbox = Sandbox::new();
    let options = "--cost position --below -1e3 --steps 6 --seed 1 --json";
    let result = sandbox.fcssc(&["plan", &example("cart")]).options(options).finish().exits(3).json();
    // Six full pushes back go 1 + 2 + ... + 6 metres.
    assert_eq!((&result["reached"], &result["cost"]), (&json!(false), &json!(-21.0)));
    assert_eq!(warning_codes(&result), ["out-of-steps"]);
    assert_eq!(replayed(&sandbox, &result["witness"], "position"), (json!(false), json!(-21)));
}

#[test]
fn neither_workers_nor_checkpoints_change_a_plan() {
    let sandbox = Sandbox::new();
    for method in ["--method ares --steps 2", "--method ampc --steps 2", "--trials 2 --steps 1"] {
        let [first, others @ ..] =
            ["--jobs 1", "--jobs 3 --checkpoint replay", "--checkpoint fork"].map(|how| {
                let options = format!("--below 0.1 --clones 2 --particles 2 {method} {how} -- 0.1");
                (cart(&sandbox, &options).json()["events"].clone(), sandbox.read("fcssc-out/plan.csv"))
            });
        assert_eq!(others, [first.clone(), first], "{method}");
    }
}

#[test]
fn ampc_controls_a_noisy_plant() {
    // The last gust alone must be within one standard deviation, and there is time for many tries.
    let result =
        cart(&Sandbox::new(), "--below 0.15 --method ampc --trials 10 --json -- 0.1").succeeds().json();
    assert_eq!((&result["trials"], &result["successes"]), (&json!(10), &json!(10)));
    assert!((result["interval"][0].as_f64().unwrap() - 0.025f64.powf(0.1)).abs() < 1e-9);
}

#[test]
fn ares_says_that_it_foresees_noise() {
    let result = cart(&Sandbox::new(), "--below 20 -- 0.1").json();
    assert_eq!(warning_codes(&result), ["foreseen-noise"]);
}

#[test]
fn the_flock_recovers_from_the_loss_of_a_bird() {
    let sandbox = Sandbox::new();
    let options = "--cost J --below 1e-3 --seed 1 --attacker attack.* --attack ampc --csv - -- remove";
    let rows = rows(&sandbox.fcssc(&["plan", &example("flock")]).options(options).succeeds().stdout);
    assert_eq!((&rows[0][1], &rows[0][4], &rows[1][4]), ("attack.bird", "attacker", "controller"));
    // The attacker has not wasted its move on a bird at the end of the V.
    assert!(rows[0][3].parse::<f64>().unwrap() > 0.5);
}

#[test]
fn threads_crashes_and_odd_names_do_no_harm() {
    let (sandbox, program) = (Sandbox::new(), built("tests/plan/awkward.c", &[]));
    for method in ["ares", "ampc"] {
        let options = format!("--cost <b>cost --below 0.01 --seed 1 --method {method} --json");
        let result = sandbox.fcssc(&["plan", &program]).options(&options).succeeds().json();
        assert_eq!(replayed(&sandbox, &result["witness"], "<b>cost"), (json!(true), result["cost"].clone()));
        let rows = rows(&sandbox.read("fcssc-out/plan.csv"));
        let report = sandbox.read("fcssc-out/report.html");
        assert!(
            report.contains("Cost against step") && report.contains("<svg") && !report.contains("<b>cost")
        );
        assert!(rows.len() >= 8 && rows.iter().all(|row| ["'=1+1", "'-y,\"z\""].contains(&&row[1])));
    }
}

#[test]
fn what_cannot_be_planned_gets_a_clear_error_and_costs_no_results() {
    let sandbox = Sandbox::new();
    cart(&sandbox, "--below 20").succeeds();
    let plan = |program: &str| sandbox.fcssc(&["plan", program]).options("--cost mis --below 1");
    for (call, expected) in [
        (plan(&coin()), "smc_action"),
        (plan(&example("cart")), "`mis`; set it with smc_set, or give --cost one of the program's variables"),
        (cart(&sandbox, "--below 1 --attacker pull"), "the program's actions are `push`"),
        (cart(&sandbox, "--below 1 --attacker p*"), "leave some to the controller"),
        (cart(&sandbox, "--below 1 --attacker push --method ares"), "--method ampc"),
        (cart(&sandbox, "--below nan"), "finite"),
        (cart(&sandbox, "--below 1 --native"), "drop --native"),
    ] {
        let error = call.error();
        assert!(error.contains(expected), "{error}");
    }
    assert_eq!(sandbox.read_json("fcssc-out/result.json")["reached"], true);
}

#[test]
fn the_budget_and_ctrl_c_leave_an_answer() {
    let sandbox = Sandbox::new();
    let endless = "--below 20 --trials 1e9 --json";
    let running = cart(&sandbox, endless).spawn();
    wait_until("the trials begin", || sandbox.path("fcssc-out").exists());
    running.signal(Signal::SIGINT);
    assert_eq!(running.finish().exits(130).json()["status"], "interrupted");
    assert_eq!(
        cart(&sandbox, endless).options("--budget 200ms").finish().exits(3).json()["status"],
        "budget"
    );
}

#[test]
fn the_policy_gives_each_state_the_action_that_leads_to_the_next() {
    let sandbox = Sandbox::new();
    cart(&sandbox, "--below 0.15").succeeds();
    let table = sandbox.read("fcssc-out/policy.csv");
    assert_eq!(table.lines().next(), Some("miss,position,speed,action:push,steps_left"));
    let (rules, mut position, mut speed) = (rows(&table), 0.0, 0.0);
    for (rule, left) in rules.iter().zip((1..=rules.len()).rev()) {
        let cells: Vec<f64> = rule.iter().map(|cell| cell.parse().unwrap()).collect();
        assert_eq!([cells[1], cells[2], cells[4]], [position, speed, left as f64]);
        speed += cells[3];
        position += speed;
    }
    assert!(f64::hypot(position - 25.0, speed) <= 0.15, "{table}");
}
