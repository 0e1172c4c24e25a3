use super::{QUICK, SIX_HEADS, fixture};
use crate::support::{FCSSC, Sandbox, assert_covers, available, built, repository, warning_codes};

#[test]
fn every_example_compiles_without_a_warning() {
    let sandbox = Sandbox::new();
    for source in std::fs::read_dir(repository("examples-c")).unwrap().map(|entry| entry.unwrap().path()) {
        if source.extension().is_some_and(|extension| extension == "c") {
            let flags = "cc -Wall -Wextra -Werror -fsyntax-only";
            sandbox.fcssc(&[]).options(flags).args(&[source.to_str().unwrap()]).succeeds();
        }
    }
}

#[test]
fn c_and_cxx_compile_and_link_in_separate_steps_as_under_make() {
    let sandbox = Sandbox::new();
    sandbox
        .write("part.c", "#include <smc_emit.h>\nvoid part(void) { int class = 1; smc_set(\"c\", class); }");
    sandbox.write(
        "main.cc",
        "#include <new>\nextern \"C\" void part();\nint main() { delete new int; part(); }",
    );
    for step in
        ["cc -c part.c", "cc -c main.cc", "cc main.o part.o -o apart", "cc main.cc part.c -o together"]
    {
        let finished = sandbox.fcssc(&[]).options(step).env("CC", format!("{FCSSC} cc")).succeeds();
        assert_eq!(finished.stderr, "");
    }
    for program in ["apart", "together"] {
        sandbox.command(sandbox.path(program)).succeeds();
    }
}

#[test]
fn a_missing_compiler_and_a_faulty_source_are_explained() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.c", "int main(void) { return nothing; }");
    assert!(sandbox.fcssc(&["cc", "bad.c"]).env("CC", "no-such-compiler").error().contains("set CC"));
    assert!(sandbox.fcssc(&["cc", "bad.c"]).finish().exits(2).stderr.contains("nothing"));
    assert!(sandbox.run("bad.c", "F exit").finish().exits(2).stderr.contains("bad.c:1"));
}

#[test]
fn uniform_replaces_a_static_inline_function_of_any_real_type() {
    let sandbox = Sandbox::new();
    for real in ["-DREAL=float", "-DREAL=double", "-DREAL=long double"] {
        let program = built("tests/programs/own_generator.c", &["--uniform", "next_real", real]);
        let result = sandbox.run(&program, "F heads>=6").options("--stdout").options(QUICK).json();
        assert_covers(&result, SIX_HEADS);
        assert_eq!(warning_codes(&result), [""; 0]);
    }
}

#[test]
fn uniform_replaces_a_method_and_a_function_of_a_foreign_object() {
    let sandbox = Sandbox::new();
    let method =
        sandbox.run(&fixture("scoped.cpp"), "F heads>=6").options("--uniform Coin::uniform --stdout");
    assert_covers(&method.options(QUICK).json(), SIX_HEADS);

    sandbox.write("rng.c", "unsigned s; double draw(void) { s = s * 69069 + 1; return s / 4294967296.0; }");
    sandbox.write("main.c", "double draw(void); int main(void) { return draw() < 0.25; }");
    sandbox.command("cc").options("-O2 -c rng.c").succeeds();
    sandbox.fcssc(&["cc"]).options("--uniform draw main.c rng.o -o sim").succeeds();
    assert_covers(&sandbox.run("sim", "F exit_code==1").options(QUICK).json(), 0.25);
}

const OWN_GENERATOR: &str = "static unsigned long x = 1;
    double next(void) { return (x = x * 48271 % 2147483647) / 2147483647.0; }
    int main(void) { return next() < 0.25; }";

#[test]
fn uniform_works_however_the_arguments_are_spelt() {
    let sandbox = Sandbox::new();
    sandbox.write("sim.c", OWN_GENERATOR);
    sandbox.write("arguments", "sim.c\n-o 'by-file'");
    for (arguments, program) in [
        ("@arguments", "by-file"),
        ("sim.c --output=by-option", "by-option"),
        ("sim.c -Wl,-o,by-linker", "by-linker"),
    ] {
        sandbox.fcssc(&["cc", "--uniform", "next"]).options(arguments).succeeds();
        assert_covers(&sandbox.run(program, "F exit_code==1").options(QUICK).json(), 0.25);
    }
}

#[test]
fn it_passes_the_probes_of_build_systems() {
    let systems = [
        (
            "cmake",
            "CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.13)\nproject(sim C)\nadd_executable(sim sim.c)",
            "cmake -B out && make -C out",
        ),
        (
            "meson",
            "meson.build",
            "project('sim', 'c')\nexecutable('sim', 'sim.c')",
            "meson setup out && ninja -C out",
        ),
        (
            "autoconf",
            "configure.ac",
            "AC_INIT(sim, 1)\nAC_PROG_CC\nAC_OUTPUT",
            "autoconf && ./configure && make sim && mkdir out && mv sim out",
        ),
    ];
    for (_, file, text, build) in
        systems.into_iter().filter(|(tool, ..)| available(tool, &format!("{tool} --version")))
    {
        let sandbox = Sandbox::new();
        sandbox.write("sim.c", OWN_GENERATOR);
        sandbox.write(file, text.to_owned() + "\n");
        sandbox.command("sh").args(&["-c", build]).env("CC", format!("{FCSSC} cc --uniform next")).succeeds();
        assert_covers(&sandbox.run("out/sim", "F exit_code==1").options(QUICK).json(), 0.25);
    }
}

#[test]
fn uniform_refuses_what_it_cannot_replace_and_leaves_no_program() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "sim.c",
        "unsigned s; unsigned word(void) { return s = s * 69069 + 1; }
         double draw(void) { return word() / 4294967296.0; }
         double upto(double high) { return high * draw(); }
         int main(void) { return upto(2) < 1; }",
    );
    sandbox.command("cc").options("-O2 -c sim.c").succeeds();
    for (arguments, reason) in [
        ("--uniform drew sim.c", "no such function"),
        ("--uniform word sim.c", "floating-point"),
        ("--uniform upto sim.c", "takes a real number"),
        ("--uniform draw sim.c -s", "stripped"),
        ("--uniform draw sim.o", "inlined"),
    ] {
        let error = sandbox.fcssc(&["cc"]).options(arguments).error();
        assert!(error.contains(reason) && !sandbox.path("a.out").exists(), "{error}");
    }
}

#[test]
fn a_lost_update_is_found_with_preempt_and_said_to_be_unexplored_without() {
    let (sandbox, source) = (Sandbox::new(), fixture("lost_update.c"));
    let plain = sandbox.run(&source, "F exit_code==1").options(QUICK).json();
    assert!(warning_codes(&plain).contains(&"races-unexplored"), "{plain:#}");
    let preempted = sandbox.run(&source, "F exit_code==1").options("--preempt").options(QUICK).json();
    assert!(preempted["interval"][0].as_f64() > Some(0.0), "{preempted:#}");
}
