//! The command line. Each command is a module with its `Args`, whose doc comment is its help, and
//! an `execute`.

pub mod cc;
pub mod check;
pub mod compare;
pub mod completions;
pub mod export;
pub mod install_lib;
pub mod learn;
pub mod man;
pub mod merge;
pub mod native_worker;
pub mod plan;
pub mod replay;
pub mod run;
pub mod task;
pub mod trace;

use std::ffi::OsString;

use clap::Parser;
use clap::error::ErrorKind;

use crate::error::{Error, Exit};
use crate::run::RunArgs;
use crate::{sweep, terminal};

const AFTER_HELP: &str = "\
Examples:
  fcssc run philosophers.c --prop 'F<=2s eat'       how likely is `eat` within 2 s?
  fcssc run ./server --prop 'P<=1e-6 [ F crash ]'   test a bound
  fcssc replay fcssc-out/witness.json               show a run in which it happened

Exit status: 0 answered or true, 1 false, 2 error, 3 inconclusive, 130 interrupted";

/// A statistical model checker for real C and C++ programs
#[derive(Debug, Parser)]
#[command(name = "fcssc", version, max_term_width = 110, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Run(Box<run::Args>),
    Replay(Box<replay::Args>),
    Compare(Box<compare::Args>),
    Cc(Box<cc::Args>),
    Check(Box<check::Args>),
    Plan(Box<plan::Args>),
    Trace(Box<trace::Args>),
    Learn(Box<learn::Args>),
    Export(Box<export::Args>),
    Merge(Box<merge::Args>),
    InstallLib(Box<install_lib::Args>),
    Completions(Box<completions::Args>),
    Man(Box<man::Args>),
    #[command(hide = true)]
    NativeWorker(Box<native_worker::Args>),
    #[command(hide = true)]
    Task(Box<task::Args>),
}

impl Cli {
    /// Reads the arguments of this process. If they ask for help or the version, prints that and exits.
    pub fn from_command_line() -> Result<Self, Error> {
        Self::from_words(sweep::at_first_value(std::env::args_os().collect()))
    }

    fn from_words(words: Vec<OsString>) -> Result<Self, Error> {
        Self::try_parse_from(words).map_err(|error| match error.kind() {
            ErrorKind::DisplayHelp
            | ErrorKind::DisplayVersion
            | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => error.exit(),
            _ => Error::new(on_one_line(&error.to_string())),
        })
    }

    pub fn execute(self) -> Result<Exit, Error> {
        match self.command {
            Command::Run(args) => run::execute(*args, run_args),
            Command::Replay(args) => replay::execute(*args),
            Command::Compare(args) => compare::execute(*args),
            Command::Cc(args) => cc::execute(*args),
            Command::Check(args) => check::execute(*args),
            Command::Plan(args) => plan::execute(*args),
            Command::Trace(args) => trace::execute(*args),
            Command::Learn(args) => learn::execute(*args),
            Command::Export(args) => export::execute(*args),
            Command::Merge(args) => merge::execute(*args),
            Command::InstallLib(args) => install_lib::execute(*args),
            Command::Completions(args) => completions::execute(*args),
            Command::Man(args) => man::execute(*args),
            Command::NativeWorker(args) => native_worker::execute(*args),
            Command::Task(args) => task::execute(*args),
        }
    }
}

/// The options of a command line that is known to be `fcssc run`.
fn run_args(words: Vec<OsString>) -> Result<RunArgs, Error> {
    match Cli::from_words(words)?.command {
        Command::Run(args) => Ok(args.run),
        _ => unreachable!("a value does not change the command"),
    }
}

/// A complaint of clap's with its tips, but without the usage that follows them.
fn on_one_line(complaint: &str) -> String {
    let paragraphs = complaint.trim_start_matches("error: ").split("\n\n");
    let kept = paragraphs
        .take_while(|text| !text.starts_with("Usage:") && !text.starts_with("For more information"));
    kept.map(|text| terminal::one_line(&text.replace("\n  tip:", "; tip:"))).collect::<Vec<_>>().join("; ")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_options_of_all_commands_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
