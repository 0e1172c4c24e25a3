//! Turns what can be seen of a state into the numbers that the tree regresses on.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::algebra::Symmetric;
use super::forest::Forest;
use super::senses::{Input, SYMBOL_SLOTS, Senses, Sight};
use super::tree::Points;
use crate::{Names, Variable};

/// The most features in use, the constant included.
pub(super) const MAX_WIDTH: usize = 32;
/// How many nodes show which features are redundant.
const SAMPLE: usize = 4000;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Source {
    Plain(Input),
    /// Chances fall like a power of the time that is left, so this is what their log is linear in.
    Log {
        input: Input,
        offset: f64,
    },
    /// A name stands for the mean score of the states that have it; an unknown name, for the mean of all.
    Symbol {
        slot: usize,
        codes: BTreeMap<String, f64>,
    },
    Shape {
        codes: Vec<(u64, f64)>,
    },
}

/// A source, scaled to mean 0 and variance 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Feature {
    source: Source,
    mean: f64,
    scale: f64,
}

fn logarithm(value: f64, offset: f64) -> f64 {
    libm::log(value.max(0.0) + offset)
}

fn shape_code(codes: &[(u64, f64)], shape: u64) -> Option<f64> {
    codes.binary_search_by_key(&shape, |&(shape, _)| shape).ok().map(|place| codes[place].1)
}

impl Source {
    /// The value at each node of each forest; `unknown` for a name without a code.
    fn column(&self, forests: &[Forest], unknown: f64) -> Vec<f64> {
        let mut column = Vec::new();
        for forest in forests {
            let nodes = forest.nodes.iter();
            match self {
                Self::Plain(input) => column.extend(forest.column(input)),
                Self::Log { input, offset } => {
                    column.extend(forest.column(input).map(|value| logarithm(value, *offset)));
                }
                Self::Symbol { slot, codes } => {
                    let codes: Vec<f64> =
                        forest.symbols.iter().map(|name| *codes.get(name).unwrap_or(&unknown)).collect();
                    column.extend(nodes.map(|node| codes[node.symbols[*slot] as usize]));
                }
                Self::Shape { codes } => {
                    column.extend(nodes.map(|node| shape_code(codes, node.shape).unwrap_or(unknown)));
                }
            }
        }
        column
    }

    /// Every source that the forests offer, the more basic first.
    fn all(forests: &[Forest], weights: &[f64], scores: &[f64]) -> Vec<Self> {
        let inputs: BTreeSet<&Input> = forests.iter().flat_map(|forest| &forest.inputs).collect();
        let mut sources: Vec<Self> = inputs.iter().map(|&input| Self::Plain(input.clone())).collect();
        for input in inputs.into_iter().filter(|input| matches!(input, Input::Gauge(_) | Input::Distance)) {
            let values = || forests.iter().flat_map(|forest| forest.column(input));
            let whole = values().all(|value| value == value as u64 as f64);
            let offset = if whole { 1.0 } else { 2e-3 * values().fold(f64::MIN_POSITIVE, f64::max) };
            sources.push(Self::Log { input: input.clone(), offset });
        }
        let nodes = || {
            forests
                .iter()
                .enumerate()
                .flat_map(|(place, forest)| forest.nodes.iter().map(move |node| (place, node)))
        };
        for slot in 0..SYMBOL_SLOTS {
            let names =
                nodes().map(|(forest, node)| forests[forest].symbols[node.symbols[slot] as usize].as_str());
            let codes = means(names, weights, scores).map(|(name, code)| (name.to_owned(), code)).collect();
            sources.push(Self::Symbol { slot, codes });
        }
        sources.push(Self::Shape {
            codes: means(nodes().map(|(_, node)| node.shape), weights, scores).collect(),
        });
        sources
    }
}

/// The weighted mean of the scores under each key, in the order of the keys.
fn means<K: Ord>(
    keys: impl Iterator<Item = K>,
    weights: &[f64],
    scores: &[f64],
) -> impl Iterator<Item = (K, f64)> {
    let mut sums = BTreeMap::<K, (f64, f64)>::new();
    for ((key, weight), score) in keys.zip(weights).zip(scores).filter(|((_, weight), _)| **weight > 0.0) {
        let (total, sum) = sums.entry(key).or_default();
        *total += weight;
        *sum += weight * score;
    }
    sums.into_iter().map(|(key, (total, sum))| (key, sum / total))
}

/// A feature under consideration, with its standardised values at the sampled nodes.
struct Candidate {
    feature: Feature,
    sampled: Vec<f64>,
}

impl Candidate {
    /// `None` for a source that never changes.
    fn new(source: Source, forests: &[Forest], sample: &[usize]) -> Option<Self> {
        let column = source.column(forests, 0.0);
        let values: Vec<f64> = sample.iter().map(|&node| column[node]).collect();
        if values.iter().all(|value| *value == values[0]) {
            return None;
        }
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
        let scale = Some(variance.sqrt().recip()).filter(|scale| scale.is_finite())?;
        let sampled = values.iter().map(|value| (value - mean) * scale).collect();
        Some(Self { feature: Feature { source, mean, scale }, sampled })
    }

