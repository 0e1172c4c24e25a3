//! From the program's C strings to the engine's numbers, several times for each event.
//!
//! A string literal cannot change, so it is looked up by its address. Any other string is looked up by
//! its content.

use std::cell::RefMut;
use std::ops::Range;

use fcssc_engine::{Interner, Names, Site, Symbol, Variable};

use crate::sys::channel::give_up;
use crate::sys::hash::QuickMap;
use crate::sys::machine::probe_stack;
use crate::sys::{Global, Pointer};

const CACHED_ADDRESSES: usize = 1024;
const MOST_NAMES: usize = 1 << 20;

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
    fn cached(&self, name: Pointer) -> Option<u32> {
        let (address, id) = self.by_address[name.address() % CACHED_ADDRESSES];
        (address == name.address()).then_some(id)
    }

    #[inline(always)]
    fn by_address<Id: Copy + From<u32> + Into<u32>>(
        &mut self,
        name: Pointer,
        interner: &mut Interner<Id>,
        constants: &[Range<usize>],
    ) -> Id {
        self.cached(name).map_or_else(|| self.read(name, interner, constants), Id::from)
    }

    #[inline(never)]
    fn read<Id: Copy + From<u32> + Into<u32>>(
        &mut self,
        name: Pointer,
        interner: &mut Interner<Id>,
        constants: &[Range<usize>],
    ) -> Id {
        if name.is_null() {
            give_up("the program passed NULL as a name to a function of smc_emit.h".into());
        }
        // SAFETY: the program does not run meanwhile.
        let id = self.by_content(unsafe { name.c_string() }, interner);
        if constants.iter().any(|range| range.contains(&name.address())) {
            self.by_address[name.address() % CACHED_ADDRESSES] = (name.address(), id.into());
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

pub static NAMES: Global<NameTable> = Global::new();

#[inline(always)]
#[track_caller]
pub fn names() -> RefMut<'static, NameTable> {
    NAMES.get_mut()
}

impl NameTable {
    #[inline(always)]
    pub fn symbol(&mut self, name: Pointer) -> Symbol {
        self.symbols.by_address(name, &mut self.names.symbols, &self.constants)
    }

    #[inline(always)]
    pub fn variable(&mut self, name: Pointer) -> Variable {
        self.variables.by_address(name, &mut self.names.variables, &self.constants)
    }

    #[inline(always)]
    pub fn cached_variable(&self, name: Pointer) -> Option<Variable> {
        self.variables.cached(name).map(Variable)
    }

    #[inline(always)]
    pub fn site(&mut self, name: Pointer) -> Site {
        self.sites.by_address(name, &mut self.names.sites, &self.constants)
    }

    pub fn symbol_named(&mut self, name: &str) -> Symbol {
        self.symbols.by_content(name.as_bytes(), &mut self.names.symbols)
    }

    pub fn variable_named(&mut self, name: &str) -> Variable {
        self.variables.by_content(name.as_bytes(), &mut self.names.variables)
    }
}
