//! `fcssc man`.

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory;

use super::Cli;
use crate::error::{Context, Error, Exit};
use crate::terminal;

const AFTER_HELP: &str = "\
Examples:
  fcssc man run | man -l -
  fcssc man --out ~/.local/share/man/man1";

/// Print a manual page, or write them all into a folder
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The command whose page to print, such as `run`
    command: Option<String>,

    /// Write fcssc.1, and a page for each command, into this folder
    #[arg(long, value_name = "DIR", conflicts_with = "command")]
    out: Option<PathBuf>,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let mut top = Cli::command().disable_help_subcommand(true);
    if let Some(folder) = args.out {
        let written = fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(top, &folder));
        written.context(|| format!("cannot write into {}", folder.display()))?;
        return Ok(Exit::Answered);
    }

    top.build();
    let command = match &args.command {
        Some(name) => top
            .find_subcommand(name)
            .ok_or_else(|| Error::new(format!("there is no command `{name}`; see `fcssc --help`")))?,
        None => &top,
    };
    let mut page = Vec::new();
    clap_mangen::Man::new(command.clone()).render(&mut page).context(|| "cannot make the page")?;
    terminal::print(String::from_utf8_lossy(&page).trim_end())?;
    Ok(Exit::Answered)
}
