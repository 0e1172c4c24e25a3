//! What Linux does to start a program: maps the system's loader, and lays out its first stack.

use std::ffi::{CStr, c_int};

use libc::{Elf64_Ehdr, Elf64_Phdr};

use super::descriptors;
use crate::fs::lookup::{self, At};
use crate::fs::{files, mappings, paths, status};
use crate::memory::{self, PROGRAM, objects};
use crate::sim::threads::{Slot, stacks, threads};
use crate::sys::channel::refuse;
use crate::sys::machine::{self, PAGE, ThreadBlock};
use crate::sys::phase::{Stage, stage};
use crate::sys::{Plain, Pointer};

/// A file that the running process has open until this is dropped.
pub struct File {
    descriptor: usize,
    head: Vec<u8>,
}

/// Lends the runtime's own bytes to a simulated call, which must not let other threads run.
pub fn lend<T>(bytes: &mut [u8], call: impl FnOnce(Pointer) -> T) -> T {
    // SAFETY: nothing else uses the bytes meanwhile.
    call(unsafe { Pointer::new(bytes.as_mut_ptr() as usize) })
}

impl File {
    pub fn open_executable(path: &[u8]) -> Result<Self, c_int> {
        let descriptor = lend(&mut [path, b"\0"].concat(), |path| {
            status::access(At::here(path), libc::X_OK, 0)?;
            paths::open(At::here(path), libc::O_RDONLY, 0)
        })?;
        let mut file = Self { descriptor, head: Vec::new() };
        file.head = file.read(0, PAGE).or(Err(libc::EACCES))?;
        Ok(file)
    }

    fn read(&self, offset: usize, length: usize) -> Result<Vec<u8>, c_int> {
        let mut bytes = vec![0; length.min(PAGE)];
        let count =
            lend(&mut bytes, |buffer| files::read(self.descriptor, buffer, length.min(PAGE), Some(offset)))?;
        bytes.truncate(count);
        Ok(bytes)
    }

    /// Its first page.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn absolute_path(&self) -> Result<Vec<u8>, c_int> {
        let (mut link, mut path) =
            (format!("/proc/self/fd/{}\0", self.descriptor).into_bytes(), vec![0; PAGE]);
        let length = lend(&mut link, |link| {
            lend(&mut path, |path| lookup::read_link(At::here(link), path, PAGE as c_int))
        })?;
        path.truncate(length);
        Ok(path)
    }

    fn structure<T: Plain>(&self, offset: usize) -> Result<T, c_int> {
        let mut bytes = self.read(offset, size_of::<T>())?;
        if bytes.len() == size_of::<T>() { Ok(lend(&mut bytes, Pointer::read)) } else { Err(libc::ENOEXEC) }
    }

    fn headers(&self) -> Result<(Elf64_Ehdr, Vec<Elf64_Phdr>), c_int> {
        let header: Elf64_Ehdr = self.structure(0)?;
        if !header.e_ident.starts_with(b"\x7fELF\x02") || header.e_machine != libc::EM_X86_64 {
            return Err(libc::ENOEXEC);
        }
        let segment =
            |index| self.structure((header.e_phoff as usize).saturating_add(index * size_of::<Elf64_Phdr>()));
        Ok((header, (0..header.e_phnum.into()).map(segment).collect::<Result<_, _>>()?))
    }
}

impl Drop for File {
    fn drop(&mut self) {
        let _ = descriptors::close(self.descriptor);
    }
}

/// The path of the loader that started the worker.
fn system_loader() -> Vec<u8> {
    let executable = objects::executable();
    let header = executable.header(libc::PT_INTERP).expect("the worker is dynamically linked");
    // SAFETY: the segment is loaded, and holds a string.
    unsafe { Pointer::new(executable.base + header.p_vaddr as usize) }.string()
}

/// Fails for a file that is no program, and refuses a program that cannot be loaded beside the others.
pub fn admit(file: &File, path: &[u8]) -> Result<(), c_int> {
    let (header, segments) = file.headers()?;
    let reject = |reason: &str| refuse(&format!("starts {}, {reason} (exec)", String::from_utf8_lossy(path)));
    let Some(loader) = segments.iter().find(|segment| segment.p_type == libc::PT_INTERP) else {
        reject("a statically linked program")
    };
    let loader = file.read(loader.p_offset as usize, loader.p_filesz as usize)?;
    if CStr::from_bytes_until_nul(&loader).map(CStr::to_bytes) != Ok(&system_loader()) {
        reject("a program for another C library");
    }
    let mut loaded = segments.iter().filter(|segment| segment.p_type == libc::PT_LOAD);
    let first = loaded.next().ok_or(libc::ENOEXEC)?.p_vaddr as usize & !(PAGE - 1);
    let reserve =
        || stage() == Stage::Setup && memory::map(first..first + PAGE, libc::PROT_NONE, libc::MAP_PRIVATE);
    if header.e_type == libc::ET_EXEC && !reserve() {
        reject("a program that needs fixed addresses, as one without -pie does");
    }
    Ok(())
}

