//! Chooses the network's inputs from the features that the pilots recorded.

use std::collections::{BTreeMap, BTreeSet};

use super::genealogy::Genealogy;
use crate::features::{Feature, FeatureSet, SYMBOL_SLOTS};
use crate::network::algebra::{Symmetric, dot};
use crate::network::points::{Points, Target, Targets};
use crate::network::{Fan, MAX_WIDTH, Network};
use crate::score::learned::encoding::{Encoding, Input, Scaling, Source, logarithm, shape_code};
use crate::settings::inputs::*;

impl Source {
    /// Whether both are made of the same thing, whatever their codes or offsets.
    fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Plain(a), Self::Plain(b)) | (Self::Log { input: a, .. }, Self::Log { input: b, .. }) => {
                a == b
            }
            (Self::Symbol { slot: a, .. }, Self::Symbol { slot: b, .. }) => a == b,
            _ => matches!((self, other), (Self::Shape { .. }, Self::Shape { .. })),
        }
    }

    /// Reads this source off the nodes of one genealogy; a name without a code gives `unknown`.
    fn reader<'a>(&'a self, genealogy: &'a Genealogy, unknown: f64) -> impl Fn(usize) -> f64 + 'a {
        let (column, symbols) = match self {
            Self::Plain(input) | Self::Log { input, .. } => (genealogy.column(input), Vec::new()),
            Self::Symbol { codes, .. } => {
                (None, genealogy.symbols.iter().map(|name| *codes.get(name).unwrap_or(&unknown)).collect())
            }
            Self::Shape { .. } => (None, Vec::new()),
        };
        move |node| match self {
            Self::Plain(_) => genealogy.value(node, column),
            Self::Log { offset, .. } => logarithm(genealogy.value(node, column), *offset),
            Self::Symbol { slot, .. } => symbols[genealogy.nodes[node].symbols[*slot] as usize],
            Self::Shape { codes } => shape_code(codes, genealogy.nodes[node].shape).unwrap_or(unknown),
        }
    }

    /// The value at each point of a sample.
    fn sampled(&self, sample: &[Sampled<'_>]) -> Vec<f64> {
        let mut values = Vec::with_capacity(sample.len());
        for points in sample.chunk_by(|a, b| std::ptr::eq(a.genealogy, b.genealogy)) {
            let read = self.reader(points[0].genealogy, 0.0);
            values.extend(points.iter().map(|point| read(point.node)));
        }
        values
    }

    /// Every source that the genealogies offer, the more basic first.
    fn all(genealogies: &[Genealogy], sample: &[Sampled<'_>], earlier: &[Input]) -> Vec<Self> {
        let inputs: BTreeSet<&Feature> = genealogies.iter().flat_map(|genealogy| &genealogy.inputs).collect();
        let mut sources: Vec<Self> = inputs.iter().map(|&input| Self::Plain(input.clone())).collect();
        for input in inputs
            .into_iter()
            .filter(|input| matches!(input, Feature::Gauge(_) | Feature::Distance | Feature::Rest(_)))
        {
            let values = Self::Plain(input.clone()).sampled(sample);
            let whole = values.iter().all(|value| value.fract() == 0.0);
            let offset =
                if whole { 1.0 } else { 2e-3 * values.into_iter().fold(f64::MIN_POSITIVE, f64::max) };
            let log = Self::Log { input: input.clone(), offset };
            sources.push(
                earlier
                    .iter()
                    .find(|feature| feature.source.is_like(&log))
                    .map_or(log, |feature| feature.source.clone()),
            );
        }
        for slot in 0..SYMBOL_SLOTS {
            let names = sample.iter().map(|Sampled { genealogy, node, .. }| {
                &genealogy.symbols[genealogy.nodes[*node].symbols[slot] as usize]
            });
            let codes = means(sample, names).map(|(name, code)| (name.clone(), code)).collect();
            sources.push(Self::Symbol { slot, codes });
        }
        let shapes = sample.iter().map(|point| point.genealogy.nodes[point.node].shape);
        sources.push(Self::Shape { codes: means(sample, shapes).collect() });
        sources
    }
}

/// A node with a target.
struct Sampled<'a> {
    genealogy: &'a Genealogy,
    node: usize,
    target: Target,
}

