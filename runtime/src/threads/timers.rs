//! A binary heap of wake-up times that knows where each thread's entry is, so that it can be cancelled.

use super::Slot;
use crate::time::Time;

const NONE: u32 = u32::MAX;

#[derive(Clone, Default)]
pub struct Timers {
    heap: Vec<(Time, Slot)>,
    places: Vec<u32>,
}

impl Timers {
    pub fn copy_from(&mut self, source: &Self) {
        self.heap.clone_from(&source.heap);
        self.places.clone_from(&source.places);
    }

    pub fn first(&self) -> Option<(Time, Slot)> {
        self.heap.first().copied()
    }

    pub fn set(&mut self, slot: Slot, time: Time) {
        if self.places.len() <= slot as usize {
            self.places.resize(slot as usize + 1, NONE);
        }
        self.heap.push((time, slot));
        self.rise(self.heap.len() - 1, (time, slot));
    }

    pub fn cancel(&mut self, slot: Slot) {
        let Some(place) = self.places.get_mut(slot as usize).filter(|place| **place != NONE) else { return };
        let mut gap = std::mem::replace(place, NONE) as usize;
        let last = self.heap.pop().expect("a thread with a place has an entry");
        if gap == self.heap.len() {
            return;
        }
        // The gap sinks all the way, which takes no branch that is hard to predict.
        while let Some(left) = self.heap.get(2 * gap + 1) {
            let right_is_earlier =
                self.heap.get(2 * gap + 2).is_some_and(|right| right.0.key() < left.0.key());
            let child = 2 * gap + 1 + usize::from(right_is_earlier);
            self.put(gap, self.heap[child]);
            gap = child;
        }
        self.rise(gap, last);
    }

    fn rise(&mut self, mut gap: usize, entry: (Time, Slot)) {
        while gap > 0 && entry.0.key() < self.heap[(gap - 1) / 2].0.key() {
            self.put(gap, self.heap[(gap - 1) / 2]);
            gap = (gap - 1) / 2;
        }
        self.put(gap, entry);
    }

    fn put(&mut self, place: usize, entry: (Time, Slot)) {
        self.heap[place] = entry;
        self.places[entry.1 as usize] = place as u32;
    }
}
