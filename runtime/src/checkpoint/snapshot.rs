//! A copy of the program's memory within the process: its warm pages, and the live part of each stack.

use std::ops::Range;

use crate::host::{host, world};
use crate::memory::pages::Order;
use crate::threads::{Slot, State, Thread, stacks};
use crate::world::World;

pub struct Image {
    bytes: Vec<u8>,
    /// Where the pages end and the stacks begin.
    pages: usize,
    order: Order,
}

/// The stacks that can still be used. A finished thread runs the scheduler until another takes over.
fn live_stacks(world: &World) -> impl Iterator<Item = (Slot, &Thread, Range<usize>)> {
    let threads = if world.progress.end.is_none() { &world.threads.all[..] } else { &[] };
    (0..)
        .zip(threads)
        .filter(|(slot, thread)| {
            matches!(thread.state, State::Ready | State::Waiting(_)) || *slot == world.threads.current
        })
        .map(|(slot, thread)| (slot, thread, stacks::live(slot, thread)))
}

impl Image {
    /// The size that an image would have now.
    pub fn size() -> usize {
        host().pages.bytes() + live_stacks(world()).map(|(.., stack)| stack.len()).sum::<usize>()
    }

    pub fn take(size: usize) -> Self {
        let mut bytes = Vec::with_capacity(size);
        let order = host().pages.save(&mut bytes);
        let pages = bytes.len();
        for (.., stack) in live_stacks(world()) {
            // SAFETY: the stack of a paused thread.
            bytes.extend_from_slice(unsafe {
                std::slice::from_raw_parts(stack.start as *const u8, stack.len())
            });
        }
        Self { bytes, pages, order }
    }

    /// `saved` is the world as it was when the image was taken.
    pub fn restore(&self, saved: &World) {
        let (pages, mut rest) = self.bytes.split_at(self.pages);
        host().pages.restore(pages, &self.order);
        for (slot, thread, stack) in live_stacks(saved) {
            let content = rest.split_off(..stack.len()).expect("the image holds these stacks");
            stacks::fit(slot, thread.stack_size);
            // SAFETY: the slot is mapped as it was then, and only the engine is running.
            unsafe { (stack.start as *mut u8).copy_from_nonoverlapping(content.as_ptr(), content.len()) };
        }
    }
}
