//! Stands in until `crate::model_file` is there.

use std::path::Path;

use fcssc_engine::hmm::Hmm;

use crate::error::Error;

pub fn read(_path: &Path) -> Result<Hmm, Error> {
    Err(Error::new("--model is not built yet"))
}

pub fn write(_path: &Path, _model: &Hmm) -> Result<(), Error> {
    Ok(())
}
