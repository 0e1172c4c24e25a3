//! The system's compiler and archiver.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::error::Error;

/// A tool that an environment variable may name, with leading arguments as in `ccache gcc`.
#[derive(Clone, Debug)]
pub(super) struct Tool {
    variable: &'static str,
    words: Vec<String>,
}

impl Tool {
    pub(super) fn c() -> Self {
        Self::named("CC", "cc")
    }

    pub(super) fn cxx() -> Self {
        Self::named("CXX", "c++")
    }

    pub(super) fn archiver() -> Self {
        Self::named("AR", "ar")
    }

    fn named(variable: &'static str, default: &str) -> Self {
        let setting = env::var(variable).unwrap_or_default();
        let words: Vec<String> = setting.split_whitespace().map(str::to_owned).collect();
        // `make CC="fcssc cc"` exports that setting, which must not bring us back here.
        let usable = !words.is_empty() && !words.iter().any(|word| Path::new(word).ends_with("fcssc"));
        Self { variable, words: if usable { words } else { vec![default.to_owned()] } }
    }

    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).env_remove("CC").env_remove("CXX");
        command
    }

    pub(super) fn missing(&self, error: std::io::Error) -> Error {
        let (tool, variable) = (&self.words[0], self.variable);
        Error::new(format!("cannot run `{tool}`: {error}; install a C and C++ compiler, or set {variable}"))
    }

    /// Runs the tool in `folder`, where it is expected to succeed, and gives what it printed.
    pub(super) fn run_in(&self, folder: &Path, args: &[&str]) -> Result<String, Error> {
        let output = self.command().args(args).current_dir(folder).stdin(Stdio::null()).output();
        let output = output.map_err(|error| self.missing(error))?;
        if !output.status.success() {
            let (command, complaint) = (self.words.join(" "), String::from_utf8_lossy(&output.stderr));
            return Err(Error::new(format!(
                "`{command} {}` failed:\n{}",
                args.join(" "),
                complaint.trim_end()
            )));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// Its version, and how it is called.
    pub(super) fn identity(&self) -> Result<String, Error> {
        Ok(format!("{:?} {}", self.words, self.run_in(Path::new("."), &["--version"])?))
    }
}
