//! Finds the words of memory that change, and guesses from their values what kind of number each holds.
//!
//! Debugging information plays no part, so a stripped program is steered just as well.

use std::collections::{BTreeMap, BTreeSet};

use super::survey::SETUP;
use super::walk::{Origin, Walk};
use crate::system::lens::{Encoding, Memory, Place, Reading, Word};
use crate::{Fault, Rng, System};

/// Memory is compared at so many moments of each of so many runs.
const MOMENTS: u64 = 16;
const RUNS: u64 = 8;
/// The most places that are followed, the most words taken from them, and the values kept of each.
const MAX_PLACES: usize = 1 << 15;
const MAX_WORDS: usize = 1024;
const MAX_VALUES: usize = 32;
/// Memory is compared in blocks of this size, most of which are as they were.
const BLOCK: usize = 256;

/// The readings that are worth a survey, from runs of up to `length` steps.
pub(super) fn changing(
    origin: &Origin,
    length: u64,
    seed: u64,
    system: &mut dyn System,
) -> Result<Vec<Reading>, Fault> {
    let (mut changes, mut rng, mut walk) =
        (Changes::default(), Rng::new(seed), Walk::new(origin, [], system));
    for _ in 0..RUNS {
        walk.leave(origin, rng.next_u64(), system)?;
        let mut due = 0;
        for step in 0..length {
            if walk.step(system)?.is_some() {
                break;
            }
            if let Some(memory) = system.memory().filter(|_| step >= due) {
                changes.compare(memory, step >= length / SETUP);
                due = step + 1 + rng.below((2 * length / MOMENTS + 1) as usize) as u64;
            }
        }
    }

    let mut readings: Vec<Reading> = changes.threads.iter().copied().map(Reading::Wait).collect();
    let words = changes.values.iter().flat_map(|(&place, values)| {
        let word = move |(byte, encoding)| (std::cmp::Reverse(values.len()), Word { place, byte, encoding });
        encodings(values).into_iter().map(word)
    });
    // Those that change most often are kept, and among them the program's own before the heap's.
    let words: BTreeSet<_> = words.collect();
    readings.extend(words.into_iter().take(MAX_WORDS).map(|(_, word)| Reading::Word(word)));
    readings.sort();
    Ok(readings)
}

#[derive(Default)]
struct Changes {
    /// Each stretch of memory as it was last seen.
    latest: BTreeMap<Place, Vec<u8>>,
    /// Some values of each place that has changed.
    values: BTreeMap<Place, Vec<u64>>,
    /// Those that were seen to be passed over.
    threads: BTreeSet<u32>,
}

impl Changes {
    /// Values are kept only if they are `typical`.
    fn compare(&mut self, memory: &mut dyn Memory, typical: bool) {
        memory.scan(&mut |start, now| {
            if let Place::PassedOver(thread) = start {
                self.threads.extend(now.contains(&1).then_some(thread));
                return;
            }
            let before = self.latest.entry(start).or_default();
            for (block, (old, new)) in before.chunks_mut(BLOCK).zip(now.chunks(BLOCK)).enumerate() {
                if old == new {
                    continue;
                }
                let pairs = old.as_chunks_mut::<8>().0.iter_mut().zip(new.as_chunks::<8>().0);
                for (index, (old, new)) in pairs.enumerate().filter(|(_, (old, new))| old != new) {
                    let place = start.offset(block * BLOCK + 8 * index);
                    if self.values.len() < MAX_PLACES || self.values.contains_key(&place) {
                        let values =
                            self.values.entry(place).or_insert_with(|| vec![u64::from_le_bytes(*old)]);
                        values.extend(
                            (typical && values.len() < MAX_VALUES).then_some(u64::from_le_bytes(*new)),
                        );
                    }
                    *old = *new;
                }
            }
            before.extend_from_slice(now.get(before.len()..).unwrap_or_default());
        });
    }
}

fn is_float(bits: u32) -> bool {
    (1e-9..1e12).contains(&f32::from_bits(bits).abs())
}

fn is_double(bits: u64) -> bool {
    (1e-30..1e30).contains(&f64::from_bits(bits).abs())
}

fn is_pointer(bits: u64) -> bool {
    (3 << 44..1 << 47).contains(&bits)
}

