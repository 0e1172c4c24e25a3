//! The runtime library, which this binary carries within it.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::sync::OnceLock;

use nix::sys::memfd::{MFdFlags, memfd_create};

use crate::error::Error;
use crate::program::cache;

const NAME: &str = "libfcssc_runtime.so";
static BYTES: &[u8] = include_bytes!(env!("FCSSC_RUNTIME_LIBRARY"));

/// A path by which children of this process can preload the runtime.
///
/// It names an inherited file in memory, so that no folder has to be writable or executable. Where
/// the system forbids that, it names a file in the user's cache.
pub fn runtime_library() -> Result<PathBuf, Error> {
    static IN_MEMORY: OnceLock<Option<(File, PathBuf)>> = OnceLock::new();
    match IN_MEMORY.get_or_init(in_memory) {
        Some((_, path)) => Ok(path.clone()),
        None => cache::file(NAME, BYTES),
    }
}

fn in_memory() -> Option<(File, PathBuf)> {
    let mut file = File::from(memfd_create(NAME, MFdFlags::empty()).ok()?);
    file.write_all(BYTES).ok()?;
    let path = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
    path.exists().then_some((file, path))
}
