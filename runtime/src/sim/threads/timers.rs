//! The wake-up times, as a tournament tree with one leaf for each slot.
//!
//! Unlike in a heap, the path of an update is known beforehand and takes no branch, so a level costs
//! only a few cycles.

use super::Slot;
use super::stacks::MOST_THREADS;
use crate::sim::time::Time;

const SLOT_BITS: u32 = MOST_THREADS.ilog2();
const UNSET: u128 = u128::MAX;

const _: () = assert!(MOST_THREADS.is_power_of_two() && Time::BITS + SLOT_BITS <= u128::BITS);

/// Node `i` holds the earlier of nodes `2i` and `2i + 1`: a time, with its slot in the low bits.
#[derive(Clone, Default)]
pub struct Timers(Vec<u128>);

impl Timers {
    pub fn copy_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }

    pub fn first(&self) -> Option<(Time, Slot)> {
        let &entry = self.0.get(1).filter(|&&entry| entry != UNSET)?;
        Some((Time::unpack(entry >> SLOT_BITS), entry as Slot % MOST_THREADS as Slot))
    }

    pub fn set(&mut self, slot: Slot, time: Time) {
        while self.leaves() <= slot as usize {
            self.grow();
        }
        self.update(slot, time.pack() << SLOT_BITS | u128::from(slot));
    }

    pub fn cancel(&mut self, slot: Slot) {
        if self.0.get(self.leaves() + slot as usize).is_some_and(|&entry| entry != UNSET) {
            self.update(slot, UNSET);
        }
    }

    fn leaves(&self) -> usize {
        self.0.len() / 2
    }

    fn update(&mut self, slot: Slot, mut entry: u128) {
        let mut node = self.leaves() + slot as usize;
        while node > 1 {
            let sibling = self.0[node ^ 1];
            self.0[node] = entry;
            entry = std::hint::select_unpredictable(sibling < entry, sibling, entry);
            node /= 2;
        }
        self.0[1] = entry;
    }

    /// Makes the present tree the left half of one twice as wide.
    #[cold]
    fn grow(&mut self) {
        let mut wider = vec![UNSET; (2 * self.0.len()).max(2)];
        for (node, &entry) in self.0.iter().enumerate().skip(1) {
            wider[node + (1 << node.ilog2())] = entry;
        }
        wider[1] = self.0.get(1).copied().unwrap_or(UNSET);
        self.0 = wider;
    }
}
