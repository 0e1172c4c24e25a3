//! The stored file from which `fcssc replay` makes one run again.

use std::path::Path;

use fcssc_engine::Recipe;
use fcssc_engine::logic::Goal;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::program::{Program, Target};
use crate::stored::{self, Stored};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Witness {
    /// What the run satisfies, in the syntax of `--prop`.
    pub property: String,
    /// The property with the limits under which it was judged; `None` for the default limits.
    pub goal: Option<Goal>,
    pub program: Target,
    pub recipe: Recipe,
}

impl Stored for Witness {
    const FORMAT: &'static str = "fcssc-witness";
}

impl Witness {
    pub fn new(program: &Program, property: &str, recipe: Recipe) -> Self {
        Self { property: property.to_owned(), goal: None, program: program.target().clone(), recipe }
    }

    pub fn write(&self, path: &Path) -> Result<(), Error> {
        stored::write(path, self)
    }
}
