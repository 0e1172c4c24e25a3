//! Gathers what it takes to find a word's name: where its function stands, or what points to it.

use std::collections::BTreeMap;

use super::walk::{Origin, Source, Walk};
use crate::system::lens::{Memory, Place, Sighting, Word};
use crate::{Fault, System};

/// A pointer is taken to lead to a word that lies at most so many bytes further on.
const REACH: u64 = 4096;
/// The run is left to set itself up for at most so many steps, and is then followed for as many.
const STEPS: u64 = 256;

/// One for each word of `sources` that a plain run of about `length` steps comes across.
pub(super) fn gather(
    sources: &[Source],
    origin: &Origin,
    length: u64,
    seed: u64,
    system: &mut dyn System,
) -> Result<BTreeMap<Word, Sighting>, Fault> {
    let (mut sightings, mut walk) = (BTreeMap::new(), Walk::new(origin, [], system));
    let mut wanted: Vec<Word> = sources.iter().flat_map(Source::words).collect();
    walk.leave(origin, seed, system)?;
    while !wanted.is_empty() && walk.judge.steps() < 2 * STEPS && walk.step(system)?.is_none() {
        if let Some(memory) = system.memory().filter(|_| walk.judge.steps() >= STEPS.min(length / 4)) {
            wanted.retain(|&word| sight(word, memory).map(|seen| sightings.insert(word, seen)).is_none());
        }
    }
    Ok(sightings)
}

fn sight(word: Word, memory: &mut dyn Memory) -> Option<Sighting> {
    memory.read(word.place)?;
    let mut sighting = Sighting::from(word);
    if let Place::Heap(address) = word.place
        && let Some((distance, place)) = nearest_pointer(address + u64::from(word.byte), memory)
    {
        sighting = Sighting { place, byte: 0, instruction: None, pointee: Some(distance) };
    }
    if let Place::Register(frame, _) | Place::Stack(frame, _) = sighting.place {
        sighting.instruction = memory.instruction(frame);
    }
    Some(sighting)
}

/// The place outside the heap that points closest below `address`, and how far below.
fn nearest_pointer(address: u64, memory: &mut dyn Memory) -> Option<(u64, Place)> {
    let mut nearest = None;
    memory.scan(&mut |start, bytes| {
        let words = bytes.as_chunks::<8>().0.iter().enumerate().filter(|_| !matches!(start, Place::Heap(_)));
        let pointers = words
            .map(|(index, word)| (address.wrapping_sub(u64::from_le_bytes(*word)), start.offset(8 * index)));
        nearest = pointers.filter(|&(distance, _)| distance < REACH).chain(nearest).min();
    });
    nearest
}
