//! `mmap` and its kin.
//!
//! A mapping is a block of the program's heap, so a restore takes it back like any other. Only files
//! that are mapped before the root of all runs, as libraries are, are really mapped. A shared mapping is a copy of
//! its file, and each call that reads or writes the file brings the two together.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::ops::Range;

use libc::{EINVAL, ENOMEM};

use super::content::Content;
use super::files::{allows, length_of, usable};
use super::inode::{self, Kind, Number};
use crate::fd::Target;
use crate::memory::{self, PROGRAM, objects, real};
use crate::sim::facts::{facts, is_starting_up, warn};
use crate::sim::processes;
use crate::sim::run::TURNS;
use crate::sim::threads::spaces::{self, Space};
use crate::sim::threads::stacks;
use crate::sim::world::progress;
use crate::sim::{PerRun, Process, current_process};
use crate::sys::channel::refuse;
use crate::sys::machine::PAGE;
use crate::sys::phase::{Stage, stage};
use crate::sys::{Answer, Pointer};

/// Where the addresses of a program end.
const USER_SPACE: usize = 1 << 47;

#[derive(Clone, Copy)]
struct Mapping {
    start: Pointer,
    length: usize,
    /// The address and length of the block that it lies in, if it has to give that back.
    block: Option<(usize, usize)>,
    file: Option<Number>,
    offset: usize,
    shared: bool,
    /// It has allowed writing at some time.
    written: bool,
    /// It is shared with a file that is open only for reading.
    sealed: bool,
    /// The process that made it.
    owner: Process,
}

/// Two overlap if they share the same part of a file.
static MAPPINGS: PerRun<Vec<Mapping>> = PerRun::new();
/// Those of the spaces that are not in place.
static PARKED: PerRun<BTreeMap<Space, Vec<Mapping>>> = PerRun::new();

impl Mapping {
    fn addresses(&self) -> Range<usize> {
        self.start.address()..self.start.address() + self.length
    }

    /// The part that is `within` a range which would have its first byte at `first`.
    fn clip(self, first: usize, within: &Range<usize>) -> Option<Self> {
        let (start, end) = (first.max(within.start), (first + self.length).min(within.end));
        let skipped = start - first;
        let (length, offset) = (end.checked_sub(start).filter(|&length| length > 0)?, self.offset + skipped);
        Some(Self { start: self.start.offset(skipped), length, offset, ..self })
    }

    fn at(self, addresses: &Range<usize>) -> Option<Self> {
        self.clip(self.start.address(), addresses)
    }

    /// Copies the file, if any, as far as that goes, and says how far.
    fn load(self) -> usize {
        let inode = self.file.map(inode::get);
        let content = inode.as_ref().and_then(|inode| inode.content().ok());
        // SAFETY: the program does not run meanwhile.
        content.map_or(0, |content| content.read(self.offset, unsafe { self.start.bytes(self.length) }))
    }

    fn reload(self) {
        let loaded = self.load();
        self.start.offset(loaded).clear(self.length - loaded);
    }
}

/// The parts of the shared mappings that show this range of a file.
fn showing(file: Number, range: &Range<usize>) -> Vec<Mapping> {
    let all = MAPPINGS.get();
    let shared = all.iter().filter(|mapping| mapping.shared && mapping.file == Some(file));
    shared.filter_map(|mapping| mapping.clip(mapping.offset, range)).collect()
}

fn within(addresses: &Range<usize>) -> Vec<Mapping> {
    MAPPINGS.get().iter().filter_map(|mapping| mapping.at(addresses)).collect()
}

