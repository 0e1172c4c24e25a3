//! Files, directories and links, apart from their names.
//!
//! What is on the disk is learned once for all runs. A run holds a copy of only the inodes that it changes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ffi::{OsStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;

use super::content::Content;
use super::disk::Real;
use super::permission;
use crate::fd::Target;
use crate::sim::PerRun;
use crate::sim::time::Time;
use crate::sim::world::now;
use crate::sys::{Global, Plain};

/// Names an inode within one worker, so the program must never see it.
pub type Number = usize;

pub const ROOT: Number = 0;
/// The numbers from here on are for what a run creates.
const FIRST_NEW: Number = 1 << 40;

/// The places of the three times of an inode.
pub const ACCESSED: usize = 0;
pub const MODIFIED: usize = 1;
pub const CHANGED: usize = 2;

#[derive(Clone)]
pub enum Kind {
    /// `None` while the content is that on the disk.
    File(Option<Content>),
    /// The names that the run has changed; `None` for one that it has removed.
    Directory(BTreeMap<Vec<u8>, Option<Number>>),
    Link(Vec<u8>),
    /// A link of `/proc/self` to a descriptor, or to `AT_FDCWD`.
    Descriptor(c_int),
    /// A device, a pipe or a socket.
    Special,
}

#[derive(Clone)]
pub struct Inode {
    pub kind: Kind,
    pub status: libc::stat,
    /// The moments of the run that stand in for the times in `status`. Their dates are drawn only if asked for.
    pub times: [Option<Time>; 3],
    /// It has changed since it was last read, so a reading counts as an access, as under `relatime`.
    pub unread: bool,
    pub real: Option<Rc<Real>>,
    /// The disk no longer knows who may use it.
    pub own_permissions: bool,
    /// Its latest directory, and its name there.
    pub parent: Number,
    pub name: Rc<[u8]>,
}

/// What has been found on the disk.
struct Known {
    inodes: Vec<Rc<Inode>>,
    children: BTreeMap<Number, BTreeMap<Vec<u8>, Number>>,
    /// Those with several names, by their device and number.
    linked: BTreeMap<(u64, u64), Number>,
}

#[derive(Clone, Default)]
struct Changes {
    inodes: BTreeMap<Number, Rc<Inode>>,
    created: usize,
}

static KNOWN: Global<Known> = Global::new();
static CHANGES: PerRun<Changes> = PerRun::new();
/// How many open files and mappings each inode has.
static HOLDERS: PerRun<BTreeMap<Number, usize>> = PerRun::new();

impl Default for Known {
    fn default() -> Self {
        let root = Inode::read(Real::new("/".into()), ROOT, b"").expect("there is a root directory");
        Self { inodes: vec![Rc::new(root)], children: BTreeMap::new(), linked: BTreeMap::new() }
    }
}

impl Inode {
    fn read(real: Real, parent: Number, name: &[u8]) -> Result<Self, c_int> {
        let in_own_process = real.is_under("/proc/self") || real.is_under("/proc/thread-self");
        // These two links lead to a process id that differs from worker to worker.
        let follows = in_own_process && real.path.iter().count() == 3;
        let descriptor = match real.path.parent().and_then(|parent| parent.file_name()) {
            Some(folder) if in_own_process && folder == "fd" => {
                Some(str::from_utf8(name).ok().and_then(|name| name.parse().ok()).ok_or(libc::ENOENT)?)
            }
            _ => (in_own_process && name == b"cwd").then_some(libc::AT_FDCWD),
        };
        let mut status = libc::stat::zeroed();
        (status.st_mode, status.st_nlink) = (libc::S_IFLNK | 0o700, 1);
        if descriptor.is_none() {
            status = real.status(if follows { 0 } else { libc::AT_SYMLINK_NOFOLLOW })?;
        }
        let kind = match (descriptor, status.st_mode & libc::S_IFMT) {
            (Some(descriptor), _) => Kind::Descriptor(descriptor),
            (_, libc::S_IFREG) if !real.is_under("/proc/sys/kernel/random") => Kind::File(None),
            (_, libc::S_IFDIR) => Kind::Directory(BTreeMap::new()),
            (_, libc::S_IFLNK) => Kind::Link(real.read_link()?),
            _ => Kind::Special,
        };
        let (real, name) = (Some(Rc::new(real)), name.into());
        Ok(Self { kind, status, times: [None; 3], unread: false, real, own_permissions: false, parent, name })
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.kind, Kind::Directory(_))
    }

    pub fn content(&self) -> Result<Cow<'_, Content>, c_int> {
        match (&self.kind, &self.real) {
            (Kind::File(Some(content)), _) => Ok(Cow::Borrowed(content)),
            (Kind::File(None), Some(real)) => Ok(Cow::Owned(Content::new(real.original()?))),
            _ => Err(libc::EINVAL),
        }
    }

    /// For a change to the content.
    pub fn content_mut(&mut self) -> Result<&mut Content, c_int> {
        if let Kind::File(None) = self.kind {
            self.kind = Kind::File(Some(self.content()?.into_owned()));
        }
        self.touch(&[MODIFIED, CHANGED]);
        if let Kind::File(Some(content)) = &mut self.kind { Ok(content) } else { Err(libc::EINVAL) }
    }

    pub fn touch(&mut self, times: &[usize]) {
        times.iter().for_each(|&which| self.times[which] = Some(now()));
        self.unread = true;
    }
}

