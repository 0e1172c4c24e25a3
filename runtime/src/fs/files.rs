//! Reading and writing files and devices.

use std::ffi::c_int;

use libc::{EBADF, EINVAL};

use super::content::Content;
use super::disk::Original;
use super::inode::{self, Kind, Number};
use super::lookup::{self, At};
use super::{listing, locks, mappings, paths, permission};
use crate::fd::{self, Closed, Open, Target};
use crate::sim::world::progress;
use crate::sim::{chance, limits, output};
use crate::sys::channel::refuse;
use crate::sys::{Answer, Pointer};

const LARGEST_FILE: usize = 1 << 60;

pub fn set_up(input: &[u8]) {
    limits::set_up();
    for entry in std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten() {
        // What fcssc has passed to the worker has no place in the file system.
        let on_disk =
            std::fs::read_link(entry.path()).is_ok_and(|path| path.exists() && !path.starts_with("/proc"));
        if let Some(descriptor @ 3..) =
            entry.file_name().to_str().and_then(|name| name.parse().ok()).filter(|_| on_disk)
        {
            let _ = fd::open_from(descriptor, Target::Foreign, libc::O_RDWR);
        }
    }
    let content = Kind::File(Some(Content::new(Original::holding(input))));
    let input = inode::create(inode::ROOT, content, libc::S_IFREG | 0o444);
    inode::change(input, |inode| (inode.times, inode.unread, inode.status.st_nlink) = ([None; 3], false, 1));
    inode::hold(input);
    for (target, flags) in [
        (Target::File(input), libc::O_RDONLY),
        (Target::Output, libc::O_WRONLY),
        (Target::Errors, libc::O_WRONLY),
    ] {
        fd::open(target, flags).expect("the first descriptors are free");
    }
    lookup::set_up();
    paths::set_up();
}

/// A descriptor that is more than a path.
pub fn usable(descriptor: usize) -> Result<Open, c_int> {
    fd::find(descriptor).and_then(|open| if open.flags & libc::O_PATH == 0 { Ok(open) } else { Err(EBADF) })
}

/// `access` is `O_RDONLY` or `O_WRONLY`.
pub(super) fn allows(open: Open, access: c_int) -> bool {
    [access, libc::O_RDWR].contains(&(open.flags & libc::O_ACCMODE))
}

/// The open file for a read or a write.
fn for_transfer(descriptor: usize, access: c_int, position: Option<usize>) -> Result<Open, c_int> {
    if position > Some(isize::MAX as usize) {
        return Err(EINVAL);
    }
    match usable(descriptor)? {
        Open { target: Target::Output | Target::Errors, .. } if position.is_some() => Err(libc::ESPIPE),
        open if allows(open, access) => Ok(open),
        _ => Err(EBADF),
    }
}

/// Reads at `position`, or else at the descriptor's offset.
pub fn read(descriptor: usize, buffer: Pointer, length: usize, position: Option<usize>) -> Answer {
    let open = for_transfer(descriptor, libc::O_RDONLY, position)?;
    match open.target {
        Target::File(number) => {
            let offset = position.unwrap_or(open.offset);
            mappings::collect_changes(number, offset..offset.saturating_add(length));
            // SAFETY: the program does not run meanwhile.
            let count = inode::get(number).content()?.read(offset, unsafe { buffer.bytes(length) });
            if position.is_none() && count > 0 {
                fd::update(Open { offset: offset + count, ..open });
            }
            if length > 0 && open.flags & libc::O_NOATIME == 0 {
                inode::note_reading(number);
            }
            Ok(count)
        }
        Target::Random => {
            // Bytes drawn ahead into a buffer would be the same in every clone. A C++ stream asks for this many.
            let count = if length == libc::BUFSIZ as usize - 1 { 1 } else { length };
            chance::entropy(buffer, count);
            Ok(count)
        }
        Target::Zero => {
            buffer.clear(length);
            Ok(length)
        }
        Target::Directory(_) => Err(libc::EISDIR),
        _ => Ok(0),
    }
}

pub fn write(descriptor: usize, buffer: Pointer, length: usize, position: Option<usize>) -> Answer {
    let open = for_transfer(descriptor, libc::O_WRONLY, position)?;
    // SAFETY: a program leaves a buffer alone while it is being written out.
    let bytes = &*unsafe { buffer.bytes(length) };
    // A run that writes without end must stall before it fills the memory.
    progress().work += length as u64 / 4;
    match open.target {
        Target::File(number) if length > 0 => {
            let appends = open.flags & libc::O_APPEND != 0;
            let offset = if appends { length_of(number)? } else { position.unwrap_or(open.offset) };
            check_length(offset + length)?;
            inode::change(number, |inode| inode.content_mut().map(|content| content.write(offset, bytes)))?;
            mappings::show_changes(number, offset..offset + length);
            if position.is_none() {
                fd::update(Open { offset: offset + length, ..open });
            }
        }
        Target::Output => output::print(output::Stream::Output, bytes),
        Target::Errors => output::print(output::Stream::Errors, bytes),
        _ => {}
    }
    Ok(length)
}

