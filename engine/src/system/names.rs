//! Small numbers for the names of symbols, variables and draws.
//!
//! The numbers depend on the order in which one worker met the names, so they never leave that
//! worker: jobs and answers carry the names themselves.

use std::collections::BTreeMap;
use std::marker::PhantomData;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl From<u32> for $name {
            #[inline]
            fn from(id: u32) -> Self {
                Self(id)
            }
        }

        impl From<$name> for u32 {
            #[inline]
            fn from(id: $name) -> Self {
                id.0
            }
        }
    };
}

id!(/** The name of an event. */ Symbol);
id!(/** The name of a variable, and its place among the values. */ Variable);
id!(/** The name of a draw or of an action. */ Site);

impl Symbol {
    pub const EXIT: Self = Self(0);
    pub const CRASH: Self = Self(1);
    pub const DEADLOCK: Self = Self(2);
}

impl Variable {
    pub const EXIT_CODE: Self = Self(0);

    /// This variable's entry of `values`; 0 until it is set.
    #[inline]
    pub fn read(self, values: &[f64]) -> f64 {
        values.get(self.index()).copied().unwrap_or(0.0)
    }
}

/// Numbers names in the order in which they come, and never forgets one.
#[derive(Clone, Debug)]
pub struct Interner<Id> {
    ids: BTreeMap<String, u32>,
    entries: Vec<(String, bool)>,
    /// Names that a lens shows or hides, whatever the program has used.
    overruled: BTreeMap<u32, bool>,
    kind: PhantomData<Id>,
}

impl<Id: Copy + From<u32> + Into<u32>> Interner<Id> {
    fn with(reserved: &[&str]) -> Self {
        let mut interner =
            Self { ids: BTreeMap::new(), entries: Vec::new(), overruled: BTreeMap::new(), kind: PhantomData };
        for name in reserved {
            interner.intern(name);
        }
        interner
    }

    /// The number of a name that a property or a model mentions.
    pub fn intern(&mut self, name: &str) -> Id {
        if let Some(&id) = self.ids.get(name) {
            return id.into();
        }
        let id = self.entries.len() as u32;
        self.ids.insert(name.to_owned(), id);
        self.entries.push((name.to_owned(), false));
        id.into()
    }

    /// The number of a name that the program itself has just used.
    pub fn show(&mut self, name: &str) -> Id {
        let id = self.intern(name);
        self.entries[id.into() as usize].1 = true;
        id
    }

    pub fn name(&self, id: Id) -> &str {
        &self.entries[id.into() as usize].0
    }

    /// One more than the highest number given out.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// Shows or hides these names, until the next call.
    pub fn overrule(&mut self, names: impl IntoIterator<Item = (Id, bool)>) {
        self.overruled = names.into_iter().map(|(id, shown)| (id.into(), shown)).collect();
    }

    /// Whether a name is hidden, although the program may use it.
    pub fn is_hidden(&self, id: Id) -> bool {
        self.overruled.get(&id.into()) == Some(&false)
    }

    /// The names that the program has used, as far as the lens agrees, in alphabetical order.
    pub fn shown(&self) -> impl Iterator<Item = (&str, Id)> {
        let shown = self
            .ids
            .iter()
            .filter(|(_, id)| *self.overruled.get(id).unwrap_or(&self.entries[**id as usize].1));
        shown.map(|(name, &id)| (name.as_str(), id.into()))
    }
}

/// The three name spaces of a system.
#[derive(Clone, Debug)]
pub struct Names {
    pub symbols: Interner<Symbol>,
    pub variables: Interner<Variable>,
    pub sites: Interner<Site>,
}

impl Default for Names {
    fn default() -> Self {
        Self {
            symbols: Interner::with(&["exit", "crash", "deadlock"]),
            variables: Interner::with(&["exit_code"]),
            sites: Interner::with(&[]),
        }
    }
}
