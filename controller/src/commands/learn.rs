//! `fcssc learn`.

use crate::error::{Error, Exit};

#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn execute(_args: Args) -> Result<Exit, Error> {
    Err(Error::new("this command is not built yet"))
}