pub(super) fn length_of(number: Number) -> Answer {
    Ok(inode::get(number).content()?.length())
}

fn check_length(length: usize) -> Answer {
    if length as u64 > limits::soft(libc::RLIMIT_FSIZE) {
        refuse("makes a file larger than its limit allows (RLIMIT_FSIZE)");
    }
    if length > LARGEST_FILE { Err(libc::EFBIG) } else { Ok(0) }
}

pub fn seek(descriptor: usize, distance: isize, whence: c_int) -> Answer {
    let open = usable(descriptor)?;
    let (from, distance) = match (open.target, whence) {
        (_, ..0 | 5..) => return Err(EINVAL),
        (Target::Output | Target::Errors, _) => return Err(libc::ESPIPE),
        (Target::Null | Target::Zero | Target::Random, _) => return Ok(0),
        (_, libc::SEEK_SET) => (0, distance),
        (Target::File(number), libc::SEEK_END) => (length_of(number)?, distance),
        // As on a file system that keeps no holes.
        (Target::File(number), libc::SEEK_DATA | libc::SEEK_HOLE) => match length_of(number)? {
            length if distance as usize >= length => return Err(libc::ENXIO),
            length if whence == libc::SEEK_HOLE => (length, 0),
            _ => (0, distance),
        },
        _ => (open.offset, distance),
    };
    let offset = from.checked_add_signed(distance).filter(|&offset| offset as isize >= 0).ok_or(EINVAL)?;
    fd::update(Open { offset, ..open });
    Ok(offset)
}

pub(super) fn set_length(number: Number, length: usize) -> Answer {
    let old = length_of(number)?;
    if length > old {
        check_length(length)?;
    }
    inode::change(number, |inode| inode.content_mut().map(|content| content.resize(length)))?;
    mappings::show_changes(number, length..old);
    Ok(0)
}

/// `ftruncate`.
pub fn resize(descriptor: usize, length: isize) -> Answer {
    let length = usize::try_from(length).or(Err(EINVAL))?;
    match usable(descriptor)? {
        open @ Open { target: Target::File(number), .. } if allows(open, libc::O_WRONLY) => {
            set_length(number, length)
        }
        _ => Err(EINVAL),
    }
}

pub fn truncate(at: At, length: isize) -> Answer {
    let (length, number) = (usize::try_from(length).or(Err(EINVAL))?, at.find(0)?);
    if inode::get(number).is_directory() {
        return Err(libc::EISDIR);
    }
    permission::check(number, libc::W_OK).and_then(|_| set_length(number, length))
}

/// `fallocate`.
pub fn allocate(descriptor: usize, mode: c_int, offset: isize, length: isize) -> Answer {
    const PUNCH_HOLE: c_int = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
    let (open, end) = (usable(descriptor)?, offset.saturating_add(length) as usize);
    let number = match open.target {
        _ if offset < 0 || length <= 0 => return Err(EINVAL),
        _ if !allows(open, libc::O_WRONLY) => return Err(EBADF),
        Target::File(number) => number,
        Target::Null | Target::Zero | Target::Random => return Err(libc::ENODEV),
        _ => return Err(libc::ESPIPE),
    };
    match mode {
        0 => set_length(number, length_of(number)?.max(end)),
        libc::FALLOC_FL_KEEP_SIZE => Ok(0),
        PUNCH_HOLE => {
            let hole = offset as usize..end.min(length_of(number)?);
            inode::change(number, |inode| inode.content_mut().map(|content| content.clear(hole.clone())))?;
            mappings::show_changes(number, hole);
            Ok(0)
        }
        _ => Err(libc::EOPNOTSUPP),
    }
}

/// `fsync`.
pub fn synchronise(descriptor: usize) -> Answer {
    inode::of(usable(descriptor)?.target).and(Some(0)).ok_or(EINVAL)
}

/// Follows every `close`.
pub fn closed(closed: Closed) {
    locks::closed(closed);
    if let Some(number) = inode::of(closed.open.target).filter(|_| closed.last) {
        listing::closed(closed.open.id);
        inode::release(number);
    }
}

/// The commands of `fcntl` that are about a file rather than its descriptor, locks apart.
pub fn control(open: Open, command: c_int, argument: Pointer) -> Answer {
    const F_SETSIG: c_int = 10;
    const F_GETSIG: c_int = 11;
    const F_SETOWN_EX: c_int = 15;
    const F_GETOWN_EX: c_int = 16;
    match command {
        _ if open.flags & libc::O_PATH != 0 => Err(EBADF),
        libc::F_GETOWN | F_GETSIG => Ok(0),
        F_GETOWN_EX => Ok(0).inspect(|_| argument.write([0 as c_int; 2])),
        libc::F_GETLEASE => Ok(libc::F_UNLCK as usize),
        libc::F_SETOWN | F_SETSIG | F_SETOWN_EX | libc::F_SETLEASE | libc::F_NOTIFY => {
            refuse("asks for signals about a file (fcntl with F_SETOWN, F_SETSIG, F_SETLEASE or F_NOTIFY)")
        }
        _ => Err(EINVAL),
    }
}
