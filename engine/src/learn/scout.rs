//! A first look at plain runs: what to remember of the symbols, and which quantities ever move.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::senses::{Input, MAX_COUNTED, Senses, tame};
use crate::hmm::{self, FilterKind, Hmm};
use crate::job::{Halt, Job, Workers, batch_effort};
use crate::logic::{Goal, Judge};
use crate::{Fault, Rng, Symbol, System, derive_seed};

/// Scouting ends after so many runs and so much effort, or after the most effort.
const RUNS: usize = 24;
const EFFORT: u64 = 60_000;
const MAX_EFFORT: u64 = 3_000_000;
/// The symbols kept of one run.
const MAX_LENGTH: usize = 4000;
/// A symbol is common if it makes up this share of the events, and comes more than once in a run.
const COMMON_SHARE: f64 = 0.05;
const MAX_HIDDEN_STATES: usize = 4;
const MAX_ALPHABET: usize = 200;

#[derive(Serialize, Deserialize)]
pub(super) struct Scout {
    goal: Goal,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Glimpse {
    symbols: Vec<String>,
    /// The places in `symbols` of the run's first events.
    sequence: Vec<u32>,
    /// Those of the inputs that were not always 0.
    ranges: BTreeMap<Input, Range>,
    events: u64,
    /// The program ended by itself.
    ended: bool,
    effort: u64,
}

/// What one input did in one run.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Range {
    first: f64,
    last: f64,
    low: f64,
    high: f64,
}

impl Range {
    fn at(value: f64) -> Self {
        Self { first: value, last: value, low: value, high: value }
    }

    fn extend(&mut self, value: f64) {
        (self.last, self.low, self.high) = (value, self.low.min(value), self.high.max(value));
    }
}

impl Job for Scout {
    const KIND: &'static str = "scout";
    type Answer = Vec<Glimpse>;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Vec<Glimpse>, Fault> {
        let start = Judge::new(&self.goal, system)?;
        let mut seeds = Rng::new(derive_seed(self.seed, batch));
        let (mut glimpses, mut effort) = (Vec::new(), 0);
        while effort < batch_effort(batch) {
            let glimpse = glimpse(start.clone(), seeds.next_u64(), system)?;
            effort += glimpse.effort;
            glimpses.push(glimpse);
        }
        Ok(glimpses)
    }
}

fn glimpse(mut judge: Judge, seed: u64, system: &mut dyn System) -> Result<Glimpse, Fault> {
    let began = system.effort();
    system.start(seed)?;
    let mut symbols: Vec<Symbol> = Vec::new();
    let (mut variables, mut distance): (Vec<Range>, Option<Range>) = (Vec::new(), None);
    while judge.step(system)?.is_none() {
        let (event, values) = (judge.event(), system.values());
        // A variable is 0 until it is set.
        let unseen = values.iter().skip(variables.len());
        variables.extend(unseen.map(|&value| Range::at(if event.index == 1 { tame(value) } else { 0.0 })));
        variables.iter_mut().zip(values).for_each(|(range, value)| range.extend(tame(*value)));
        let gap = tame(judge.monitor().distance(event, values));
        distance.get_or_insert(Range::at(gap)).extend(gap);
        if symbols.len() < MAX_LENGTH {
            symbols.push(event.symbol);
        }
    }
    let effort = (system.effort() - began).max(1);

    let (names, time) = (system.names(), judge.event().time);
    let shown = names.variables.shown();
    let mut ranges: BTreeMap<_, _> = shown
        .filter_map(|(name, id)| Some((Input::Variable(name.to_owned()), *variables.get(id.index())?)))
        .collect();
    ranges.insert(Input::Distance, distance.unwrap_or_default());
    ranges.insert(Input::Index, Range { high: judge.event().index as f64, ..Range::default() });
    ranges.insert(Input::Time, Range { last: time, high: time, ..Range::default() });
    ranges.retain(|_, range| *range != Range::default());
    let (mut alphabet, mut places) = (Vec::new(), BTreeMap::new());
    let sequence = symbols.into_iter().map(|symbol| {
        *places.entry(symbol).or_insert_with(|| {
            alphabet.push(names.symbols.name(symbol).to_owned());
            alphabet.len() as u32 - 1
        })
    });
    Ok(Glimpse {
        sequence: sequence.collect(),
        symbols: alphabet,
        ranges,
        events: judge.event().index,
        ended: judge.event().last,
        effort,
    })
}

/// What some plain runs showed.
pub(super) struct Terrain {
    glimpses: Vec<Glimpse>,
    /// Those that any run has set to something other than 0, plain or not.
    variables: BTreeSet<Input>,
}

