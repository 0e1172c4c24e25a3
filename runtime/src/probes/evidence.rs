//! Judges from the numbers that suspects made, while left alone, whether they may be taken over.
//!
//! A generator's numbers may be replaced if they are meant as chance. They are not if they come from a key,
//! as a hash's do; or if the program makes them a second time, to check what it wrote, say.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use fcssc_engine::system::launch::Fate;

use super::recurrence::Recurrence;

/// A state may follow another by up to so many steps, since other generators, or copies of the code that
/// were not recognised, may come in between.
const MAX_GAP: usize = 4;
/// A generator's numbers nearly all follow one another, and a hash's hardly any.
const CHAINED: f64 = 0.9;

/// In order, each probe that was passed and the number that it saw.
pub type Trace = Vec<(usize, u64)>;

pub struct Verdict {
    pub fate: Fate,
    /// The probes that saw a generator at work.
    pub proven: BTreeSet<usize>,
    /// Others saw the same code do something else.
    pub has_other_uses: bool,
}

/// `None` if nothing shows a generator. `setup` is what all runs have in common.
pub fn judge(
    recurrence: Recurrence,
    setup: &Trace,
    runs: &[Trace],
    despite_fixed_seed: bool,
) -> Option<Verdict> {
    let mut counts = BTreeMap::<usize, [f64; 2]>::new();
    for run in runs {
        let trace = [&setup[..], run].concat();
        for (&(probe, _), is_chained) in trace.iter().zip(chained(recurrence, &trace)) {
            counts.entry(probe).or_default()[usize::from(is_chained)] += 1.0;
        }
    }
    let is_proven = |[loose, chained]: [f64; 2]| chained >= CHAINED * (loose + chained);
    let proven: BTreeSet<usize> =
        counts.iter().filter(|(_, counts)| is_proven(**counts)).map(|(probe, _)| *probe).collect();

    // Single words of 32 bits repeat by chance, and pairs do not.
    let pairs = |trace: &Trace| -> Vec<[u64; 2]> {
        let numbers: Vec<u64> =
            trace.iter().filter(|(probe, _)| proven.contains(probe)).map(|seen| seen.1).collect();
        if let [only] = numbers[..] { vec![[only; 2]] } else { numbers.array_windows().copied().collect() }
    };
    let repeats = |pairs: &[[u64; 2]]| pairs.iter().collect::<HashSet<_>>().len() < pairs.len();
    let runs: Vec<_> = runs.iter().map(pairs).collect();
    let fate = if runs.iter().any(|run| repeats(run)) {
        Fate::Repeated
    } else if !despite_fixed_seed && (!pairs(setup).is_empty() || repeats(&runs.concat())) {
        Fate::FixedSeed
    } else {
        Fate::TakenOver
    };
    (!proven.is_empty()).then_some(Verdict { fate, has_other_uses: proven.len() < counts.len(), proven })
}

/// For each number, whether it follows from another of the trace, or another from it.
fn chained(recurrence: Recurrence, trace: &Trace) -> Vec<bool> {
    let states: Vec<u64> = trace.iter().map(|&(_, number)| recurrence.essence(number)).collect();
    if recurrence.next(0).is_none() {
        return vec![true; states.len()];
    }
    let increment = increment(recurrence, &states);
    let next = |state: &u64| Some(recurrence.essence(recurrence.next(*state)?.wrapping_add(increment)));
    let successors = |state: u64| {
        std::iter::successors(next(&state), next).take(MAX_GAP).filter(move |later| *later != state)
    };
    let known: HashSet<u64> = states.iter().copied().collect();
    let links = states
        .iter()
        .filter_map(|&state| Some([state, successors(state).find(|later| known.contains(later))?]));
    let linked: HashSet<u64> = links.flatten().collect();
    states.iter().map(|state| linked.contains(state)).collect()
}

/// The most common amount by which a congruential generator's next state exceeds the product.
fn increment(recurrence: Recurrence, states: &[u64]) -> u64 {
    const SAMPLE: usize = 256;
    let mut counts = BTreeMap::<u64, u32>::new();
    if matches!(recurrence, Recurrence::Congruential { .. }) {
        for (index, &state) in states.iter().enumerate().take(SAMPLE) {
            let product = recurrence.next(state).unwrap_or(0);
            for later in states[index + 1..].iter().take(MAX_GAP) {
                *counts.entry(recurrence.essence(later.wrapping_sub(product))).or_default() += 1;
            }
        }
    }
    counts
        .into_iter()
        .filter(|&(_, count)| count > 1)
        .max_by_key(|&(_, count)| count)
        .map_or(0, |(amount, _)| amount)
}
