//! `fcssc cc`.

use std::ffi::OsString;

use crate::error::{Error, Exit};
use crate::program::compile::{self, Instrumentation};

const AFTER_HELP: &str = "\
The compiler is $CC or $CXX (cc or c++), according to the inputs.

Examples:
  fcssc cc -O2 -g sim.c queue.c -o sim
  fcssc cc --uniform lcgrand -O2 mm1.c -o mm1
  make CC='fcssc cc --preempt' CXX='fcssc cc --preempt'";

/// Run the C or C++ compiler, with fcssc's header and library added
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(flatten)]
    instrumentation: Instrumentation,

    /// Arguments for the compiler
    #[arg(value_name = "CC-ARGS", required = true, allow_hyphen_values = true, trailing_var_arg = true)]
    compiler_args: Vec<OsString>,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let Args { mut instrumentation, compiler_args } = args;

    // Our options may also come among the compiler's, as they do in CFLAGS.
    let mut passed_on = Vec::new();
    let mut rest = compiler_args.into_iter();
    while let Some(arg) = rest.next() {
        let function = match arg.to_str().unwrap_or_default() {
            "--preempt" => {
                instrumentation.preempt = true;
                continue;
            }
            "--guide" => {
                instrumentation.guide = true;
                continue;
            }
            "--uniform" => {
                rest.next().map(|name| name.to_string_lossy().into_owned()).or(Some(String::new()))
            }
            other => other.strip_prefix("--uniform=").map(str::to_owned),
        };
        match function.map(|function| function.parse()) {
            Some(Ok(function)) => instrumentation.uniform.push(function),
            Some(Err(reason)) => return Err(Error::new(format!("--uniform: {reason}"))),
            None => passed_on.push(arg),
        }
    }

    let status = compile::cc(&passed_on, &instrumentation)?;
    Ok(if status.success() { Exit::Answered } else { Exit::Error })
}
