//! A copy of the program's memory within the process: its warm pages, and the live part of each stack.

use super::spaces::Space;
use super::{Slot, Thread, stacks};
use crate::memory::pages::{Contents, pages};

pub struct Image {
    bytes: Vec<u8>,
    /// Where the pages end and the stacks begin.
    pages: usize,
    contents: Contents,
}

/// The threads of a space whose stacks can still be used. `also` names a thread that counts even if it has finished,
/// since it runs the scheduler until another takes over.
fn live_threads(all: &[Thread], space: Space, also: Option<Slot>) -> impl Iterator<Item = &Thread> {
    (0..)
        .zip(all)
        .filter(move |&(slot, thread)| thread.space == space && (thread.is_alive() || Some(slot) == also))
        .map(|(_, thread)| thread)
}

/// Each stack in an image comes after its length.
const LENGTH: usize = size_of::<usize>();

impl Image {
    /// About the most that an image would take now.
    pub fn size(threads: &[Thread], space: Space, also: Option<Slot>) -> usize {
        let sizes = live_threads(threads, space, also).map(|thread| LENGTH + stacks::live(thread).len());
        pages().bytes() + sizes.sum::<usize>()
    }

    pub fn length(&self) -> usize {
        self.bytes.capacity()
    }

    pub fn take(threads: &[Thread], space: Space, also: Option<Slot>) -> Self {
        let mut bytes = Vec::with_capacity(Self::size(threads, space, also));
        let contents = pages().save(&mut bytes);
        let pages = bytes.len();
        for stack in live_threads(threads, space, also).map(stacks::live) {
            bytes.extend_from_slice(&stack.len().to_ne_bytes());
            // SAFETY: the stack of a paused thread.
            bytes.extend_from_slice(unsafe {
                std::slice::from_raw_parts(stack.start as *const u8, stack.len())
            });
        }
        if bytes.len() < bytes.capacity() / 2 {
            bytes = bytes.clone();
        }
        Self { bytes, pages, contents }
    }

    /// The arguments are as they were when the image was taken.
    pub fn restore(&self, threads: &[Thread], space: Space, also: Option<Slot>) {
        let (warm, mut rest) = self.bytes.split_at(self.pages);
        pages().restore(warm, &self.contents);
        for thread in live_threads(threads, space, also) {
            let (length, stacks) = rest.split_first_chunk().expect("the image holds these stacks");
            let content;
            (content, rest) = stacks.split_at(usize::from_ne_bytes(*length));
            let start = stacks::live_end(thread.stack) - content.len();
            stacks::fit(thread.stack, thread.stack_size);
            // SAFETY: the slot is mapped as it was then, and none of these threads is running. Below a floor, the
            // write faults, and lowers that.
            unsafe { (start as *mut u8).copy_from_nonoverlapping(content.as_ptr(), content.len()) };
        }
    }
}
