//! What the runtime accepts, it does as Linux does: the fixtures of `tests/posix`.

use crate::support::{Sandbox, available, built, repository};

fn fixture(name: &str, flags: &[&str]) -> String {
    built(&format!("tests/posix/{name}"), flags)
}

/// Allows four standard errors.
#[track_caller]
fn fails_a_quarter_of_the_time(sandbox: &Sandbox, program: &str) {
    let options = "--method mc --abs-error 0.03 --seed 1 --jobs 1";
    let result = sandbox.run(program, "F (exit_code==1 | crash)").options(options).json();
    assert!((result["estimate"].as_f64().expect("an estimate") - 0.25).abs() < 0.06, "{result:#}");
}

/// The fixture's own checks hold natively, and in every run.
#[track_caller]
fn as_native(program: &str) {
    Sandbox::new().command(program).succeeds();
    let sandbox = Sandbox::new();
    let call = sandbox.run(program, "F (exit & exit_code==0)").env("VIRTUAL_TIME", "1");
    let result = call.options("--method mc --abs-error 0.1 --seed 1 --jobs 1").json();
    assert!(result["estimate"] == 1.0 || result["deterministic"]["satisfied"] == true, "{result:#}");
}

#[test]
fn floating_point_flags_and_modes_stay_in_their_thread_and_run() {
    for flags in [&[][..], &["-DINLINE"]] {
        let program = fixture("float.c", flags);
        assert!(matches!(Sandbox::new().command(&program).finish().code, Some(0 | 1)));
        fails_a_quarter_of_the_time(&Sandbox::new(), &program);
    }
}

#[test]
fn rdrand_is_a_draw() {
    fails_a_quarter_of_the_time(&Sandbox::new(), &fixture("rdrand.c", &[]));
}

#[test]
fn jemalloc_shares_its_blocks_with_malloc() {
    if available("jemalloc", "pkg-config jemalloc") {
        fails_a_quarter_of_the_time(&Sandbox::new(), &fixture("jemalloc.c", &["-ljemalloc"]));
    }
}

#[test]
fn only_a_loop_that_waits_makes_the_clock_race() {
    as_native(&fixture("timed_work.c", &[]));
}

#[test]
fn a_program_finds_the_files_beside_it() {
    let sandbox = Sandbox::new();
    let program = sandbox.write("bin/chance", "0.25").replace("bin/chance", "bin/program");
    std::fs::copy(fixture("own_folder.c", &[]), &program).unwrap();
    sandbox.write("bin/source.c", format!("#include \"{}\"\n", repository("tests/posix/own_folder.c")));
    fails_a_quarter_of_the_time(&sandbox, "bin/program");
    fails_a_quarter_of_the_time(&sandbox, "bin/source.c");
    fails_a_quarter_of_the_time(&Sandbox::new(), &program);
}

#[test]
fn the_destructors_of_shared_libraries_run() {
    let (sandbox, source) = (Sandbox::new(), repository("tests/posix/library.c"));
    sandbox.command("cc").args(&[&source]).options("-shared -fPIC -o libchoose.so").succeeds();
    sandbox
        .command("cc")
        .args(&[&source])
        .options("-DMAIN -L. -lchoose -Wl,-rpath,$ORIGIN -o main")
        .succeeds();
    fails_a_quarter_of_the_time(&sandbox, "./main");
}

#[test]
fn files_behave_as_on_linux() {
    as_native(&fixture("files.c", &[]));
}

/// A folder `arena` with a little of everything.
fn arena() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("arena/a", "on the disk");
    sandbox.write("arena/d/b", "below");
    std::fs::hard_link(sandbox.path("arena/a"), sandbox.path("arena/d/a")).unwrap();
    std::os::unix::fs::symlink("d/b", sandbox.path("arena/c")).unwrap();
    sandbox
}

/// The program prints the same calls, results and error numbers under fcssc as natively.
#[track_caller]
fn same_transcript(program: &str) {
    for seed in ["1", "2", "3", "4", "5", "6"] {
        let native = arena().command(program).args(&[seed]).succeeds().stdout;
        let sandbox = arena();
        sandbox
            .run(program, "F exit")
            .options("--method mc --abs-error 0.5 --seed 1 --jobs 1 --")
            .args(&[seed])
            .json();
        let replay = sandbox.fcssc(&["replay", "fcssc-out"]).json();
        let simulated = replay["output"].as_str().expect("the output");
        let lines: Vec<_> = native.lines().zip(simulated.lines()).collect();
        if let Some(at) = lines.iter().position(|(native, simulated)| native != simulated) {
            panic!("seed {seed}, natively and under fcssc: {:#?}", &lines[at.saturating_sub(10)..=at]);
        }
        assert_eq!(native.len(), simulated.len(), "seed {seed}");
        assert_eq!(sandbox.read("arena/a"), "on the disk");
    }
}

#[test]
fn random_calls_on_files_give_what_linux_gives() {
    same_transcript(&fixture("file_calls.c", &[]));
}

#[test]
fn threads_behave_as_on_linux() {
    as_native(&fixture("threads.c", &[]));
}

#[test]
fn random_calls_on_locks_and_threads_give_what_linux_gives() {
    same_transcript(&fixture("thread_calls.c", &[]));
}
