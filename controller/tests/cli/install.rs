//! The installed library, the completions and the manual.

use crate::support::{Sandbox, assert_covers, available, repository};

/// Installs the library, moves it, builds an example with `build` and checks the example.
fn build_against_prefix(build: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for _ in 0..2 {
        sandbox.fcssc(&["install-lib", "first"]).succeeds();
    }
    std::fs::rename(sandbox.path("first"), sandbox.path("prefix")).unwrap();
    std::fs::copy(repository("examples-c/tandem.c"), sandbox.path("sim.c")).unwrap();
    sandbox.command("sh").args(&["-ec", build]).succeeds();

    let result = sandbox.run("./sim", "F<=1 departure").options("--seed 1 --abs-error 0.02").json();
    assert_covers(&result, 6.0 / 9.0);
    sandbox
}

#[test]
fn the_shared_library_links_with_a_plain_flag_and_runs_alone() {
    let sandbox = build_against_prefix(
        "cc sim.c -Iprefix/include -Lprefix/lib -Wl,-rpath,$PWD/prefix/lib -lsmc_emit -o sim",
    );
    sandbox.command(sandbox.path("sim")).env("SMC_TRACE", "trace.jsonl").succeeds();
    assert!(sandbox.read("trace.jsonl").contains("departure"));
}

#[test]
fn the_static_library_needs_no_other_flag() {
    build_against_prefix("rm prefix/lib/*.so*; cc sim.c -Iprefix/include -Lprefix/lib -lsmc_emit -o sim");
}

#[test]
fn pkg_config_finds_the_library() {
    if available("pkg-config", "pkg-config --version") {
        build_against_prefix(
            "cc sim.c $(PKG_CONFIG_PATH=$PWD/prefix/lib/pkgconfig pkg-config --cflags --libs smc_emit) -o sim",
        );
    }
}

#[test]
fn cmake_finds_the_library() {
    if available("cmake and make", "cmake --version && make --version") {
        build_against_prefix(
            "printf '%s\n' 'cmake_minimum_required(VERSION 3.10)' 'project(sim C)' \
             'find_package(smc_emit 0.1 REQUIRED)' 'add_executable(sim sim.c)' \
             'target_link_libraries(sim smc_emit::smc_emit)' > CMakeLists.txt
             cmake -DCMAKE_PREFIX_PATH=$PWD/prefix . && make",
        );
    }
}

#[test]
fn bash_completes_an_option() {
    let sandbox = Sandbox::new();
    sandbox.write("completions", sandbox.fcssc(&["completions", "bash"]).succeeds().stdout);
    let script = "source completions; COMP_WORDS=(fcssc run --rel); COMP_CWORD=2
                  _fcssc fcssc --rel run; echo $COMPREPLY";
    assert_eq!(sandbox.command("bash").args(&["-c", script]).succeeds().stdout, "--rel-error\n");
}

#[test]
fn every_command_has_a_manual_page() {
    let sandbox = Sandbox::new();
    sandbox.fcssc(&["man", "--out", "man1"]).succeeds();
    assert!(sandbox.read("man1/fcssc.1").contains("fcssc\\-replay(1)"));
    assert!(sandbox.read("man1/fcssc-run.1").contains("\\-\\-prop"));
    assert!(sandbox.fcssc(&["man", "cc"]).succeeds().stdout.contains("\\-\\-uniform"));
    assert!(sandbox.fcssc(&["man", "nothing"]).error().contains("no command"));
}
