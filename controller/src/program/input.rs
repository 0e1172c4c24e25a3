//! The standard input of a run. It is read once, and every run and clone then sees all of it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use fcssc_engine::Warning;
use nix::poll::{PollFd, PollFlags, poll};
use serde::{Deserialize, Serialize};

use super::elf::Elf;
use crate::error::Error;

const MAX_BYTES: u64 = 64 << 20;

/// How long a pipe may stay silent before we take it for one that the caller merely left open.
const PATIENCE_MS: u16 = 500;

/// A program that reads standard input uses one of these.
const READERS: &[&str] = &[
    "stdin",
    "_ZSt3cin",
    "_ZSt4wcin",
    "getchar",
    "gets",
    "scanf",
    "__isoc99_scanf",
    "__isoc23_scanf",
    "read",
    "__read_chk",
    "readv",
    "fdopen",
];

/// Stored as text where it is text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Input {
    Text(String),
    Bytes(Vec<u8>),
}

impl Input {
    /// The contents of `--stdin FILE`. Without that option, what is redirected into fcssc, provided
    /// that the program may read it; `elf` is `None` where we cannot tell.
    pub(super) fn read(
        file: Option<&Path>,
        elf: Option<&Elf<'_>>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, Error> {
        // A pipe can be read only once, and one command may open several programs.
        type Known = BTreeMap<Option<PathBuf>, (Input, Vec<Warning>)>;
        static KNOWN: Mutex<Known> = Mutex::new(BTreeMap::new());
        if file.is_none() && elf.is_some_and(|elf| !READERS.iter().any(|name| elf.mentions(name))) {
            return Ok(Self::Text(String::new()));
        }
        let (mut known, key) = (KNOWN.lock().expect("reading does not panic"), file.map(Path::to_owned));
        if !known.contains_key(&key) {
            let mut warnings = Vec::new();
            known.insert(key.clone(), (Self::read_once(file, &mut warnings)?, warnings));
        }
        warnings.extend_from_slice(&known[&key].1);
        Ok(known[&key].0.clone())
    }

    fn read_once(file: Option<&Path>, warnings: &mut Vec<Warning>) -> Result<Self, Error> {
        let stdin = io::stdin();
        let source: io::Result<Box<dyn Read>> = match file {
            Some(path) if path != Path::new("-") => File::open(path).map(|file| Box::new(file) as _),
            Some(_) => Ok(Box::new(stdin)),
            None if stdin.is_terminal() => Ok(Box::new(io::empty())),
            None if poll(&mut [PollFd::new(stdin.as_fd(), PollFlags::POLLIN)], PATIENCE_MS) == Ok(0) => {
                let message = "nothing came on standard input, so the program's is empty; \
                               pass `--stdin -` to wait for it, or `--stdin /dev/null` if there is none";
                warnings.push(Warning::new("empty-input", message));
                Ok(Box::new(io::empty()))
            }
            None => Ok(Box::new(stdin)),
        };

        let name = file.map_or("standard input".into(), Path::to_string_lossy);
        let mut bytes = Vec::new();
        let read = source.and_then(|source| source.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        match read {
            // `nohup` leaves a standard input that cannot be read.
            Err(error) if file.is_some() => Err(Error::new(format!("--stdin: cannot read {name}: {error}"))),
            _ if bytes.len() as u64 > MAX_BYTES => Err(Error::new(format!(
                "{name} has more than {} MB; let the program open it as a file instead",
                MAX_BYTES >> 20
            ))),
            _ => {
                Ok(String::from_utf8(bytes).map_or_else(|error| Self::Bytes(error.into_bytes()), Self::Text))
            }
        }
    }

    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }
}
