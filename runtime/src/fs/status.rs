//! The mode, owner, size and times of an inode.

use std::ffi::c_int;

use libc::{AT_EMPTY_PATH, AT_SYMLINK_NOFOLLOW, EINVAL, EPERM, timespec};

use super::inode::{self, ACCESSED, CHANGED, Inode, Kind, MODIFIED};
use super::lookup::{self, At};
use super::{mappings, permission};
use crate::fd::Target;
use crate::sim::time::Time;
use crate::sys::{Answer, Plain, Pointer};

/// What `stat` says, but with the run's own moments not yet turned into dates.
#[derive(Clone, Copy)]
pub struct Status(libc::stat, [Option<Time>; 3]);

impl Status {
    pub fn dated(self, date: impl Fn(Time) -> timespec) -> libc::stat {
        let Self(mut status, times) = self;
        for (which, time) in times.into_iter().enumerate() {
            time.into_iter().for_each(|time| set_time(&mut status, which, date(time)));
        }
        status
    }
}

fn set_time(status: &mut libc::stat, which: usize, timespec { tv_sec, tv_nsec }: timespec) {
    match which {
        ACCESSED => (status.st_atime, status.st_atime_nsec) = (tv_sec, tv_nsec),
        MODIFIED => (status.st_mtime, status.st_mtime_nsec) = (tv_sec, tv_nsec),
        _ => (status.st_ctime, status.st_ctime_nsec) = (tv_sec, tv_nsec),
    }
}

fn check_flags(flags: c_int, others: c_int) -> Answer {
    if flags & !(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH | others) == 0 { Ok(0) } else { Err(EINVAL) }
}

pub fn status(at: At, flags: c_int) -> Result<Status, c_int> {
    check_flags(flags, libc::AT_NO_AUTOMOUNT | libc::AT_STATX_FORCE_SYNC | libc::AT_STATX_DONT_SYNC)?;
    let target = at.target(flags)?;
    let Some(number) = inode::of(target) else { return Ok(Status(without_inode(target), [None; 3])) };
    mappings::collect_changes(number, 0..usize::MAX);
    let inode = inode::get(number);
    let mut status = inode.status;
    if let Kind::File(Some(content)) = &inode.kind {
        (status.st_size, status.st_blocks) =
            (content.length() as i64, content.length().div_ceil(4096) as i64 * 8);
    }
    Ok(Status(status, inode.times))
}

fn without_inode(target: Target) -> libc::stat {
    let mut status = libc::stat::zeroed();
    let device = |minor| (libc::S_IFCHR | 0o666, libc::makedev(1, minor));
    (status.st_mode, status.st_rdev) = match target {
        Target::Null => device(3),
        Target::Zero => device(5),
        Target::Random => device(9),
        Target::Special(special) => (special.kind.mode(), 0),
        _ => (libc::S_IFIFO | 0o600, 0),
    };
    // A stream takes this for the size of its buffer, and so draws no bytes ahead that clones would share.
    (status.st_nlink, status.st_blksize) = (1, if target == Target::Random { 1 } else { 4096 });
    status
}

/// `statfs`.
pub fn volume(at: At, flags: c_int, result: Pointer) -> Answer {
    let above = inode::of(at.target(flags)?).into_iter().flat_map(lookup::ancestors);
    let real = above.chain([inode::ROOT]).find_map(|number| inode::get(number).real.clone());
    result.write(real.ok_or(libc::ENOENT)?.volume()?);
    Ok(0)
}

pub fn access(at: At, wanted: c_int, flags: c_int) -> Answer {
    check_flags(flags, libc::AT_EACCESS)?;
    if wanted & !7 != 0 {
        return Err(EINVAL);
    }
    match inode::of(at.target(flags)?) {
        Some(number)
            if wanted != libc::F_OK && inode::get(number).status.st_mode & libc::S_IFMT != libc::S_IFLNK =>
        {
            permission::check(number, wanted)
        }
        _ => Ok(0),
    }
}

/// Changes the attributes of an inode. What has none, such as a standard stream, lets anything pass.
fn edit(at: At, flags: c_int, edit: impl FnOnce(&mut Inode) -> Answer) -> Answer {
    check_flags(flags, 0)?;
    let Some(number) = inode::of(at.target(flags)?) else { return Ok(0) };
    if permission::check(number, libc::W_OK) == Err(libc::EROFS) {
        return Err(libc::EROFS);
    }
    mappings::collect_changes(number, 0..usize::MAX);
    inode::change(number, |inode| edit(inode).inspect(|_| inode.touch(&[CHANGED])))
}

pub fn set_mode(at: At, mode: u32, flags: c_int) -> Answer {
    edit(at, flags, |inode| {
        if matches!(inode.kind, Kind::Link(_)) {
            return Err(libc::EOPNOTSUPP);
        } else if !permission::owns(inode) {
            return Err(EPERM);
        }
        let allowed = if permission::is_member(inode.status.st_gid) { 0o7777 } else { 0o5777 };
        (inode.status.st_mode, inode.own_permissions) =
            (inode.status.st_mode & libc::S_IFMT | mode & allowed, true);
        Ok(0)
    })
}

/// Either may be -1, to stay as it is.
pub fn set_owner(at: At, user: u32, group: u32, flags: c_int) -> Answer {
    edit(at, flags, |inode| {
        let libc::stat { st_uid, st_gid, st_mode, .. } = inode.status;
        let [user, group] = [user, group].map(|id| Some(id).filter(|&id| id != u32::MAX));
        if user.or(group).is_some() && !permission::owns(inode)
            || user.is_some_and(|user| user != st_uid && !permission::is_root())
            || group.is_some_and(|group| group != st_gid && !permission::is_member(group))
        {
            return Err(EPERM);
        } else if !inode.is_directory() {
            inode.status.st_mode &=
                !(libc::S_ISUID | if st_mode & libc::S_IXGRP == 0 { 0 } else { libc::S_ISGID });
        }
        (inode.status.st_uid, inode.status.st_gid) = (user.unwrap_or(st_uid), group.unwrap_or(st_gid));
        inode.own_permissions = true;
        Ok(0)
    })
}

/// `utimensat`.
pub fn set_times(at: At, times: Option<[timespec; 2]>, flags: c_int) -> Answer {
    let times = times.unwrap_or([timespec { tv_sec: 0, tv_nsec: libc::UTIME_NOW }; 2]);
    let all = |nanos| times.iter().all(|time| time.tv_nsec == nanos);
    let flags = flags | if at.1.is_null() { AT_EMPTY_PATH } else { 0 };
    if all(libc::UTIME_OMIT) {
        return Ok(0);
    }
    let writable = access(at, libc::W_OK, flags);
    edit(at, flags, |inode| {
        if !times
            .iter()
            .all(|time| matches!(time.tv_nsec, 0..1_000_000_000 | libc::UTIME_NOW | libc::UTIME_OMIT))
        {
            return Err(EINVAL);
        } else if !permission::owns(inode) {
            if all(libc::UTIME_NOW) { writable } else { Err(EPERM) }?;
        }
        for (which, time) in [ACCESSED, MODIFIED].into_iter().zip(times) {
            match time.tv_nsec {
                libc::UTIME_OMIT => {}
                libc::UTIME_NOW => inode.touch(&[which]),
                _ => {
                    inode.times[which] = None;
                    set_time(&mut inode.status, which, time);
                }
            }
        }
        Ok(0)
    })
}
