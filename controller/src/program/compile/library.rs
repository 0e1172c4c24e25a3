//! The C library, compiled on first use from the sources embedded in this binary.

use std::fs;
use std::path::{Path, PathBuf};

use super::tool::Tool;
use crate::error::Error;
use crate::program::cache;

/// The parts of the library, each a source file and an archive of its own.
pub const EMIT: &str = "smc_emit";
pub(super) const PREEMPT: &str = "smc_preempt";
pub(super) const GUIDE: &str = "smc_guide";
pub(super) const UNIFORM: &str = "smc_replace";

pub const HEADER: &str = "smc_emit.h";

/// Gives GCC's compilers a flag that its driver, which would link a library for it, never sees.
pub(super) const PREEMPT_SPECS: &str = "preempt.specs";

const SOURCES: &[(&str, &str)] = &[
    (HEADER, include_str!("../../../../instrument-c/smc_emit.h")),
    ("smc_emit.c", include_str!("../../../../instrument-c/smc_emit.c")),
    ("smc_guide.c", include_str!("../../../../instrument-c/smc_guide.c")),
    ("smc_preempt.c", include_str!("../../../../instrument-c/smc_preempt.c")),
    ("smc_replace.c", include_str!("../../../../instrument-c/smc_replace.c")),
    (PREEMPT_SPECS, "*cc1:\n+ -fsanitize=thread\n"),
];

/// The folder with the header and the sources.
pub fn sources() -> Result<PathBuf, Error> {
    cache::entry(&format!("{SOURCES:?}"), |folder| {
        SOURCES
            .iter()
            .try_for_each(|(name, text)| fs::write(folder.join(name), text))
            .map_err(cache::unwritable)
    })
}

/// The folder with `libPART.a`.
pub fn archive(part: &str) -> Result<PathBuf, Error> {
    let (object, archive) = (format!("{part}.o"), format!("lib{part}.a"));
    build(part, &["-c", "-o", &object], |folder| {
        Tool::archiver().run_in(folder, &["rcsD", &archive, &object]).map(drop)
    })
}

/// The shared library, which programs will know by the file name `soname`.
pub fn shared(soname: &str) -> Result<PathBuf, Error> {
    let flags = ["-shared", "-pthread", &format!("-Wl,-soname,{soname}"), "-o", soname, "-ldl"];
    Ok(build(EMIT, &flags, |_| Ok(()))?.join(soname))
}

fn build(
    part: &str,
    flags: &[&str],
    finish: impl FnOnce(&Path) -> Result<(), Error>,
) -> Result<PathBuf, Error> {
    let (compiler, source) = (Tool::c(), sources()?.join(format!("{part}.c")));
    let source = source.to_string_lossy();
    let args = [&["-O2", "-fPIC", &source], flags].concat();
    cache::entry(&format!("{} {args:?}", compiler.identity()?), |folder| {
        compiler.run_in(folder, &args)?;
        finish(folder)
    })
}
