//! Reading a directory.
//!
//! A reader goes through the names that were there when it began, in their alphabetical order, and skips
//! those that have gone since. So an offset keeps its meaning whatever the run creates or removes.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::disk::{Names, RECORD_HEADER};
use super::inode::{self, Inode, Kind, Number};
use crate::fd::{self, Open, OpenId, Target};
use crate::sim::PerRun;
use crate::sys::{Answer, Pointer};

static READERS: PerRun<BTreeMap<OpenId, Rc<[Vec<u8>]>>> = PerRun::new();

/// What a listing says of an inode: its number and its kind.
fn record_of(number: Number) -> (u64, u8) {
    let status = inode::get(number).status;
    (status.st_ino, (status.st_mode >> 12) as u8)
}

fn lists_descriptors(folder: &Inode) -> bool {
    folder
        .real
        .as_ref()
        .is_some_and(|real| real.is_under("/proc/self/fd") || real.is_under("/proc/thread-self/fd"))
}

/// The names in a directory, without `.` and `..`.
pub(super) fn names(folder: Number) -> Vec<Vec<u8>> {
    let folder = inode::get(folder);
    let Kind::Directory(entries) = &folder.kind else { return Vec::new() };
    if lists_descriptors(&folder) {
        return (0..fd::bound())
            .filter(|&number| fd::closes_on_exec(number).is_ok())
            .map(|number| number.to_string().into())
            .collect();
    }
    let on_disk = folder.real.iter().flat_map(|real| Names::keys(real.names()));
    let added = entries.iter().filter_map(|(name, number)| number.and(Some(name)));
    let mut names: Vec<_> =
        on_disk.filter(|&name| !entries.contains_key(name)).chain(added).cloned().collect();
    names.sort();
    names
}

fn record(number: Number, name: &[u8]) -> Option<(u64, u8)> {
    let folder = inode::get(number);
    match (name, &folder.kind) {
        (b".", _) => Some(record_of(number)),
        (b"..", _) => Some(record_of(folder.parent)),
        (_, Kind::Directory(entries)) if entries.contains_key(name) => entries[name].map(record_of),
        _ if lists_descriptors(&folder) => Some((1, libc::DT_LNK)),
        _ => folder.real.as_ref()?.names().get(name).copied(),
    }
}

/// `getdents64`.
pub fn list(descriptor: usize, buffer: Pointer, size: usize) -> Answer {
    let mut open: Open = super::files::usable(descriptor)?;
    let Target::Directory(folder) = open.target else { return Err(libc::ENOTDIR) };
    if inode::get(folder).status.st_nlink == 0 {
        return Err(libc::ENOENT);
    } else if open.offset == 0 || !READERS.get().contains_key(&open.id) {
        let all = [b".".to_vec(), b"..".to_vec()].into_iter().chain(names(folder)).collect();
        READERS.get_mut().insert(open.id, all);
    }
    let (all, mut filled) = (READERS.get()[&open.id].clone(), 0);
    for name in all.iter().skip(open.offset) {
        if let Some((number, kind)) = record(folder, name) {
            let length = (RECORD_HEADER + name.len() + 1).next_multiple_of(8);
            match filled {
                _ if filled + length <= size => {}
                0 => return Err(libc::EINVAL),
                _ => break,
            }
            let (number, next) = (number.to_ne_bytes(), (open.offset + 1).to_ne_bytes());
            let fields =
                [&number[..], &next, &(length as u16).to_ne_bytes(), &[kind], name, &[0; 8]].concat();
            buffer.offset(filled).write_bytes(&fields[..length]);
            filled += length;
        }
        open.offset += 1;
    }
    fd::update(open);
    inode::note_reading(folder);
    Ok(filled)
}

pub(super) fn closed(open: OpenId) {
    if READERS.get().contains_key(&open) {
        READERS.get_mut().remove(&open);
    }
}
