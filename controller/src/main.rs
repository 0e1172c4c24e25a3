use std::process::ExitCode;

use fcssc::commands::Cli;
use fcssc::terminal;

fn main() -> ExitCode {
    match Cli::from_command_line().and_then(Cli::execute) {
        Ok(exit) => exit.into(),
        Err(error) => {
            terminal::note(format_args!("error: {error}"));
            error.exit().into()
        }
    }
}
