//! Thread-specific keys, and the destructors of those and of `thread_local` objects.

use std::collections::BTreeMap;
use std::ffi::c_uint;
use std::sync::OnceLock;

use super::Status;
use crate::memory::objects;
use crate::sim::PerProcess;
use crate::sim::threads::{Slot, stacks};
use crate::sys::own_libc;

type Destructor = Option<extern "C" fn(usize)>;

const MOST_KEYS: usize = 1024;
const DESTRUCTOR_ROUNDS: usize = 4;

#[derive(Clone, Default)]
struct Locals {
    /// `None` for a deleted key.
    keys: Vec<Option<Destructor>>,
    /// Only those that are not null.
    values: BTreeMap<(Slot, c_uint), usize>,
}

static LOCALS: PerProcess<Locals> = PerProcess::new();

/// glibc's function that destroys the calling thread's `thread_local` objects.
static DESTROY_OBJECTS: OnceLock<extern "C" fn()> = OnceLock::new();

pub fn find_destructor_list() {
    let Some(function) = objects::hidden(c"__call_tls_dtors") else {
        crate::sys::channel::give_up(
            "this C library has no __call_tls_dtors, which fcssc needs; use --native".into(),
        )
    };
    // SAFETY: that is the function's signature.
    DESTROY_OBJECTS.get_or_init(|| unsafe { std::mem::transmute::<usize, extern "C" fn()>(function) });
}

/// Destroys the running thread's `thread_local` objects.
pub fn destroy_objects() {
    // SAFETY: it is a function of libc.
    (unsafe { own_libc::function(*DESTROY_OBJECTS.wait()) })();
}

/// Destroys all that belongs to the running thread.
pub fn destroy() {
    destroy_objects();
    let slot = stacks::current();
    for round in 0..=DESTRUCTOR_ROUNDS {
        let mut from = 0;
        let next = |from| {
            LOCALS
                .get()
                .values
                .range((slot, from)..(slot + 1, 0))
                .next()
                .map(|(&(_, key), &value)| (key, value))
        };
        while let Some((key, value)) = next(from) {
            LOCALS.get_mut().values.remove(&(slot, key));
            let destructor = LOCALS.get().keys[key as usize].flatten();
            if let Some(destructor) = destructor.filter(|_| round < DESTRUCTOR_ROUNDS) {
                destructor(value);
            }
            from = key + 1;
        }
    }
}

/// For a process that begins another program.
pub fn forget_all() {
    *LOCALS.get_mut() = Locals::default();
}

fn exists(key: c_uint) -> bool {
    LOCALS.get().keys.get(key as usize).is_some_and(Option::is_some)
}

export! {
    fn pthread_key_create(key: &mut c_uint, destructor: Destructor) -> Status {
        let keys = &mut LOCALS.get_mut().keys;
        let free = keys.iter().position(Option::is_none).unwrap_or(keys.len());
        if free == MOST_KEYS {
            return libc::EAGAIN;
        }
        keys.resize(keys.len().max(free + 1), None);
        (keys[free], *key) = (Some(destructor), free as c_uint);
        0
    }

    fn __pthread_key_create(key: &mut c_uint, destructor: Destructor) -> Status {
        pthread_key_create(key, destructor)
    }

    fn pthread_key_delete(key: c_uint) -> Status {
        if !exists(key) {
            return libc::EINVAL;
        }
        let mut locals = LOCALS.get_mut();
        locals.keys[key as usize] = None;
        locals.values.retain(|&(_, other), _| other != key);
        0
    }

    fn pthread_getspecific(key: c_uint) -> usize {
        LOCALS.get().values.get(&(stacks::current(), key)).copied().unwrap_or(0)
    }

    fn pthread_setspecific(key: c_uint, value: usize) -> Status {
        if !exists(key) {
            return libc::EINVAL;
        }
        let (place, values) = ((stacks::current(), key), &mut LOCALS.get_mut().values);
        if value == 0 { values.remove(&place) } else { values.insert(place, value) };
        0
    }
}
