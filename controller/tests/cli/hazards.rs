//! Programs as people write them: one fixture of `tests/hazards` for each way to go wrong.

use serde_json::Value;

use crate::support::{Sandbox, available, built, example, numbers, warning_codes};

/// The probability of `F level>=4` in most fixtures.
const FOUR_HEADS: f64 = 1.0 / 16.0;
const SPLITTING: &str = "--method split --score level --rel-error 0.5";
/// Far cheaper, yet the checks before estimating restore some clones here too.
const PLAIN: &str = "--method mc --rel-error 0.6";

pub fn fixture(name: &str, flags: &[&str]) -> String {
    built(&format!("tests/hazards/{name}"), flags)
}

/// A folder with the files that the fixtures use.
fn folder() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("letters", "abcd");
    sandbox.write("journal", "old");
    sandbox
}

/// Allows four standard errors, which a sound estimate exceeds once in 16,000 times.
#[track_caller]
pub fn assert_near(result: &Value, exact: f64) {
    let [estimate, low, high] = [&result["estimate"], &result["interval"][0], &result["interval"][1]]
        .map(|number| number.as_f64().expect("a number"));
    assert!((estimate - exact).abs() <= high - low && high - low < 1.1 * exact, "not {exact}: {result:#}");
}

/// Estimates the chance of `level` 4, and leaves the user's files as they were.
#[track_caller]
fn climb(program: &str, method: &str, options: &str) -> Value {
    let sandbox = folder();
    let call =
        sandbox.run(program, "F level>=4").options("--seed 1 --jobs 1").options(method).options(options);
    let result = call.env("VIRTUAL_TIME", "1").json();
    assert_eq!([sandbox.read("letters"), sandbox.read("journal")], ["abcd", "old"]);
    result
}

/// The fixture's own checks hold natively and under each mechanism, and its clones diverge.
#[track_caller]
pub fn works(program: &str, options: &str) -> Value {
    let (sandbox, args) = (folder(), options.split_once("-- ").map_or("", |(_, args)| args));
    let input = std::fs::File::open(sandbox.path("letters")).unwrap();
    sandbox.command(program).options(args).stdin(input).env("SMC_SEED", "1").succeeds();

    agree(program, PLAIN, &["snapshot", "fork", "replay"], options);
    let result = climb(program, SPLITTING, options);
    assert_near(&result, FOUR_HEADS);
    result
}

/// The mechanisms all give one result, which is returned.
#[track_caller]
pub fn agree(program: &str, method: &str, mechanisms: &[&str], options: &str) -> Value {
    let run = |mechanism| climb(program, method, &format!("--checkpoint {mechanism} {options}"));
    let first = run(mechanisms[0]);
    for &mechanism in &mechanisms[1..] {
        assert_eq!(numbers(&run(mechanism)), numbers(&first), "{mechanism}");
    }
    first
}

macro_rules! works_without_warning {
    ($($test:ident: $name:literal $flags:tt $options:literal,)*) => {$(
        #[test]
        fn $test() {
            assert_eq!(warning_codes(&works(&fixture($name, &$flags), $options)), [""; 0]);
        }
    )*};
}

works_without_warning! {
    sleeps_and_clocks: "clocks.c" [] "",
    many_timeouts: "many_threads.c" [] "",
    every_kind_of_lock: "locks.c" [] "",
    conditions_semaphores_and_barriers: "signalling.c" [] "",
    threads_that_exit_or_are_cancelled: "lifetimes.c" [] "",
    c11_threads: "c11_threads.c" ["-no-pie"] "",
    cpp_threads: "cpp_threads.cpp" ["-std=c++20"] "",
    openmp: "openmp.c" ["-fopenmp"] "",
    coroutines: "coroutines.c" [] "",
    a_context_switch_of_its_own: "own_switch.c" [] "-- heap",
    a_coroutine_within_the_stack: "own_switch.c" [] "-- nested",
    files_and_standard_input: "files.c" [] "--stdin letters",
    mapped_memory_and_files: "mappings.c" [] "",
    state_in_libc_and_the_processor: "process_state.c" [] "-- name",
    a_generator_with_a_clone_hook: "own_generator.c" [] "-- hook",
    a_reseeded_generator: "own_generator.c" [] "--reseed state",
    lines_despite_buffers: "printing.cpp" [] "--stdout",
    a_set_up_that_ends_in_a_snapshot: "setup.c" [] "-- fixed",
}

