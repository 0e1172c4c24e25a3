//! What the loader and the kernel say about the loaded program.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

use crate::sys::machine::PAGE;
use crate::sys::{Pointer, own_libc};

/// The executable or one of its shared libraries.
pub struct Object {
    /// What was added to the addresses in its file.
    pub base: usize,
    /// Empty for the executable.
    path: &'static CStr,
    pub headers: &'static [libc::Elf64_Phdr],
    /// Its number in a thread's table of thread-local variables, or 0.
    pub module: usize,
    /// Where the calling thread has those variables, or 0.
    pub thread_locals: usize,
}

impl Object {
    pub fn header(&self, kind: u32) -> Option<&libc::Elf64_Phdr> {
        self.headers.iter().find(|header| header.p_type == kind)
    }

    pub fn segments(&self) -> impl Iterator<Item = (Range<usize>, u32)> {
        self.headers.iter().filter(|header| header.p_type == libc::PT_LOAD).map(|header| {
            let start = self.base + header.p_vaddr as usize;
            (start..start + header.p_memsz as usize, header.p_flags)
        })
    }

    /// The rest of the segment that holds `address`, if the program never writes to that.
    pub fn bytes_from(&self, address: usize) -> Option<&'static [u8]> {
        let mut constant =
            self.segments().filter(|(_, flags)| flags & (libc::PF_R | libc::PF_W) == libc::PF_R);
        let (segment, _) = constant.find(|(range, _)| range.contains(&address))?;
        // SAFETY: the segment is loaded and readable.
        Some(unsafe { std::slice::from_raw_parts(address as *const u8, segment.end - address) })
    }

    /// The aligned words of data that come from its file, as they are now.
    pub fn initialised_words(&self) -> impl Iterator<Item = u64> {
        let is_data =
            |header: &&libc::Elf64_Phdr| header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_R != 0;
        self.headers.iter().filter(is_data).flat_map(|header| {
            let start = self.base + header.p_vaddr as usize;
            let addresses = (start.next_multiple_of(8)..(start + header.p_filesz as usize) & !7).step_by(8);
            // SAFETY: the segment is loaded and readable.
            addresses.map(|address| unsafe { *(address as *const u64) })
        })
    }

    pub fn file_name(&self) -> &[u8] {
        self.path.to_bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default()
    }

    /// Whether it is the runtime, or one of the libraries that come with glibc or with every C++ program.
    pub fn is_system(&self) -> bool {
        let names = ["ld-linux", "linux-vdso.", "libc.so", "libm.so", "libgcc_s.so", "libstdc++.so"];
        names.iter().any(|name| self.file_name().starts_with(name.as_bytes()))
            || self.segments().any(|(range, _)| runtime().contains(&range.start))
    }

    /// Whether it may import or export a symbol with this name.
    pub fn mentions(&self, name: &str) -> bool {
        const DT_STRTAB: usize = 5;
        const DT_STRSZ: usize = 10;
        self.dynamic(DT_STRTAB).zip(self.dynamic(DT_STRSZ)).is_some_and(|(start, length)| {
            // The loader relocates the entry only where the dynamic section is writable.
            let start = if start < self.base { self.base + start } else { start };
            // SAFETY: the dynamic section describes a loaded table.
            let strings = unsafe { std::slice::from_raw_parts(start as *const u8, length) };
            super::code::occurrences(strings, name.as_bytes()).next().is_some()
        })
    }

    pub fn holds(&self, address: usize) -> bool {
        self.segments().any(|(range, _)| range.contains(&address))
    }

    /// The value of an entry of its dynamic section.
    pub fn dynamic(&self, tag: usize) -> Option<usize> {
        let header = self.header(libc::PT_DYNAMIC)?;
        let start = (self.base + header.p_vaddr as usize) as *const [usize; 2];
        // SAFETY: the section is loaded, and holds pairs of words.
        let entries = unsafe { std::slice::from_raw_parts(start, header.p_memsz as usize / 16) };
        entries.iter().find(|entry| entry[0] == tag).map(|entry| entry[1])
    }
}

/// All loaded objects, the executable first.
pub fn all() -> Vec<Object> {
    listed_by(libc::dl_iterate_phdr)
}

/// Those of the running process, whose program may not be the worker's.
pub fn of_process() -> Vec<Object> {
    // SAFETY: it is a function of libc.
    listed_by(unsafe { own_libc::function(libc::dl_iterate_phdr as Lister) })
}

type Visitor = unsafe extern "C" fn(*mut libc::dl_phdr_info, usize, *mut c_void) -> c_int;
type Lister = unsafe extern "C" fn(Option<Visitor>, *mut c_void) -> c_int;

fn listed_by(list: Lister) -> Vec<Object> {
    unsafe extern "C" fn note(info: *mut libc::dl_phdr_info, _: usize, objects: *mut c_void) -> c_int {
        // SAFETY: the loader describes an object that stays loaded, and `objects` is the vector below.
        unsafe {
            let info = &*info;
            (*objects.cast::<Vec<Object>>()).push(Object {
                base: info.dlpi_addr as usize,
                path: CStr::from_ptr(info.dlpi_name),
                headers: std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()),
                module: info.dlpi_tls_modid,
                thread_locals: info.dlpi_tls_data as usize,
            });
        }
        0
    }
    let mut objects = Vec::new();
    // SAFETY: the callback and its argument agree.
    unsafe { list(Some(note), (&raw mut objects).cast()) };
    objects
}

