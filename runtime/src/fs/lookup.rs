//! From a path to an inode, one name at a time, and back.

use std::ffi::c_int;
use std::os::unix::ffi::OsStrExt;

use super::inode::{self, Kind, Number, ROOT};
use super::permission;
use crate::fd::{self, Target};
use crate::sim::PerProcess;
use crate::sim::world::progress;
use crate::sys::{Answer, Pointer};

const MOST_LINKS: u32 = 40;
const LONGEST_NAME: usize = 255;

static WORKING_DIRECTORY: PerProcess<Number> = PerProcess::new();

/// A path as the program gives it: a directory's descriptor or `AT_FDCWD`, and a string.
#[derive(Clone, Copy)]
pub struct At(pub usize, pub Pointer);

/// The last name of a path, in its directory.
pub(super) struct Place {
    pub folder: Number,
    /// Empty for the root.
    pub name: Vec<u8>,
    pub ends_in_slash: bool,
    links: u32,
}

/// Begins in the worker's real working directory, even below one that may not be searched.
pub(super) fn set_up() {
    let path = std::env::current_dir().unwrap_or_default();
    let mut names = path.iter().skip(1);
    let found = names.try_fold(ROOT, |folder, name| inode::child(folder, name.as_bytes()).ok()?);
    *WORKING_DIRECTORY.get_mut() = found.unwrap_or(ROOT);
}

/// What a descriptor, or `AT_FDCWD`, is open on.
pub(super) fn opened(descriptor: usize) -> Result<Target, c_int> {
    match descriptor as c_int {
        libc::AT_FDCWD => Ok(Target::Directory(*WORKING_DIRECTORY.get())),
        _ => Ok(fd::find(descriptor)?.target),
    }
}

impl At {
    pub fn here(path: Pointer) -> Self {
        Self(libc::AT_FDCWD as usize, path)
    }

    pub(super) fn place(self) -> Result<Place, c_int> {
        if self.1.is_null() { Err(libc::EFAULT) } else { Place::new(self.0, &self.1.string()) }
    }

    /// The inode at the path. Heeds `AT_SYMLINK_NOFOLLOW`.
    pub(super) fn find(self, flags: c_int) -> Result<Number, c_int> {
        self.place()?.existing(flags & libc::AT_SYMLINK_NOFOLLOW == 0)
    }

    /// The same, or with `AT_EMPTY_PATH` what the descriptor is open on. Anything with an inode is a `File`.
    pub(super) fn target(self, flags: c_int) -> Result<Target, c_int> {
        if flags & libc::AT_EMPTY_PATH != 0 && self.1.string().is_empty() {
            return opened(self.0);
        }
        let number = self.find(flags)?;
        match inode::get(number).kind {
            Kind::Descriptor(descriptor) if flags & libc::AT_SYMLINK_NOFOLLOW == 0 => {
                opened(descriptor as usize)
            }
            _ => Ok(Target::File(number)),
        }
    }
}

impl Place {
    pub fn new(directory: usize, path: &[u8]) -> Result<Self, c_int> {
        let start = match path {
            [] => return Err(libc::ENOENT),
            _ if path.len() >= libc::PATH_MAX as usize => return Err(libc::ENAMETOOLONG),
            [b'/', ..] => ROOT,
            _ => match opened(directory)? {
                Target::Directory(number) => number,
                _ => return Err(libc::ENOTDIR),
            },
        };
        Self::walk(start, path, 0)
    }

