//! Finds the pages that runs write to, so that snapshots can leave out all the others.
//!
//! At the root of all runs, the program's memory is made read-only. The first write to a page faults;
//! the page's content is noted, and it stays writable, or *warm*, for good. After a few runs there are
//! no more faults, and a typical program has half a dozen warm pages however large it is.

use std::collections::BTreeSet;
use std::ffi::c_int;
use std::ops::Range;

use super::{objects, protect};
use crate::channel::give_up;
use crate::machine::{PAGE, ThreadBlock};

type Page = [u8; PAGE];

static ZEROS: Page = [0; PAGE];

/// Beyond this many, pages are warmed in groups: the kernel limits how finely memory is divided.
const MOST_SINGLE_PAGES: usize = 8192;
const GROUP: usize = 64 * PAGE;

#[derive(Default)]
pub struct Pages {
    regions: Vec<(Range<usize>, c_int)>,
    /// In the order of warming, each with its content at the root unless that is all zeros.
    warm: Vec<(usize, Option<Box<Page>>)>,
    known: BTreeSet<usize>,
}

impl Pages {
    /// Takes the memory as it is now for the root.
    pub fn track(&mut self) {
        self.release();
        self.regions = objects::writable()
            .unwrap_or_else(|error| give_up(format!("cannot read /proc/self/maps ({error}); mount /proc")));
        // The kernel writes to the main thread's block, and would not wait for a handler.
        let block = ThreadBlock::current() as usize;
        let spared = block & !(PAGE - 1)..(block + ThreadBlock::ROOM).next_multiple_of(PAGE);
        self.warm_range(spared.clone());
        for (range, protection) in self.regions.clone() {
            for part in [range.start..range.end.min(spared.start), range.start.max(spared.end)..range.end] {
                // SAFETY: the handler of `SIGSEGV` calls `warm`.
                if !part.is_empty() && !unsafe { protect(part.clone(), protection & !libc::PROT_WRITE) } {
                    self.warm_range(part);
                }
            }
        }
    }

    /// Stops tracking.
    pub fn release(&mut self) {
        for (range, protection) in std::mem::take(self).regions {
            // SAFETY: gives back the original protection.
            unsafe { protect(range, protection) };
        }
    }

    /// Makes the page at `address` writable, if it is tracked and was not yet.
    pub fn warm(&mut self, address: usize) -> bool {
        let Some((region, protection)) = self.regions.iter().find(|(range, _)| range.contains(&address))
        else {
            return false;
        };
        if self.known.contains(&(address & !(PAGE - 1))) {
            return false;
        }
        let size = if self.warm.len() < MOST_SINGLE_PAGES { PAGE } else { GROUP };
        let start = address & !(size - 1);
        let range = start.max(region.start)..(start + size).min(region.end);
        for page in range.clone().step_by(PAGE).filter(|&page| self.known.insert(page)) {
            // SAFETY: the page belongs to a readable region.
            let content = unsafe { &*(page as *const Page) };
            self.warm.push((page, (content != &ZEROS).then(|| Box::new(*content))));
        }
        // SAFETY: gives back the original protection.
        if !unsafe { protect(range, *protection) } {
            give_up("the program writes to too many separate pages; use --checkpoint fork".into());
        }
        true
    }

    /// For memory that the kernel is about to write: it fails where the program would fault.
    pub fn warm_range(&mut self, range: Range<usize>) {
        for page in (range.start & !(PAGE - 1)..range.end).step_by(PAGE) {
            self.warm(page);
        }
    }

    /// The size of what `save` appends.
    pub fn bytes(&self) -> usize {
        self.warm.len() * PAGE
    }

    pub fn save(&self, image: &mut Vec<u8>) {
        for &(page, _) in &self.warm {
            // SAFETY: the page belongs to a readable region.
            image.extend_from_slice(unsafe { &*(page as *const Page) });
        }
    }

    /// Puts back what `save` appended. Pages that were still cold then had their content of the root.
    pub fn restore(&self, image: &[u8]) {
        let mut saved = image.as_chunks::<PAGE>().0.iter();
        for (page, at_root) in &self.warm {
            let content = saved.next().or(at_root.as_deref()).unwrap_or(&ZEROS);
            // SAFETY: the page is the program's, which is not running, and it is writable.
            unsafe { (*page as *mut Page).copy_from_nonoverlapping(content, 1) };
        }
    }
}
