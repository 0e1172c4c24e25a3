//! Finds the runs of a file that fall silent for a long time and then go on.
//!
//! A log seldom marks the end of a run, and runs may interleave, so in principle every run has to
//! be remembered to the end of the file. Instead a run is closed once a whole epoch of rows has
//! passed without it, except for the stragglers, which one more pass over the file finds.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Item, TraceSource};

/// The number of rows in an epoch.
pub const EPOCH: u64 = 4096;

/// The size of the Bloom filter of the runs seen. A false alarm only keeps a run open for longer.
const FILTER_BITS: u64 = 1 << 24;

pub struct Stragglers(HashSet<u64>);

fn fingerprint(segment: u64, name: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    (segment, name).hash(&mut hasher);
    hasher.finish()
}

impl Stragglers {
    pub fn find(file: TraceSource<'_>) -> Self {
        let mut seen = vec![0u8; FILTER_BITS as usize / 8];
        let (mut found, mut previous, mut present) = (HashSet::new(), HashSet::new(), HashSet::new());
        let (mut segment, mut rows, mut highest) = (0, 0, String::new());
        // Whatever error ends this pass will end the main one at the same row.
        let _ = file.scan(&mut |item| {
            match item {
                Item::Boundary => (segment, highest) = (segment + 1, String::new()),
                Item::Variable(_) | Item::Doubt(..) => {}
                Item::Row(row) => {
                    if rows % EPOCH == 0 {
                        previous = std::mem::take(&mut present);
                    }
                    rows += 1;
                    let run = fingerprint(segment, row.run);
                    if present.insert(run) && !previous.contains(&run) {
                        // Runs that are numbered in order raise no false alarm, however many they are.
                        let mut is_new = (row.run.len(), row.run) > (highest.len(), highest.as_str());
                        if is_new {
                            row.run.clone_into(&mut highest);
                        }
                        for bit in [0, 20, 40].map(|shift| (run >> shift) % FILTER_BITS) {
                            let (byte, mask) = (&mut seen[bit as usize / 8], 1 << (bit % 8));
                            is_new |= *byte & mask == 0;
                            *byte |= mask;
                        }
                        found.extend((!is_new).then_some(run));
                    }
                }
            }
            Ok(())
        });
        Self(found)
    }

    /// Whether the run of this name, after `segment` boundaries, may go on after a long silence.
    pub fn contains(&self, segment: u64, name: &str) -> bool {
        self.0.contains(&fingerprint(segment, name))
    }
}
