//! From the program's C strings to the engine's numbers, several times for each event.
//!
//! A string literal cannot change, so it is looked up by its address. Any other string is looked up by
//! its content.

use std::collections::HashMap;
use std::ffi::{CStr, c_char};
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use fcssc_engine::{Interner, Names, Site, Symbol, Variable};

use crate::channel::give_up;
use crate::machine::probe_stack;

const CACHED_ADDRESSES: usize = 1024;
const MOST_NAMES: usize = 1 << 20;

/// A quick hash that, unlike the standard one, asks the system for no key.
#[derive(Clone, Copy, Default)]
pub struct QuickHasher(u64);

pub type QuickMap<K, V> = HashMap<K, V, BuildHasherDefault<QuickHasher>>;

impl Hasher for QuickHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_usize(byte.into()));
    }

    fn write_usize(&mut self, word: usize) {
        self.0 = (self.0 ^ word as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

struct Cache {
    by_address: [(usize, u32); CACHED_ADDRESSES],
    by_content: QuickMap<Box<[u8]>, u32>,
}

impl Default for Cache {
    fn default() -> Self {
        Self { by_address: [(usize::MAX, 0); CACHED_ADDRESSES], by_content: QuickMap::default() }
    }
}

impl Cache {
    #[inline(always)]
    fn cached(&self, name: *const c_char) -> Option<u32> {
        let (address, id) = self.by_address[name as usize % CACHED_ADDRESSES];
        (address == name as usize).then_some(id)
    }

    #[inline(always)]
    fn by_address<Id: Copy + From<u32> + Into<u32>>(
        &mut self,
        name: *const c_char,
        interner: &mut Interner<Id>,
        constants: &[Range<usize>],
    ) -> Id {
        self.cached(name).map_or_else(|| self.read(name, interner, constants), Id::from)
    }

    #[inline(never)]
    fn read<Id: Copy + From<u32> + Into<u32>>(
        &mut self,
        name: *const c_char,
        interner: &mut Interner<Id>,
        constants: &[Range<usize>],
    ) -> Id {
        if name.is_null() {
            give_up("the program passed NULL as a name to a function of smc_emit.h".into());
        }
        // SAFETY: the C API takes strings; anything else is the program's crash.
        let id = self.by_content(unsafe { CStr::from_ptr(name) }.to_bytes(), interner);
        if constants.iter().any(|range| range.contains(&(name as usize))) {
            self.by_address[name as usize % CACHED_ADDRESSES] = (name as usize, id.into());
        }
        id
    }

    fn by_content<Id: Copy + From<u32> + Into<u32>>(
        &mut self,
        name: &[u8],
        interner: &mut Interner<Id>,
    ) -> Id {
        if let Some(&id) = self.by_content.get(name) {
            return id.into();
        }
        probe_stack();
        let text = String::from_utf8_lossy(name);
        if self.by_content.len() == MOST_NAMES {
            give_up(format!(
                "the program uses more than a million different names, such as `{text}`; \
                 keep numbers out of names, and put them in variables"
            ));
        }
        let id = interner.show(&text);
        self.by_content.insert(name.into(), id.into());
        id
    }
}

#[derive(Default)]
pub struct NameTable {
    pub names: Names,
    pub constants: Vec<Range<usize>>,
    symbols: Cache,
    variables: Cache,
    sites: Cache,
}

impl NameTable {
    #[inline(always)]
    pub fn symbol(&mut self, name: *const c_char) -> Symbol {
        self.symbols.by_address(name, &mut self.names.symbols, &self.constants)
    }

    #[inline(always)]
    pub fn variable(&mut self, name: *const c_char) -> Variable {
        self.variables.by_address(name, &mut self.names.variables, &self.constants)
    }

    #[inline(always)]
    pub fn cached_variable(&self, name: *const c_char) -> Option<Variable> {
        self.variables.cached(name).map(Variable)
    }

    #[inline(always)]
    pub fn site(&mut self, name: *const c_char) -> Site {
        self.sites.by_address(name, &mut self.names.sites, &self.constants)
    }

    pub fn symbol_named(&mut self, name: &str) -> Symbol {
        self.symbols.by_content(name.as_bytes(), &mut self.names.symbols)
    }

    pub fn variable_named(&mut self, name: &str) -> Variable {
        self.variables.by_content(name.as_bytes(), &mut self.names.variables)
    }
}
