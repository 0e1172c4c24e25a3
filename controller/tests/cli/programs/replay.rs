use std::fs;

use super::{QUICK, fixture};
use crate::support::{Sandbox, assert_covers, available, example};

const WITNESS: &str = "fcssc-out/witness.json";

/// A folder with a source file, and a witness of it.
fn tossed_heads() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("coin.c", fs::read(fixture("biased_coin.c")).unwrap());
    sandbox.write("bias.txt", "0.25");
    sandbox.run("coin.c", "F heads").options("--stdin bias.txt").options(QUICK).succeeds();
    fs::remove_file(sandbox.path("bias.txt")).unwrap();
    sandbox
}

#[test]
fn a_witness_shows_events_after_the_output_that_came_before_them() {
    let sandbox = tossed_heads();
    let listing = sandbox.fcssc(&["replay", WITNESS]).succeeds().stdout;
    let lines: Vec<_> =
        listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(lines[1..3], ["| tossing with bias 0.25", "1 0.000000 0 heads bias=0.25"]);

    let replayed = sandbox.fcssc(&["replay", WITNESS]).json();
    assert_eq!((&replayed["satisfied"], &replayed["events"][0]["symbol"]), (&true.into(), &"heads".into()));
}

#[test]
fn a_source_file_compiles_alike_in_another_folder_with_another_cache() {
    let (first, second) = (tossed_heads(), Sandbox::new());
    second.write("deeper/coin.c", first.read("coin.c"));
    second.write("witness.json", first.read(WITNESS));
    drop(first);
    assert!(second.fcssc(&["replay", "witness.json"]).error().contains("--program"));
    let call = second.fcssc(&["replay", "witness.json", "--program", "deeper/coin.c"]);
    assert_eq!(call.env("XDG_CACHE_HOME", second.path("cache")).json()["satisfied"], true);
}

#[test]
fn a_changed_program_is_refused_unless_allowed() {
    let sandbox = tossed_heads();
    sandbox.write("coin.c", sandbox.read("coin.c").replace("< bias", "< 0"));
    assert!(sandbox.fcssc(&["replay", WITNESS]).error().contains("--allow-changed"));
    let replayed = sandbox.fcssc(&["replay", WITNESS, "--allow-changed", "--json"]).finish().exits(1);
    assert_eq!(replayed.json()["satisfied"], false);
}

#[test]
fn a_deadlock_has_its_probability_and_a_report() {
    let sandbox = Sandbox::new();
    let options = "--seed 1 --method mc --rel-error 0.2 --confidence 0.9999";
    assert_covers(&sandbox.run(&example("lock_order"), "F deadlock").options(options).json(), 1.99e-2);
    let listing = sandbox.fcssc(&["replay", WITNESS]).succeeds().stdout;
    assert!(["thread 1", "thread 2", "mutex"].iter().all(|part| listing.contains(part)), "{listing}");
}

#[test]
fn gdb_stops_at_the_deciding_event_with_the_callers_on_the_stack() {
    if available("gdb", "gdb -batch -ex run /bin/true | grep -q 'exited normally'") {
        let session = tossed_heads().fcssc(&["replay", WITNESS, "--gdb"]).succeeds().stdout;
        assert!(session.contains("SIGTRAP") && session.contains(" main () at ./coin.c:"), "{session}");
    }
}
