//! The stored description of a program.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::args::{Checkpoint, Observation};
use super::cache;
use super::companions::Found;
use super::compile::Instrumentation;
use super::input::Input;

/// All that it takes to run the same program in the same way again, later or on another node.
/// The environment is left out, because it may hold secrets and these files are passed around.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    /// The absolute path of the executable, the script or the source file.
    pub path: PathBuf,
    pub args: Vec<String>,
    /// The working directory of its runs.
    pub directory: PathBuf,
    /// Of the executable or the script; for a source file, of what it compiles to.
    pub sha256: String,
    /// One for each `--with`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub companions: Vec<Found>,
    pub input: Input,
    /// The interpreter of a Python script. Where it does not exist, the active environment's takes its place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub python: Option<PathBuf>,
    #[serde(flatten)]
    pub observation: Observation,
    #[serde(flatten)]
    pub instrumentation: Instrumentation,
    pub checkpoint: Checkpoint,
    pub checkpoint_memory: Option<u64>,
    #[serde(default)]
    pub probes: Probes,
}

/// What the runtime may change in the machine code. A run of release 0.1.0 replays only without any of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Probes {
    /// The program's own generators are looked for.
    pub generators: bool,
    /// Threads may switch at atomic instructions.
    pub atomics: bool,
}

impl Target {
    pub fn name(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// Whether it was stored by release 0.1.0, whose runs must keep their draws. Every later one looks for generators.
    pub fn is_of_first_release(&self) -> bool {
        !self.probes.generators
    }

    /// The same for two targets exactly when they give the same runs, wherever they lie and however
    /// their states are saved.
    pub fn fingerprint(&self) -> String {
        let programs = self.companions.iter().fold(self.sha256.clone(), |all, found| all + &found.sha256);
        let input = cache::sha256(self.input.bytes());
        let essence = (&programs, &self.args, input, &self.observation, self.probes);
        cache::sha256(&serde_json::to_vec(&essence).expect("strings and numbers can be written as JSON"))
    }
}
