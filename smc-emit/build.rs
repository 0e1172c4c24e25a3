//! Compiles the C library, so that both languages act alike, under fcssc and alone.

fn main() {
    println!("cargo::rerun-if-changed=../instrument-c");
    cc::Build::new().file("../instrument-c/smc_emit.c").opt_level(2).compile("smc_emit");
}