/// Whether the shared library whose file begins here has thread-local variables at a fixed distance from
/// each thread's block.
pub fn needs_static_locals(file: Pointer, length: usize) -> bool {
    const DT_FLAGS: usize = 30;
    const DF_STATIC_TLS: usize = 0x10;
    let header: libc::Elf64_Ehdr = file.read();
    let places = (0..header.e_phnum.into())
        .map(|index: usize| header.e_phoff as usize + index * size_of::<libc::Elf64_Phdr>());
    let segments =
        places.filter(|&place| place < length / 2).map(|place| file.offset(place).read::<libc::Elf64_Phdr>());
    let is_static = |dynamic: libc::Elf64_Phdr| {
        let places =
            dynamic.p_offset as usize..((dynamic.p_offset + dynamic.p_filesz) as usize).min(length - 16);
        let mut entries = places.step_by(16).map(|place| file.offset(place).read::<[usize; 2]>());
        entries.any(|[tag, flags]| tag == DT_FLAGS && flags & DF_STATIC_TLS != 0)
    };
    segments.clone().any(|segment| segment.p_type == libc::PT_TLS)
        && segments.filter(|segment| segment.p_type == libc::PT_DYNAMIC).any(is_static)
}

pub fn executable() -> Object {
    all().swap_remove(0)
}

/// The memory whose content never changes, such as string literals.
pub fn constants() -> Vec<Range<usize>> {
    let objects = all();
    let segments = objects.iter().flat_map(Object::segments);
    segments.filter(|(_, flags)| flags & libc::PF_W == 0).map(|(range, _)| range).collect()
}

/// The definition that one of ours hides, if there is one.
pub fn hidden(name: &CStr) -> Option<usize> {
    // SAFETY: a look-up by a valid string.
    Some(unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr()) } as usize).filter(|&address| address != 0)
}

fn runtime_object() -> Object {
    all().into_iter().find(|object| object.holds(runtime().start)).expect("the runtime is loaded")
}

/// The name and the address of each function that the runtime exports.
pub fn runtime_functions() -> Vec<(&'static [u8], usize)> {
    const TAGS: [usize; 3] = [5, 6, 0x6fff_fef5];
    let object = runtime_object();
    let [strings, symbols, hashes] = TAGS.map(|tag| {
        let address = object.dynamic(tag).expect("it has strings, symbols and a GNU hash table");
        // SAFETY: the tables are loaded, and never change.
        unsafe { Pointer::new(if address < object.base { object.base + address } else { address }) }
    });
    // The exported symbols come last. Their end is that of the last chain of the hash table.
    let [buckets, first, filters] = hashes.read::<[u32; 3]>().map(|word| word as usize);
    let word = |index: usize| hashes.offset(16 + 8 * filters + 4 * index).read::<u32>() as usize;
    let last_chain = (0..buckets).map(word).max().unwrap_or(first);
    let last = (last_chain..).find(|index| word(buckets + index - first) & 1 != 0).unwrap_or(first);
    let symbol = |index: usize| {
        let [name, value] = symbols.offset(index * size_of::<libc::Elf64_Sym>()).read::<[usize; 2]>();
        // SAFETY: as above.
        (unsafe { strings.offset(name as u32 as usize).c_string() }, object.base + value)
    };
    (first..=last).map(symbol).collect()
}

/// Where the runtime's unwinding tables begin.
pub fn runtime_frames() -> usize {
    let object = runtime_object();
    let field = object.base + object.header(libc::PT_GNU_EH_FRAME).expect("it has them").p_vaddr as usize + 4;
    // SAFETY: the header is loaded, and its second word holds the distance to the tables.
    field.wrapping_add_signed(unsafe { Pointer::new(field) }.read::<i32>() as isize)
}

/// Where the runtime itself is loaded.
pub fn runtime() -> Range<usize> {
    unsafe extern "C" {
        static __ehdr_start: u8;
        static _end: u8;
    }
    &raw const __ehdr_start as usize..(&raw const _end as usize).next_multiple_of(PAGE)
}

/// The program's writable memory apart from its threads' stacks, with the protection of each part.
pub fn writable() -> std::io::Result<Vec<(Range<usize>, c_int)>> {
    let ours = runtime();
    let maps = std::fs::read("/proc/self/maps")?;
    let mut regions = Vec::new();
    for (range, mode) in String::from_utf8_lossy(&maps).lines().filter_map(mapping) {
        if mode.starts_with("rw") && !super::NOT_PAGED.contains(&range.start) {
            let protection = super::READ_WRITE | if mode.contains('x') { libc::PROT_EXEC } else { 0 };
            // The kernel may have merged the runtime's variables with a neighbour.
            let parts = [range.start..range.end.min(ours.start), range.start.max(ours.end)..range.end];
            regions.extend(parts.into_iter().filter(|part| !part.is_empty()).map(|part| (part, protection)));
        }
    }
    Ok(regions)
}

fn mapping(line: &str) -> Option<(Range<usize>, &str)> {
    let mut fields = line.split(' ');
    let (start, end) = fields.next()?.split_once('-')?;
    let address = |text| usize::from_str_radix(text, 16).ok();
    Some((address(start)?..address(end)?, fields.next()?))
}
