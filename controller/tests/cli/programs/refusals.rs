use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{Sandbox, available, example};

#[test]
fn files_that_cannot_run_are_refused_in_one_line_with_the_fix() {
    let sandbox = Sandbox::new();
    let binary = fs::read(example("tandem")).unwrap();
    let mut for_arm = binary.clone();
    for_arm[18] = 183;
    for (name, contents, mode, advice) in [
        ("unmarked", &binary[..], 0o644, "chmod +x"),
        ("setuid", &binary, 0o4755, "without the bit"),
        ("truncated", &binary[..200], 0o755, "build it again"),
        ("arm", &for_arm, 0o755, "x86-64"),
        ("script", b"#!/bin/sh\n", 0o755, "--native"),
        ("empty", b"", 0o755, "not a Linux executable"),
    ] {
        fs::set_permissions(sandbox.write(name, contents), Permissions::from_mode(mode)).unwrap();
        let error = sandbox.run(name, "F exit").error();
        assert!(error.contains(name) && error.contains(advice), "{error}");
    }
    assert!(sandbox.run("./absent", "F exit").error().contains("no such file"));
    assert!(sandbox.run(".", "F exit").error().contains("folder"));
    assert!(sandbox.run(&example("tandem"), "F exit").options("--preempt").error().contains("fcssc cc"));
}

#[test]
fn builds_that_escape_the_runtime_are_refused_by_name() {
    let sandbox = Sandbox::new();
    let source = sandbox.write("sim.c", "int main(void) { return 0; }");
    for (flag, name) in [
        ("-static", "statically linked"),
        ("-static-pie", "statically linked"),
        ("-shared -fPIC", "library"),
        ("-fsanitize=address", "AddressSanitizer"),
        ("-fsanitize=thread", "ThreadSanitizer"),
    ] {
        let program = sandbox.path("sim").display().to_string();
        if available(flag, &format!("cc {flag} '{source}' -o '{program}'")) {
            let error = sandbox.run(&program, "F exit").error();
            assert!(error.contains(name), "{error}");
        }
    }
}
