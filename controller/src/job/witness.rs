//! The stored file from which `fcssc replay` makes one run again.

use std::path::Path;

use fcssc_engine::Recipe;
use fcssc_engine::query::Goal;
use fcssc_engine::system::chance::DRAW_ORDER;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::format::{self, Stored};
use crate::program::{Program, Target};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Witness {
    /// What the run satisfies, in the syntax of `--prop`.
    pub property: String,
    /// The property with the limits under which it was judged; `None` for the default limits.
    pub goal: Option<Goal>,
    pub program: Target,
    pub recipe: Recipe,
    /// The order of draws under which the recipe makes this run.
    #[serde(default = "first_draw_order")]
    pub draw_order: u32,
}

/// That of the witnesses which name none.
fn first_draw_order() -> u32 {
    1
}

impl Stored for Witness {
    const FORMAT: &'static str = "fcssc-witness";
    const VERSION: u32 = 2;
}

impl Witness {
    pub fn new(program: &Program, property: &str, recipe: Recipe) -> Self {
        Self {
            property: property.to_owned(),
            goal: None,
            program: program.target().clone(),
            recipe,
            draw_order: DRAW_ORDER,
        }
    }

    pub fn read(path: &Path) -> Result<Self, Error> {
        let witness: Self = format::read(path)?;
        if witness.draw_order > DRAW_ORDER {
            let (path, order) = (path.display(), witness.draw_order);
            return Err(Error::new(format!(
                "{path} needs draw order {order}, which this fcssc does not know; upgrade fcssc"
            )));
        }
        Ok(witness)
    }

    pub fn write(&self, path: &Path) -> Result<(), Error> {
        format::write(path, self)
    }
}
