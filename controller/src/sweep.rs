//! One property at several values of a constant.

use crate::error::{Error, Exit};
use crate::run::RunArgs;

#[derive(Debug, clap::Args)]
pub struct SweepArgs {}

impl SweepArgs {
    pub fn is_given(&self) -> bool {
        false
    }
}

/// Put the first value into a copy of `args.settings.prop`, then `args.open()` and
/// `args.take_folder()` once, and `run::answer` for each value with its own copy of the request
/// and its own `folder.subfolder(..)`.
pub fn execute(_args: &RunArgs, _sweep: &SweepArgs) -> Result<Exit, Error> {
    Err(Error::new("--sweep is not built yet"))
}