/// Passes what the program has written to mappings on to their file.
pub(super) fn collect_changes(file: Number, range: Range<usize>) {
    for mapping in showing(file, &range).into_iter().filter(|mapping| mapping.written) {
        let mut old = [0; PAGE];
        for skipped in (0..mapping.length.min(length_of(file).unwrap_or(0))).step_by(PAGE) {
            let (offset, old) = (mapping.offset + skipped, &mut old[..PAGE.min(mapping.length - skipped)]);
            let count = inode::get(file).content().map_or(0, |content| content.read(offset, old));
            // SAFETY: the program does not run meanwhile, and the slice is not used once mappings are reloaded.
            let new = &*unsafe { mapping.start.offset(skipped).bytes(count) };
            if *new != old[..count] {
                let _ = inode::change(file, |inode| {
                    inode.content_mut().map(|content| content.write(offset, new))
                });
                show_changes(file, offset..offset + count);
            }
        }
    }
}

/// Passes a change of a file on to its mappings.
pub(super) fn show_changes(file: Number, range: Range<usize>) {
    for mapping in showing(file, &range) {
        if !PROGRAM.contains(mapping.start.address()) {
            refuse("changes a file that it has mapped through another descriptor, open only for reading");
        }
        mapping.reload();
    }
}

fn is_real(address: Pointer) -> bool {
    stage() == Stage::Setup && !PROGRAM.contains(address.address())
}

/// The whole pages from `address` on.
fn pages(address: Pointer, length: usize) -> Result<Range<usize>, c_int> {
    let (start, length) = (address.address(), length.checked_next_multiple_of(PAGE));
    let end = length.and_then(|length| start.checked_add(length)).filter(|&end| end <= USER_SPACE);
    if start.is_multiple_of(PAGE) { Ok(start..end.ok_or(ENOMEM)?) } else { Err(EINVAL) }
}

/// Gives a mapping a new block, full of zeros.
fn allocate(mapping: Mapping) -> Result<Mapping, c_int> {
    let block = PROGRAM.take(mapping.length).ok_or(ENOMEM)?;
    // SAFETY: the block is the program's from here on.
    let start = unsafe { Pointer::new(block.address) };
    if !block.fresh {
        start.clear(mapping.length);
    }
    Ok(Mapping { start, block: Some((block.address, mapping.length)), ..mapping })
}

fn add(mapping: Mapping) -> Answer {
    mapping.file.into_iter().for_each(inode::hold);
    MAPPINGS.get_mut().push(mapping);
    Ok(mapping.start.address())
}

/// Ends the mappings at these addresses. `heir` takes their place, and keeps their block.
fn remove(addresses: &Range<usize>, heir: Option<Mapping>) {
    write_back(addresses);
    let exact = MAPPINGS.get().iter().rposition(|mapping| mapping.addresses() == *addresses);
    let removed: Vec<_> = match exact {
        Some(index) => vec![MAPPINGS.get_mut().remove(index)],
        None => MAPPINGS.get_mut().extract_if(.., |mapping| mapping.at(addresses).is_some()).collect(),
    };
    let rests =
        removed.iter().flat_map(|old| [old.at(&(0..addresses.start)), old.at(&(addresses.end..USER_SPACE))]);
    let heir = heir.map(|heir| Mapping { block: removed.first().and_then(|old| old.block), ..heir });
    rests.chain([heir]).flatten().for_each(|mapping| _ = add(mapping));
    removed.iter().filter_map(|old| old.file).for_each(inode::release);
    let blocks: std::collections::BTreeSet<_> = removed.iter().filter_map(|old| old.block).collect();
    for (address, length) in blocks {
        if MAPPINGS.get().iter().all(|mapping| mapping.block != Some((address, length))) {
            // SAFETY: `allocate` took the block with this length, and no mapping is left in it.
            unsafe { PROGRAM.give_back(address, length) };
        }
    }
}

fn write_back(addresses: &Range<usize>) {
    for Mapping { file, offset, length, .. } in within(addresses).into_iter().filter(|mapping| mapping.shared)
    {
        file.into_iter().for_each(|file| collect_changes(file, offset..offset + length));
    }
}

