//! Finds the pages that runs write to, so that snapshots can leave out all the others.
//!
//! At the root of all runs, the program's memory is made read-only. The first write to a page faults;
//! the page's content is noted, and it stays writable, or *warm*. After a few runs there are no more
//! faults, and a typical program has a handful of warm pages however large it is. One that writes all
//! over a large heap would warm it all in the end, so whenever the warm set has doubled, the pages that
//! are back at their content of the root are cooled again.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ffi::c_int;
use std::ops::Range;
use std::rc::Rc;

use super::{objects, protect};
use crate::channel::give_up;
use crate::machine::PAGE;

type Page = [u8; PAGE];

static ZEROS: Page = [0; PAGE];

/// Beyond this many, pages are warmed in groups: the kernel limits how finely memory is divided.
const MOST_SINGLE_PAGES: usize = 8192;
const GROUP: usize = 64 * PAGE;

/// The size of the warm set is taken as normal this many restores after a cooling.
const SETTLING_RESTORES: usize = 4;
/// So few pages are cheaper to copy than to fault in again.
const FEW_PAGES: usize = 64;

/// The addresses of the warm pages. A list only grows, and each cooling begins a new one.
pub type Order = Rc<RefCell<Vec<usize>>>;

#[derive(Default)]
pub struct Pages {
    regions: Vec<(Range<usize>, c_int)>,
    /// In the order of warming, each with its content at the root unless that is all zeros.
    warm: Vec<(usize, Option<Box<Page>>)>,
    known: BTreeSet<usize>,
    order: Order,
    /// How many of the first warm pages must stay warm.
    pinned: usize,
    restores_since_cooling: usize,
    normal_size: usize,
}

impl Pages {
    /// Takes the memory as it is now for the root. What the kernel writes to must be `pinned`, since
    /// it would not wait for a handler.
    pub fn track(&mut self, pinned: Range<usize>) {
        self.release();
        self.regions = objects::writable()
            .unwrap_or_else(|error| give_up(format!("cannot read /proc/self/maps ({error}); mount /proc")));
        self.warm_range(pinned);
        self.pinned = self.warm.len();
        self.protect_cold(0..usize::MAX);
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
            let content = content(page);
            self.warm.push((page, (content != &ZEROS).then(|| Box::new(*content))));
            self.order.borrow_mut().push(page);
        }
        // SAFETY: gives back the original protection.
        if !unsafe { protect(range, *protection) } {
            too_scattered();
        }
        true
    }

    /// For memory that the kernel is about to write: it fails where the program would fault.
    pub fn warm_range(&mut self, range: Range<usize>) -> bool {
        (range.start & !(PAGE - 1)..range.end).step_by(PAGE).filter(|&page| self.warm(page)).count() > 0
    }

    /// The size of what `save` appends.
    pub fn bytes(&self) -> usize {
        self.warm.len() * PAGE
    }

    /// Appends the warm pages, and says which they are.
    pub fn save(&self, image: &mut Vec<u8>) -> Order {
        self.warm.iter().for_each(|&(page, _)| image.extend_from_slice(content(page)));
        self.order.clone()
    }

    /// Puts back what `save` appended. Pages that were cold then had their content of the root.
    pub fn restore(&mut self, image: &[u8], order: &Order) {
        let (saved, same_order) = (image.as_chunks::<PAGE>().0, Rc::ptr_eq(order, &self.order));
        let mut in_order = if same_order { saved } else { &[] }.iter();
        for (page, at_root) in &self.warm {
            overwrite(*page, in_order.next().or(at_root.as_deref()).unwrap_or(&ZEROS));
        }
        if !same_order {
            for (&page, saved) in
                order.borrow().iter().zip(saved).filter(|(page, saved)| content(**page) != *saved)
            {
                self.warm(page);
                overwrite(page, saved);
            }
        }
        self.restores_since_cooling += 1;
        if self.restores_since_cooling <= SETTLING_RESTORES {
            self.normal_size = self.warm.len();
        } else if self.warm.len() > 2 * self.normal_size + FEW_PAGES {
            self.cool();
        }
    }

    #[cold]
    fn cool(&mut self) {
        let unchanged = |(page, at_root): &mut (usize, Option<Box<Page>>)| {
            content(*page) == at_root.as_deref().unwrap_or(&ZEROS)
        };
        let cooled: BTreeSet<_> =
            self.warm.extract_if(self.pinned.., unchanged).map(|(page, _)| page).collect();
        self.known.retain(|page| !cooled.contains(page));
        self.order = Rc::new(RefCell::new(self.warm.iter().map(|&(page, _)| page).collect()));
        self.restores_since_cooling = 0;
        self.protect_cold(
            cooled.first().map_or(0, |&page| page)..cooled.last().map_or(0, |&page| page + PAGE),
        );
    }

    /// Write-protects the cold pages within `bounds`, with one call for each stretch between warm ones.
    fn protect_cold(&self, bounds: Range<usize>) {
        for (region, protection) in &self.regions {
            let (mut start, end) = (region.start.max(bounds.start), region.end.min(bounds.end));
            for &next in self.known.range(start..end.max(start)).chain([&end]) {
                // SAFETY: the handler of `SIGSEGV` calls `warm`.
                if start < next && !unsafe { protect(start..next, protection & !libc::PROT_WRITE) } {
                    too_scattered();
                }
                start = next + PAGE;
            }
        }
    }
}

fn too_scattered() -> ! {
    give_up("the program writes to too many separate pages; use --checkpoint fork".into())
}

fn content(page: usize) -> &'static Page {
    // SAFETY: callers pass a page of a tracked region, which is readable.
    unsafe { &*(page as *const Page) }
}

fn overwrite(page: usize, content: &Page) {
    // SAFETY: callers pass a warm page, and the program is not running.
    unsafe { (page as *mut Page).copy_from_nonoverlapping(content, 1) };
}
