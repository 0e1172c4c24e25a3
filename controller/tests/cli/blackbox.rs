//! Rare failures of programs that emit nothing, against the exact answers of their Markov chains.

use serde_json::Value;

use crate::support::{Sandbox, assert_covers, built, numbers, relative_error, repository, warning_codes};

const OPTIONS: &str = "--seed 1 --rel-error 0.25 --budget 10min";

/// The chance that a walk from 0, which goes up with probability 0.3 and else down, reaches `limit`.
fn overflow(limit: usize, steps: usize) -> f64 {
    let mut now = vec![0.0; limit + 1];
    now[0] = 1.0;
    for _ in 0..steps {
        let mut next = vec![0.0; limit + 1];
        next[limit] = now[limit];
        for level in 0..limit {
            next[level + 1] += 0.3 * now[level];
            next[level.saturating_sub(1)] += 0.7 * now[level];
        }
        now = next;
    }
    now[limit]
}

/// A file of `tests/blackbox`, built by the system's compiler.
fn compiled(sandbox: &Sandbox, name: &str, flags: &str) -> &'static str {
    let compiler = if name.ends_with(".cpp") { "c++" } else { "cc" };
    let source = repository(&format!("tests/blackbox/{name}"));
    sandbox.command(compiler).args(&[&source]).options("-pthread -o program").options(flags).succeeds();
    "./program"
}

/// Twice the half-width of a 95% interval is about four standard errors. The witness must replay.
#[track_caller]
fn crashes(sandbox: &Sandbox, program: &str, options: &str, exact: f64) -> Value {
    let result = sandbox.run(program, "F crash").options(OPTIONS).options(options).json();
    assert_eq!(result["status"], "converged", "{result:#}");
    let ratio = result["estimate"].as_f64().unwrap() / exact;
    assert!((ratio - 1.0).abs() < 2.0 * relative_error(&result), "{exact:e}: {result:#}");
    assert_eq!(warning_codes(&result), [""; 0], "{result:#}");
    sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).succeeds();
    result
}

#[test]
fn steers_by_the_gap_between_two_globals() {
    let result = crashes(&Sandbox::new(), &repository("examples-c/ring.c"), "", overflow(31, 1000));
    let leader = &result["steered_by"][0];
    assert_eq!(
        (&leader["name"], &leader["location"]),
        (&"ring.head - ring.tail".into(), &"ring.c:15".into())
    );
}

#[test]
fn steers_by_a_register_a_stack_slot_or_the_heap_and_names_it() {
    for (flags, name, function) in [
        ("-O2 -g", "backlog", "main".into()),
        ("-O0 -g", "backlog", "main".into()),
        ("-O2 -g -DHEAP", "server->waiting", Value::Null),
    ] {
        let sandbox = Sandbox::new();
        let result = crashes(&sandbox, compiled(&sandbox, "backlog.c", flags), "", overflow(20, 200));
        let leader = &result["steered_by"][0];
        assert_eq!((&leader["name"], &leader["function"]), (&name.into(), &function), "{flags}");
    }
}

#[test]
fn a_stripped_program_gives_one_answer_however_it_is_run() {
    let sandbox = Sandbox::new();
    let program = compiled(&sandbox, "backlog.c", "-O2 -s");
    let answer = |options| numbers(&crashes(&sandbox, program, options, overflow(20, 200)));
    assert_eq!(answer("--jobs 1"), answer("--jobs 3 --checkpoint-memory 1M"));
}

#[test]
fn hidden_steps_do_not_count_in_a_bound() {
    let sandbox = Sandbox::new();
    let result = sandbox.run(compiled(&sandbox, "backlog.c", "-O2"), "F<=1 crash").options(OPTIONS).json();
    let ratio = result["estimate"].as_f64().unwrap() / overflow(20, 200);
    assert!((ratio - 1.0).abs() < 2.0 * relative_error(&result), "{result:#}");
}

#[test]
fn selects_one_variable_among_a_thousand() {
    let program = built("tests/blackbox/backlog.c", &["-DGAUGES=1000"]);
    let result = crashes(&Sandbox::new(), &program, "", overflow(20, 200));
    assert_eq!(result["steered_by"][0]["name"], "length");
}

#[test]
fn holds_a_thread_back() {
    let sandbox = Sandbox::new();
    crashes(&sandbox, compiled(&sandbox, "late_helper.c", "-O2"), "", 0.5f64.powi(30));
}

#[test]
fn a_source_file_is_guided_by_a_comparison_when_memory_shows_nothing() {
    let result = crashes(&Sandbox::new(), &repository("tests/blackbox/scrambled.c"), "", overflow(20, 200));
    let leader = &result["steered_by"][0];
    assert_eq!((&leader["name"], &leader["function"]), (&"gap of a comparison".into(), &"serve".into()));
}

