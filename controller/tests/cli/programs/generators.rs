use super::{QUICK, SIX_HEADS};
use crate::support::{Sandbox, assert_covers, built, example, repository, warning_codes};

const OWN: &str = "tests/programs/own_generator.c";

#[test]
fn a_fixed_seed_makes_a_deterministic_program() {
    let finished = Sandbox::new().run(&built(OWN, &[]), "F heads>=1").options("--stdout").finish();
    assert!(finished.stdout.contains("deterministic") && !finished.stdout.contains("95%"), "{finished:#?}");
    assert!(finished.stderr.contains("identical-clones") && finished.stderr.contains("--reseed"));
}

#[test]
fn a_generator_seeded_from_the_time_is_taken_over() {
    let program = built(OWN, &["-DSEED=time(0)"]);
    let result = Sandbox::new().run(&program, "F heads>=6").options("--stdout").options(QUICK).json();
    assert_covers(&result, SIX_HEADS);
    assert_eq!((warning_codes(&result), &result["generators"][0]["fate"]), (vec![], &"taken_over".into()));
}

#[test]
fn a_generator_mixed_with_rand_is_recognised_in_a_stripped_program() {
    let program = built(OWN, &["-DMIXED", "-s"]);
    let result = Sandbox::new().run(&program, "F level>=3").options("--stdout").options(QUICK).json();
    assert_eq!(warning_codes(&result), ["identical-clones"]);
}

#[test]
fn reseeding_mends_a_static_word_and_a_cxx_engine() {
    for (program, state) in
        [(built(OWN, &[]), "state"), (built("tests/programs/scoped.cpp", &[]), "game::coin")]
    {
        let sandbox = Sandbox::new();
        let result =
            sandbox.run(&program, "F heads>=6").args(&["--stdout", "--reseed", state]).options(QUICK).json();
        assert_covers(&result, SIX_HEADS);
        assert_eq!(warning_codes(&result), [""; 0]);
    }
}

#[test]
fn reseeding_keeps_a_signed_seed_within_its_modulus() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "sim.c",
        "long seed = 1; int main() { seed = seed * 16807 % 2147483647; return seed < 2147483647 / 4; }",
    );
    sandbox.command("cc").options("-O2 sim.c -o plain").succeeds();
    for program in ["sim.c", "plain"] {
        assert_covers(
            &sandbox.run(program, "F exit_code==1").options("--reseed seed").options(QUICK).json(),
            0.25,
        );
    }
}

#[test]
fn a_hook_mends_a_generator_and_silences_the_warning() {
    let result =
        Sandbox::new().run(&built(OWN, &["-DHOOK"]), "F heads>=6").options("--stdout").options(QUICK).json();
    assert_covers(&result, SIX_HEADS);
    assert_eq!(warning_codes(&result), [""; 0]);
}

#[test]
fn programs_whose_chance_is_ours_raise_no_alarm() {
    for (name, property) in [
        ("incrementer", "F value>=1"),
        ("channel", "F<=100 lost"),
        ("pipeline", "F<=5s done"),
        ("philosophers", "F<=3s try"),
        ("lock_order", "F deadlock"),
    ] {
        let result = Sandbox::new().run(&example(name), property).options("--seed 1 --abs-error 0.1").json();
        assert_eq!(warning_codes(&result), [""; 0], "{name}");
    }
}

#[test]
fn chance_from_outside_is_an_error_that_names_the_event() {
    const NO_TABLES: &str = "-fno-asynchronous-unwind-tables";
    if !crate::support::available("the RDRAND instruction", "grep -qw rdrand /proc/cpuinfo") {
        return;
    }
    for flags in [&[NO_TABLES][..], &[NO_TABLES, "-DEARLY"]] {
        let error = Sandbox::new().run(&built("tests/programs/hardware_noise.c", flags), "F noise<0").error();
        assert!(
            error.contains("event 3") && error.contains("noise = ") && error.contains("--native"),
            "{error}"
        );
    }
}

#[test]
fn the_textbook_queue_overflows_as_the_gambler_is_ruined() {
    for remedy in ["--reseed seed", "--uniform lcgrand"] {
        let (sandbox, source) = (Sandbox::new(), repository("examples-c/mm1.c"));
        let options = "--stdout --seed 1 --rel-error 0.4 --confidence 0.999 --budget 10min";
        let result = sandbox.run(&source, "F exit_code==2").options(remedy).options(options).json();
        assert_eq!(result["status"], "converged");
        assert_covers(&result, 1.0 / (2f64.powi(30) - 1.0));
    }
}