fn is_small(bits: u32) -> bool {
    (bits as i32).unsigned_abs() < 1 << 26
}

/// Whether most of the values other than 0 pass the test. A register or a slot may have other uses too.
fn mostly<T: Copy + Default + PartialEq>(values: &[T], test: impl Fn(T) -> bool) -> bool {
    let telling = values.iter().filter(|value| **value != T::default());
    2 * telling.clone().filter(|value| test(**value)).count() > telling.count()
}

/// The numbers that a place with these values may hold: the first byte of each, and its encoding.
fn encodings(values: &[u64]) -> Vec<(u8, Encoding)> {
    let half = |shift: u32| values.iter().map(|value| (value >> shift) as u32).collect::<Vec<_>>();
    let (low, high) = (half(0), half(32));
    let is_split = mostly(&low, is_float) && mostly(&high, is_float) || mostly(&low, is_small);
    if mostly(values, is_double) && !is_split {
        return vec![(0, Encoding::F64)];
    }
    if mostly(values, is_pointer) {
        return vec![(0, Encoding::I64)];
    }
    if values.iter().all(|&value| value as i64 == i64::from(value as i32)) {
        return within_half(&low).collect();
    }
    // A long may need more than 32 bits, as a time in nanoseconds does.
    let long = mostly(&high, is_small)
        && !mostly(&low, |low| is_small(low) || is_float(low))
        && high.iter().any(|&high| high > 0);
    let halves = within_half(&low).chain(within_half(&high).map(|(byte, encoding)| (byte + 4, encoding)));
    halves.chain(long.then_some((0, Encoding::I64))).collect()
}

/// The same for four bytes. They are several numbers if the upper bits change although the lower ones
/// never come near a carry.
fn within_half(values: &[u32]) -> impl Iterator<Item = (u8, Encoding)> + use<> {
    let changed = values.iter().fold(0, |changed, value| changed | (value ^ values[0]));
    let parts = if mostly(values, is_float) {
        vec![(0, 4, Encoding::F32)]
    } else if changed >> 8 != 0 && values.iter().all(|value| value & 0xc0c0_c0c0 == 0) {
        (0..4).map(|byte| (byte, 1, Encoding::U8)).chain([(0, 4, Encoding::I32)]).collect()
    } else if values.iter().any(|&value| value as i32 != i32::from(value as i16))
        && changed >> 16 != 0
        && values.iter().all(|&value| (value as i16).unsigned_abs() < 1 << 13)
    {
        vec![(0, 2, Encoding::I16), (2, 2, Encoding::I16), (0, 4, Encoding::I32)]
    } else {
        vec![(0, 4, Encoding::I32)]
    };
    let has_changed = move |&(byte, size, _): &(u8, u32, _)| changed >> (8 * byte) << (32 - 8 * size) != 0;
    parts.into_iter().filter(has_changed).map(|(byte, _, encoding)| (byte, encoding))
}

#[cfg(test)]
mod tests {
    use super::Encoding::*;
    use super::*;

    #[test]
    fn values_betray_their_encoding() {
        let pair = |low: u32, high: u32| u64::from(high) << 32 | u64::from(low);
        let floats = |low: f32, high: f32| pair(low.to_bits(), high.to_bits());
        for (values, expected) in [
            (vec![0, 3, 700, -2i64 as u64], vec![(0, I32)]),
            (vec![pair(5, 3), pair(200, 250), pair(300, 290)], vec![(0, I32), (4, I32)]),
            (vec![pair(7, 3), pair(7, 4)], vec![(4, I32)]),
            ([0.0, 1.0, 2.5].map(f64::to_bits).to_vec(), vec![(0, F64)]),
            ([0.1, -0.737, 41.3, 0.93].map(f64::to_bits).to_vec(), vec![(0, F64)]),
            (vec![floats(0.5, 2.0), floats(0.7, 3.1)], vec![(0, F32), (4, F32)]),
            (vec![0, 0x3c00_0000_0420, 0x3c00_0000_0428], vec![(0, I64)]),
            (vec![0x0201, 0x0302], vec![(0, U8), (1, U8), (0, I32)]),
            (vec![0x0001_00f0, 0x0002_0120], vec![(0, I16), (2, I16), (0, I32)]),
        ] {
            assert_eq!(encodings(&values), expected, "{values:x?}");
        }
    }
}