    fn walk(start: Number, path: &[u8], links: u32) -> Result<Self, c_int> {
        let folder = if path.starts_with(b"/") { ROOT } else { start };
        let mut place = Self { folder, name: Vec::new(), ends_in_slash: false, links };
        for name in path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            let folder = place.follow()?.ok_or(libc::ENOENT)?;
            let inode = inode::get(folder);
            if !inode.is_directory() {
                return Err(libc::ENOTDIR);
            }
            permission::check(folder, libc::X_OK)?;
            (place.folder, place.name, place.ends_in_slash) = (folder, name.to_vec(), false);
        }
        Ok(Self { ends_in_slash: path.ends_with(b"/"), ..place })
    }

    /// Whether the name is one that can be created or removed.
    pub fn is_ordinary(&self) -> bool {
        !matches!(&self.name[..], b"" | b"." | b"..")
    }

    /// What has the name, which may be a link.
    pub fn entry(&self) -> Result<Option<Number>, c_int> {
        let is_own_id = || {
            progress().process_id.is_some_and(|id| id.to_string().as_bytes() == self.name)
                && inode::child(ROOT, b"proc") == Ok(Some(self.folder))
        };
        let found = match &self.name[..] {
            b"" | b"." => Some(self.folder),
            b".." => Some(inode::get(self.folder).parent),
            _ if inode::get(self.folder).status.st_nlink == 0 => return Err(libc::ENOENT),
            name if name.len() > LONGEST_NAME => return Err(libc::ENAMETOOLONG),
            [b'1'..=b'9', ..] if is_own_id() => inode::child(self.folder, b"self")?,
            name => inode::child(self.folder, name)?,
        };
        Ok(found.filter(|&number| match inode::get(number).kind {
            Kind::Descriptor(descriptor) => opened(descriptor as usize).is_ok(),
            _ => true,
        }))
    }

    /// Moves to where a link leads, and says whether there was one.
    pub fn follow_one(&mut self, number: Number) -> Result<bool, c_int> {
        let inode = inode::get(number);
        let Kind::Link(path) = &inode.kind else { return Ok(false) };
        if self.links == MOST_LINKS {
            return Err(libc::ELOOP);
        }
        let next = Self::walk(self.folder, path, self.links + 1)?;
        *self = Self { ends_in_slash: self.ends_in_slash || next.ends_in_slash, ..next };
        Ok(true)
    }

    /// Moves to the end of a chain of links, and says what is there.
    pub fn follow(&mut self) -> Result<Option<Number>, c_int> {
        while let Some(number) = self.entry()? {
            if !self.follow_one(number)? {
                return Ok(Some(through_descriptor(number)));
            }
        }
        Ok(None)
    }

    pub fn existing(mut self, follows: bool) -> Result<Number, c_int> {
        let found = if follows || self.ends_in_slash { self.follow() } else { self.entry() };
        let number = found?.ok_or(libc::ENOENT)?;
        if self.ends_in_slash && !inode::get(number).is_directory() { Err(libc::ENOTDIR) } else { Ok(number) }
    }
}

/// The file that a link of `/proc/self` stands for, if it has an inode.
pub(super) fn through_descriptor(number: Number) -> Number {
    let Kind::Descriptor(descriptor) = inode::get(number).kind else { return number };
    opened(descriptor as usize).ok().and_then(inode::of).unwrap_or(number)
}

/// An inode, and the directories above it but for the root.
pub(super) fn ancestors(number: Number) -> impl Iterator<Item = Number> {
    std::iter::successors(Some(number), |&number| Some(inode::get(number).parent))
        .take_while(|&at| at != ROOT)
}

fn path_of(number: Number) -> Vec<u8> {
    let path = ancestors(number).fold(Vec::new(), |rest, at| [b"/", &*inode::get(at).name, &rest].concat());
    if path.is_empty() { b"/".into() } else { path }
}

pub fn change_directory(at: At, flags: c_int) -> Answer {
    let number = inode::of(at.target(flags)?).filter(|&number| inode::get(number).is_directory());
    let number = number.ok_or(libc::ENOTDIR)?;
    permission::check(number, libc::X_OK).inspect(|_| *WORKING_DIRECTORY.get_mut() = number)
}

pub fn current_directory(buffer: Pointer, size: usize) -> Answer {
    let number = *WORKING_DIRECTORY.get();
    let path = [path_of(number), vec![0]].concat();
    if inode::get(number).status.st_nlink == 0 {
        return Err(libc::ENOENT);
    } else if path.len() > size {
        return Err(libc::ERANGE);
    }
    buffer.write_bytes(&path);
    Ok(path.len())
}

pub fn read_link(at: At, buffer: Pointer, size: c_int) -> Answer {
    let size = usize::try_from(size).ok().filter(|&size| size > 0).ok_or(libc::EINVAL)?;
    let path = match &inode::get(at.find(libc::AT_SYMLINK_NOFOLLOW)?).kind {
        Kind::Link(path) => path.clone(),
        &Kind::Descriptor(descriptor) => match opened(descriptor as usize)? {
            Target::File(number) | Target::Directory(number) => {
                let removed = inode::get(number).status.st_nlink == 0;
                [&path_of(number)[..], if removed { b" (deleted)" } else { b"" }].concat()
            }
            Target::Null => b"/dev/null".into(),
            Target::Zero => b"/dev/zero".into(),
            Target::Random => b"/dev/urandom".into(),
            _ => format!("pipe:[{descriptor}]").into(),
        },
        _ => return Err(libc::EINVAL),
    };
    buffer.write_bytes(&path[..path.len().min(size)]);
    Ok(path.len().min(size))
}
