//! Pairs of words that travel together: a head and a tail, a vector's end and its beginning, a deadline
//! and the clock. Each alone says little, and what matters is the gap between them.

use super::survey::{Candidate, mean_and_variance};
use super::walk::Source;
use crate::system::lens::{Encoding, Reading, Word};

const MAX_WORDS: usize = 96;
const MAX_PAIRS: usize = 48;
/// A gap is telling if its variance is at most this part of either word's.
const TIGHT: f64 = 0.5;

struct Traveller<'a> {
    word: Word,
    values: &'a [f64],
    variance: f64,
    modulus: Option<u64>,
    skip: Option<u64>,
    moves: u64,
}

/// The most telling first.
pub(super) fn telling(candidates: &[Candidate]) -> Vec<Source> {
    let travellers = candidates.iter().filter_map(|candidate| {
        let Source::Reading(Reading::Word(word)) = candidate.source else { return None };
        let (values, modulus) = (&candidate.values[..], candidate.modulus());
        let travels = candidate.drift != 0.0 || modulus.is_some() || word.encoding == Encoding::I64;
        let (variance, moves) = (
            mean_and_variance(values.iter().copied()).1,
            candidate.moves[0].count + candidate.moves[1].count,
        );
        travels.then_some(Traveller { word, values, variance, modulus, skip: candidate.skip(), moves })
    });
    let mut travellers: Vec<_> = travellers.collect();
    travellers.sort_by_key(|traveller| std::cmp::Reverse(traveller.moves));
    travellers.truncate(MAX_WORDS);

    let pairs = travellers
        .iter()
        .enumerate()
        .flat_map(|(index, one)| travellers[..index].iter().map(move |other| (one, other)));
    let mut gaps: Vec<(f64, Reading)> = pairs.filter_map(|(one, other)| gap(one, other)).collect();
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    gaps.into_iter().take(MAX_PAIRS).map(|(_, reading)| Source::Reading(reading)).collect()
}

/// The difference that is mostly small and not negative, with its variance as a part of the words'.
fn gap(one: &Traveller<'_>, other: &Traveller<'_>) -> Option<(f64, Reading)> {
    let skip = one.skip.filter(|_| one.skip == other.skip && one.word.encoding == Encoding::I64);
    let modulus = skip.or(one.modulus.filter(|_| one.modulus == other.modulus));
    let lead = |ahead: &Traveller<'_>, behind: &Traveller<'_>| {
        let leads = ahead.values.iter().zip(behind.values).map(|(ahead, behind)| ahead - behind);
        let (mean, variance) =
            mean_and_variance(leads.map(|lead| modulus.map_or(lead, |size| lead.rem_euclid(size as f64))));
        let reading = match skip {
            Some(skip) => Reading::Span(ahead.word, behind.word, skip),
            None => Reading::Difference(ahead.word, behind.word, modulus),
        };
        (mean, variance, reading)
    };
    let (forward, backward) = (lead(one, other), lead(other, one));
    let is_forward = if modulus.is_some() { forward.1 <= backward.1 } else { forward.0 >= 0.0 };
    let (_, variance, reading) = if is_forward { forward } else { backward };
    let part = variance / one.variance.min(other.variance);
    (part > 0.0 && part <= TIGHT).then_some((part, reading))
}
