//! Fits the score to recorded runs by temporal differences.
//!
//! The chance at a state is the mean of the chances at the states that follow it. So each node's
//! target is the mean over its stretches of what came of them: 1 for a hit, 0 for a miss, and for a
//! later node a blend of that node's own target and its present score (Sutton's λ-return). Every
//! stretch teaches something, whether or not its run ever reached the goal.
//!
//! The loss is Poisson's, weighted by the probability that each node stands for. A node then counts
//! by the share of the answer that flows through it, hopeless states cost the tree nothing, and the
//! flow is conserved through each leaf. Losses that weigh all nodes alike punish a score that is
//! too high only mildly, and its predecessors then inherit the error until the fit diverges.

use super::algebra::dot;
use super::features::Features;
use super::forest::{Forest, Node, START};
use super::knob;
use super::score::{Leaf, LearnedScore};
use super::senses::Senses;
use super::tree::{NEGLIGIBLE, Partition, Points, Target};

/// The weight of a later node's own target against its score.
const LAMBDA: f64 = 0.85;
/// The lowest score: its exponential, and that number's reciprocal, are still doubles.
const LOWEST: f64 = -690.0;
/// The most that one node counts, where a state on a well steered ladder counts 1.
const MAX_WEIGHT: f64 = 8.0;
/// A node that no stretch left may be this many times as promising as its parent.
const UNPROVEN_GAIN: f64 = 3.0;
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
    /// The probability that each node stands for, times the worth of its forest.
    masses: Vec<f64>,
    scores: Vec<f64>,
    start: f64,
    unit: f64,
}

impl<'a> Lesson<'a> {
    /// `scores` is a first guess for each node.
    pub fn new(forests: &'a [Forest], scores: Vec<f64>) -> Self {
        let (mut nodes, mut parents, mut masses) = (Vec::new(), Vec::new(), Vec::new());
        for forest in forests {
            let first = nodes.len();
            let parent = |(place, node): (u32, &Node)| (place != START).then_some(first + node.parent as usize);
            parents.extend((START..).zip(&forest.nodes).map(parent));
            masses.extend(forest.nodes.iter().map(|node| forest.worth * node.weight));
            nodes.extend(&forest.nodes);
        }
        let mut estimates: Vec<f64> = forests.iter().map(|forest| forest.probability).filter(|&estimate| estimate > 0.0).collect();
        estimates.sort_by(f64::total_cmp);
        let unit = estimates[estimates.len() * 2 / 3].recip();
        Self { forests, nodes, parents, masses, scores, start: -libm::log(unit), unit }
    }

    /// The larger of the flows that the score and the return claim for each node.
    pub fn flows(&mut self) -> Vec<f64> {
        let returns = self.returns();
        (0..returns.len()).map(|node| self.masses[node] * self.unit * returns[node].max(libm::exp(self.scores[node]))).collect()
    }

    pub fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// Grows a tree for the present scores and their errors, then settles its leaves.
    pub fn fit(&mut self, senses: &Senses, sweeps: usize) -> LearnedScore {
        let mut returns = self.returns();
        let mut targets = self.targets(&returns);
        let features = Features::choose(self.forests, &targets);
        let points = features.points(self.forests);
        let partition = Partition::grow(&points, targets.clone());
        let leaf_of: Vec<usize> = points.rows.chunks(points.width).map(|row| partition.leaf(row)).collect();
        let mut leaves = Vec::new();
        for sweep in 0..sweeps {
            leaves = self.adopt(&points, &leaf_of, &targets, partition.fit(&points, &leaf_of, &targets));
            if sweep >= knob("HOLD", 3.0) as usize { returns = self.returns(); }
            targets = self.targets(&returns);
 if knob("DEBUG", 0.0) > 1.0 { eprint!("{:.1} ", self.start); }
        }
        if knob("DEBUG", 0.0) > 1.0 { eprintln!("{:?}", features.origins(senses).map(|o| o.0).collect::<Vec<_>>()); }
        let (start_emphasis, stride) = self.emphasise(&leaf_of, &mut leaves);
        LearnedScore { senses: senses.clone(), features, partition, leaves, start: self.start, start_emphasis, stride }
    }

    /// The least-squares targets of the next step. Updates the score of the start on the way.
    pub fn returns(&mut self) -> Vec<f64> {
        let chance = |(score, parent): (&f64, &Option<usize>)| libm::exp(parent.map_or(self.start, |_| *score));
 let chances: Vec<f64> = self.scores.iter().zip(&self.parents).map(chance).collect();
        let (l0, l1, l2, open) = (knob("L0", 0.03), knob("L1", 0.25), knob("L2", 0.3), knob("OPEN", UNPROVEN_GAIN));
        let leafcap = knob("LEAFCAP", 1.0);
        let mut returns = vec![0.0; self.nodes.len()];
        let (mut flow, mut worth) = (0.0, 0.0);
        for (place, node) in self.nodes.iter().enumerate().rev() {
            let mean = (returns[place] + f64::from(node.hits)) / f64::from(node.stretches.max(1));
            returns[place] = mean;
            match self.parents[place] {
                None => (flow, worth) = (flow + self.masses[place] * mean, worth + self.masses[place]),
                Some(parent) => {
                    let change = self.scores[place] - self.parents[parent].map_or(self.start, |_| self.scores[parent]);
let lambda = 1.0 - (l0 + l1 * change * change).min(l2);
let claim = chances[place].min(if node.stretches == 0 { leafcap } else { open } * chances[parent].max(mean));
                    returns[parent] += if node.stretches == 0 { claim } else { claim + lambda * (mean - claim) };
                }
            }
        }
        self.start = libm::log(flow / worth).max(LOWEST);
        returns
    }

