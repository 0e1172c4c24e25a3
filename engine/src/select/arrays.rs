//! Words at equal distances that behave alike: buckets, replicas, the flags of pages. Any of them may be the
//! one that leads to the goal, or all together.

use super::survey::{Candidate, mean_and_variance};
use super::walk::Source;
use crate::system::lens::{Array, Encoding, Place, Reading, Statistic, Word};

/// The fewest elements of an array, and the most arrays.
const FEWEST: usize = 4;
const MAX_ARRAYS: usize = 8;
/// The most bytes from one element to the next, and the most elements in a row that never change.
const MAX_STRIDE: i64 = 256;
const MAX_SKIPPED: i64 = 3;
/// Elements are alike if their standard deviations differ by less than this factor, and their means by less
/// than one of those.
const ALIKE: f64 = 2.5;

struct Element {
    /// What all the words of one array share.
    kind: (Place, Encoding),
    address: i64,
    word: Word,
    mean: f64,
    deviation: f64,
}

impl Element {
    fn of(candidate: &Candidate) -> Option<Self> {
        let Source::Reading(Reading::Word(word)) = candidate.source else { return None };
        let (base, offset) = match word.place {
            Place::Stack(frame, offset) => (Place::Stack(frame, 0), offset.into()),
            Place::Global(address) => (Place::Global(0), address as i64),
            Place::Heap(address) => (Place::Heap(0), address as i64),
            _ => return None,
        };
        let (mean, variance) = mean_and_variance(candidate.values.iter().copied());
        let address = offset + i64::from(word.byte);
        Some(Self { kind: (base, word.encoding), address, word, mean, deviation: variance.sqrt() })
    }

    fn is_like(&self, other: &Self) -> bool {
        let (low, high) = (self.deviation.min(other.deviation), self.deviation.max(other.deviation));
        self.kind == other.kind && high <= ALIKE * low && (self.mean - other.mean).abs() <= high
    }
}

/// The statistics of the longest arrays.
pub(super) fn telling(candidates: &[Candidate]) -> Vec<Source> {
    let mut elements: Vec<Element> = candidates.iter().filter_map(Element::of).collect();
    elements.sort_by_key(|element| (element.kind, element.address));
    let mut arrays = Vec::new();
    while !elements.is_empty() {
        let first = elements.remove(0);
        let next = elements.iter().find(|element| element.is_like(&first));
        let Some(stride) =
            next.map(|next| next.address - first.address).filter(|stride| *stride <= MAX_STRIDE)
        else {
            continue;
        };
        let mut last = first.address;
        let mut follows = |element: &mut Element| {
            let gap = element.address - last;
            let follows = element.is_like(&first) && gap % stride == 0 && gap <= (1 + MAX_SKIPPED) * stride;
            last = if follows { element.address } else { last };
            follows
        };
        if 1 + elements.extract_if(.., &mut follows).count() >= FEWEST {
            let length = (1 + (last - first.address) / stride) as u32;
            arrays.push(Array { first: first.word, stride: stride as u32, length });
        }
    }
    arrays.sort_by_key(|array| std::cmp::Reverse(array.length));
    let statistics =
        |array| Statistic::ALL.map(|statistic| Source::Reading(Reading::Array(array, statistic)));
    arrays.into_iter().take(MAX_ARRAYS).flat_map(statistics).collect()
}