#[test]
fn what_is_left_for_exit_is_done_in_the_runs_that_left_it() {
    let chance = |flags: &[&str], way| {
        let (sandbox, program) = (Sandbox::new(), fixture("farewell.c", flags));
        let call = sandbox.run(&program, "F (goodbye & X exit_code==7)");
        call.options("--method mc --abs-error 0.05 --seed 1 --").args(&[way]).json()
    };
    for way in ["atexit", "on_exit", "stream"] {
        assert_near(&chance(&[], way), 0.5);
    }
    assert_eq!(chance(&["-DDESTRUCTOR"], "none")["estimate"], 1.0);
}

#[test]
fn busy_waiting_ends_on_time() {
    let program = fixture("busy_waiting.c", &[]);
    Sandbox::new().command(&program).succeeds();
    let result = agree(&program, PLAIN, &["snapshot", "fork", "replay"], "");
    assert_eq!(warning_codes(&result), ["busy-wait", "clock-loop"]);
}

#[test]
fn clones_diverge_on_every_generator_of_libc() {
    let program = fixture("libc_generators.c", &[]);
    works(&program, "-- 17");
    for source in 0..17 {
        let result = climb(&program, SPLITTING, &format!("-- {source}"));
        assert_near(&result, FOUR_HEADS);
        assert_eq!(warning_codes(&result), [""; 0], "source {source}");
    }
}

#[test]
fn clones_diverge_on_the_engines_of_cpp() {
    let program = fixture("engines.cpp", &[]);
    works(&program, "-- device");
    assert_near(&climb(&fixture("engines.cpp", &["-static-libstdc++"]), SPLITTING, "-- device"), FOUR_HEADS);
    for source in ["engine", "stream"] {
        assert_near(&climb(&program, SPLITTING, &format!("-- {source}")), FOUR_HEADS);
    }
}

#[test]
fn clones_diverge_on_the_generators_of_gsl() {
    if available("GSL", "gsl-config --version") {
        works(&fixture("gsl.c", &["-lgsl", "-lgslcblas"]), "");
    }
}

#[test]
fn a_generator_seeded_from_outside_gives_independent_runs() {
    let plain = |program: &str, property, source| {
        Sandbox::new().run(program, property).options("--method mc --seed 1 --").args(&[source]).json()
    };
    for source in ["time", "pid", "microseconds", "monotonic", "cycles", "clock"] {
        assert_near(&plain(&fixture("seeding.c", &[]), "F exit_code==1", source), 0.5);
    }
    assert_near(&plain(&fixture("engines.cpp", &[]), "F level>=4", "static"), FOUR_HEADS);
}

#[test]
fn a_fixed_seed_that_undoes_reseeding_is_reported() {
    let result = climb(&fixture("fixed_seed.c", &[]), PLAIN, "--reseed state");
    assert!(warning_codes(&result).contains(&"fixed-first-draws"), "{result:#}");
}

#[test]
fn patterns_and_watched_globals_make_events() {
    let program = fixture("printing.cpp", &[]);
    for options in [r"--event rise=^up.level=\d", r"--event end=reached.(?P<level>\d)", "--watch level:int"] {
        let call = Sandbox::new();
        assert_near(
            &call.run(&program, "F<=4s level==4").options("--method mc --seed 1").options(options).json(),
            FOUR_HEADS,
        );
    }
}

#[test]
fn a_snapshot_hides_the_events_and_time_of_the_set_up() {
    let program = fixture("setup.c", &[]);
    let run =
        |property, mode| Sandbox::new().run(&program, property).options("--seed 1 --").args(&[mode]).json();
    assert_near(&run("ready & size==3 & F<=0s level>=4", "fixed"), FOUR_HEADS);
    assert_near(&run("preparing & F level>=4", "skipped"), FOUR_HEADS);
    assert_eq!(warning_codes(&run("F level>=4", "random")), ["random-setup"]);
}

#[test]
fn virtual_time_is_exact_from_picoseconds_to_ages() {
    let sandbox = Sandbox::new();
    sandbox.fcssc(&["trace", &fixture("exact_time.c", &[]), "-n", "1", "-o", "trace"]).succeeds();
    let time = |line| serde_json::from_str::<Value>(line).unwrap()["time"].as_f64();
    let trace = sandbox.read("trace");
    assert_eq!(trace.lines().filter_map(time).take(3).collect::<Vec<_>>(), [0.3, 0.300000001, 1e12 + 0.3]);
}

#[test]
fn a_large_heap_works_even_if_the_mechanism_changes_midway() {
    let program = fixture("large_heap.c", &[]);
    climb(&program, PLAIN, "-- 256");
    agree(&program, PLAIN, &["auto", "snapshot"], "-- -5");
    assert_near(&climb(&program, SPLITTING, "-- 2"), FOUR_HEADS);
}

