//! Plain runs from which a hidden Markov model is learned.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::job::{Halt, Job, Workers, batch_effort};
use crate::query::{Goal, Judge};
use crate::{Fault, Rng, Step, System, derive_seed};

/// Collecting ends with so many symbols, or else after so much effort.
const ENOUGH_SYMBOLS: usize = 100_000;
const MAX_EFFORT: u64 = 6_000_000;

/// The least and the most events of a run that does not end.
const RUN_LENGTHS: [u64; 2] = [32, 4096];

/// Rarer symbols are left out of the model, unless the property names them.
const MAX_ALPHABET: usize = 256;

#[derive(Serialize, Deserialize)]
pub(super) struct Training {
    goal: Goal,
    seed: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Runs {
    pub alphabet: Vec<String>,
    pub sequences: Vec<Vec<u32>>,
    /// The length of all runs together.
    pub seconds: f64,
    effort: u64,
}

impl Job for Training {
    const KIND: &'static str = "hmm-training";
    type Answer = Runs;

    /// A run goes on beyond its verdict, since what comes too late in most runs is what the rare
    /// ones bring in time.
    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Runs, Fault> {
        let (fresh, before) = (Judge::new(&self.goal, system)?, system.effort());
        let (mut seeds, mut runs) = (Rng::new(derive_seed(self.seed, batch)), Runs::default());
        let mut places = BTreeMap::new();
        while runs.sequences.is_empty() || runs.effort < batch_effort(batch) {
            system.start(seeds.next_u64())?;
            let (mut judge, mut length) = (Some(fresh.clone()), RUN_LENGTHS[1]);
            let (mut sequence, mut time) = (Vec::new(), 0.0);
            while let Step::Event(event) = system.advance(f64::INFINITY)? {
                let next = places.len() as u32;
                sequence.push(*places.entry(event.symbol).or_insert_with(|| {
                    runs.alphabet.push(system.names().symbols.name(event.symbol).to_owned());
                    next
                }));
                time = event.time;
                if let Some(open) = &mut judge
                    && open.observe(system, event)?.is_some()
                {
                    (judge, length) = (None, event.index.clamp(RUN_LENGTHS[0], length));
                }
                if event.last || event.index >= length {
                    break;
                }
            }
            runs.sequences.push(sequence);
            runs.seconds += time;
            runs.effort = (system.effort() - before).max(runs.sequences.len() as u64);
        }
        Ok(runs)
    }
}

impl Runs {
    pub fn collect(workers: &mut dyn Workers, goal: &Goal, seed: u64) -> Result<Self, Halt> {
        let (mut batches, mut symbols, mut effort) = (Vec::new(), 0, 0);
        workers.run(&Training { goal: goal.clone(), seed }, 0.., |batch: Runs| {
            (symbols, effort) = (symbols + batch.events(), effort + batch.effort);
            batches.push(batch);
            if symbols < ENOUGH_SYMBOLS && effort < MAX_EFFORT {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        Ok(Self::joined(&batches, &goal.formula.symbols()))
    }

    pub fn events(&self) -> usize {
        self.sequences.iter().map(Vec::len).sum()
    }

    fn joined(batches: &[Self], wanted: &BTreeSet<&str>) -> Self {
        let mut frequencies = BTreeMap::from([("exit", 0)]);
        for batch in batches {
            let mut counts = vec![0; batch.alphabet.len()];
            batch.sequences.iter().flatten().for_each(|&place| counts[place as usize] += 1);
            batch
                .alphabet
                .iter()
                .zip(counts)
                .for_each(|(name, count)| *frequencies.entry(name).or_insert(0) += count);
        }
        let mut alphabet: Vec<_> = frequencies.keys().copied().collect();
        alphabet.sort_by_key(|name| (!wanted.contains(name), std::cmp::Reverse(frequencies[name])));
        alphabet.truncate(MAX_ALPHABET);
        alphabet.sort_unstable();

        let mut runs =
            Self { alphabet: alphabet.iter().map(|&name| name.to_owned()).collect(), ..Self::default() };
        for batch in batches {
            let places: Vec<_> =
                batch.alphabet.iter().map(|name| alphabet.binary_search(&&**name).ok()).collect();
            let renumbered = |sequence: &Vec<u32>| {
                sequence.iter().filter_map(|&old| Some(places[old as usize]? as u32)).collect()
            };
            runs.sequences.extend(batch.sequences.iter().map(renumbered));
            runs.seconds += batch.seconds;
        }
        runs
    }
}