    fn covariance(&self, other: impl Iterator<Item = f64>) -> f64 {
        (self.sampled.iter().zip(other).map(|(a, b)| a * b).sum::<f64>() / self.sampled.len() as f64).abs()
    }
}

/// The inputs of the tree, after its constant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Features {
    features: Vec<Feature>,
    /// The first so many are linearly independent. The others only serve for cuts.
    independent: usize,
}

impl Features {
    /// Chooses from what varies in `forests`, whose nodes have these weights and present scores.
    pub fn choose(forests: &[Forest], weights: &[f64], scores: &[f64]) -> Self {
        let weighted: Vec<usize> = (0..weights.len()).filter(|&node| weights[node] > 0.0).collect();
        let sample: Vec<usize> =
            weighted.iter().copied().step_by(weighted.len().div_ceil(SAMPLE).max(1)).collect();
        let sources = Source::all(forests, weights, scores).into_iter();
        let mut candidates: Vec<Candidate> = Vec::new();
        for candidate in sources.filter_map(|source| Candidate::new(source, forests, &sample)) {
            if candidates.iter().all(|known| known.covariance(candidate.sampled.iter().copied()) < 1.0 - 1e-9)
            {
                candidates.push(candidate);
            }
        }
        if candidates.len() >= MAX_WIDTH {
            let relevance =
                |candidate: &Candidate| candidate.covariance(sample.iter().map(|&node| scores[node]));
            candidates.sort_by_cached_key(|candidate| std::cmp::Reverse(relevance(candidate).to_bits()));
            candidates.truncate(MAX_WIDTH - 1);
        }

        let mut gram = Symmetric::zero(candidates.len());
        for node in 0..sample.len() {
            gram.add_square(
                1.0,
                &candidates.iter().map(|candidate| candidate.sampled[node]).collect::<Vec<_>>(),
            );
        }
        let factor = gram.factor(1e-7);
        let (independent, dependent): (Vec<_>, Vec<_>) =
            candidates.into_iter().enumerate().partition(|(place, _)| factor.keeps(*place));
        let count = independent.len();
        let features =
            independent.into_iter().chain(dependent).map(|(_, candidate)| candidate.feature).collect();
        Self { features, independent: count }
    }

    /// One point for each node of each forest.
    pub fn points(&self, forests: &[Forest], weights: Vec<f64>) -> Points {
        let width = self.features.len() + 1;
        let mut rows = vec![1.0; weights.len() * width];
        for (place, Feature { source, mean, scale }) in self.features.iter().enumerate() {
            for (row, value) in rows.chunks_mut(width).zip(source.column(forests, *mean)) {
                row[place + 1] = (value - mean) * scale;
            }
        }
        Points { rows, width, linear: self.independent + 1, weights }
    }

    /// For each feature: what it is made of in the user's words, and the input if it is a number.
    pub fn origins(&self, senses: &Senses) -> impl Iterator<Item = (String, Option<&Input>)> {
        self.features.iter().map(|feature| match &feature.source {
            Source::Plain(input) | Source::Log { input, .. } => (senses.describe(input), Some(input)),
            Source::Symbol { .. } => ("recent symbols".to_owned(), None),
            Source::Shape { .. } => ("state of the monitor".to_owned(), None),
        })
    }

    pub fn bind(&self, names: &mut Names) -> Encoder {
        let bound = self.features.iter().map(|Feature { source, mean, scale }| {
            let bound = match source {
                Source::Plain(input) => Bound::Plain(input.bind(names)),
                Source::Log { input, offset } => Bound::Log(input.bind(names), *offset),
                Source::Symbol { slot, codes } => {
                    let codes: Vec<_> =
                        codes.iter().map(|(name, code)| (names.symbols.intern(name), *code)).collect();
                    let mut by_number = vec![*mean; names.symbols.count()];
                    codes.into_iter().for_each(|(symbol, code)| by_number[symbol.index()] = code);
                    Bound::Symbol(*slot, by_number)
                }
                Source::Shape { codes } => Bound::Shape(codes.clone()),
            };
            (bound, *mean, *scale)
        });
        Encoder(bound.collect())
    }
}

enum Bound {
    Plain(Input<Variable>),
    Log(Input<Variable>, f64),
    Symbol(usize, Vec<f64>),
    Shape(Vec<(u64, f64)>),
}

/// Features within one worker: each source, with its mean and scale.
pub(super) struct Encoder(Vec<(Bound, f64, f64)>);

impl Encoder {
    #[inline]
    pub fn encode(&self, sight: Sight<'_>) -> [f64; MAX_WIDTH] {
        let mut row = [1.0; MAX_WIDTH];
        for (entry, (source, mean, scale)) in row[1..].iter_mut().zip(&self.0) {
            let value = match source {
                Bound::Plain(input) => sight.read(*input),
                Bound::Log(input, offset) => logarithm(sight.read(*input), *offset),
                Bound::Symbol(slot, codes) => *codes.get(sight.symbols()[*slot].index()).unwrap_or(mean),
                Bound::Shape(codes) => shape_code(codes, sight.judge.monitor().shape()).unwrap_or(*mean),
            };
            *entry = (value - mean) * scale;
        }
        row
    }
}