/// The weighted mean of the targets under each key, in the order of the keys.
fn means<K: Ord>(sample: &[Sampled<'_>], keys: impl Iterator<Item = K>) -> impl Iterator<Item = (K, f64)> {
    let mut sums = BTreeMap::<K, (f64, f64)>::new();
    for (Sampled { target, .. }, key) in sample.iter().zip(keys) {
        let (total, sum) = sums.entry(key).or_default();
        *total += target.weight;
        *sum += target.weight * target.value;
    }
    sums.into_iter().map(|(key, (total, sum))| (key, sum / total))
}

/// A feature under consideration, with its standardised values at the sampled nodes.
struct Candidate {
    feature: Input,
    sampled: Vec<f64>,
}

impl Candidate {
    /// `None` for a source that never changes.
    fn new(source: Source, sample: &[Sampled<'_>]) -> Option<Self> {
        let values = source.sampled(sample);
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
        let scale = Some(variance.sqrt().recip()).filter(|scale| low < high && scale.is_finite())?;
        let sampled = values.iter().map(|value| (value - mean) * scale).collect();
        let range = [(low - mean) * scale - MARGIN, (high - mean) * scale + MARGIN];
        Some(Self { feature: Input { source, scaling: Scaling { mean, scale, range } }, sampled })
    }
}

impl Encoding {
    /// Chooses from what varies among the nodes of `genealogies` that have targets, leaving out what is
    /// a sum of other features. An `earlier` feature stays even if it no longer varies there: it may
    /// be what tells the hopeless states from these.
    pub(super) fn choose(genealogies: &[Genealogy], targets: &Targets, earlier: Option<&Self>) -> Self {
        let (mut genealogy, mut first) = (0, 0);
        let locate = |target: Target| {
            while target.point >= first + genealogies[genealogy].nodes.len() {
                (genealogy, first) = (genealogy + 1, first + genealogies[genealogy].nodes.len());
            }
            Sampled { genealogy: &genealogies[genealogy], node: target.point - first, target }
        };
        let sample: Vec<_> = targets.thin(SAMPLE).into_iter().map(locate).collect();
        let earlier = earlier.map_or(&[][..], |earlier| &earlier.0);
        let sources = Source::all(genealogies, &sample, earlier).into_iter();
        let mut candidates: Vec<_> = sources.filter_map(|source| Candidate::new(source, &sample)).collect();

        let mut features = earlier.to_vec();
        let is_new = |candidate: &Candidate| {
            !earlier.iter().any(|feature| feature.source.is_like(&candidate.feature.source))
        };
        let values: Vec<f64> = sample.iter().map(|point| point.target.value).collect();
        let crowded = candidates.len() >= MAX_WIDTH;
        let relevance =
            |candidate: &Candidate| if crowded { dot(&candidate.sampled, &values).abs() } else { 0.0 };
        candidates.sort_by_cached_key(|candidate| {
            (is_new(candidate), std::cmp::Reverse(relevance(candidate).to_bits()))
        });
        candidates.truncate(2 * MAX_WIDTH);
        let mut gram = Symmetric::zero(candidates.len() + 1);
        for node in 0..sample.len() {
            gram.add_point(
                1.0,
                &candidates.iter().map(|candidate| candidate.sampled[node]).collect::<Vec<_>>(),
                0.0,
            );
        }
        let factor = gram.factor(REDUNDANT);
        for (place, Candidate { feature, .. }) in candidates.into_iter().enumerate() {
            match features.iter().position(|known| known.source.is_like(&feature.source)) {
                Some(known) => features[known] = feature,
                None if factor.keeps(place) && features.len() + 1 < MAX_WIDTH => features.push(feature),
                None => {}
            }
        }
        Self(features)
    }

    /// The network that makes of these features what `network` makes of the `earlier` ones, with
    /// which these begin.
    pub fn adapt(&self, network: &Network, earlier: &Self) -> Network {
        let mut adapted = network.clone();
        adapted.fans.truncate(1);
        adapted.fans.resize(self.0.len() + 1, Fan::default());
        for (input, (old, new)) in (1..).zip(earlier.0.iter().zip(&self.0)) {
            let (old, new, fan) = (old.scaling, new.scaling, &network.fans[input]);
            adapted.fans[input].add((old.scale / new.scale) as f32, fan);
            adapted.fans[0].add(((new.mean - old.mean) * old.scale) as f32, fan);
        }
        adapted
    }

    /// One point for each node of each genealogy.
    pub(super) fn points(&self, genealogies: &[Genealogy]) -> Points {
        let (count, width) =
            (genealogies.iter().map(|genealogy| genealogy.nodes.len()).sum(), self.0.len() + 1);
        Points::gather(count, width, |share| {
            let (mut points, mut first) = (Points::zeros(share.len(), width), 0);
            (0..share.len()).for_each(|point| points.set(point, 0, 1.0));
            for genealogy in genealogies {
                let places = share.start.max(first)..share.end.min(first + genealogy.nodes.len());
                for (input, Input { source, scaling }) in (1..).zip(&self.0).filter(|_| !places.is_empty()) {
                    let read = source.reader(genealogy, scaling.mean);
                    for place in places.clone() {
                        points.set(place - share.start, input, scaling.apply(read(place - first)));
                    }
                }
                first += genealogy.nodes.len();
            }
            points
        })
    }

    /// For each feature: what it is made of in the user's words, and the input if it is a number.
    pub fn origins(&self, features: &FeatureSet) -> impl Iterator<Item = (String, Option<&Feature>)> {
        self.0.iter().map(|feature| match &feature.source {
            Source::Plain(input) | Source::Log { input, .. } => (features.describe(input), Some(input)),
            Source::Symbol { .. } => ("recent symbols".to_owned(), None),
            Source::Shape { .. } => ("state of the monitor".to_owned(), None),
        })
    }
}
