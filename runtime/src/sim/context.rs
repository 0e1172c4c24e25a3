//! The site of a draw that has no name: the calls that led to it.
//!
//! Unwinding takes microseconds, so its result is kept with the return addresses that it found, and their
//! places on the stack. A draw that finds the same addresses in the same places has the same site.

use fcssc_engine::Site;
use fcssc_engine::system::context;

use super::names::names;
use crate::memory::{code, objects};
use crate::sys::hash::QuickMap;
use crate::sys::machine::{RED_ZONE, probe_stack};
use crate::sys::phase::set_in_engine;
use crate::sys::{Global, Pointer};

/// Enough to get out of a C++ distribution that was built without optimisation, and of a helper or two.
const DEPTH: usize = 8;
/// The contexts at which all are forgotten.
const MOST_CONTEXTS: usize = 1 << 16;

struct Context {
    /// Each return address after its place, the innermost first.
    returns: Vec<(Pointer, usize)>,
    site: Site,
}

#[derive(Default)]
struct Contexts {
    by_stack_pointer: QuickMap<usize, Vec<Context>>,
    count: usize,
    /// That of the scheduler's picks, which are alike wherever they are made.
    scheduler: Option<Site>,
}

static CONTEXTS: Global<Contexts> = Global::new();

#[inline(never)]
pub fn site() -> Site {
    let marker = 0u8;
    let here = std::hint::black_box(&raw const marker) as usize;
    let mut contexts = CONTEXTS.get_mut();
    let holds =
        |context: &&Context| context.returns.iter().all(|&(place, address)| place.read::<usize>() == address);
    if let Some(context) = contexts.by_stack_pointer.get(&here).and_then(|known| known.iter().find(holds)) {
        return context.site;
    }
    let context = unwind(here);
    let site = context.site;
    if contexts.count == MOST_CONTEXTS {
        *contexts = Contexts::default();
    }
    contexts.count += 1;
    contexts.by_stack_pointer.entry(here).or_default().push(context);
    site
}

pub fn scheduler() -> Site {
    *CONTEXTS.get_mut().scheduler.get_or_insert_with(|| names().names.sites.intern(context::SCHEDULER))
}

/// Frames below `bottom` are its own.
#[cold]
#[inline(never)]
fn unwind(bottom: usize) -> Context {
    probe_stack();
    // The program must not notice: a run is the same whether or not its sites were asked for.
    set_in_engine(true);
    let (objects, ours, mut returns, mut calls) =
        (objects::all(), objects::runtime(), Vec::new(), Vec::new());
    code::walk_stack(|frame| {
        let (address, top) = (frame.instruction(), frame.stack_pointer() - 8);
        if top < bottom {
            return true;
        }
        // SAFETY: a call leaves its return address just below the stack pointer, and a probe below the red zone.
        let places = [top, top - RED_ZONE].map(|place| unsafe { Pointer::new(place) });
        let place = places.into_iter().find(|place| place.read::<usize>() == address);
        let number = objects.iter().position(|object| object.holds(address));
        let Some((number, place)) = number.zip(place) else { return false };
        returns.push((place, address));
        if ours.contains(&address) {
            return calls.is_empty();
        }
        // However deep a recursion is, it has the same few sites.
        let call = (number, address - objects[number].base);
        if calls.contains(&call) {
            return false;
        }
        calls.push(call);
        calls.len() < DEPTH
    });
    set_in_engine(false);
    Context { returns, site: names().names.sites.intern(&context::name(calls)) }
}
