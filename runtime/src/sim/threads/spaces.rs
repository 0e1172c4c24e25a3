//! The memory of processes that have forked.
//!
//! All processes live in the worker's one address space. Programs that are started within a run are loaded
//! side by side, and a switch between them costs no more than one between threads. But a forked child needs
//! its parent's addresses. So `fork` makes a second *space*: a version of all the memory that runs write
//! to. One space is in place at a time, and the others are parked as images.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::AtomicUsize;

use super::image::Image;
use super::{Slot, threads};
use crate::sim::{PerRun, run};
use crate::sys::{Shared, machine};

pub type Space = u16;

/// What else must follow the memory: called before a space leaves, and after one has come.
#[derive(Clone, Copy)]
pub struct Hooks {
    /// The flag says whether the space will come back.
    pub leave: fn(Space, bool),
    pub enter: fn(Space),
}

#[derive(Clone, Default)]
struct Spaces {
    resident: Space,
    parked: BTreeMap<Space, Rc<Image>>,
    /// Where memory has been shared with a child.
    shared: Vec<Range<usize>>,
}

static SPACES: PerRun<Spaces> = PerRun::new();
pub static HOOKS: Shared<Cell<Option<Hooks>>> = Shared::new();
static NEWBORN: Shared<Cell<Slot>> = Shared::new();

/// Stacks are copied while the processor is on this one.
static ASIDE: [AtomicUsize; 16 << 10] = [const { AtomicUsize::new(0) }; 16 << 10];

/// The bytes that are parked.
pub fn bytes() -> usize {
    SPACES.get().parked.values().map(|image| image.length()).sum()
}

/// A space that is not in use.
pub fn vacant() -> Option<Space> {
    let spaces = SPACES.get();
    (1..Space::MAX).find(|space| *space != spaces.resident && !spaces.parked.contains_key(space))
}

pub fn share(range: Range<usize>) {
    if !SPACES.get().shared.contains(&range) {
        SPACES.get_mut().shared.push(range);
    }
}

/// Where the addresses of a program end.
pub const ADDRESS_BITS: u32 = 47;

/// Tells an object of this space from those at the same address in others.
#[inline]
pub fn key(space: Space, object: usize) -> usize {
    if space == 0 || object == 0 || SPACES.get().shared.iter().any(|range| range.contains(&object)) {
        object
    } else {
        object | usize::from(space) << ADDRESS_BITS
    }
}

/// Leaves the stack, noting its top in `save`, and calls `entry`.
///
/// # Safety
/// `save` is the place for the stack pointer of the thread that is on the processor.
unsafe fn step_aside(save: *mut usize, entry: extern "C" fn() -> !) {
    // SAFETY: nothing stays on that stack.
    unsafe { run::switch(save, machine::prepare(ASIDE.as_ptr_range().end as usize, entry)) }
}

fn go_on() -> ! {
    let to = threads().running().stack_pointer;
    // SAFETY: the thread is paused or has not started, and its stack is in place.
    unsafe { machine::switch(&mut 0, to) };
    unreachable!("nothing switches back")
}

fn park(space: Space) {
    let image = Image::take(&threads().all, space, None);
    SPACES.get_mut().parked.insert(space, Rc::new(image));
}

/// Gives a new thread, which has a space to itself, a copy of the memory. It too returns from this call.
pub fn fork_into(child: Slot) {
    extern "C" fn copy() -> ! {
        let mut threads = threads();
        let top = threads.running().stack_pointer;
        let child = &mut threads.all[NEWBORN.get() as usize];
        child.stack_pointer = top;
        let space = child.space;
        drop(threads);
        park(space);
        go_on()
    }
    NEWBORN.set(child);
    let save = &raw mut threads().running().stack_pointer;
    // SAFETY: that is the running thread's.
    unsafe { step_aside(save, copy) }
}

/// Switches to the thread that has just been made the running one, and that lives in a parked space.
///
/// # Safety
/// `save` is the place for the stack pointer of the thread that is on the processor.
#[cold]
pub unsafe fn switch(save: *mut usize) {
    extern "C" fn exchange() -> ! {
        let (old, new) = (SPACES.get().resident, threads().running().space);
        let hooks = HOOKS.get().expect("a process has forked");
        let is_inhabited = threads().all.iter().any(|thread| thread.space == old && thread.is_alive());
        (hooks.leave)(old, is_inhabited);
        if is_inhabited {
            park(old);
        }
        SPACES.get_mut().resident = new;
        let image = SPACES.get_mut().parked.remove(&new);
        image.expect("it is parked").restore(&threads().all, new, None);
        (hooks.enter)(new);
        go_on()
    }
    // SAFETY: passed on to the caller.
    unsafe { step_aside(save, exchange) }
}