    pub fn targets(&self, returns: &[f64]) -> Vec<Target> {
        // Newton's step where the score is too high; where it is too low that would overshoot, so
        // the secant to the return takes its place. Both have the gradient of Poisson's loss.
        let (cap, gamma) = (knob("WCAP", MAX_WEIGHT), knob("KNEE", 0.1));
        let left = (0..self.nodes.len()).filter(|&place| self.parents[place].is_some() && self.nodes[place].stretches > 0);
        let targets = left.filter_map(|point| {
            let (mass, chance) = (self.masses[point] * self.unit, libm::exp(self.scores[point]));
            let (flow, excess) = (mass * chance, returns[point] / chance - 1.0);
            let flow = if flow < gamma { (gamma * flow).sqrt() } else { flow };
            if flow * (1.0 + excess.max(0.0)) < NEGLIGIBLE {
                return None;
            }
            let mut step = if excess > 1e-6 { libm::log1p(excess) } else { excess };
            let weight = flow * if excess > 1e-6 { excess / step } else { 1.0 };
            if flow > cap && excess < 0.0 {
                step = libm::log1p(excess).max(step - libm::log(flow / cap));
            }
            Some(Target { point, value: self.scores[point] + step, weight: weight.min(cap) })
        });
        targets.collect()
    }

    /// Makes leaves of models, and takes their predictions as the scores.
    fn adopt(&mut self, points: &Points, leaf_of: &[usize], targets: &[Target], models: Vec<Vec<f64>>) -> Vec<Leaf> {
        let leaf = |coefficients| Leaf { coefficients, range: [0.0, LOWEST], emphasis: 0.0 };
        let mut leaves: Vec<Leaf> = models.into_iter().map(leaf).collect();
        for (place, score) in self.scores.iter_mut().enumerate() {
            *score = dot(&leaves[leaf_of[place]].coefficients, points.row(place));
        }
        let reach = knob("EXTRA", EXTRAPOLATION);
        for &Target { point, .. } in targets {
            let [low, high] = &mut leaves[leaf_of[point]].range;
            *low = low.min(self.scores[point] - reach).max(LOWEST);
            *high = high.max(self.scores[point] + reach).min(0.0);
        }
        for (score, &leaf) in self.scores.iter_mut().zip(leaf_of) {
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
        // A node's region, its score, and the weight of each of its stretches.
        let locate = |place: usize| {
            let (region, score) = self.parents[place].map_or((start, self.start), |_| (leaf_of[place], self.scores[place]));
            let flow = self.masses[place] * libm::exp(score) * self.unit;
            (region, score, (flow / f64::from(self.nodes[place].stretches.max(1))).min(1.0))
        };
        let surprise = |from: f64, to: f64| (libm::exp((to - from).min(7.0)) - 1.0).powi(2);
        for (place, node) in self.nodes.iter().enumerate() {
            let (region, score, weight) = locate(place);
            // Each stretch counts as a miss until its hit or its node is found.
            let variance = f64::from(node.stretches) + f64::from(node.hits) * (surprise(score, 0.0) - 1.0);
            regions[region].variance += weight * variance;
            regions[region].events += weight * node.events as f64;
            regions[region].effort += weight * node.effort as f64;
            if let Some((region, earlier, weight)) = self.parents[place].map(locate) {
                regions[region].variance += weight * (surprise(earlier, score) - 1.0);
            }
        }

        // Rates as the variance itself finds them, which is where the steering matters.
        let typical = |cost: fn(&Region) -> f64, share: f64| {
            let busy = regions.iter().filter(|region| region.events > 0.0);
            let mut rates: Vec<_> = busy.map(|region| (region.variance / cost(region), region.variance)).collect();
            rates.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut rest = share * rates.iter().map(|(_, variance)| variance).sum::<f64>();
            let mut rates = rates.into_iter().skip_while(|(_, variance)| {
                rest -= variance;
                rest > 0.0
            });
            rates.next().map_or(1.0, |(rate, _)| rate)
        };
        let reference = typical(|region| region.effort, knob("REF", 0.25));
        let least = knob("LEAST", LEAST_EMPHASIS);
        let emphasis = |region: &Region| (0.5 * libm::log(region.variance / region.effort / reference)).min(0.0).max(least);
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
