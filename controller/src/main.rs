use std::process::ExitCode;

use clap::Parser;
use fcssc::commands::Cli;
use fcssc::terminal;

fn main() -> ExitCode {
    match Cli::parse().execute() {
        Ok(exit) => exit.into(),
        Err(error) => {
            terminal::note(format_args!("error: {error}"));
            error.exit().into()
        }
    }
}