#[test]
fn steers_by_the_total_or_the_greatest_of_an_array() {
    // Two buckets never overflow together, so the second is 16 times a binomial tail.
    for (file, exact, name) in [
        ("census.c", overflow(20, 200), "total of is_taken[0] to is_taken[40]"),
        ("buckets.c", 4.201488e-9, "greatest of load[0] to load[15]"),
    ] {
        let sandbox = Sandbox::new();
        let result = crashes(&sandbox, compiled(&sandbox, file, "-O2 -g"), "", exact);
        assert_eq!(result["steered_by"][0]["name"], name, "{result:#}");
    }
}

#[test]
fn steers_by_the_length_of_a_queue_in_chunks() {
    let sandbox = Sandbox::new();
    let result = crashes(&sandbox, compiled(&sandbox, "queue.cpp", "-O2 -g"), "", overflow(20, 600));
    assert!(result["steered_by"].to_string().contains("bytes from"), "{result:#}");
}

/// The chance of `length` successes in a row, each of probability 0.2, within 100 trials.
fn streak(length: usize) -> f64 {
    let (mut now, mut reached) = (vec![0.0; length], 0.0);
    now[0] = 1.0;
    for _ in 0..100 {
        let broken = 0.8 * now.iter().sum::<f64>();
        reached += 0.2 * now.pop().unwrap();
        now = [broken].into_iter().chain(now.iter().map(|chance| 0.2 * chance)).collect();
    }
    reached
}

const PLAIN: &str = "--seed 1 --method mc --abs-error 0.03 --confidence 0.9999";

fn fates(result: &Value) -> Vec<&str> {
    result["generators"].as_array().unwrap().iter().map(|found| found["fate"].as_str().unwrap()).collect()
}

#[test]
fn takes_over_each_kind_of_generator_however_it_is_compiled() {
    for flags in ["-O0", "-O2 -s", "-O3 -no-pie -mfpmath=387"] {
        let sandbox = Sandbox::new();
        let program = compiled(&sandbox, "streak.cpp", flags);
        for kind in ["xorshift64", "xorshift32", "ansi", "pcg", "schrage", "law", "minstd", "mt", "mt64"] {
            let result = sandbox
                .run(program, "F crash")
                .options(PLAIN)
                .args(&["--reseed", "auto", "--", kind, "3"])
                .json();
            assert_eq!(
                (fates(&result), warning_codes(&result)),
                (vec!["taken_over"], vec![]),
                "{kind} {flags}"
            );
            assert_covers(&result, streak(3));
        }
    }
}

#[test]
fn a_rare_failure_behind_a_generator_of_the_programs_own() {
    let sandbox = Sandbox::new();
    let program = compiled(&sandbox, "streak.cpp", "-O2");
    crashes(&sandbox, program, "-- mt 12 clock", streak(12));
    crashes(&sandbox, program, "--reseed auto -- xorshift64 12", streak(12));
}

#[test]
fn a_fixed_seed_is_left_alone_and_the_command_that_frees_it_is_given() {
    let sandbox = Sandbox::new();
    let result = sandbox.run(compiled(&sandbox, "streak.cpp", "-O2"), "F crash").options("-- ansi 3").json();
    assert_eq!((fates(&result), result["deterministic"].is_object()), (vec!["fixed_seed"], true));
    let advice = result["warnings"][0]["message"].as_str().unwrap();
    assert!(advice.ends_with("run ./program --prop 'F crash' --json --reseed auto -- ansi 3"), "{advice}");
}

#[test]
fn a_hash_and_a_sequence_that_is_made_twice_are_left_alone() {
    let sandbox = Sandbox::new();
    let program = compiled(&sandbox, "pattern.c", "-O2");
    let result = sandbox.run(program, "F crash").options(PLAIN).options("--reseed auto").json();
    assert_eq!((fates(&result), &result["estimate"]), (vec!["repeated"], &0.0.into()), "{result:#}");
}

#[test]
fn threads_switch_at_atomic_instructions_when_nothing_else_shows_a_deadlock() {
    let sandbox = Sandbox::new();
    let program = compiled(&sandbox, "futex_locks.c", "-O2");
    let result = sandbox.run(program, "F deadlock").options(PLAIN).json();
    assert!(result["scheduling"].as_str().unwrap().ends_with("atomic instructions"), "{result:#}");
    assert!(result["interval"][0].as_f64().unwrap() > 0.01, "{result:#}");
    sandbox.fcssc(&["replay", "fcssc-out/witness.json"]).succeeds();

    // Who comes first is decided at the creation of the thread, so nothing more is needed to see both orders.
    let result = sandbox.run(program, "F exit_code==1").options(PLAIN).json();
    assert_eq!(result["scheduling"], "virtual time, uniformly random scheduler");
    assert_covers(&result, 0.5);
}