/// Maps the loader, and returns its header and where that lies.
fn map_loader() -> Result<(Elf64_Ehdr, usize), c_int> {
    let file = File::open_executable(&system_loader())?;
    let (header, mut segments) = file.headers()?;
    segments.retain(|segment| segment.p_type == libc::PT_LOAD);
    let length = segments.last().map_or(0, |last| last.p_vaddr + last.p_memsz) as usize;
    let flags = libc::MAP_PRIVATE | libc::MAP_DENYWRITE;
    let base = mappings::map(Pointer::NULL, length, libc::PROT_READ, flags, file.descriptor, 0)?;
    for segment in segments {
        let bits =
            [(libc::PF_R, libc::PROT_READ), (libc::PF_W, libc::PROT_WRITE), (libc::PF_X, libc::PROT_EXEC)];
        let protection =
            bits.iter().filter(|(flag, _)| segment.p_flags & flag != 0).map(|(_, bit)| bit).sum();
        let skipped = segment.p_vaddr as usize % PAGE;
        // SAFETY: the segment lies within what has just been mapped.
        let start = unsafe { Pointer::new(base + segment.p_vaddr as usize - skipped) };
        let (filled, offset) = (skipped + segment.p_filesz as usize, segment.p_offset as usize - skipped);
        let whole = (skipped + segment.p_memsz as usize).next_multiple_of(PAGE);
        mappings::map(start, filled, protection, flags | libc::MAP_FIXED, file.descriptor, offset)?;
        let mapped = filled.next_multiple_of(PAGE);
        if segment.p_memsz > segment.p_filesz {
            start.offset(filled).clear(mapped - filled);
        }
        if whole > mapped {
            let flags = libc::MAP_PRIVATE | libc::MAP_FIXED | libc::MAP_ANONYMOUS;
            mappings::map(start.offset(mapped), whole - mapped, protection, flags, usize::MAX, 0)?;
        }
    }
    Ok((header, base))
}

/// Copies bytes to the program's heap for good. On the stack, every checkpoint would hold them.
fn keep(bytes: &[u8]) -> Result<usize, c_int> {
    let address = PROGRAM.take(bytes.len()).ok_or(libc::ENOMEM)?.address;
    // SAFETY: the block is the program's from here on.
    unsafe { Pointer::new(address) }.write_bytes(bytes);
    Ok(address)
}

/// Adds a thread to the running process, which runs the loader as a command with these arguments.
pub fn start(arguments: &[Vec<u8>], environment: &[Vec<u8>]) -> Result<Slot, c_int> {
    use libc::*;
    extern "C" fn begin() -> ! {
        let stack = threads().running().value;
        // SAFETY: `start` has laid the stack out so.
        unsafe { machine::start_program(stack) }
    }
    let (header, base) = map_loader()?;
    let strings: Vec<u8> =
        arguments.iter().chain(environment).flat_map(|it| it.iter().chain(&[0])).copied().collect();
    let mut next = keep(&strings)?;
    let (first, entry) = (next, base + header.e_entry as usize);
    let mut words = vec![entry, arguments.len()];
    for list in [arguments, environment] {
        for string in list {
            words.push(next);
            next += string.len() + 1;
        }
        words.push(0);
    }
    // With the worker's guards, the block of a thread serves every program.
    // SAFETY: the block is the running thread's.
    let guards = keep(unsafe { (*ThreadBlock::current()).guards() }.map(usize::to_ne_bytes).as_flattened())?;
    let own =
        [(AT_PHDR, base + header.e_phoff as usize), (AT_PHNUM, header.e_phnum.into()), (AT_ENTRY, entry)];
    // Without the kernel's library for them, readings of the clock are system calls.
    let inherited =
        [AT_PAGESZ, AT_CLKTCK, AT_HWCAP2, AT_PLATFORM, AT_MINSIGSTKSZ, AT_UID, AT_EUID, AT_GID, AT_EGID];
    let inherited =
        inherited.map(|key| (key, machine::auxiliary(key))).into_iter().filter(|&(_, value)| value != 0);
    let entries =
        own.into_iter().chain(inherited).chain([(AT_RANDOM, guards), (AT_EXECFN, first), (AT_NULL, 0)]);
    words.extend(entries.flat_map(|(key, value)| [key as usize, value]));

    let slot = threads().room().ok_or(EAGAIN)?;
    let (stack, stack_pointer) = stacks::prepare_program(slot, &words, begin);
    threads().add_program(stack, stack_pointer).ok_or(EAGAIN)
}