/// The inode behind a descriptor.
pub fn of(target: Target) -> Option<Number> {
    if let Target::File(number) | Target::Directory(number) = target { Some(number) } else { None }
}

/// The result must be gone before the inode changes, which would otherwise copy it, and before any wait.
pub fn get(number: Number) -> Rc<Inode> {
    CHANGES.get().inodes.get(&number).cloned().unwrap_or_else(|| KNOWN.get().inodes[number].clone())
}

pub fn change<T>(number: Number, edit: impl FnOnce(&mut Inode) -> T) -> T {
    let mut changes = CHANGES.get_mut();
    edit(Rc::make_mut(changes.inodes.entry(number).or_insert_with(|| KNOWN.get().inodes[number].clone())))
}

pub fn note_reading(number: Number) {
    if get(number).unread {
        change(number, |inode| (inode.times[ACCESSED], inode.unread) = (Some(now()), false));
    }
}

/// A new inode on the device of `parent`, as yet without a name.
pub fn create(parent: Number, kind: Kind, mut mode: u32) -> Number {
    let (folder, mut changes, mut status) = (get(parent).status, CHANGES.get_mut(), libc::stat::zeroed());
    let (number, is_directory) = (FIRST_NEW + changes.created, matches!(kind, Kind::Directory(_)));
    (status.st_uid, status.st_gid) = permission::identity();
    if folder.st_mode & libc::S_ISGID != 0 {
        status.st_gid = folder.st_gid;
        mode |= if is_directory { libc::S_ISGID } else { 0 };
    }
    (status.st_dev, status.st_ino, status.st_mode, status.st_blksize) =
        (folder.st_dev, number as u64, mode, 4096);
    (status.st_nlink, status.st_size) = match &kind {
        Kind::Directory(_) => (1, 4096),
        Kind::Link(path) => (0, path.len() as i64),
        _ => (0, 0),
    };
    let (times, name) = ([Some(now()); 3], Rc::default());
    let inode = Inode { kind, status, times, unread: true, real: None, own_permissions: true, parent, name };
    changes.created += 1;
    changes.inodes.insert(number, Rc::new(inode));
    number
}

/// What a directory has under an ordinary name.
pub fn child(folder: Number, name: &[u8]) -> Result<Option<Number>, c_int> {
    let inode = get(folder);
    let Kind::Directory(entries) = &inode.kind else { return Err(libc::ENOTDIR) };
    let (None, Some(real)) = (entries.get(name), &inode.real) else {
        return Ok(entries.get(name).copied().flatten());
    };
    let Known { inodes, children, linked } = &mut *KNOWN.get_mut();
    if let Some(&number) = children.get(&folder).and_then(|names| names.get(name)) {
        return Ok(Some(number));
    }
    // Names that are missing are not kept, since runs can make up any number of them.
    let found = match Inode::read(Real::new(real.path.join(OsStr::from_bytes(name))), folder, name) {
        Err(libc::ENOENT) => return Ok(None),
        other => other?,
    };
    let mut number = inodes.len();
    if found.status.st_nlink > 1 && !found.is_directory() {
        number = *linked.entry((found.status.st_dev, found.status.st_ino)).or_insert(number);
    }
    inodes.extend((number == inodes.len()).then(|| Rc::new(found)));
    children.entry(folder).or_default().insert(name.to_vec(), number);
    Ok(Some(number))
}

/// Whether [`child`] has found this name on the disk.
pub fn is_on_disk(folder: Number, name: &[u8]) -> bool {
    KNOWN.get().children.get(&folder).is_some_and(|names| names.contains_key(name))
}

pub fn hold(number: Number) {
    *HOLDERS.get_mut().entry(number).or_default() += 1;
}

pub fn release(number: Number) {
    let mut holders = HOLDERS.get_mut();
    match holders.get_mut(&number) {
        Some(count @ 2..) => *count -= 1,
        _ => _ = holders.remove(&number),
    }
    drop(holders);
    collect(number);
}

/// Forgets a file that nothing leads to any more. A directory may still be some `..`.
pub fn collect(number: Number) {
    let unused = |inode: Rc<Inode>| inode.status.st_nlink == 0 && !inode.is_directory();
    if unused(get(number)) && !HOLDERS.get().contains_key(&number) {
        CHANGES.get_mut().inodes.remove(&number);
    }
}
