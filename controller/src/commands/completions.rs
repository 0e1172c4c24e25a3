//! `fcssc completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::Cli;
use crate::error::{Error, Exit};
use crate::terminal;

const AFTER_HELP: &str = "\
Examples:
  fcssc completions bash > ~/.local/share/bash-completion/completions/fcssc
  fcssc completions fish > ~/.config/fish/completions/fcssc.fish";

/// Print a script that teaches your shell to complete fcssc's commands and options
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    shell: Shell,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "fcssc", &mut script);
    terminal::print(String::from_utf8_lossy(&script).trim_end())?;
    Ok(Exit::Answered)
}
