//! Checkpoints: a recipe, and if there is room, a copy of the state that it leads to.

pub mod fork;
mod history;

use std::cell::Cell;
use std::rc::Rc;

use fcssc_engine::system::launch::Mechanism;

pub use history::History;

use crate::memory;
use crate::memory::pages::pages;
use crate::sim::facts::facts;
use crate::sim::threads::image::Image;
use crate::sim::threads::spaces::Space;
use crate::sim::threads::{Slot, Thread, Threads, spaces, threads};
use crate::sim::world::World;
use crate::sim::world::progress;
use crate::sys::channel::give_up;
use fork::Paused;

/// What one worker keeps in checkpoints, unless told otherwise.
const DEFAULT_MEMORY: usize = 160 << 20;
/// What a paused process is taken to cost, apart from the page tables of its heap.
const PROCESS_BYTES: usize = 256 << 10;

enum Memory {
    Image(Image),
    Process(Paused),
}

/// The whole state of a run at one moment.
pub struct State {
    world: World,
    memory: Memory,
    bytes: usize,
    /// The bytes that the worker may still spend.
    room: Rc<Cell<usize>>,
}

impl Drop for State {
    fn drop(&mut self) {
        self.room.set(self.room.get() + self.bytes);
    }
}

/// The threads whose stacks a snapshot needs, which are none once the run has ended.
fn inhabitants(threads: &Threads, has_ended: bool) -> (&[Thread], Space, Option<Slot>) {
    let space = threads.all[threads.current as usize].space;
    (if has_ended { &[] } else { &threads.all }, space, Some(threads.current))
}

fn snapshot_size() -> usize {
    let threads = threads();
    let (all, space, running) = inhabitants(&threads, progress().end.is_some());
    Image::size(all, space, running) + spaces::bytes()
}

fn snapshot() -> Memory {
    let threads = threads();
    let (all, space, running) = inhabitants(&threads, progress().end.is_some());
    Memory::Image(Image::take(all, space, running))
}

/// Makes and restores copies of the state, by the mechanism in use.
pub struct Keeper {
    pub mechanism: Mechanism,
    /// The user has left the choice of mechanism open.
    automatic: bool,
    room: Rc<Cell<usize>>,
    root: Option<State>,
    /// The size of the largest snapshot that was asked for.
    largest: usize,
}

impl Keeper {
    pub fn new(mechanism: Option<Mechanism>, memory: Option<u64>) -> Self {
        if mechanism == Some(Mechanism::Fork) {
            fork::begin();
        }
        Self {
            mechanism: mechanism.unwrap_or(Mechanism::Snapshot),
            automatic: mechanism.is_none(),
            room: Rc::new(Cell::new(memory.map_or(DEFAULT_MEMORY, |bytes| bytes as usize))),
            root: None,
            largest: 0,
        }
    }

    /// Makes the present state the one from which all runs start.
    pub fn set_root(&mut self) {
        if spaces::bytes() > 0 {
            give_up(
                "the program calls smc_snapshot while a forked process is running; call it before the fork"
                    .into(),
            );
        }
        let memory = if self.mechanism == Mechanism::Fork {
            Memory::Process(Paused::new().unwrap_or_else(|| fork::cannot_fork()))
        } else {
            pages().track();
            snapshot()
        };
        self.root = Some(State { world: World::save(), memory, bytes: 0, room: self.room.clone() });
    }

    pub fn restore_root(&mut self) {
        self.restore(self.root.as_ref().expect("the root is set at launch"));
        if self.automatic && self.fork_is_cheaper(self.largest.max(pages().bytes())) {
            (self.mechanism, self.automatic) = (Mechanism::Fork, false);
            pages().release();
            fork::begin();
            self.set_root();
        }
    }

    /// A fork costs about as much as copying a few megabytes, and more for each page that it shares.
    fn fork_is_cheaper(&self, image_bytes: usize) -> bool {
        image_bytes > (4 << 20) + memory::PROGRAM.extent() / 16 && !facts().forked
    }

    /// A copy of the present state, unless it is better replayed.
    #[inline]
    pub fn copy(&mut self) -> Option<State> {
        let bytes = match self.mechanism {
            Mechanism::Replay => return None,
            Mechanism::Fork => PROCESS_BYTES + memory::PROGRAM.extent() / 256,
            Mechanism::Snapshot => snapshot_size(),
        };
        self.largest = self.largest.max(bytes);
        self.room.get().checked_sub(bytes)?;
        let memory = match self.mechanism {
            Mechanism::Fork => Memory::Process(Paused::new()?),
            _ if self.automatic && self.fork_is_cheaper(bytes) => return None,
            _ => snapshot(),
        };
        let bytes = match &memory {
            Memory::Image(image) => (image.length() + spaces::bytes()).min(bytes),
            Memory::Process(_) => bytes,
        };
        self.room.set(self.room.get() - bytes);
        Some(State { world: World::save(), memory, bytes, room: self.room.clone() })
    }

    /// Fails for a snapshot from before the change to forking.
    #[inline]
    pub fn restore(&self, state: &State) -> bool {
        match &state.memory {
            Memory::Image(_) if self.mechanism == Mechanism::Fork => return false,
            Memory::Image(image) => {
                let (all, space, running) =
                    inhabitants(&state.world.threads, state.world.progress.end.is_some());
                image.restore(all, space, running);
            }
            Memory::Process(paused) => paused.resume_copy(),
        }
        state.world.restore();
        true
    }
}
