//! The cause of an event, in programs whose causes are known.

use crate::support::{Sandbox, available, built, repository};

const REPORT: &str = "fcssc-out/report.html";

fn why(answer: &str) -> &str {
    let line = answer.lines().find_map(|line| line.strip_prefix("  why: "));
    line.unwrap_or_else(|| panic!("no cause in {answer}"))
}

#[test]
fn routes_have_their_shares_and_the_lines_that_call_a_shared_helper() {
    let sandbox = Sandbox::new();
    let call = sandbox.run(&repository("tests/report/two_routes.c"), "F failed");
    let answer = call.options("--seed 1 --budget none --rel-error 0.05").succeeds().stdout;
    let result = sandbox.read_json("fcssc-out/result.json");
    for (line, exact) in [(14, 0.77), (10, 0.23)] {
        let location = format!("two_routes.c:{line}");
        let there = result["routes"].as_array().unwrap().iter().filter(|route| route["location"] == location);
        let share: f64 = there.map(|route| route["share"].as_f64().unwrap()).sum();
        assert!((share - exact).abs() < 0.08 && why(&answer).contains(&location), "{result:#}");
    }
    let page = sandbox.read(REPORT);
    let opening = page.split("<h2>").nth(1).unwrap();
    assert!(opening.starts_with("Why") && opening.contains("int shocked = happens(2e-7);"), "{opening}");
    assert!(page.contains("<h2>When it became likely"));
}

#[test]
fn a_failed_assertion_shows_its_text_and_the_switches_before_it() {
    let sandbox = Sandbox::new();
    let call = sandbox.run(&repository("tests/report/check_then_act.c"), "F crash");
    let answer = call.options("--seed 1 --method mc --rel-error 0.3").succeeds().stdout;
    assert!(why(&answer).contains("`stock >= 0 && \"<sold twice>\"` at check_then_act.c:16"), "{answer}");
    let page = sandbox.read(REPORT);
    let switches = page.split_once("Its last thread switches").unwrap().1.split_once("</table>").unwrap().0;
    assert!(switches.contains("was preempted") && switches.contains("check_then_act.c:1"), "{switches}");
    assert!(page.contains("&lt;sold twice&gt;") && !page.contains("<sold"));
}

#[test]
fn a_deadlock_shows_where_each_thread_waits() {
    let sandbox = Sandbox::new();
    let deadlock = |flags| {
        let call = sandbox.run(&built("examples-c/lock_order.c", flags), "F deadlock");
        call.options("--seed 1 --method mc --rel-error 0.3").succeeds().stdout
    };
    assert_eq!(why(&deadlock(&["-fno-inline"])).matches("in `transfer`").count(), 2);
    assert_eq!(why(&deadlock(&["-g"])).matches("at lock_order.c:32").count(), 2);
    if available("gdb", "gdb -batch -ex run /bin/true | grep -q 'exited normally'") {
        let session = sandbox.fcssc(&["replay", "fcssc-out", "--gdb"]).succeeds().stdout;
        for (thread, function) in [(0, " main ("), (1, " save ("), (2, " spend (")] {
            let heading = format!("\nthread {thread}:\n");
            let stack = session.split_once(&heading).and_then(|(_, rest)| rest.split("\n\n").next());
            assert!(stack.is_some_and(|stack| stack.contains(function)), "{session}");
        }
    }
}