/// The mapping that the arguments of `mmap` ask for.
fn request(
    start: Pointer,
    length: usize,
    writes: bool,
    flags: c_int,
    source: (usize, usize),
) -> Result<Mapping, c_int> {
    let (descriptor, offset) = source;
    if !offset.is_multiple_of(PAGE) {
        return Err(EINVAL);
    }
    let open = (flags & libc::MAP_ANONYMOUS == 0).then(|| usable(descriptor)).transpose()?;
    let length = pages(if flags & libc::MAP_FIXED == 0 { Pointer::NULL } else { start }, length)?.len();
    let shared = flags & libc::MAP_SHARED != 0;
    let sealed = shared && open.is_some_and(|open| !allows(open, libc::O_WRONLY));
    let file = match open.map(|open| (open, open.target)) {
        Some(_) if offset.saturating_add(length) > isize::MAX as usize => return Err(libc::EOVERFLOW),
        _ if length == 0 || !(1..=3).contains(&(flags & libc::MAP_TYPE)) => return Err(EINVAL),
        Some((open, _)) if !allows(open, libc::O_RDONLY) || sealed && writes => return Err(libc::EACCES),
        Some((_, Target::File(number))) => Some(number),
        None | Some((_, Target::Zero)) => None,
        _ => return Err(libc::ENODEV),
    };
    let offset = file.map_or(0, |_| offset);
    Ok(Mapping {
        start,
        length,
        block: None,
        file,
        offset,
        shared,
        written: writes,
        sealed,
        owner: current_process(),
    })
}

pub fn map(
    address: Pointer,
    length: usize,
    protection: c_int,
    flags: c_int,
    descriptor: usize,
    offset: usize,
) -> Answer {
    let mapping = request(address, length, protection & libc::PROT_WRITE != 0, flags, (descriptor, offset))?;
    let (Mapping { length, file, shared, sealed, .. }, fixed) = (mapping, flags & libc::MAP_FIXED != 0);
    if flags & libc::MAP_DENYWRITE != 0 {
        // Only the loader asks for this, and nothing is known of the library that it brings.
        progress().library_destructors = true;
        TURNS.float_modes.set(true);
    }
    file.into_iter().for_each(|file| collect_changes(file, offset..offset + length));
    let original = file.and_then(|file| inode::get(file).content().ok()?.unchanged());
    if is_real(address) && (!shared || sealed) && (original.is_some() || (fixed && file.is_none())) {
        let flags = (flags & !libc::MAP_SHARED) | libc::MAP_PRIVATE;
        let descriptor = original.map_or(usize::MAX, |original| original.descriptor);
        let arguments = [address.address(), length, protection as usize, flags as usize, descriptor, offset];
        // SAFETY: the address is the program's, and so is the result.
        let start = unsafe { Pointer::new(real(libc::SYS_mmap, &arguments)?) };
        return if shared { add(Mapping { start, ..mapping }) } else { Ok(start.address()) };
    } else if flags & libc::MAP_32BIT != 0 || fixed && !PROGRAM.contains(address.address()) {
        refuse("maps memory at a fixed or low address (mmap)");
    }
    check(protection | if file.is_some() { libc::PROT_WRITE } else { 0 });
    if let Some(twin) = twin(mapping, fixed) {
        return add(twin);
    } else if fixed {
        remove(&mapping.addresses(), Some(mapping));
        mapping.reload();
        return Ok(address.address());
    }
    let mapping = allocate(mapping)?;
    mapping.load();
    if flags & libc::MAP_DENYWRITE != 0
        && objects::needs_static_locals(mapping.start, length)
        && !processes::is_loading()
    {
        stacks::note_late_locals();
    }
    add(mapping)
}

