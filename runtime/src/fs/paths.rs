//! Opening, and the calls that change which names there are.

use std::collections::BTreeMap;
use std::ffi::c_int;

use libc::{EBUSY, EEXIST, EINVAL, EISDIR, ENOENT, ENOTDIR, ENOTEMPTY, O_CREAT, O_EXCL, O_TRUNC};

use super::content::Content;
use super::inode::{self, CHANGED, Kind, MODIFIED, Number};
use super::lookup::{self, At, Place};
use super::permission::{self, may_create, may_remove};
use super::{files, listing};
use crate::fd::{self, Target};
use crate::memory::real;
use crate::sim::PerProcess;
use crate::sys::channel::refuse;
use crate::sys::{Answer, Pointer};

/// The kernel sets this flag on every open file of a 64-bit program, and glibc defines it as 0.
const O_LARGEFILE: c_int = 0o100_000;

static UMASK: PerProcess<u32> = PerProcess::new();

pub(super) fn set_up() {
    // SAFETY: touches no memory, and the worker creates no files.
    *UMASK.get_mut() = unsafe { real(libc::SYS_umask, &[0o077]) }.unwrap_or(0) as u32;
}

pub fn set_umask(mask: u32) -> Answer {
    Ok(std::mem::replace(&mut *UMASK.get_mut(), mask & 0o777) as usize)
}

fn masked(format: u32, mode: u32) -> u32 {
    format | mode & 0o7777 & !*UMASK.get()
}

/// Gives an inode a name, or takes it away.
fn set_entry(place: &Place, number: Number, present: bool) {
    let step = |links: u64| if present { links + 1 } else { links.saturating_sub(1) };
    let is_directory = inode::change(number, |inode| {
        inode.status.st_nlink = step(inode.status.st_nlink);
        (inode.parent, inode.name) = (place.folder, place.name[..].into());
        inode.touch(&[CHANGED]);
        inode.is_directory()
    });
    inode::change(place.folder, |folder| {
        // Some file systems do not count a directory's children, and always say 1.
        if is_directory && folder.status.st_nlink > 1 {
            folder.status.st_nlink = step(folder.status.st_nlink);
        }
        folder.touch(&[MODIFIED, CHANGED]);
        let hides = inode::is_on_disk(place.folder, &place.name);
        let Kind::Directory(entries) = &mut folder.kind else { unreachable!("a place is in a directory") };
        if present || hides {
            entries.insert(place.name.clone(), present.then_some(number));
        } else {
            entries.remove(&place.name);
        }
    });
}

fn unlink(place: &Place, number: Number) {
    set_entry(place, number, false);
    if inode::get(number).is_directory() {
        inode::change(number, |inode| inode.status.st_nlink = 0);
    }
    inode::collect(number);
}

/// Fails unless a new name can be made here.
fn check_vacant(place: &Place, for_directory: bool) -> Answer {
    if place.entry()?.is_some() {
        Err(EEXIST)
    } else if place.ends_in_slash && !for_directory {
        Err(ENOENT)
    } else {
        may_create(place.folder)
    }
}

fn make(place: &Place, kind: Kind, mode: u32) -> Result<Number, c_int> {
    check_vacant(place, matches!(kind, Kind::Directory(_)))?;
    let number = inode::create(place.folder, kind, mode);
    set_entry(place, number, true);
    Ok(number)
}

fn empty_file() -> Kind {
    Kind::File(Some(Content::default()))
}

/// The inode for `O_CREAT`, and whether it is new.
fn find_or_create(mut place: Place, flags: c_int, mode: u32) -> Result<(Number, bool), c_int> {
    loop {
        if place.ends_in_slash && place.is_ordinary() {
            return Err(EISDIR);
        }
        match place.entry()? {
            None => return Ok((make(&place, empty_file(), masked(libc::S_IFREG, mode))?, true)),
            Some(_) if flags & O_EXCL != 0 => return Err(EEXIST),
            Some(number) if flags & libc::O_NOFOLLOW != 0 => return Ok((number, false)),
            Some(number) if !place.follow_one(number)? => {
                return Ok((lookup::through_descriptor(number), false));
            }
            Some(_) => {}
        }
    }
}

