//! The shared library that is preloaded into a program that a run starts.
//!
//! There is only one copy of the runtime, so this library has no code of its own. It defines each of the
//! runtime's functions as an absolute symbol, and has one constructor, which runs before all others.

use std::ffi::c_int;

use super::loader::lend;
use crate::fs::{files, paths};
use crate::memory::objects;
use crate::sys::machine::PAGE;
use crate::sys::{Answer, Pointer, Shared};

/// The stand-ins that pass calls on to the worker's own libraries, and so are of no use to another program.
const WITHHELD: &[&str] = &[
    "__libc_start_main",
    "__cxa_atexit",
    "on_exit",
    "__assert_fail",
    "strerror",
    "pthread_once",
    "fe",
    "mallctl",
];

/// Two functions of libc, as the program's loader finds them.
#[repr(C)]
pub struct Imports([usize; 2]);

const IMPORTED: [&std::ffi::CStr; 2] = [c"__errno_location", c"gnu_get_libc_version"];

/// It gets the arguments of `main`, and the imports.
pub type Constructor = extern "C" fn(c_int, Pointer, Pointer, &Imports);

struct Template {
    /// The library, but for the address of its constructor.
    bytes: Vec<u8>,
    constructor: usize,
    /// Where the worker has the imports.
    imports: [usize; 2],
}

static TEMPLATE: Shared<Template> = Shared::new();

impl Imports {
    /// How far the program's libc lies from the worker's, if it is the same library.
    pub fn distance(&self) -> Option<usize> {
        let [first, second] = [0, 1].map(|index| self.0[index].wrapping_sub(TEMPLATE.imports[index]));
        (first == second).then_some(first)
    }
}

/// Asks the worker's loader now, since no run may.
pub fn prepare() {
    let _ = &*TEMPLATE;
}

/// Gives the running process a descriptor of the library.
pub fn open(constructor: Constructor) -> Answer {
    let mut bytes = TEMPLATE.bytes.clone();
    bytes[TEMPLATE.constructor..][..8].copy_from_slice(&(constructor as usize).to_le_bytes());
    let (descriptor, length) = (paths::open_anonymous(0)?, bytes.len());
    lend(&mut bytes, |bytes| files::write(descriptor, bytes, length, Some(0))).and(Ok(descriptor))
}

/// A file under construction, all of which is one segment at address 0.
struct Image(Vec<u8>);

impl Image {
    /// Returns where the bytes lie.
    fn add(&mut self, bytes: impl IntoIterator<Item = u8>) -> usize {
        self.0.resize(self.0.len().next_multiple_of(8), 0);
        let place = self.0.len();
        self.0.extend(bytes);
        place
    }

    fn add_words(&mut self, words: &[usize]) -> usize {
        self.add(words.iter().flat_map(|word| word.to_le_bytes()))
    }
}

/// The table of `DT_HASH`, for symbols whose first is the null one.
fn hash_table(names: &[&[u8]]) -> Vec<u32> {
    const BUCKETS: usize = 1021;
    let hash = |name: &[u8]| {
        name.iter().fold(0u32, |hash, &byte| {
            let hash = (hash << 4).wrapping_add(byte.into());
            (hash ^ hash >> 24 & 0xf0) & 0x0fff_ffff
        })
    };
    let (mut buckets, mut chains) = (vec![0; BUCKETS], vec![0; names.len()]);
    for (index, name) in names.iter().enumerate().skip(1) {
        chains[index] = std::mem::replace(&mut buckets[hash(name) as usize % BUCKETS], index as u32);
    }
    [&[BUCKETS as u32, names.len() as u32][..], &buckets, &chains].concat()
}

impl Default for Template {
    fn default() -> Self {
        const HEADERS: usize = size_of::<libc::Elf64_Ehdr>() + 3 * size_of::<libc::Elf64_Phdr>();
        const GLOBAL_FUNCTION: usize = 0x12 << 32;
        const ABSOLUTE: usize = 0xfff1 << 48;
        const ADDRESS_OF_SYMBOL: usize = 1;
        const BASE_PLUS_ADDEND: usize = 8;

        let is_offered = |name: &[u8]| WITHHELD.iter().all(|start| !name.starts_with(start.as_bytes()));
        let exports = objects::runtime_functions().into_iter().filter(|(name, _)| is_offered(name));
        let symbols: Vec<_> =
            [c""].iter().chain(&IMPORTED).map(|name| (name.to_bytes(), 0)).chain(exports).collect();
        let (mut strings, mut table) = (Vec::new(), Vec::new());
        for &(name, address) in &symbols {
            let kind =
                if name.is_empty() { 0 } else { GLOBAL_FUNCTION } | if address == 0 { 0 } else { ABSOLUTE };
            table.extend([strings.len() | kind, address, 0]);
            strings.extend(name.iter().chain(&[0]));
        }
        let names: Vec<_> = symbols.iter().map(|&(name, _)| name).collect();

        let mut image = Image(vec![0; HEADERS]);
        // lea rcx, [the imports]; jmp [the constructor's address]. The three words follow in that order.
        let code = image.add([0x48, 0x8d, 0x0d, 9, 0, 0, 0, 0xff, 0x25, 19, 0, 0, 0]);
        let (imports, constructor, list) =
            (image.add_words(&[0; 2]), image.add_words(&[0]), image.add_words(&[0]));
        let relocations = [
            [imports, 1 << 32 | ADDRESS_OF_SYMBOL, 0],
            [imports + 8, 2 << 32 | ADDRESS_OF_SYMBOL, 0],
            [list, BASE_PLUS_ADDEND, code],
        ];
        let entries = [
            [4, image.add(hash_table(&names).into_iter().flat_map(u32::to_le_bytes))], // DT_HASH
            [10, strings.len()],                                                       // DT_STRSZ
            [5, image.add(strings)],                                                   // DT_STRTAB
            [6, image.add_words(&table)],                                              // DT_SYMTAB
            [7, image.add_words(relocations.as_flattened())],                          // DT_RELA
            [8, size_of_val(&relocations)],                                            // DT_RELASZ
            [9, size_of_val(&relocations[0])],                                         // DT_RELAENT
            [25, list],                                                                // DT_INIT_ARRAY
            [27, 8],                                                                   // DT_INIT_ARRAYSZ
            [0x6fff_fffb, 0x20],                                                       // DF_1_INITFIRST
            [0, 0],
        ];
        let (dynamic, length) = (image.add_words(entries.as_flattened()), image.0.len());

        let segment = |kind: u32, flags: u32, start: usize, length: usize, alignment: usize| {
            [kind as usize | (flags as usize) << 32, start, start, start, length, length, alignment]
        };
        let writable = libc::PF_R | libc::PF_W;
        let segments = [
            segment(libc::PT_LOAD, writable | libc::PF_X, 0, length, PAGE),
            segment(libc::PT_DYNAMIC, writable, dynamic, size_of_val(&entries), 8),
            segment(libc::PT_GNU_STACK, writable, 0, 0, 16),
        ];
        // A 64-bit shared object for x86-64, whose three segments of 56 bytes follow its header of 64.
        let header = [0x0001_0102_464c_457f, 0, 0x0001_003e_0003, 0, 64, 0, 56 << 48 | 64 << 32, 3];
        let mut start = Image(Vec::new());
        start.add_words(&[&header, segments.as_flattened()].concat());
        image.0[..HEADERS].copy_from_slice(&start.0);
        let imports = IMPORTED.map(|name| objects::hidden(name).expect("libc is loaded"));
        Self { bytes: image.0, constructor, imports }
    }
}
