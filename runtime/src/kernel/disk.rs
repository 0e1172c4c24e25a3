//! The real files, which are only ever read.
//!
//! Each is opened once for the life of the worker and read at explicit offsets, so no run holds a real
//! descriptor, and none can leak.

use std::collections::BTreeMap;
use std::ffi::{CString, c_int, c_long};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::{Answer, real};
use crate::channel::{give_up, refuse};
use crate::host::host;

/// An open file or directory.
#[derive(Clone, Copy)]
pub struct Original {
    pub descriptor: usize,
    pub status: libc::stat,
}

#[derive(Default)]
pub struct Disk {
    opened: BTreeMap<PathBuf, Original>,
}

/// A real system call whose first two arguments are a directory and a path.
pub fn at_path(number: c_long, path: &Path, rest: [usize; 2]) -> Answer {
    let path = CString::new(path.as_os_str().as_bytes()).or(Err(libc::EINVAL))?;
    real(number, &[libc::AT_FDCWD as usize, path.as_ptr() as usize, rest[0], rest[1]])
}

pub fn blank_status() -> libc::stat {
    // SAFETY: the structure holds only numbers.
    unsafe { std::mem::zeroed() }
}

pub fn status(path: &Path, flags: c_int) -> Result<libc::stat, c_int> {
    let mut status = blank_status();
    at_path(libc::SYS_newfstatat, path, [&raw mut status as usize, flags as usize])?;
    // Reading the file changes this, and runs must not differ by that.
    (status.st_atime, status.st_atime_nsec) = (status.st_mtime, status.st_mtime_nsec);
    Ok(status)
}

pub fn is_directory(status: &libc::stat) -> bool {
    status.st_mode & libc::S_IFMT == libc::S_IFDIR
}

impl Original {
    /// A file that exists only in the kernel's memory.
    pub fn holding(mut bytes: &[u8]) -> Self {
        let mut status = blank_status();
        (status.st_mode, status.st_size) = (libc::S_IFREG | 0o444, bytes.len() as i64);
        let descriptor = needed(real(libc::SYS_memfd_create, &[c"fcssc".as_ptr() as usize]));
        while !bytes.is_empty() {
            bytes =
                &bytes[needed(real(libc::SYS_write, &[descriptor, bytes.as_ptr() as usize, bytes.len()]))..];
        }
        Self { descriptor, status }
    }

    /// Fills `buffer` as far as the file goes, and says how far that was.
    pub fn read(&self, offset: usize, buffer: &mut [u8]) -> usize {
        let (start, mut done) = (buffer.as_mut_ptr() as usize, 0);
        host().pages.warm_range(start..start + buffer.len());
        while done < buffer.len() {
            match real(
                libc::SYS_pread64,
                &[self.descriptor, start + done, buffer.len() - done, offset + done],
            ) {
                Ok(0) | Err(_) => break,
                Ok(count) => done += count,
            }
        }
        done
    }
}

fn needed(answer: Answer) -> usize {
    answer.unwrap_or_else(|error| {
        let error = std::io::Error::from_raw_os_error(error);
        give_up(format!("cannot hold the program's files open ({error}); raise `ulimit -n`"))
    })
}

impl Disk {
    pub fn open(&mut self, path: &Path) -> Result<Original, c_int> {
        if let Some(&original) = self.opened.get(path) {
            return Ok(original);
        }
        let status = status(path, 0)?;
        let is_file = status.st_mode & libc::S_IFMT == libc::S_IFREG;
        if !(is_file || is_directory(&status)) || path.starts_with("/proc/sys/kernel/random") {
            refuse(&format!("opens the device, pipe or socket {}", path.display()));
        }
        let descriptor = match at_path(libc::SYS_openat, path, [libc::O_RDONLY as usize, 0]) {
            Err(error @ (libc::EMFILE | libc::ENFILE)) => needed(Err(error)),
            other => other?,
        };
        let mut original = Original { descriptor, status };
        // The kernel's own files have no true size, and change as they are read.
        if is_file && (path.starts_with("/proc") || path.starts_with("/sys")) {
            let mut bytes = vec![0; 4 << 20];
            let length = original.read(0, &mut bytes);
            real(libc::SYS_close, &[descriptor])?;
            original = Original::holding(&bytes[..length]);
        }
        self.opened.insert(path.to_owned(), original);
        Ok(original)
    }
}
