//! The generators of the GNU Scientific Library.
//!
//! Its functions, inlined or not, draw through the table of a generator's type. So it is enough to give
//! each new generator a table of ours, with the name and range of the type that was asked for.

use std::ffi::{c_char, c_ulong};

use super::malloc::new;
use super::random;
use crate::sim::PerRun;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Kind {
    name: *const c_char,
    max: c_ulong,
    min: c_ulong,
    state_size: usize,
    set: extern "C" fn(),
    get: extern "C" fn(&Range) -> c_ulong,
    get_double: extern "C" fn() -> f64,
}

/// All the state that a generator has.
#[repr(C)]
pub struct Range {
    min: c_ulong,
    max: c_ulong,
}

#[repr(C)]
pub struct Generator {
    kind: *const Kind,
    state: *mut Range,
}

/// Our table for each of the library's. Copying a generator checks that two have the very same one.
static KINDS: PerRun<Vec<(*const Kind, *const Kind)>> = PerRun::new();

extern "C" fn set() {}

extern "C" fn get(range: &Range) -> c_ulong {
    let count = u128::from(range.max - range.min) + 1;
    range.min + ((u128::from(random::bits()) * count) >> 64) as c_ulong
}

export! {
    fn gsl_rng_alloc(theirs: &Kind) -> *mut Generator {
        let mut kinds = KINDS.get_mut();
        let known = kinds.iter().find(|(known, ours)| [*known, *ours].contains(&std::ptr::from_ref(theirs)));
        let kind = known.map(|&(_, ours)| ours).unwrap_or_else(|| {
            let state_size = size_of::<Range>();
            let ours = new(Kind { state_size, set, get, get_double: random::uniform, ..*theirs });
            kinds.push((theirs, ours));
            ours
        });
        new(Generator { kind, state: new(Range { min: theirs.min, max: theirs.max }) })
    }
}
