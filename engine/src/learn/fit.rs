//! Fits the score to recorded runs by temporal differences.
//!
//! The chance at a state is the mean of the chances at the states that follow it. So each node's
//! target is the mean over its stretches of what came of them: 1 for a hit, 0 for a miss, and for a
//! later node a blend of that node's own target and its present score (Sutton's λ-return). Every
//! stretch teaches something, whether or not its run ever reached the goal.
//!
//! Chances span hundreds of orders of magnitude, so the loss is the gamma deviance, which sees only
//! the ratio of target to score and is least at the mean. Each sweep is one step of Fisher scoring.

use super::algebra::dot;
use super::features::Features;
use super::forest::{Forest, Node, START};
use super::knob;
use super::score::{Leaf, LearnedScore};
use super::senses::Senses;
use super::tree::{Partition, Points, Regression};

/// The weight of a later node's own target against its score.
const LAMBDA: f64 = 0.85;
/// Scores this far below that of the start are all equally hopeless.
const HOPELESS: f64 = 6.0;
/// The lowest score: its exponential, and that number's reciprocal, are still doubles.
const LOWEST: f64 = -690.0;
/// How far a leaf may predict beyond the scores that it was fitted to.
const EXTRAPOLATION: f64 = 1.0;
/// The lowest emphasis. It keeps a quiet region from being starved on thin evidence.
const LEAST_EMPHASIS: f64 = -2.5;
const MAX_STRIDE: f64 = 8.0;

/// The nodes of all forests, in order, with their present scores.
pub(super) struct Lesson<'a> {
    forests: &'a [Forest],
    nodes: Vec<&'a Node>,
    /// Each node's parent; `None` for the start of a forest.
    parents: Vec<Option<usize>>,
    weights: Vec<f64>,
    scores: Vec<f64>,
    start: f64,
}

impl<'a> Lesson<'a> {
    /// `scores` is a first guess for each node, and `start` one for the start.
    pub fn new(forests: &'a [Forest], scores: Vec<f64>, start: f64) -> Self {
        let (mut nodes, mut parents) = (Vec::new(), Vec::new());
        for forest in forests {
            let first = nodes.len();
            nodes.extend(&forest.nodes);
            parents.extend(
                (START..)
                    .zip(&forest.nodes)
                    .map(|(place, node)| (place != START).then_some(first + node.parent as usize)),
            );
        }
        // More stretches make a node's target surer, but it still speaks for one state only.
        let weight = |(node, parent): (&&Node, &Option<usize>)| {
            parent.map_or(0.0, |_| f64::from(node.stretches.min(64)).sqrt())
        };
        let weights = nodes.iter().zip(&parents).map(weight).collect();
        Self { forests, nodes, parents, weights, scores, start }
    }

    pub fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// Grows a tree for the present scores and their errors, then settles its leaves.
    pub fn fit(&mut self, senses: &Senses, sweeps: usize) -> LearnedScore {
        let (ratios, floor) = (self.ratios(), self.start - HOPELESS - 3.0);
        let cap = knob("GCAP", 5.0);
        let mut targets: Vec<f64> = self
            .scores
            .iter()
            .zip(ratios)
            .map(|(score, ratio)| (score + ratio.min(cap) - 1.0).max(floor))
            .collect();
        let features = Features::choose(self.forests, &self.weights, &targets);
        let points = features.points(self.forests, self.weights.clone());
        let partition = Partition::grow(&points, &targets);
        let regression = Regression::new(&points, &partition);
        let mut leaves = self.adopt(&points, &regression, &targets);
        for _ in 0..sweeps {
            self.aim(&regression.leaves, partition.branches(), &mut targets);
            leaves = self.adopt(&points, &regression, &targets);
        }
        self.ratios();
        let (start_emphasis, stride) = self.emphasise(&regression.leaves, &mut leaves);
        LearnedScore {
            senses: senses.clone(),
            features,
            partition,
            leaves,
            start: self.start,
            start_emphasis,
            stride,
        }
    }

    /// Each node's target over its present chance. Updates the score of the start on the way.
    fn ratios(&mut self) -> Vec<f64> {
        let hopeless = libm::exp((self.start - HOPELESS).max(LOWEST));
        let lambda = knob("LAMBDA", LAMBDA);
        let mut sums = vec![0.0; self.nodes.len()];
        let (mut start_sum, mut start_stretches) = (0.0, 0.0);
        for (place, node) in self.nodes.iter().enumerate().rev() {
            let (sum, stretches) = (sums[place] + f64::from(node.hits), f64::from(node.stretches));
            let Some(parent) = self.parents[place] else {
                (start_sum, start_stretches) = (start_sum + sum, start_stretches + stretches);
                sums[place] = 1.0;
                continue;
            };
            let chance = libm::exp(self.scores[place]);
            let target = if node.stretches == 0 { chance } else { sum / stretches };
            sums[parent] += chance + lambda * (target - chance);
            sums[place] = (target + hopeless) / (chance + hopeless);
        }
        self.start = libm::log(start_sum / start_stretches.max(1.0)).max(LOWEST);
        sums
    }