/// Where a file is shared already, a new mapping is the same memory if it can be.
fn twin(new: Mapping, fixed: bool) -> Option<Mapping> {
    let mut others = showing(new.file.filter(|_| new.shared)?, &(new.offset..new.offset + new.length));
    others.retain(|old| {
        !fixed || old.start.address().wrapping_sub(old.offset) != new.start.address().wrapping_sub(new.offset)
    });
    let whole = others.iter().find(|old| old.length == new.length && old.block.is_some() && !fixed);
    if whole.is_none() && others.iter().any(|old| old.written || new.written) {
        warn(
            "overlapping-mappings",
            "the program shares one part of a file through two mappings, and under fcssc a write to one reaches \
             the other only at msync, munmap or a read of the file; --native has no such delay",
        );
    }
    whole.map(|old| Mapping { start: old.start, block: old.block, ..new })
}

/// The program's heap is all readable and writable, and all executable once any of it has to be.
fn check(protection: c_int) {
    if protection & libc::PROT_EXEC != 0 {
        memory::pages::pages().allow_code(PROGRAM.reserved());
    } else if protection & libc::PROT_WRITE == 0 && !is_starting_up() {
        warn(
            "unprotected-memory",
            "the program protects memory with mmap or mprotect, but under fcssc that memory stays writable, \
             so an access to it is not a crash; --native enforces it",
        );
    }
}

pub fn protect(address: Pointer, length: usize, protection: c_int) -> Answer {
    let addresses = pages(address, length)?;
    if protection & libc::PROT_WRITE != 0 && within(&addresses).iter().any(|mapping| mapping.shared) {
        if within(&addresses).iter().all(|mapping| mapping.sealed) {
            return Err(libc::EACCES);
        }
        MAPPINGS.get_mut().iter_mut().for_each(|mapping| mapping.written |= mapping.at(&addresses).is_some());
    }
    if is_real(address) {
        // SAFETY: the address is the program's.
        return unsafe { real(libc::SYS_mprotect, &[address.address(), length, protection as usize]) };
    }
    // As in `map`, files are not warned of. The loader protects parts of every library.
    let is_file = within(&addresses).iter().any(|mapping| mapping.file.is_some() && !mapping.shared);
    // Rust puts a guard below each thread's signal stack, which no run uses up.
    let is_guard = facts().is_rust && protection == libc::PROT_NONE && length == PAGE;
    check(protection | if is_file || is_guard { libc::PROT_WRITE } else { 0 });
    Ok(0)
}

/// Fails for addresses at which nothing is mapped. In the heap, all count as mapped.
pub fn check_mapped(address: usize, length: usize) -> Answer {
    if PROGRAM.contains(address) {
        return Ok(0);
    }
    // SAFETY: with this flag, the call does nothing but check.
    unsafe { real(libc::SYS_msync, &[address & !(PAGE - 1), length, libc::MS_ASYNC as usize]) }
}

/// `msync`.
pub fn synchronise(address: Pointer, length: usize, flags: c_int) -> Answer {
    let both = libc::MS_SYNC | libc::MS_ASYNC;
    if flags & !(both | libc::MS_INVALIDATE) != 0 || flags & both == both {
        return Err(EINVAL);
    }
    write_back(&pages(address, length)?);
    check_mapped(address.address(), length)
}

pub fn unmap(address: Pointer, length: usize) -> Answer {
    remove(&pages(address, length).ok().filter(|pages| !pages.is_empty()).ok_or(EINVAL)?, None);
    // SAFETY: the address is the program's.
    if is_real(address) { unsafe { real(libc::SYS_munmap, &[address.address(), length]) } } else { Ok(0) }
}

/// For a process that ends.
pub fn unmap_all() {
    let own =
        || MAPPINGS.get().iter().rfind(|mapping| mapping.owner == current_process()).map(Mapping::addresses);
    while let Some(addresses) = own() {
        remove(&addresses, None);
    }
}