impl Terrain {
    pub fn scout(workers: &mut dyn Workers, goal: &Goal, seed: u64) -> Result<Self, Halt> {
        let (mut glimpses, mut effort) = (Vec::new(), 0);
        // The first batches of a job are too small to be worth a message each.
        workers.run(&Scout { goal: goal.clone(), seed }, 90.., |answer| {
            effort += answer.iter().map(|glimpse| glimpse.effort).sum::<u64>();
            glimpses.extend(answer);
            let enough = glimpses.len() >= RUNS && effort >= EFFORT || effort >= MAX_EFFORT;
            if enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        let inputs: BTreeSet<Input> =
            glimpses.iter().flat_map(|glimpse| glimpse.ranges.keys()).cloned().collect();
        let mut terrain = Self { glimpses, variables: BTreeSet::new() };
        terrain.discover(&inputs);
        Ok(terrain)
    }

    /// Of one run, on average.
    pub fn effort(&self) -> u64 {
        self.glimpses.iter().map(|glimpse| glimpse.effort).sum::<u64>() / self.glimpses.len() as u64
    }

    /// Of one run, on average.
    pub fn events(&self) -> u64 {
        self.glimpses.iter().map(|glimpse| glimpse.events).sum::<u64>() / self.glimpses.len() as u64
    }

    /// Takes note of the variables among `inputs`.
    pub fn discover<'a>(&mut self, inputs: impl IntoIterator<Item = &'a Input>) {
        self.variables
            .extend(inputs.into_iter().filter(|input| matches!(input, Input::Variable(_))).cloned());
    }

    pub fn variables(&self) -> &BTreeSet<Input> {
        &self.variables
    }

    fn ranges(&self, input: &Input) -> impl Iterator<Item = Range> {
        self.glimpses.iter().map(move |glimpse| glimpse.ranges.get(input).copied().unwrap_or_default())
    }

    /// Whether runs differ in how far the input gets in the direction of `sign`.
    pub fn is_open(&self, input: &Input, sign: f64) -> bool {
        let mut extremes = self.ranges(input).map(|range| if sign > 0.0 { range.high } else { range.low });
        let first = extremes.next();
        extremes.any(|extreme| Some(extreme) != first)
    }

    /// How much the input moves within a run, on average.
    pub fn swing(&self, input: &Input) -> f64 {
        self.ranges(input).map(|range| range.high - range.low).sum::<f64>() / self.glimpses.len() as f64
    }

    /// The direction in which the input moves, if it mostly moves one way.
    pub fn drift(&self, input: &Input) -> Option<f64> {
        let change: f64 = self.ranges(input).map(|range| range.last - range.first).sum();
        (change.abs() > 0.7 * self.swing(input) * self.glimpses.len() as f64).then(|| change.signum())
    }

    /// The number of events after which the program ends, if most runs agree on it.
    fn horizon(&self) -> Option<u64> {
        let longest = self.glimpses.iter().map(|glimpse| glimpse.events).max()?;
        let count = self.glimpses.iter().filter(|glimpse| glimpse.ended && glimpse.events == longest).count();
        (2 * count > self.glimpses.len()).then_some(longest)
    }

    /// How often each symbol came, the most frequent first.
    fn frequencies(&self) -> Vec<(&str, usize)> {
        let mut counts = BTreeMap::<&str, usize>::new();
        for glimpse in &self.glimpses {
            let mut own = vec![0; glimpse.symbols.len()];
            glimpse.sequence.iter().for_each(|&place| own[place as usize] += 1);
            glimpse
                .symbols
                .iter()
                .zip(own)
                .for_each(|(name, count)| *counts.entry(name).or_default() += count);
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        counts
    }

    /// Decides what runs remember. Without a `model`, one is learned if there is more than one symbol.
    pub fn senses(&self, model: Option<Hmm>, filter: FilterKind, options: hmm::Options) -> Senses {
        let frequencies = self.frequencies();
        let total: usize = frequencies.iter().map(|(_, count)| count).sum();
        let is_common = |&&(_, count): &&(&str, usize)| {
            count as f64 >= COMMON_SHARE * total as f64 && count > self.glimpses.len()
        };
        let common: Vec<String> =
            frequencies.iter().filter(is_common).map(|(name, _)| (*name).to_owned()).collect();
        let repeats = |name: &&str| {
            self.glimpses.iter().any(|glimpse| {
                let place = glimpse.symbols.iter().position(|known| known == name);
                glimpse.sequence.iter().filter(|&&symbol| Some(symbol as usize) == place).nth(2).is_some()
            })
        };
        let counted: Vec<String> = frequencies
            .iter()
            .map(|(name, _)| *name)
            .take(MAX_COUNTED)
            .filter(repeats)
            .map(str::to_owned)
            .collect();
        let counted = if counted.len() > 1 { counted } else { Vec::new() };
        let model = model.or_else(|| {
            let alphabet: Vec<String> =
                frequencies.iter().take(MAX_ALPHABET).map(|(name, _)| (*name).to_owned()).collect();
            let options = hmm::Options { max_states: MAX_HIDDEN_STATES, ..options };
            (alphabet.len() > 1).then(|| Hmm::learn(&alphabet, &self.sequences(&alphabet), &options).hmm)
        });
        Senses { model, filter, common, counted, chosen: Vec::new(), horizon: self.horizon() }
    }

    fn sequences(&self, alphabet: &[String]) -> Vec<Vec<u32>> {
        let translate = |glimpse: &Glimpse| {
            let places: Vec<_> =
                glimpse.symbols.iter().map(|name| alphabet.iter().position(|known| known == name)).collect();
            glimpse.sequence.iter().filter_map(|&symbol| Some(places[symbol as usize]? as u32)).collect()
        };
        self.glimpses.iter().map(translate).collect()
    }
}
