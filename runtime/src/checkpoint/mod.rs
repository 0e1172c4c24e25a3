//! Checkpoints: a recipe, and if there is room, a copy of the state that it leads to.

pub mod fork;
mod history;
mod snapshot;

use std::cell::Cell;
use std::rc::Rc;

use fcssc_engine::launch::Mechanism;

pub use history::History;

use crate::host::{host, world};
use crate::memory;
use crate::world::World;
use fork::Paused;
use snapshot::Image;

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
        let memory = if self.mechanism == Mechanism::Fork {
            Memory::Process(Paused::new().unwrap_or_else(|| fork::cannot_fork()))
        } else {
            host().pages.track(host().written_by_kernel.clone());
            Memory::Image(Image::take(Image::size()))
        };
        self.root = Some(State { world: world().clone(), memory, bytes: 0, room: self.room.clone() });
    }

    pub fn restore_root(&mut self) {
        self.restore(self.root.as_ref().expect("the root is set at launch"));
        if self.automatic && self.fork_is_cheaper(self.largest.max(host().pages.bytes())) {
            (self.mechanism, self.automatic) = (Mechanism::Fork, false);
            host().pages.release();
            fork::begin();
            self.set_root();
        }
    }

    /// A fork costs about as much as copying a few megabytes, and more for each page that it shares.
    fn fork_is_cheaper(&self, image_bytes: usize) -> bool {
        image_bytes > (4 << 20) + memory::PROGRAM.get().extent() / 16
    }

    /// A copy of the present state, unless it is better replayed.
    #[inline]
    pub fn copy(&mut self) -> Option<State> {
        let bytes = match self.mechanism {
            Mechanism::Replay => return None,
            Mechanism::Fork => PROCESS_BYTES + memory::PROGRAM.get().extent() / 256,
            Mechanism::Snapshot => Image::size(),
        };
        self.largest = self.largest.max(bytes);
        let left = self.room.get().checked_sub(bytes)?;
        let memory = match self.mechanism {
            Mechanism::Fork => Memory::Process(Paused::new()?),
            _ if self.automatic && self.fork_is_cheaper(bytes) => return None,
            _ => Memory::Image(Image::take(bytes)),
        };
        self.room.set(left);
        Some(State { world: world().clone(), memory, bytes, room: self.room.clone() })
    }

    /// Fails for a snapshot from before the change to forking.
    #[inline]
    pub fn restore(&self, state: &State) -> bool {
        match &state.memory {
            Memory::Image(_) if self.mechanism == Mechanism::Fork => return false,
            Memory::Image(image) => image.restore(&state.world),
            Memory::Process(paused) => paused.resume_copy(),
        }
        world().clone_from(&state.world);
        true
    }
}