    /// The next least-squares targets. Each leaf's level moves straight to its best value, and
    /// only the slopes take a linearised step, so a score that is far off does not overshoot.
    fn aim(&mut self, leaf_of: &[usize], branches: usize, targets: &mut [f64]) {
        let ratios = self.ratios();
        let mut sums = vec![(1.0, 1.0); branches];
        let lcap = knob("LCAP", 1e3);
        for ((&leaf, weight), ratio) in leaf_of.iter().zip(&self.weights).zip(&ratios) {
            sums[leaf].0 += weight * ratio.min(lcap);
            sums[leaf].1 += weight;
        }
        let levels: Vec<(f64, f64)> =
            sums.iter().map(|(sum, total)| (libm::log(sum / total).max(-2.0), total / sum)).collect();
        let (step, cap) = (knob("STEP", 0.7), knob("CAP", 30.0));
        for (place, target) in targets.iter_mut().enumerate() {
            let (shift, scale) = levels[leaf_of[place]];
            *target = self.scores[place] + shift + step * ((ratios[place] * scale).min(cap) - 1.0);
        }
    }

    /// Fits the leaves to `targets`, and takes their predictions as the scores.
    fn adopt(&mut self, points: &Points, regression: &Regression<'_>, targets: &[f64]) -> Vec<Leaf> {
        let leaf = |coefficients| Leaf { coefficients, range: [0.0, LOWEST], emphasis: 0.0 };
        let mut leaves: Vec<Leaf> = regression.fit(targets).into_iter().map(leaf).collect();
        let reach = knob("EXTRA", EXTRAPOLATION);
        for (place, score) in self.scores.iter_mut().enumerate() {
            let Leaf { coefficients, range: [low, high], .. } = &mut leaves[regression.leaves[place]];
            *score = dot(coefficients, points.row(place));
            if points.weights[place] > 0.0 {
                *low = low.min(*score - reach).max(LOWEST);
                *high = high.max(*score + reach).min(0.0);
            }
        }
        for (score, &leaf) in self.scores.iter_mut().zip(&regression.leaves) {
            *score = score.max(leaves[leaf].range[0]).min(leaves[leaf].range[1]);
        }
        leaves
    }

    /// Sets each leaf's emphasis; returns that of the start, and the stride.
    ///
    /// For a given cost the variance is least when the number of runs in a region goes with the
    /// square root of the variance that one run adds there for each unit of effort.
    fn emphasise(&self, leaf_of: &[usize], leaves: &mut [Leaf]) -> (f64, u32) {
        let start = leaves.len();
        let mut regions = vec![Region::default(); start + 1];
        let locate = |place: usize| {
            self.parents[place].map_or((start, self.start), |_| (leaf_of[place], self.scores[place]))
        };
        let surprise = |from: f64, to: f64| (libm::exp((to - from).min(7.0)) - 1.0).powi(2);
        for (place, node) in self.nodes.iter().enumerate() {
            let (region, score) = locate(place);
            // Each stretch counts as a miss until its hit or its node is found.
            regions[region].variance +=
                f64::from(node.stretches) + f64::from(node.hits) * (surprise(score, 0.0) - 1.0);
            regions[region].events += node.events as f64;
            regions[region].effort += node.effort as f64;
            if let Some((region, earlier)) = self.parents[place].map(locate) {
                regions[region].variance += surprise(earlier, score) - 1.0;
            }
        }

        // Rates as the variance itself finds them, which is where the steering matters.
        let typical = |cost: fn(&Region) -> f64, share: f64| {
            let mut rates: Vec<_> = regions
                .iter()
                .filter(|region| region.events > 0.0)
                .map(|region| (region.variance / cost(region), region.variance))
                .collect();
            rates.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut rest = share * rates.iter().map(|(_, variance)| variance).sum::<f64>();
            rates
                .iter()
                .find(|(_, variance)| {
                    rest -= variance;
                    rest <= 0.0
                })
                .map_or(1.0, |(rate, _)| *rate)
        };
        let reference = typical(|region| region.effort, knob("REF", 0.25));
        let least = knob("LEAST", LEAST_EMPHASIS);
        let emphasis = |region: &Region| {
            (0.5 * libm::log(region.variance / region.effort / reference)).min(0.0).max(least)
        };
        leaves.iter_mut().zip(&regions).for_each(|(leaf, region)| leaf.emphasis = emphasis(region));
        let stride = (knob("STRIDE", 0.3) / typical(|region| region.events, 0.5)).clamp(1.0, MAX_STRIDE);
        (emphasis(&regions[start]), stride as u32)
    }
}

/// What the stretches that left one leaf took, and how much they changed the chance.
#[derive(Clone, Default)]
struct Region {
    variance: f64,
    events: f64,
    effort: f64,
}
