//! The real files, which are only ever read.
//!
//! Each is opened once for the life of the worker and read at explicit offsets, so no run holds a real
//! descriptor, and none can leak.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ffi::{CString, c_int, c_long};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::memory::pages::pages;
use crate::memory::real;
use crate::sys::channel::give_up;
use crate::sys::{Answer, Plain};

/// Where the name begins in a record of `getdents64`, after its inode, successor, length and kind.
pub const RECORD_HEADER: usize = 19;

/// For each name in a directory, the number and the kind that a listing gives.
pub type Names = BTreeMap<Vec<u8>, (u64, u8)>;

/// An open file.
#[derive(Clone, Copy)]
pub struct Original {
    pub descriptor: usize,
    pub length: usize,
}

/// A real path, and what has been asked about it.
#[derive(Default)]
pub struct Real {
    pub path: PathBuf,
    opened: OnceCell<Result<Original, c_int>>,
    names: OnceCell<Names>,
    access: [OnceCell<Answer>; 8],
}

impl Real {
    pub fn new(path: PathBuf) -> Self {
        Self { path, ..Self::default() }
    }

    /// A real system call whose first two arguments are a directory and a path.
    ///
    /// # Safety
    /// As for that system call.
    unsafe fn call(&self, number: c_long, rest: [usize; 2]) -> Answer {
        let path = CString::new(self.path.as_os_str().as_bytes()).or(Err(libc::EINVAL))?;
        // SAFETY: passed on to the caller.
        unsafe { real(number, &[libc::AT_FDCWD as usize, path.as_ptr() as usize, rest[0], rest[1]]) }
    }

    pub fn access(&self, mode: c_int) -> Answer {
        // SAFETY: only asks.
        *self.access[mode as usize]
            .get_or_init(|| unsafe { self.call(libc::SYS_faccessat, [mode as usize, 0]) })
    }

    pub fn read_link(&self) -> Result<Vec<u8>, c_int> {
        let mut buffer = vec![0; libc::PATH_MAX as usize];
        // SAFETY: fills the buffer.
        let length =
            unsafe { self.call(libc::SYS_readlinkat, [buffer.as_mut_ptr() as usize, buffer.len()]) }?;
        Ok(buffer[..length].to_vec())
    }

    pub fn status(&self, flags: c_int) -> Result<libc::stat, c_int> {
        let mut status = libc::stat::zeroed();
        // SAFETY: fills in the structure.
        unsafe { self.call(libc::SYS_newfstatat, [&raw mut status as usize, flags as usize]) }?;
        // Reading the file changes this, and runs must not differ by that.
        (status.st_atime, status.st_atime_nsec) = (status.st_mtime, status.st_mtime_nsec);
        Ok(status)
    }

    /// The words of `struct statfs`. How much is free changes by the moment, so all of it is said to be.
    pub fn volume(&self) -> Result<[u64; 15], c_int> {
        let (descriptor, mut words) = (self.open(libc::O_PATH)?, [0; 15]);
        // SAFETY: fills in the structure.
        let answer = unsafe { real(libc::SYS_fstatfs, &[descriptor, &raw mut words as usize]) };
        close(descriptor);
        (words[3], words[4], words[6]) = (words[2], words[2], words[5]);
        answer.and(Ok(words))
    }

    fn open(&self, flags: c_int) -> Answer {
        // SAFETY: touches no memory but the path.
        match unsafe { self.call(libc::SYS_openat, [flags as usize, 0]) } {
            Err(error @ (libc::EMFILE | libc::ENFILE)) => Ok(needed(Err(error))),
            other => other,
        }
    }

    /// The content of a regular file.
    pub fn original(&self) -> Result<Original, c_int> {
        *self.opened.get_or_init(|| {
            let length = self.status(0)?.st_size as usize;
            let original = Original { descriptor: self.open(libc::O_RDONLY)?, length };
            if !self.path.starts_with("/proc") && !self.path.starts_with("/sys") {
                return Ok(original);
            }
            // The kernel's own files have no true size, and change as they are read.
            let mut bytes = vec![0; 4 << 20];
            let length = original.read(0, &mut bytes);
            close(original.descriptor);
            Ok(Original::holding(&bytes[..length]))
        })
    }

    /// The content of a directory, without `.` and `..`.
    pub fn names(&self) -> &Names {
        self.names.get_or_init(|| {
            let (mut names, mut buffer) = (Names::new(), vec![0u8; 1 << 16]);
            let Ok(descriptor) = self.open(libc::O_RDONLY) else { return names };
            let arguments = [descriptor, buffer.as_mut_ptr() as usize, buffer.len()];
            // SAFETY: fills the buffer.
            while let Ok(length @ 1..) = unsafe { real(libc::SYS_getdents64, &arguments) } {
                let mut records = &buffer[..length];
                while let Some(&number) = records.first_chunk() {
                    let name = records[RECORD_HEADER..].iter().copied().take_while(|&byte| byte != 0);
                    names.insert(name.collect(), (u64::from_ne_bytes(number), records[RECORD_HEADER - 1]));
                    records = &records[u16::from_ne_bytes([records[16], records[17]]).into()..];
                }
            }
            close(descriptor);
            names.retain(|name, _| name != b"." && name != b"..");
            names
        })
    }

    /// Whether the path lies within this one of the kernel's directories.
    pub fn is_under(&self, directory: &str) -> bool {
        self.path.starts_with(Path::new(directory))
    }
}

impl Original {
    /// A file that exists only in the kernel's memory.
    pub fn holding(mut bytes: &[u8]) -> Self {
        let length = bytes.len();
        // SAFETY: reads a string.
        let descriptor = needed(unsafe { real(libc::SYS_memfd_create, &[c"fcssc".as_ptr() as usize]) });
        while !bytes.is_empty() {
            // SAFETY: reads the slice.
            let written =
                unsafe { real(libc::SYS_write, &[descriptor, bytes.as_ptr() as usize, bytes.len()]) };
            bytes = &bytes[needed(written)..];
        }
        Self { descriptor, length }
    }

    /// Fills `buffer` as far as the file goes, and says how far that was.
    pub fn read(&self, offset: usize, buffer: &mut [u8]) -> usize {
        let (start, mut done) = (buffer.as_mut_ptr() as usize, 0);
        pages().warm_range(start..start + buffer.len());
        while done < buffer.len() {
            // SAFETY: fills the rest of the buffer.
            match unsafe {
                real(libc::SYS_pread64, &[self.descriptor, start + done, buffer.len() - done, offset + done])
            } {
                Ok(0) | Err(_) => break,
                Ok(count) => done += count,
            }
        }
        done
    }
}

fn close(descriptor: usize) {
    // SAFETY: each caller has just opened it.
    let _ = unsafe { real(libc::SYS_close, &[descriptor]) };
}

fn needed(answer: Answer) -> usize {
    answer.unwrap_or_else(|error| {
        let error = std::io::Error::from_raw_os_error(error);
        give_up(format!("cannot hold the program's files open ({error}); raise `ulimit -n`"))
    })
}
