//! The file system as one run sees it: the real one, with the run's own changes laid over it.

use std::ffi::{OsStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::content::Content;
use super::files::{self, Open, Target};
use super::{Answer, Pointer, disk, real};
use crate::channel::refuse;
use crate::host::{host, world};

/// The absolute form of a path that the program has given.
fn resolve(directory: usize, path: Pointer) -> Result<PathBuf, c_int> {
    let (path, files) = (Path::new(OsStr::from_bytes(path.string())), &world().files);
    let base = if path.as_os_str().is_empty() {
        return Err(libc::ENOENT);
    } else if path.is_absolute() || directory as c_int == libc::AT_FDCWD {
        &files.working_directory
    } else if let Target::Directory(index) = files::find(directory)?.target {
        &files.directories[index]
    } else {
        return Err(libc::ENOTDIR);
    };
    Ok(base.join(path).components().collect())
}

/// What the run itself knows to be at a path, which hides whatever is on the disk.
fn known(path: &Path) -> Option<Result<Target, c_int>> {
    let descriptor = |number| files::find(number).map(|open| open.target);
    Some(match path.as_os_str().as_bytes() {
        b"/dev/null" => Ok(Target::Null),
        b"/dev/zero" => Ok(Target::Zero),
        b"/dev/random" | b"/dev/urandom" => Ok(Target::Random),
        b"/dev/tty" => Err(libc::ENXIO),
        b"/dev/stdin" | b"/dev/fd/0" | b"/proc/self/fd/0" => descriptor(0),
        b"/dev/stdout" | b"/dev/fd/1" | b"/proc/self/fd/1" => descriptor(1),
        b"/dev/stderr" | b"/dev/fd/2" | b"/proc/self/fd/2" => descriptor(2),
        _ => world().files.paths.get(path)?.ok_or(libc::ENOENT),
    })
}

fn look_up(path: &Path) -> Result<Target, c_int> {
    known(path).unwrap_or_else(|| {
        let original = host().disk.open(path)?;
        let content = (!disk::is_directory(&original.status)).then(|| Content::new(original));
        Ok(enter(path, content))
    })
}

/// Puts a file at `path`, or without content a directory.
fn enter(path: &Path, content: Option<Content>) -> Target {
    let files = world().files_mut();
    let target = content.map(|content| files.add_content(content)).unwrap_or_else(|| {
        files.directories.push(path.to_owned());
        Target::Directory(files.directories.len() - 1)
    });
    files.paths.insert(path.to_owned(), Some(target));
    target
}

/// Fails where the real thing may not be written to.
fn may_write(path: &Path) -> Answer {
    match disk::at_path(libc::SYS_faccessat, path, [libc::W_OK as usize, 0]) {
        Err(libc::ENOENT) => Ok(0),
        other => other,
    }
}

fn may_create(path: &Path) -> Answer {
    let parent = path.parent().ok_or(libc::EEXIST)?;
    if disk::is_directory(&status_of_path(parent, 0)?) { may_write(parent) } else { Err(libc::ENOTDIR) }
}

pub fn open(directory: usize, path: Pointer, flags: c_int) -> Answer {
    let path = resolve(directory, path)?;
    let has = |flag| flags & flag == flag;
    let writes = flags & libc::O_ACCMODE != libc::O_RDONLY;
    let target = match look_up(&path) {
        Err(libc::ENOENT) if has(libc::O_CREAT) => {
            may_create(&path).map(|_| enter(&path, Some(Content::default())))?
        }
        Ok(_) if has(libc::O_CREAT | libc::O_EXCL) => return Err(libc::EEXIST),
        Ok(Target::Directory(_)) if has(libc::O_TMPFILE) => {
            world().files_mut().add_content(Content::default())
        }
        Ok(Target::Directory(_)) if writes => return Err(libc::EISDIR),
        Ok(Target::File(_)) if has(libc::O_DIRECTORY) => return Err(libc::ENOTDIR),
        Ok(Target::File(index)) if writes => {
            may_write(&path)?;
            if has(libc::O_TRUNC) {
                world().files_mut().content_mut(index).resize(0);
            }
            Target::File(index)
        }
        other => other?,
    };
    world().files_mut().open(target, flags)
}

fn status_of(target: Target) -> libc::stat {
    let mut status = disk::blank_status();
    (status.st_nlink, status.st_blksize) = (1, 4096);
    match target {
        Target::File(index) => {
            let content = &world().files.contents[index];
            (status.st_mode, status.st_ino) = (libc::S_IFREG | 0o644, index as u64 + 1);
            status = content.original.map_or(status, |original| original.status);
            status.st_size = content.length() as i64;
        }
        Target::Directory(index) => {
            status.st_mode = libc::S_IFDIR | 0o755;
            status = disk::status(&world().files.directories[index], 0).unwrap_or(status);
        }
        Target::Output | Target::Errors => status.st_mode = libc::S_IFIFO | 0o600,
        // A stream takes this for the size of its buffer, and so draws no bytes ahead that clones would share.
        Target::Random => (status.st_mode, status.st_blksize) = (libc::S_IFCHR | 0o666, 1),
        Target::Null | Target::Zero | Target::Foreign => status.st_mode = libc::S_IFCHR | 0o666,
    }
    status
}

fn status_of_path(path: &Path, flags: c_int) -> Result<libc::stat, c_int> {
    known(path).map_or_else(|| disk::status(path, flags), |target| target.map(status_of))
}

pub fn status(directory: usize, path: Pointer, result: Pointer, flags: c_int) -> Answer {
    result.write(if flags & libc::AT_EMPTY_PATH != 0 && path.string().is_empty() {
        status_of(files::find(directory)?.target)
    } else {
        status_of_path(&resolve(directory, path)?, flags)?
    });
    Ok(0)
}

pub fn access(directory: usize, path: Pointer, mode: usize) -> Answer {
    let path = resolve(directory, path)?;
    known(&path)
        .map_or_else(|| disk::at_path(libc::SYS_faccessat, &path, [mode, 0]), |target| target.and(Ok(0)))
}

pub fn remove(directory: usize, path: Pointer, wants_directory: bool) -> Answer {
    let path = resolve(directory, path)?;
    match (disk::is_directory(&status_of_path(&path, libc::AT_SYMLINK_NOFOLLOW)?), wants_directory) {
        (true, false) => return Err(libc::EISDIR),
        (false, true) => return Err(libc::ENOTDIR),
        _ => may_create(&path)?,
    };
    world().files_mut().paths.insert(path, None);
    Ok(0)
}

pub fn rename(from: (usize, Pointer), to: (usize, Pointer)) -> Answer {
    let (from, to) = (resolve(from.0, from.1)?, resolve(to.0, to.1)?);
    let target = look_up(&from)?;
    if matches!(target, Target::Directory(_)) {
        refuse("renames a directory");
    }
    may_create(&from).and(may_create(&to))?;
    world().files_mut().paths.extend([(from, None), (to, Some(target))]);
    Ok(0)
}

pub fn make_directory(directory: usize, path: Pointer) -> Answer {
    let path = resolve(directory, path)?;
    if status_of_path(&path, 0).is_ok() {
        return Err(libc::EEXIST);
    }
    may_create(&path).inspect(|_| _ = enter(&path, None))
}

pub fn change_directory(path: Pointer) -> Answer {
    let path = resolve(libc::AT_FDCWD as usize, path)?;
    if !disk::is_directory(&status_of_path(&path, 0)?) {
        return Err(libc::ENOTDIR);
    }
    world().files_mut().working_directory = path;
    Ok(0)
}

pub fn current_directory(buffer: &mut [u8]) -> Answer {
    let path = [world().files.working_directory.as_os_str().as_bytes(), b"\0"].concat();
    buffer.get_mut(..path.len()).ok_or(libc::ERANGE)?.copy_from_slice(&path);
    Ok(path.len())
}

pub fn read_link(directory: usize, path: Pointer, buffer: &mut [u8]) -> Answer {
    let path = resolve(directory, path)?;
    match disk::at_path(libc::SYS_readlinkat, &path, [buffer.as_mut_ptr() as usize, buffer.len()]) {
        Err(_) if matches!(known(&path), Some(Ok(_))) => Err(libc::EINVAL),
        other => other,
    }
}

/// The names in a directory, each with its kind, in a fixed order.
fn names_in(path: &Path) -> std::collections::BTreeMap<Vec<u8>, u8> {
    let mut names =
        std::collections::BTreeMap::from([(b".".to_vec(), libc::DT_DIR), (b"..".to_vec(), libc::DT_DIR)]);
    if let Ok(original) = host().disk.open(path) {
        let mut buffer = vec![0u8; 1 << 16];
        let _ = real(libc::SYS_lseek, &[original.descriptor, 0, libc::SEEK_SET as usize]);
        while let Ok(length @ 1..) =
            real(libc::SYS_getdents64, &[original.descriptor, buffer.as_mut_ptr() as usize, buffer.len()])
        {
            let mut records = &buffer[..length];
            while !records.is_empty() {
                names.insert(Pointer(records[NAME..].as_ptr() as usize).string().to_vec(), records[NAME - 1]);
                records = &records[u16::from_ne_bytes([records[16], records[17]]).into()..];
            }
        }
    }
    for (child, target) in world().files.paths.iter().filter(|(child, _)| child.parent() == Some(path)) {
        let Some(name) = child.file_name().map(|name| name.as_bytes().to_vec()) else { continue };
        match target {
            None => names.remove(&name),
            Some(Target::Directory(_)) => names.insert(name, libc::DT_DIR),
            Some(_) => names.insert(name, libc::DT_REG),
        };
    }
    names
}

/// Where the name begins in a record of `getdents64`, after its inode, successor, length and kind.
const NAME: usize = 19;

/// A directory's offset counts the names already given.
pub fn list(descriptor: usize, buffer: &mut [u8]) -> Answer {
    let mut open: Open = files::find(descriptor)?;
    let Target::Directory(index) = open.target else { return Err(libc::ENOTDIR) };
    let mut filled = 0;
    for (name, kind) in names_in(&world().files.directories[index]).into_iter().skip(open.offset) {
        let length = (NAME + name.len() + 1).next_multiple_of(8);
        let Some(record) = buffer.get_mut(filled..filled + length) else { break };
        open.offset += 1;
        let place = open.offset.to_ne_bytes();
        let fields = [&place[..], &place, &(length as u16).to_ne_bytes(), &[kind], &name, &[0; 8]].concat();
        record.copy_from_slice(&fields[..length]);
        filled += length;
    }
    world().files_mut().update(open);
    Ok(filled)
}