/// Gives a forked child the mappings too. Shared memory gets a file, by which it passes between spaces.
pub fn copy_to_space(space: Space) {
    for mapping in MAPPINGS.get_mut().iter_mut().filter(|mapping| mapping.shared) {
        spaces::share(mapping.addresses());
        if mapping.file.is_none() {
            let mut content = Content::default();
            content.resize(mapping.offset + mapping.length);
            let file = inode::create(inode::ROOT, Kind::File(Some(content)), libc::S_IFREG);
            inode::hold(*mapping.file.insert(file));
        }
    }
    write_back(&(0..USER_SPACE));
    let copies = MAPPINGS.get().clone();
    copies.iter().filter_map(|mapping| mapping.file).for_each(inode::hold);
    PARKED.get_mut().insert(space, copies);
}

pub fn leave_space(space: Space, returns: bool) {
    write_back(&(0..USER_SPACE));
    let mappings = std::mem::take(&mut *MAPPINGS.get_mut());
    if returns {
        PARKED.get_mut().insert(space, mappings);
    } else {
        mappings.iter().filter_map(|mapping| mapping.file).for_each(inode::release);
    }
}

pub fn enter_space(space: Space) {
    *MAPPINGS.get_mut() = PARKED.get_mut().remove(&space).unwrap_or_default();
    let is_copy = |mapping: &Mapping| mapping.shared && mapping.file.is_some() && mapping.block.is_some();
    within(&(0..USER_SPACE)).into_iter().filter(is_copy).for_each(Mapping::reload);
}

pub fn remap(address: Pointer, old: usize, new: usize, flags: c_int) -> Answer {
    let (old, new) = (pages(address, old)?, pages(Pointer::NULL, new)?.len());
    if new == 0 || flags & !7 != 0 {
        return Err(EINVAL);
    } else if old.is_empty() || flags & !libc::MREMAP_MAYMOVE != 0 {
        refuse("duplicates a mapping, or moves it to a fixed address (mremap)");
    } else if new < old.len() {
        unmap(address.offset(new), old.len() - new)?;
    }
    if new <= old.len() {
        return Ok(old.start);
    } else if flags == 0 {
        return Err(ENOMEM);
    }
    write_back(&old);
    let Some(&mapping) = within(&old).last() else {
        refuse("grows a private mapping of a file from before its first draw, event or thread (mremap)")
    };
    let offset = mapping.offset.saturating_sub(mapping.start.address() - old.start);
    let moved = allocate(Mapping { length: new, offset, ..mapping })?;
    moved.load();
    // SAFETY: the program does not run meanwhile.
    moved.start.write_bytes(unsafe { address.bytes(old.len()) });
    add(moved).and_then(|start| unmap(address, old.len()).and(Ok(start)))
}

pub fn advise(address: Pointer, length: usize, advice: c_int) -> Answer {
    let addresses = pages(address, length).or(Err(EINVAL))?;
    let parts = within(&addresses);
    let holds_globals = |object: &objects::Object| {
        object.segments().any(|(range, flags)| flags & libc::PF_W != 0 && range.contains(&addresses.start))
    };
    match advice {
        libc::MADV_DONTNEED if !PROGRAM.contains(addresses.start) => {
            if objects::all().iter().any(holds_globals) {
                refuse("discards the pages of its global variables (madvise)");
            }
        }
        libc::MADV_DONTNEED if parts.is_empty() => address.clear(addresses.len()),
        libc::MADV_DONTNEED => parts.into_iter().filter(|part| !part.shared).for_each(Mapping::reload),
        libc::MADV_REMOVE if parts.is_empty() || parts.iter().any(|part| !part.shared) => return Err(EINVAL),
        libc::MADV_REMOVE if parts.iter().all(|part| part.sealed) => return Err(libc::EACCES),
        libc::MADV_REMOVE => address.clear(addresses.len()),
        libc::MADV_FREE if parts.iter().any(|part| part.shared || part.file.is_some()) => return Err(EINVAL),
        0..=3 | libc::MADV_FREE | libc::MADV_DONTFORK..=libc::MADV_POPULATE_WRITE => {}
        _ => return Err(EINVAL),
    }
    check_mapped(addresses.start, length)
}
