//! `mmap` and its kin.
//!
//! A mapping is a block of the program's heap, so a restore takes it back like any other. Only files
//! that are mapped before the root of all runs, as libraries are, are really mapped.

use std::ffi::c_int;

use super::files::{self, Target};
use super::{Answer, Pointer, real};
use crate::channel::{give_up, refuse};
use crate::host::{Stage, host, world};
use crate::machine::PAGE;
use crate::memory::PROGRAM;

#[derive(Clone, Copy)]
pub struct Mapping {
    length: usize,
    /// The content and the offset to which its changes go.
    shared: Option<(usize, usize)>,
}

fn is_real(address: usize) -> bool {
    host().stage == Stage::Setup && !PROGRAM.get().contains(address)
}

fn whole_pages(length: usize) -> Answer {
    length.checked_next_multiple_of(PAGE).filter(|&length| length > 0).ok_or(libc::EINVAL)
}

fn allocate(length: usize, shared: Option<(usize, usize)>) -> Answer {
    let block = PROGRAM.get().take(length).ok_or(libc::ENOMEM)?;
    if !block.fresh {
        Pointer(block.address).bytes(length).fill(0);
    }
    world().files_mut().mappings.insert(block.address, Mapping { length, shared });
    Ok(block.address)
}

pub fn map(
    address: usize,
    length: usize,
    protection: c_int,
    flags: c_int,
    descriptor: usize,
    offset: usize,
) -> Answer {
    let (length, fixed) = (whole_pages(length)?, flags & libc::MAP_FIXED != 0);
    let file = match flags & libc::MAP_ANONYMOUS {
        0 => match files::find(descriptor)?.target {
            Target::File(index) => Some(index),
            Target::Zero => None,
            _ => return Err(libc::ENODEV),
        },
        _ => None,
    };
    let writes_file = flags & libc::MAP_SHARED != 0 && protection & libc::PROT_WRITE != 0;
    let original = file.and_then(|index| world().files.contents[index].unchanged());
    if is_real(address) && !writes_file && (original.is_some() || (fixed && file.is_none())) {
        let flags = (flags & !libc::MAP_SHARED) | libc::MAP_PRIVATE;
        let descriptor = original.map_or(usize::MAX, |original| original.descriptor);
        return real(
            libc::SYS_mmap,
            &[address, length, protection as usize, flags as usize, descriptor, offset],
        );
    } else if flags & libc::MAP_DENYWRITE != 0 {
        give_up(
            "the program loads a library (dlopen) after its first draw, event or thread, and fcssc cannot \
             undo that; load it earlier, link with it, or use --native"
                .into(),
        );
    }
    check(protection | if file.is_some() { libc::PROT_WRITE } else { 0 });
    let address = if !fixed {
        allocate(length, file.filter(|_| writes_file).map(|index| (index, offset)))?
    } else if PROGRAM.get().contains(address) && !writes_file {
        Pointer(address).bytes(length).fill(0);
        address
    } else {
        refuse("maps memory at a fixed address (mmap)")
    };
    if let Some(index) = file {
        world().files.contents[index].read(offset, Pointer(address).bytes(length));
    }
    Ok(address)
}

/// The program's heap is all readable and writable, and not executable.
fn check(protection: c_int) {
    if protection & libc::PROT_EXEC != 0 {
        refuse("makes code at run time (mmap or mprotect with PROT_EXEC)");
    } else if protection & libc::PROT_WRITE == 0 {
        host().warn(
            "unprotected-memory",
            "the program protects memory with mmap or mprotect, but under fcssc that memory stays writable, \
             so an access to it is not a crash; --native enforces it",
        );
    }
}

pub fn protect(address: usize, length: usize, protection: c_int) -> Answer {
    if is_real(address) {
        return real(libc::SYS_mprotect, &[address, length, protection as usize]);
    }
    check(protection);
    Ok(0)
}

pub fn write_back(address: usize) -> Answer {
    let found =
        world().files.mappings.range(..=address).next_back().map(|(&start, &mapping)| (start, mapping));
    if let Some((start, Mapping { length, shared: Some((index, offset)) })) = found {
        let content = world().files_mut().content_mut(index);
        content.write(offset, Pointer(start).bytes(length.min(content.length().saturating_sub(offset))));
    }
    Ok(0)
}

/// Unmapping a part of a mapping leaves it in place.
pub fn unmap(address: usize, length: usize) -> Answer {
    let length = whole_pages(length)?;
    if is_real(address) {
        return real(libc::SYS_munmap, &[address, length]);
    } else if world().files.mappings.get(&address).is_some_and(|mapping| mapping.length == length) {
        write_back(address)?;
        world().files_mut().mappings.remove(&address);
        // SAFETY: `allocate` took the block with this length.
        unsafe { PROGRAM.get().give_back(address, length) };
    }
    Ok(0)
}

pub fn remap(address: usize, old: usize, new: usize, flags: c_int) -> Answer {
    let (old, new) = (whole_pages(old)?, whole_pages(new)?);
    if new <= old {
        return Ok(address);
    } else if flags != libc::MREMAP_MAYMOVE {
        return Err(libc::ENOMEM);
    }
    let moved = allocate(new, world().files.mappings.get(&address).and_then(|mapping| mapping.shared))?;
    Pointer(moved).bytes(old).copy_from_slice(Pointer(address).bytes(old));
    unmap(address, old).and(Ok(moved))
}

pub fn advise(address: usize, length: usize, advice: c_int) -> Answer {
    if advice == libc::MADV_DONTNEED && PROGRAM.get().contains(address) {
        Pointer(address).bytes(length).fill(0);
    }
    Ok(0)
}
