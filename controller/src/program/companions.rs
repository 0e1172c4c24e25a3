//! The programs of `--with`.

use std::path::{Path, PathBuf};

use fcssc_engine::system::launch::Companion;
use serde::{Deserialize, Serialize};

use super::compile::Instrumentation;
use super::{Built, Observation, admission, cache};
use crate::error::Error;

/// Which file a command named when the job began.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Found {
    pub path: PathBuf,
    pub sha256: String,
}

/// Splits a command as a shell would, but expands nothing.
fn words(command: &str) -> Result<Vec<String>, Error> {
    let words = shlex::split(command).filter(|words| !words.is_empty());
    words.ok_or_else(|| {
        Error::new(format!("--with `{command}` is empty or has an open quote; write 'COMMAND ARGS'"))
    })
}

fn build(path: &Path) -> Result<Built, Error> {
    let built = Built::new(path, None, &Observation::default(), &Instrumentation::default())?;
    if !built.image.starts_with(b"#!") {
        admission::admit(&built.executable, &built.image)?;
    }
    Ok(built)
}

pub(super) fn find(command: &str) -> Result<Found, Error> {
    let path = admission::locate(Path::new(&words(command)?[0]))?;
    Ok(Found { sha256: cache::sha256(&build(&path)?.image), path })
}

pub(super) fn open(command: &str, found: &Found, allow_changed: bool) -> Result<Companion, Error> {
    let (built, shown) = (build(&admission::locate(&found.path)?)?, found.path.display());
    if cache::sha256(&built.image) != found.sha256 && !allow_changed {
        return Err(Error::new(format!("{shown} has changed since this job began; start the job again")));
    }
    let path = built
        .executable
        .to_str()
        .ok_or_else(|| Error::new(format!("the path {shown} is not UTF-8; rename it")))?;
    Ok(Companion { path: path.to_owned(), words: words(command)? })
}
