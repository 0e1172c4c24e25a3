//! Finds the pages that runs write to, so that snapshots can leave out all the others.
//!
//! At the root of all runs, the program's memory is made read-only. The first write to a page faults;
//! the page's content is noted, and it stays writable, or *warm*. After a few runs there are no more
//! faults, and a typical program has a handful of warm pages however large it is. One that writes all
//! over a large heap would warm it all in the end, so whenever the warm set has doubled, the pages that
//! are back at their content of the root are cooled again.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeSet;
use std::ffi::c_int;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{objects, protect};
use crate::sys::Global;
use crate::sys::channel::give_up;
use crate::sys::machine::{LINE, PAGE, differing_lines};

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
type Order = Rc<RefCell<Vec<Tracked>>>;

/// Which pages an image holds. Each is a mask of the lines that differ from the root, and then those lines.
pub struct Contents(Order);

#[derive(Default)]
pub struct Pages {
    regions: Vec<(Range<usize>, c_int)>,
    /// In the order of warming, each with its content at the root unless that is all zeros.
    warm: Vec<(Tracked, Option<Box<Page>>)>,
    known: BTreeSet<usize>,
    order: Order,
    /// How many of the first warm pages must stay warm.
    pinned: usize,
    restores_since_cooling: usize,
    normal_size: usize,
}

static PAGES: Global<Pages> = Global::new();

/// The program's memory that the kernel may change at any moment, without waiting for a handler.
pub static WRITTEN_BY_KERNEL: Global<Range<usize>> = Global::new();

#[inline]
#[track_caller]
pub fn pages() -> RefMut<'static, Pages> {
    PAGES.get_mut()
}

impl Pages {
    /// Takes the memory as it is now for the root.
    pub fn track(&mut self) {
        self.release();
        self.regions = objects::writable()
            .unwrap_or_else(|error| give_up(format!("cannot read /proc/self/maps ({error}); mount /proc")));
        self.warm_range(WRITTEN_BY_KERNEL.get().clone());
        self.pinned = self.warm.len();
        self.protect_cold(0..usize::MAX);
    }

    pub fn is_tracking(&self) -> bool {
        !self.regions.is_empty()
    }

    /// Stops tracking.
    pub fn release(&mut self) {
        for (range, protection) in std::mem::take(self).regions {
            // SAFETY: gives back the original protection.
            unsafe { protect(range, protection) };
        }
    }

    /// Makes the heap executable for good.
    pub fn allow_code(&mut self, heap: Range<usize>) {
        /// Like the protection of pages, this is private to each forked clone.
        static ALLOWED: AtomicBool = AtomicBool::new(false);
        if ALLOWED.swap(true, Relaxed) {
            return;
        }
        // SAFETY: forbids nothing.
        if !unsafe { protect(heap.clone(), super::READ_WRITE | libc::PROT_EXEC) } {
            give_up(
                "the program loads or makes code, and this system forbids executable memory; use --native"
                    .into(),
            );
        }
        for (_, protection) in self.regions.iter_mut().filter(|(range, _)| heap.contains(&range.start)) {
            *protection |= libc::PROT_EXEC;
        }
        self.protect_cold(heap);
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
        for page in range.clone().step_by(PAGE).filter(|&page| self.known.insert(page)).map(Tracked) {
            self.warm.push((page, (page.content() != &ZEROS).then(|| Box::new(*page.content()))));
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

    /// About the most that `save` appends.
    pub fn bytes(&self) -> usize {
        self.warm.len() * PAGE
    }

    /// Appends the warm pages, and says which they are.
    pub fn save(&self, image: &mut Vec<u8>) -> Contents {
        self.warm
            .iter()
            .for_each(|(page, at_root)| page.save_changes(at_root.as_deref().unwrap_or(&ZEROS), image));
        Contents(self.order.clone())
    }

    /// Puts back what `save` appended. Pages that were cold then had their content of the root.
    pub fn restore(&mut self, image: &[u8], Contents(order): &Contents) {
        self.restore_lines(image, order);
        self.restores_since_cooling += 1;
        if self.restores_since_cooling <= SETTLING_RESTORES {
            self.normal_size = self.warm.len();
        } else if self.warm.len() > 2 * self.normal_size + FEW_PAGES {
            self.cool();
        }
    }

    fn restore_lines(&mut self, mut image: &[u8], order: &Order) {
        self.warm.iter().for_each(|(page, at_root)| page.overwrite(at_root.as_deref().unwrap_or(&ZEROS)));
        let same_order = Rc::ptr_eq(order, &self.order);
        for &page in order.borrow().iter() {
            let Some((mask, rest)) = image.split_first_chunk() else { break };
            let mask = u64::from_ne_bytes(*mask);
            let lines;
            (lines, image) = rest.split_at(mask.count_ones() as usize * LINE);
            if mask != 0 && !same_order {
                self.warm(page.0);
            }
            page.overwrite_lines(mask, lines);
        }
    }

    #[cold]
    fn cool(&mut self) {
        let unchanged = |(page, at_root): &mut (Tracked, Option<Box<Page>>)| {
            page.content() == at_root.as_deref().unwrap_or(&ZEROS)
        };
        let cooled: BTreeSet<_> =
            self.warm.extract_if(self.pinned.., unchanged).map(|(page, _)| page.0).collect();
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

/// The address of a page in a tracked region. Only [`Pages::warm`] makes one.
#[derive(Clone, Copy)]
struct Tracked(usize);

impl Tracked {
    fn content(&self) -> &Page {
        // SAFETY: the page is readable, and the program does not run while this module does.
        unsafe { &*(self.0 as *const Page) }
    }

    fn save_changes(self, at_root: &Page, image: &mut Vec<u8>) {
        let mut mask = differing_lines(self.content(), at_root);
        image.extend_from_slice(&mask.to_ne_bytes());
        while mask != 0 {
            image.extend_from_slice(&self.content().as_chunks::<LINE>().0[mask.trailing_zeros() as usize]);
            mask &= mask - 1;
        }
    }

    fn overwrite_lines(self, mut mask: u64, lines: &[u8]) {
        for line in lines.as_chunks::<LINE>().0 {
            // SAFETY: as in `overwrite`; the mask has a bit for each line, so the place is within the page.
            unsafe { (self.0 as *mut [u8; LINE]).add(mask.trailing_zeros() as usize).write(*line) };
            mask &= mask - 1;
        }
    }

    fn overwrite(self, content: &Page) {
        // SAFETY: as above; a write to a page that has cooled would only fault.
        unsafe { (self.0 as *mut Page).copy_from_nonoverlapping(content, 1) };
    }
}
