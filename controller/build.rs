//! Builds the runtime library and its bridge to Python, so that the binary can embed them and needs nothing
//! beside it.
//!
//! Stable Cargo cannot depend on another package's shared library, hence the nested build.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Every event crosses between the runtime and the engine, so a release optimises them as one.
const RELEASE: &[(&str, &str)] = &[("CARGO_PROFILE_RUNTIME_LTO", "fat"), ("CARGO_INCREMENTAL", "0")];

fn main() {
    let variable = |name| env::var_os(name).unwrap_or_else(|| panic!("Cargo sets {name}"));
    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out.
    let out = PathBuf::from(variable("OUT_DIR"));
    let library = out.join("libfcssc_runtime.so");
    println!("cargo::rustc-env=FCSSC_RUNTIME_LIBRARY={}", library.display());

    let workspace = Path::new(&variable("CARGO_MANIFEST_DIR")).join("..");
    build_bridge(&workspace.join("python/bridge.c"), &out.join("bridge.so"));

    // Clippy makes no binary, so it is spared the optimised build.
    println!("cargo::rerun-if-env-changed=CLIPPY_ARGS");
    if env::var_os("CLIPPY_ARGS").is_some() {
        return std::fs::write(&library, []).expect("OUT_DIR is writable");
    }

    for input in ["Cargo.toml", "engine/Cargo.toml", "engine/src", "runtime"] {
        println!("cargo::rerun-if-changed={}", workspace.join(input).display());
    }

    let (folder, tuning) =
        if variable("PROFILE") == "release" { ("embedded-release", RELEASE) } else { ("embedded", &[][..]) };
    let target = out.ancestors().nth(4).unwrap_or(&out).join(folder);
    let status = Command::new(variable("CARGO"))
        .args(["build", "--package", "fcssc-runtime", "--profile", "runtime", "--target-dir"])
        .arg(&target)
        .envs(tuning.iter().copied())
        .current_dir(&workspace)
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .env_remove("CARGO_BUILD_TARGET")
        .status()
        .expect("Cargo can run itself");
    assert!(status.success(), "the runtime library did not build");

    std::fs::copy(target.join("runtime/libfcssc_runtime.so"), &library).expect("the library was just built");
}

fn build_bridge(source: &Path, library: &Path) {
    println!("cargo::rerun-if-changed={}", source.display());
    println!("cargo::rustc-env=FCSSC_PYTHON_BRIDGE={}", library.display());
    let status =
        Command::new("cc").args(["-O2", "-shared", "-fPIC", "-s", "-o"]).args([library, source]).status();
    assert!(status.expect("Rust links with cc").success(), "the bridge to Python did not build");
}
