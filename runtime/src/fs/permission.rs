//! Who may do what to an inode.

use std::ffi::{c_int, c_long};

use super::inode::{self, Inode, Number};
use crate::memory::real;
use crate::sys::{Answer, Shared};

struct User {
    id: u32,
    /// The effective one comes first.
    groups: Vec<u32>,
}

static USER: Shared<User> = Shared::new();

impl Default for User {
    fn default() -> Self {
        // SAFETY: each call only asks, and at most fills the vector.
        let ask = |number: c_long, arguments: &[usize]| unsafe { real(number, arguments) }.unwrap_or(0);
        let mut groups = vec![ask(libc::SYS_getegid, &[]) as u32; 1 + ask(libc::SYS_getgroups, &[])];
        ask(libc::SYS_getgroups, &[groups.len() - 1, groups[1..].as_mut_ptr() as usize]);
        Self { id: ask(libc::SYS_geteuid, &[]) as u32, groups }
    }
}

/// The owner and the group of new files.
pub fn identity() -> (u32, u32) {
    (USER.id, USER.groups[0])
}

pub fn is_root() -> bool {
    USER.id == 0
}

pub fn is_member(group: u32) -> bool {
    is_root() || USER.groups.contains(&group)
}

pub fn owns(inode: &Inode) -> bool {
    is_root() || inode.status.st_uid == USER.id
}

/// `wanted` is made of `R_OK`, `W_OK` and `X_OK`.
pub fn check(number: Number, wanted: c_int) -> Answer {
    let inode = inode::get(number);
    if let Some(real) = inode.real.as_ref().filter(|_| !inode.own_permissions) {
        return real.access(wanted);
    }
    let libc::stat { st_mode: mode, st_uid: owner, st_gid: group, .. } = inode.status;
    let granted = match () {
        () if is_root() => 6 | u32::from(mode & 0o111 != 0 || inode.is_directory()),
        () if owner == USER.id => mode >> 6,
        () if is_member(group) => mode >> 3,
        () => mode,
    };
    if wanted as u32 & !granted == 0 { Ok(0) } else { Err(libc::EACCES) }
}

pub fn may_create(folder: Number) -> Answer {
    if inode::get(folder).status.st_nlink == 0 { Err(libc::ENOENT) } else { check(folder, libc::W_OK) }
}

/// `as_directory` is what the caller takes the victim to be.
pub fn may_remove(folder: Number, victim: Number, as_directory: bool) -> Answer {
    check(folder, libc::W_OK)?;
    let (folder, victim) = (inode::get(folder), inode::get(victim));
    match (as_directory, victim.is_directory()) {
        _ if folder.status.st_mode & libc::S_ISVTX != 0 && !owns(&folder) && !owns(&victim) => {
            Err(libc::EPERM)
        }
        (true, false) => Err(libc::ENOTDIR),
        (false, true) => Err(libc::EISDIR),
        _ => Ok(0),
    }
}
