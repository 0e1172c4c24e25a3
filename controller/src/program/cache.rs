//! The user's cache folder, for files that must exist on disk: libraries and compiled programs.
//!
//! Entries are named after their contents and appear atomically, so any number of commands may
//! share them, and a killed one leaves nothing half written. Their paths are stable, which the
//! dependency files of a `make` build rely on.

use std::env;
use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use nix::unistd::{AccessFlags, access};
use sha2::{Digest, Sha256};

use crate::error::Error;

/// An entry that nobody has used for this long is removed.
const LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// The path of an executable file with this name and these contents.
pub fn file(name: &str, contents: &[u8]) -> Result<PathBuf, Error> {
    let folder = entry(&format!("{name}/{}", sha256(contents)), |folder| {
        let path = folder.join(name);
        fs::write(&path, contents).map_err(unwritable)?;
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).map_err(unwritable)
    })?;
    Ok(folder.join(name))
}

/// The folder that `fill` has filled, now or for an earlier call with the same key.
pub(super) fn entry(key: &str, fill: impl FnOnce(&Path) -> Result<(), Error>) -> Result<PathBuf, Error> {
    let root = root()?;
    let folder = root.join(&sha256(key.as_bytes())[..24]);
    if let Ok(existing) = File::open(&folder) {
        let _ = existing.set_modified(SystemTime::now());
        return Ok(folder);
    }
    remove_stale(&root);
    let draft = scratch()?;
    fill(draft.path())?;
    match fs::rename(draft.path(), &folder) {
        Err(error) if !folder.is_dir() => Err(unwritable(error)),
        _ => Ok(folder),
    }
}

/// A folder that is removed when dropped.
pub(super) fn scratch() -> Result<tempfile::TempDir, Error> {
    tempfile::Builder::new().prefix("draft-").tempdir_in(root()?).map_err(unwritable)
}

pub(super) fn unwritable(error: io::Error) -> Error {
    Error::new(format!(
        "cannot write to fcssc's cache: {error}; set XDG_CACHE_HOME to a writable folder with free space"
    ))
}

/// The usual place, or the temporary folder on a machine whose home is absent or read-only.
fn root() -> Result<PathBuf, Error> {
    // SAFETY: `geteuid` has no preconditions.
    let user = unsafe { libc::geteuid() };
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let usual = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")));
    let usable = |folder: PathBuf| {
        DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
        // We run what we find here, so nobody else may be able to put it there.
        let metadata = fs::metadata(&folder)?;
        if metadata.uid() != user || metadata.mode() & 0o002 != 0 {
            return Err(io::Error::other(format!("{} is not private to this user", folder.display())));
        }
        access(&folder, AccessFlags::W_OK)?;
        Ok(folder)
    };
    match usual.map(|cache| usable(cache.join("fcssc"))) {
        Some(Ok(folder)) => Ok(folder),
        _ => usable(env::temp_dir().join(format!("fcssc-cache-{user}"))).map_err(unwritable),
    }
}

fn remove_stale(root: &Path) {
    for entry in fs::read_dir(root).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let ours = name.starts_with("draft-") || name.len() == 24 && u128::from_str_radix(&name, 16).is_ok();
        let age = entry.metadata().and_then(|metadata| metadata.modified()).map(|time| time.elapsed());
        if ours && matches!(age, Ok(Ok(age)) if age > LIFETIME) {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}
