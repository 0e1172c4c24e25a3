//! Compiling with the system's compiler, with our header and library added.

mod invocation;
pub mod library;
mod response;
mod tool;
mod uniform;

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use serde::{Deserialize, Serialize};
pub(super) use uniform::has_replaced_generator;

use super::args::Typed;
use super::cache;
use crate::error::{Context, Error};
use invocation::{Invocation, Language};
use tool::Tool;

const HEADING: &str = "Compiling";

/// What is changed in a program as it is compiled.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct Instrumentation {
    /// Replace the program's own generator of numbers in [0, 1) by smc_uniform
    #[arg(long, value_name = "FUNC", help_heading = HEADING)]
    pub uniform: Vec<Typed>,

    /// Let threads switch at every memory access, so that data races are explored
    #[arg(long, help_heading = HEADING)]
    pub preempt: bool,

    /// Record the operands of comparisons and the visits to branches, so that they can steer
    #[arg(long, help_heading = HEADING)]
    pub guide: bool,
}

/// Runs the compiler on `args`, letting it speak for itself.
pub fn cc(args: &[OsString], instrumentation: &Instrumentation) -> Result<ExitStatus, Error> {
    let invocation = Invocation::read(args);
    let (tool, mut command) = command(args, &invocation, instrumentation)?;
    let before = uniform::stamp(&invocation.output);
    let status = command.status().map_err(|error| tool.missing(error))?;
    if status.success() && invocation.links {
        uniform::replace(&instrumentation.uniform, &invocation, before)?;
    }
    Ok(status)
}

pub(super) fn is_source(path: &Path) -> bool {
    Language::of(path).is_some()
}

/// Compiles one file to an executable in the cache. The result is the same, byte for byte, wherever
/// and whenever it is made with one compiler, so a witness can be tied to its hash.
///
/// `keep_globals` stops the optimiser from removing globals, or keeping them in registers.
pub(super) fn source_file(
    source: &Path,
    instrumentation: &Instrumentation,
    keep_globals: bool,
) -> Result<PathBuf, Error> {
    let name = source.file_stem().unwrap_or_default().to_string_lossy();
    let folder = source.parent().unwrap_or(source);
    let folder = fs::canonicalize(folder).context(|| format!("cannot open {}", folder.display()))?;
    let scratch = cache::scratch()?;
    let output = scratch.path().join(&*name);
    let args = [
        if keep_globals { "-Og" } else { "-O2" }.into(),
        "-g".into(),
        "-pipe".into(),
        joined("-ffile-prefix-map=", &folder, "=."),
        joined("./", source.file_name().unwrap_or_default(), ""),
        joined("-o", &output, ""),
    ];
    let invocation = Invocation::read(&args);
    let attempt = |standard: Option<&str>| {
        let (tool, mut command) = command(&args, &invocation, instrumentation)?;
        command.args(standard).current_dir(&folder).env("PWD", &folder).env("SOURCE_DATE_EPOCH", "0");
        command.stdin(Stdio::null()).output().map_err(|error| tool.missing(error))
    };
    // Compilers default to an older C++ than the one with `std::barrier` and `atomic::wait`.
    let result = attempt(None)?;
    let compiled =
        result.status.success() || invocation.has_cxx() && attempt(Some("-std=gnu++20"))?.status.success();
    if !compiled {
        return Err(Error::new(format!(
            "{} does not compile; if it needs flags, libraries or more files, build it with `fcssc cc`\n{}",
            source.display(),
            String::from_utf8_lossy(&result.stderr).trim_end()
        )));
    }
    uniform::replace(&instrumentation.uniform, &invocation, None)?;
    cache::file(&name, &fs::read(&output).context(|| format!("the compiler made no {name}"))?)
}

fn command(
    args: &[OsString],
    invocation: &Invocation,
    instrumentation: &Instrumentation,
) -> Result<(Tool, Command), Error> {
    // The C++ driver would compile C sources as C++, while the C driver tells the two apart.
    let cxx = invocation.has_cxx();
    let tool = if cxx && !invocation.has_c_source() { Tool::cxx() } else { Tool::c() };
    let sources = library::sources()?;
    let mut command = tool.command();
    command.args(args).arg("-pthread").arg(joined("-I", &sources, ""));
    command.arg(joined("-fdebug-prefix-map=", &sources, "=fcssc"));

    let (preempt, replaces) = (instrumentation.preempt, !instrumentation.uniform.is_empty());
    if preempt {
        // Memory accesses are instrumented as for the thread sanitizer, whose library stays out.
        command.args(["-fno-lto", "-Wno-tsan"]);
        if tool.identity()?.contains("clang") {
            command.args(["-fsanitize=thread", "-fno-sanitize-link-runtime", "-Wno-unknown-warning-option"]);
        } else {
            command.arg(joined("-specs=", sources.join(library::PREEMPT_SPECS), ""));
        }
    }
    command.args(instrumentation.guide.then_some("-fsanitize-coverage=trace-cmp,trace-pc"));
    if replaces {
        command.args(uniform::compiler_flags(tool.identity()?.contains("clang")));
    }
    if invocation.links {
        let parts = [
            (preempt, library::PREEMPT),
            (replaces, library::UNIFORM),
            (instrumentation.guide, library::GUIDE),
            (true, library::EMIT),
        ];
        for (_, part) in parts.into_iter().filter(|(wanted, _)| *wanted) {
            command.arg(joined("-L", library::archive(part)?, "")).arg(format!("-l:lib{part}.a"));
        }
        command.args(replaces.then(uniform::linker_flag));
        command.args((cxx && invocation.has_c_source()).then_some("-lstdc++")).args(["-lm", "-ldl"]);
    }
    Ok((tool, command))
}

fn joined(before: &str, path: impl AsRef<OsStr>, after: &str) -> OsString {
    [OsStr::new(before), path.as_ref(), OsStr::new(after)].into_iter().collect()
}