pub fn open(at: At, mut flags: c_int, mode: u32) -> Answer {
    let only_path = flags & libc::O_PATH != 0;
    if only_path {
        flags &= libc::O_PATH | libc::O_DIRECTORY | libc::O_NOFOLLOW | libc::O_CLOEXEC;
    }
    let has = |flag| flags & flag == flag;
    let access = flags & libc::O_ACCMODE;
    if has(O_CREAT | libc::O_DIRECTORY) || has(libc::O_TMPFILE) && access == libc::O_RDONLY {
        return Err(EINVAL);
    }
    fd::check_room()?;
    let (mut number, mut is_new) = match at.place()? {
        place if has(O_CREAT) => find_or_create(place, flags, mode)?,
        place => (place.existing(!has(libc::O_NOFOLLOW))?, false),
    };
    if has(libc::O_DIRECTORY) && !inode::get(number).is_directory() {
        return Err(ENOTDIR);
    } else if has(libc::O_TMPFILE) {
        permission::check(number, libc::W_OK | libc::X_OK)?;
        (number, is_new) = (inode::create(number, empty_file(), masked(libc::S_IFREG, mode)), true);
    }
    let writes = access != libc::O_RDONLY || has(O_TRUNC);
    let inode = inode::get(number);
    let target = match inode.kind {
        Kind::Directory(_) if writes || has(O_CREAT) => return Err(EISDIR),
        Kind::Directory(_) => Target::Directory(number),
        _ if only_path => Target::File(number),
        Kind::File(_) => Target::File(number),
        Kind::Descriptor(descriptor) if !has(libc::O_NOFOLLOW) => {
            return fd::open(lookup::opened(descriptor as usize)?, flags);
        }
        Kind::Link(_) | Kind::Descriptor(_) => return Err(libc::ELOOP),
        Kind::Special => device(&inode)?,
    };
    if !is_new && !only_path {
        let reading = if access == libc::O_WRONLY { 0 } else { libc::R_OK };
        permission::check(number, reading | if writes { libc::W_OK } else { 0 })?;
        if target == Target::File(number) {
            inode.content()?;
            drop(inode);
            if has(O_TRUNC) {
                files::set_length(number, 0)?;
            }
        }
    }
    let kept =
        flags & !(O_CREAT | O_EXCL | O_TRUNC | libc::O_NOCTTY) | if only_path { 0 } else { O_LARGEFILE };
    fd::open(target, kept).inspect(|_| inode::of(target).into_iter().for_each(inode::hold))
}

fn device(inode: &inode::Inode) -> Result<Target, c_int> {
    let libc::stat { st_mode, st_rdev, .. } = inode.status;
    match (st_mode & libc::S_IFMT, libc::major(st_rdev), libc::minor(st_rdev)) {
        (libc::S_IFCHR, 1, 3) => Ok(Target::Null),
        (libc::S_IFCHR, 1, 5) => Ok(Target::Zero),
        (libc::S_IFCHR, 1, 8 | 9) => Ok(Target::Random),
        (libc::S_IFCHR, 5, 0) | (libc::S_IFSOCK, ..) => Err(libc::ENXIO),
        _ => {
            let path = inode.real.as_ref().map(|real| real.path.clone()).unwrap_or_default();
            refuse(&format!("opens the device or pipe {}", path.display()))
        }
    }
}

pub fn make_directory(at: At, mode: u32) -> Answer {
    make(&at.place()?, Kind::Directory(BTreeMap::new()), masked(libc::S_IFDIR, mode & 0o1777)).and(Ok(0))
}

/// Makes the node that a Unix socket is bound to.
pub fn make_socket(path: &[u8]) -> Result<Number, c_int> {
    let node =
        make(&Place::new(libc::AT_FDCWD as usize, path)?, Kind::Special, masked(libc::S_IFSOCK, 0o777))?;
    // Its socket may outlast its name.
    inode::hold(node);
    Ok(node)
}

pub fn inode_at(path: &[u8]) -> Result<Number, c_int> {
    Place::new(libc::AT_FDCWD as usize, path)?.existing(true)
}

pub fn make_symbolic_link(path: Pointer, at: At) -> Answer {
    match path.string() {
        path if path.is_empty() => Err(ENOENT),
        path if path.len() >= libc::PATH_MAX as usize => Err(libc::ENAMETOOLONG),
        path => make(&at.place()?, Kind::Link(path), libc::S_IFLNK | 0o777).and(Ok(0)),
    }
}

