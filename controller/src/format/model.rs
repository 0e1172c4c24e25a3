//! The file that `fcssc learn` writes, and that `--model` and `fcssc export` read.

use std::path::Path;

use fcssc_engine::hmm::Hmm;

use crate::error::Error;
use crate::format::{self, Stored};

impl Stored for Hmm {
    const FORMAT: &'static str = "fcssc-model";
}

/// Refuses a file whose tables are not those of a model, and says which row is wrong.
pub fn read(path: &Path) -> Result<Hmm, Error> {
    format::read(path)
}

pub fn write(path: &Path, hmm: &Hmm) -> Result<(), Error> {
    format::write(path, hmm)
}
