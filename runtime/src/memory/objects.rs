//! What the loader and the kernel say about the loaded program.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

use crate::machine::PAGE;

/// The executable or one of its shared libraries.
pub struct Object {
    /// What was added to the addresses in its file.
    pub base: usize,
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

    fn segments(&self) -> impl Iterator<Item = (Range<usize>, u32)> {
        self.headers.iter().filter(|header| header.p_type == libc::PT_LOAD).map(|header| {
            let start = self.base + header.p_vaddr as usize;
            (start..start + header.p_memsz as usize, header.p_flags)
        })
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
    unsafe extern "C" fn note(info: *mut libc::dl_phdr_info, _: usize, objects: *mut c_void) -> c_int {
        // SAFETY: the loader describes an object that stays loaded, and `objects` is the vector below.
        unsafe {
            let info = &*info;
            (*objects.cast::<Vec<Object>>()).push(Object {
                base: info.dlpi_addr as usize,
                headers: std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()),
                module: info.dlpi_tls_modid,
                thread_locals: info.dlpi_tls_data as usize,
            });
        }
        0
    }
    let mut objects = Vec::new();
    // SAFETY: the callback and its argument agree.
    unsafe { libc::dl_iterate_phdr(Some(note), (&raw mut objects).cast()) };
    objects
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

/// The program's writable memory apart from its threads' stacks, with the protection of each part.
pub fn writable() -> std::io::Result<Vec<(Range<usize>, c_int)>> {
    let here = writable as *const () as usize;
    let ours = all().into_iter().find(|object| object.segments().any(|(range, _)| range.contains(&here)));
    let ours: Vec<_> = ours.iter().flat_map(Object::segments).map(|(range, _)| range).collect();
    let ours = ours[0].start..ours[ours.len() - 1].end.next_multiple_of(PAGE);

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
