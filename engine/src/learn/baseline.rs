//! A first look at plain runs: what to remember of the symbols, and which quantities ever move.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::features::{Family, Feature, FeatureSet, MAX_COUNTED, tame};
use crate::hmm::{self, FilterKind, Hmm};
use crate::job::{Halt, Job, Workers, batch_effort};
use crate::kalman::{LinearGaussian, memoryless_variance};
use crate::query::{Goal, Judge};
use crate::settings::baseline::*;
use crate::settings::kalman::{LAGS, LEAST_GAIN, MAX_FILTERS, MAX_RUNS, MAX_SERIES, MAX_VARIABLES};
use crate::{Fault, Rng, Symbol, System, derive_seed};

#[derive(Serialize, Deserialize)]
pub(super) struct BaselineRuns {
    goal: Goal,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct RunSummary {
    symbols: Vec<String>,
    /// The places in `symbols` of the run's first events.
    sequence: Vec<u32>,
    /// Those of the features that were not always 0.
    ranges: BTreeMap<Feature, Range>,
    /// The first values of each variable, if there are few variables and some value has a fraction.
    series: BTreeMap<String, Vec<f64>>,
    events: u64,
    draws: u64,
    /// The program ended by itself.
    ended: bool,
    /// Some variable was set by its end, and by one of its hidden steps.
    sets: bool,
    sets_early: bool,
    effort: u64,
}

/// What one feature did in one run.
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

impl Job for BaselineRuns {
    const KIND: &'static str = "baseline";
    type Answer = Vec<RunSummary>;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Vec<RunSummary>, Fault> {
        let start = Judge::new(&self.goal, system)?;
        let mut seeds = Rng::new(derive_seed(self.seed, batch));
        let (mut summaries, mut effort) = (Vec::new(), 0);
        while effort < batch_effort(batch) {
            let summary = summary(start.clone(), seeds.next_u64(), system)?;
            effort += summary.effort;
            summaries.push(summary);
        }
        Ok(summaries)
    }
}

fn summary(mut judge: Judge, seed: u64, system: &mut dyn System) -> Result<RunSummary, Fault> {
    let began = system.effort();
    system.start(seed)?;
    let mut symbols: Vec<Symbol> = Vec::new();
    let (mut variables, mut distance): (Vec<Range>, Option<Range>) = (Vec::new(), None);
    let (mut rows, mut sets_early) = (Vec::<Vec<f64>>::new(), false);
    while judge.step(system)?.is_none() {
        let (event, values) = (judge.event(), system.values());
        // A variable is 0 until it is set.
        let unseen = values.iter().skip(variables.len());
        variables.extend(unseen.map(|&value| Range::at(if judge.steps() == 1 { tame(value) } else { 0.0 })));
        variables.iter_mut().zip(values).for_each(|(range, value)| range.extend(tame(*value)));
        sets_early |= judge.is_hidden() && values.iter().any(|value| *value != 0.0);
        let gap = tame(judge.monitor().distance(event, values));
        distance.get_or_insert(Range::at(gap)).extend(gap);
        if symbols.len() < MAX_LENGTH && !judge.is_hidden() {
            symbols.push(event.symbol);
            rows.extend((rows.len() < MAX_SERIES).then(|| values.to_vec()));
        }
    }
    let (effort, draws) = ((system.effort() - began).max(1), system.chance().drawn());

    let (names, time) = (system.names(), judge.event().time);
    let shown = names.variables.shown();
    let mut ranges: BTreeMap<_, _> = shown
        .filter_map(|(name, id)| Some((Feature::Variable(name.to_owned()), *variables.get(id.index())?)))
        .collect();
    ranges.insert(Feature::Distance, distance.unwrap_or_default());
    ranges.insert(Feature::Index, Range { high: judge.steps() as f64, ..Range::default() });
    ranges.insert(Feature::Time, Range { last: time, high: time, ..Range::default() });
    ranges.retain(|_, range| *range != Range::default());
    // Which variables a worker knows depends on its earlier runs; which ones moved does not.
    let moved = names
        .variables
        .shown()
        .filter(|(name, _)| ranges.contains_key(&Feature::Variable((*name).to_owned())));
    let mut series: BTreeMap<String, Vec<f64>> = moved
        .map(|(name, id)| (name.to_owned(), rows.iter().map(|row| tame(id.read(row))).collect()))
        .collect();
    if series.len() > MAX_VARIABLES
        || rows.len() <= LAGS
        || !series.values().any(|values| has_fractions(values))
    {
        series.clear();
    }
    let (mut alphabet, mut places) = (Vec::new(), BTreeMap::new());
    let sequence = symbols.into_iter().map(|symbol| {
        *places.entry(symbol).or_insert_with(|| {
            alphabet.push(names.symbols.name(symbol).to_owned());
            alphabet.len() as u32 - 1
        })
    });
    Ok(RunSummary {
        sequence: sequence.collect(),
        symbols: alphabet,
        ranges,
        series,
        events: judge.steps(),
        draws,
        ended: judge.event().last,
        sets: system.values().iter().any(|value| *value != 0.0),
        sets_early,
        effort,
    })
}

fn has_fractions(values: &[f64]) -> bool {
    values.iter().any(|value| value.fract() != 0.0)
}

/// The families among `variables`, apart from those whose members the goal tells apart.
pub(super) fn families(variables: &BTreeSet<String>, goal: &Goal) -> Vec<Family> {
    let pattern = |name: &str| {
        let mut letters: Vec<char> =
            name.chars().map(|letter| if letter.is_ascii_digit() { '*' } else { letter }).collect();
        letters.dedup_by(|a, b| (*a, *b) == ('*', '*'));
        String::from_iter(letters)
    };
    let mut members = BTreeMap::<String, Vec<String>>::new();
    variables.iter().for_each(|name| members.entry(pattern(name)).or_default().push(name.clone()));
    goal.formula.variables().into_iter().for_each(|name| drop(members.remove(&pattern(name))));
    let large = members.into_iter().filter(|(_, members)| members.len() >= FEWEST_MEMBERS);
    large.take(MAX_FAMILIES).map(|(pattern, members)| Family { pattern, members, suffices: false }).collect()
}

/// What a few plain runs are like.
pub struct Glance {
    /// Of one run, on average.
    pub events: u64,
    pub effort: u64,
    /// Variables are set, and none before the last hidden step.
    pub sets_last: bool,
}

pub fn glance(workers: &mut dyn Workers, goal: &Goal, seed: u64) -> Result<Glance, Halt> {
    let batches = workers.collect(&BaselineRuns { goal: goal.clone(), seed }, 0..4)?;
    let baseline =
        Baseline { summaries: batches.into_iter().flatten().collect(), variables: BTreeSet::new() };
    let sets_early = baseline.summaries.iter().any(|summary| summary.sets_early);
    let sets = baseline.summaries.iter().any(|summary| summary.sets);
    Ok(Glance { events: baseline.events(), effort: baseline.effort(), sets_last: sets && !sets_early })
}

/// What some plain runs showed.
pub(super) struct Baseline {
    summaries: Vec<RunSummary>,
    /// Those that any run has set to something other than 0, plain or not.
    variables: BTreeSet<Feature>,
}

impl Baseline {
    pub fn sample(workers: &mut dyn Workers, goal: &Goal, seed: u64) -> Result<Self, Halt> {
        let (mut summaries, mut effort) = (Vec::new(), 0);
        // The first batches of a job are too small to be worth a message each.
        workers.run(&BaselineRuns { goal: goal.clone(), seed }, 90.., |answer| {
            effort += answer.iter().map(|summary| summary.effort).sum::<u64>();
            summaries.extend(answer);
            let enough = summaries.len() >= RUNS && effort >= EFFORT || effort >= MAX_EFFORT;
            if enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        let inputs: BTreeSet<Feature> =
            summaries.iter().flat_map(|summary| summary.ranges.keys()).cloned().collect();
        let mut baseline = Self { summaries, variables: BTreeSet::new() };
        baseline.discover(&inputs);
        Ok(baseline)
    }

    /// Of one run, on average.
    pub fn effort(&self) -> u64 {
        self.summaries.iter().map(|summary| summary.effort).sum::<u64>() / self.summaries.len() as u64
    }

    /// Of one run, on average.
    pub fn events(&self) -> u64 {
        self.summaries.iter().map(|summary| summary.events).sum::<u64>() / self.summaries.len() as u64
    }

    /// Takes note of the variables among `features`.
    pub fn discover<'a>(&mut self, inputs: impl IntoIterator<Item = &'a Feature>) {
        self.variables
            .extend(inputs.into_iter().filter(|feature| matches!(feature, Feature::Variable(_))).cloned());
    }

    pub fn variables(&self) -> &BTreeSet<Feature> {
        &self.variables
    }

    fn ranges(&self, feature: &Feature) -> impl Iterator<Item = Range> {
        self.summaries.iter().map(move |summary| summary.ranges.get(feature).copied().unwrap_or_default())
    }

    /// Whether runs differ in how far the feature gets in the direction of `sign`.
    pub fn is_open(&self, feature: &Feature, sign: f64) -> bool {
        let mut extremes = self.ranges(feature).map(|range| if sign > 0.0 { range.high } else { range.low });
        let first = extremes.next();
        extremes.any(|extreme| Some(extreme) != first)
    }

    /// How much the feature moves within a run, on average.
    pub fn swing(&self, feature: &Feature) -> f64 {
        self.ranges(feature).map(|range| range.high - range.low).sum::<f64>() / self.summaries.len() as f64
    }

    /// The direction in which the feature moves, if it mostly moves one way.
    pub fn drift(&self, feature: &Feature) -> Option<f64> {
        let change: f64 = self.ranges(feature).map(|range| range.last - range.first).sum();
        (change.abs() > 0.7 * self.swing(feature) * self.summaries.len() as f64).then(|| change.signum())
    }

    /// The number of events after which the program ends, if most runs agree on it.
    pub fn horizon(&self) -> Option<u64> {
        let longest = self.summaries.iter().map(|summary| summary.events).max()?;
        let count =
            self.summaries.iter().filter(|summary| summary.ended && summary.events == longest).count();
        (2 * count > self.summaries.len()).then_some(longest)
    }

    /// How often each symbol came, the most frequent first.
    fn frequencies(&self) -> Vec<(&str, usize)> {
        let mut counts = BTreeMap::<&str, usize>::new();
        for summary in &self.summaries {
            let mut own = vec![0; summary.symbols.len()];
            summary.sequence.iter().for_each(|&place| own[place as usize] += 1);
            summary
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
    pub fn features(&self, model: Option<Hmm>, filter: FilterKind, options: hmm::Options) -> FeatureSet {
        let frequencies = self.frequencies();
        let total: usize = frequencies.iter().map(|(_, count)| count).sum();
        let is_common = |&&(_, count): &&(&str, usize)| {
            count as f64 >= COMMON_SHARE * total as f64 && count > self.summaries.len()
        };
        let common: Vec<String> =
            frequencies.iter().filter(is_common).map(|(name, _)| (*name).to_owned()).collect();
        let repeats = |name: &&str| {
            self.summaries.iter().any(|summary| {
                let place = summary.symbols.iter().position(|known| known == name);
                summary.sequence.iter().filter(|&&symbol| Some(symbol as usize) == place).nth(2).is_some()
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
        FeatureSet {
            model,
            filter,
            common,
            counted,
            chosen: Vec::new(),
            horizon: self.horizon(),
            gaussians: self.gaussians(),
            counts_draws: self
                .summaries
                .iter()
                .all(|summary| summary.draws >= SPARSE_EVENTS * summary.events),
            ..FeatureSet::default()
        }
    }

    /// The variables that rise and fall. One may count what has happened lately, and then fall again as soon as that is old.
    pub fn trends(&self, features: &FeatureSet) -> Vec<String> {
        let wanders =
            |feature: &&Feature| self.drift(feature).is_none() && features.family_of(feature).is_none();
        let name =
            |feature: &Feature| if let Feature::Variable(name) = feature { Some(name.clone()) } else { None };
        self.variables.iter().filter(wanders).filter_map(name).take(MAX_TRENDS).collect()
    }

    /// The models of the real-valued variables whose past says more than the latest values do.
    fn gaussians(&self) -> Vec<(String, LinearGaussian)> {
        let recorded =
            self.summaries.iter().map(|summary| &summary.series).filter(|series| !series.is_empty());
        let Some(names) = recorded.clone().map(BTreeMap::keys).max_by_key(ExactSizeIterator::len) else {
            return Vec::new();
        };
        let alike = recorded.filter(|series| series.keys().eq(names.clone())).take(MAX_RUNS);
        let runs: Vec<Vec<&[f64]>> =
            alike.map(|series| series.values().map(Vec::as_slice).collect()).collect();
        let models = names.enumerate().filter_map(|(place, name)| {
            let own: Vec<&[f64]> = runs.iter().map(|run| run[place]).collect();
            let (model, variance) =
                own.iter().any(|run| has_fractions(run)).then(|| LinearGaussian::learn(&own))??;
            // A variable that every run steps through alike, such as a clock, has nothing to forecast.
            let is_random = own.iter().any(|run| run.iter().zip(own[0]).any(|(a, b)| a != b));
            (is_random && memoryless_variance(&runs, place) > LEAST_GAIN * variance)
                .then(|| (name.clone(), model))
        });
        models.take(MAX_FILTERS).collect()
    }

    fn sequences(&self, alphabet: &[String]) -> Vec<Vec<u32>> {
        let translate = |summary: &RunSummary| {
            let places: Vec<_> =
                summary.symbols.iter().map(|name| alphabet.iter().position(|known| known == name)).collect();
            summary.sequence.iter().filter_map(|&symbol| Some(places[symbol as usize]? as u32)).collect()
        };
        self.summaries.iter().map(translate).collect()
    }
}
