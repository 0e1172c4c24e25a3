//! The stored description of a program.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::args::{Checkpoint, Observation};
use super::cache;
use super::compile::Instrumentation;
use super::input::Input;

/// All that it takes to run the same program in the same way again, later or on another node.
/// The environment is left out, because it may hold secrets and these files are passed around.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    /// The absolute path of the executable or the source file.
    pub path: PathBuf,
    pub args: Vec<String>,
    /// The working directory of its runs.
    pub directory: PathBuf,
    /// Of the executable; for a source file, of what it compiles to.
    pub sha256: String,
    pub input: Input,
    #[serde(flatten)]
    pub observation: Observation,
    #[serde(flatten)]
    pub instrumentation: Instrumentation,
    pub checkpoint: Checkpoint,
    pub checkpoint_memory: Option<u64>,
}

impl Target {
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The same for two targets exactly when they give the same runs, wherever they lie and however
    /// their states are saved.
    pub fn fingerprint(&self) -> String {
        let essence = (&self.sha256, &self.args, cache::sha256(self.input.bytes()), &self.observation);
        cache::sha256(&serde_json::to_vec(&essence).expect("strings and numbers can be written as JSON"))
    }
}