#[test]
fn splitting_is_the_same_for_every_mechanism_and_memory_cap() {
    let mechanisms = ["snapshot", "fork", "replay", "snapshot --checkpoint-memory 40K"];
    agree(&fixture("signalling.c", &[]), SPLITTING, &mechanisms, "");
}

#[test]
fn every_way_to_crash_is_an_event_with_a_cause() {
    let program = fixture("crashes.c", &[]);
    for (way, cause) in [
        ("null", "thread 0 got SIGSEGV at address 0x0"),
        ("handled", "reported"),
        ("assertion", "SIGABRT"),
        ("division", "SIGFPE"),
        ("overflow", "thread 0 overflowed its stack"),
        ("thread-overflow", "thread 1 overflowed its stack"),
        ("double-free", "freed memory twice"),
        ("constant", "SIGSEGV"),
        ("wild", "SIGSEGV"),
    ] {
        let sandbox = Sandbox::new();
        let results = ["snapshot", "fork"].map(|mechanism| {
            let call =
                sandbox.run(&program, "F crash").options("--method mc --rel-error 0.3 --seed 1 --jobs 1");
            numbers(&call.args(&["--checkpoint", mechanism, "--", way]).json())
        });
        assert_near(&results[0], 0.5);
        assert_eq!(results[0], results[1]);
        let replay = sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).succeeds().stdout;
        assert!(replay.contains(cause), "{replay}");
    }
}

#[test]
fn a_deadlock_says_who_waits_for_what() {
    let sandbox = Sandbox::new();
    assert_near(&sandbox.run(&example("lock_order"), "F deadlock").options("--seed 1").json(), 0.0199);
    let replay = sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).succeeds().stdout;
    assert!(replay.contains("thread 1 waits for mutex `savings`, held by thread 2"), "{replay}");
    assert!(replay.contains("thread 0 waits for thread 1 to end"), "{replay}");
}

#[test]
fn preemption_ends_a_spin_and_finds_a_lost_update() {
    let program = fixture("race.c", &["--preempt"]);
    let result = Sandbox::new().run(&program, "F exit_code==1").options("--rel-error 0.2 --seed 1").json();
    // Whichever thread reads the counter first, the other must pass the flag and read it before the
    // write, or has passed the flag already: a chance between 1/4 and 1/2.
    assert!(
        result["interval"][1].as_f64() > Some(0.25) && result["interval"][0].as_f64() < Some(0.5),
        "{result:#}"
    );
}

#[test]
fn a_spin_that_fcssc_cannot_see_is_stopped_and_explained() {
    let error =
        Sandbox::new().run(&fixture("race.c", &[]), "F exit").options("--jobs 1 --budget 10min").error();
    assert!(error.contains("in a loop") && error.contains("fcssc cc --preempt"), "{error}");
}

#[test]
fn what_cannot_be_controlled_or_makes_no_sense_is_refused_by_name() {
    let program = fixture("refused.c", &[]);
    for what in ["socket", "clone", "kill", "setitimer", "smc_bernoulli", "smc_normal", "smc_choice", "NULL"]
    {
        let error = Sandbox::new().run(&program, "F crash").args(&["--", what]).error();
        assert!(error.replace(&program, "").contains(what), "{error}");
    }
}

#[test]
fn alone_a_program_appends_its_runs_to_the_trace() {
    let (sandbox, program) = (Sandbox::new(), fixture("setup.c", &[]));
    for _ in 0..2 {
        sandbox.command(&program).env("SMC_TRACE", "trace").env("SMC_SEED", "7").succeeds();
    }
    let trace = sandbox.read("trace");
    let lines: Vec<Value> = trace.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let symbols: Vec<_> = lines.iter().map(|line| line["symbol"].as_str()).collect();
    let (first, second) = symbols.split_at(lines.len() / 2);
    assert_eq!(first, second);
    assert_eq!((&first[..2], first.last()), (&[None, Some("ready")][..], Some(&Some("exit"))));
    assert_eq!((&lines[1]["vars"]["size"], &lines[lines.len() - 1]["last"]), (&3.into(), &true.into()));
}

#[test]
fn disabled_instrumentation_emits_nothing() {
    let sandbox = Sandbox::new();
    sandbox.command(fixture("setup.c", &["-DSMC_DISABLE"])).env("SMC_TRACE", "trace").succeeds();
    assert!(!sandbox.read("trace").contains("ready"));
}