pub fn link(from: At, to: At, flags: c_int) -> Answer {
    if flags & !(libc::AT_SYMLINK_FOLLOW | libc::AT_EMPTY_PATH) != 0 {
        return Err(EINVAL);
    }
    let following = if flags & libc::AT_SYMLINK_FOLLOW == 0 { libc::AT_SYMLINK_NOFOLLOW } else { 0 };
    let (number, place) = (inode::of(from.target(flags | following)?).ok_or(libc::EXDEV)?, to.place()?);
    check_vacant(&place, false)?;
    if !on_one_device(number, place.folder) {
        return Err(libc::EXDEV);
    } else if inode::get(number).is_directory() {
        return Err(libc::EPERM);
    } else if inode::get(number).status.st_nlink == 0 && !inode::get(number).name.is_empty() {
        return Err(ENOENT);
    }
    set_entry(&place, number, true);
    Ok(0)
}

/// By their directories, since an overlay gives files the devices of its layers.
fn on_one_device(first: Number, second: Number) -> bool {
    let device = |number| {
        let inode = inode::get(number);
        if inode.is_directory() { inode } else { inode::get(inode.parent) }.status.st_dev
    };
    device(first) == device(second)
}

pub fn remove(at: At, flags: c_int) -> Answer {
    if flags & !libc::AT_REMOVEDIR != 0 {
        return Err(EINVAL);
    }
    let (place, as_directory) = (at.place()?, flags != 0);
    let number = match (&place.name[..], as_directory) {
        (b"" | b"." | b"..", false) => return Err(EISDIR),
        (b"", true) => return Err(EBUSY),
        (b".", true) => return Err(EINVAL),
        (b"..", true) => return Err(ENOTEMPTY),
        _ => place.entry()?.ok_or(ENOENT)?,
    };
    if place.ends_in_slash && !as_directory {
        return Err(if inode::get(number).is_directory() { EISDIR } else { ENOTDIR });
    }
    may_remove(place.folder, number, as_directory)?;
    if as_directory && !listing::names(number).is_empty() {
        return Err(ENOTEMPTY);
    }
    unlink(&place, number);
    Ok(0)
}

pub fn rename(from: At, to: At, flags: u32) -> Answer {
    let (keeps, exchanges) = (flags == libc::RENAME_NOREPLACE, flags == libc::RENAME_EXCHANGE);
    if flags != 0 && !keeps && !exchanges {
        return Err(EINVAL);
    }
    let (from, to) = (from.place()?, to.place()?);
    if !on_one_device(from.folder, to.folder) {
        return Err(libc::EXDEV);
    } else if !from.is_ordinary() || !to.is_ordinary() {
        return Err(if from.is_ordinary() && keeps { EEXIST } else { EBUSY });
    }
    let (moved, replaced) = (from.entry()?.ok_or(ENOENT)?, to.entry()?);
    let is_directory = |number| inode::get(number).is_directory();
    let holds = |number, place: &Place| lookup::ancestors(place.folder).any(|above| above == number);
    let arriving = if exchanges { replaced.ok_or(ENOENT)? } else { moved };
    if keeps && replaced.is_some() {
        return Err(EEXIST);
    } else if from.ends_in_slash && !is_directory(moved) || to.ends_in_slash && !is_directory(arriving) {
        return Err(ENOTDIR);
    } else if holds(moved, &to) {
        return Err(EINVAL);
    } else if replaced.is_some_and(|replaced| holds(replaced, &from)) {
        return Err(if exchanges { EINVAL } else { ENOTEMPTY });
    } else if replaced == Some(moved) {
        return Ok(0);
    }
    may_remove(from.folder, moved, is_directory(moved))?;
    replaced
        .map_or_else(|| may_create(to.folder), |old| may_remove(to.folder, old, is_directory(arriving)))?;
    for number in
        [moved, arriving].into_iter().filter(|&number| is_directory(number) && from.folder != to.folder)
    {
        permission::check(number, libc::W_OK)?;
    }
    match replaced {
        Some(old) if exchanges => set_entry(&to, old, false),
        Some(old) if is_directory(old) && !listing::names(old).is_empty() => return Err(ENOTEMPTY),
        Some(old) => unlink(&to, old),
        None => {}
    }
    set_entry(&from, moved, false);
    set_entry(&to, moved, true);
    if exchanges {
        set_entry(&from, arriving, true);
    }
    Ok(0)
}

/// `memfd_create`.
pub fn open_anonymous(flags: u32) -> Answer {
    if flags & !libc::MFD_CLOEXEC != 0 {
        refuse("asks memfd_create for seals or huge pages");
    }
    let number = inode::create(inode::ROOT, empty_file(), libc::S_IFREG | 0o777);
    let closing = if flags == 0 { 0 } else { libc::O_CLOEXEC };
    fd::open(Target::File(number), libc::O_RDWR | O_LARGEFILE | closing).inspect(|_| inode::hold(number))
}
