//! Fits the score to recorded runs by temporal differences.
//!
//! The chance at a state is the mean of the chances at the states that follow it. So each node's
//! return is the mean over its stretches of what came of them: 1 for a hit, 0 for a miss, and for a
//! later node a blend of that node's own return and its present score (Sutton's λ-return). Every
//! stretch teaches something, whether or not its run ever reached the goal.
//!
//! The loss is Poisson's, weighted by the probability that each node stands for. A node then counts
//! by its flow, the share of the answer that passes through it, and hopeless states cost the network
//! nothing. Losses that weigh all nodes alike punish a score that is too high only mildly, and its
//! predecessors then inherit the error until the fit diverges.

mod pace;

use crate::Rng;
use crate::features::FeatureSet;
use crate::learn::genealogy::{Genealogy, Node, START};
use crate::network::points::{Points, Target, thin};
use crate::network::rough;
use crate::network::{Network, poisson_step};
use crate::score::learned::emphasis::Emphasis;
use crate::score::learned::encoding::Encoding;
use crate::score::learned::jump::Jump;
use crate::score::learned::{LOWEST, LearnedScore, bounded};
use crate::settings::fit::*;

/// The weight of a node's score against its return, after a stretch that changed the score by
/// `change`. Returns pass through quiet stretches, and give way to the score after wild ones.
fn trust(change: f64) -> f64 {
    (0.1 + 0.3 * change * change).min(0.5)
}

/// How much a flow counts.
fn boosted(flow: f64) -> f64 {
    if flow < FAINT { (FAINT * flow).sqrt() } else { flow }
}

/// The nodes of all genealogies, in order, with their present scores.
pub(super) struct Fit<'a> {
    genealogies: &'a [Genealogy],
    nodes: Vec<&'a Node>,
    /// Each node's parent; `None` for the start of a genealogy.
    parents: Vec<Option<usize>>,
    /// What turns each node's chance into its flow.
    masses: Vec<f64>,
    /// Each node's own lift or its genealogy's, whichever is greater.
    lifts: Vec<f64>,
    scores: Vec<f64>,
    chances: Vec<f64>,
    returns: Vec<f64>,
    start: f64,
}

impl<'a> Fit<'a> {
    /// `answer` is a rough one, and `scores` a first guess for each node.
    fn new(genealogies: &'a [Genealogy], answer: f64, scores: Vec<f64>) -> Self {
        let (mut nodes, mut parents, mut masses, mut lifts) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for genealogy in genealogies {
            let first = nodes.len();
            let parent =
                |(place, node): (u32, &Node)| (place != START).then_some(first + node.parent as usize);
            parents.extend((START..).zip(&genealogy.nodes).map(parent));
            // A lucky genealogy knows no more than its size allows.
            let unit = genealogy.worth / answer.max(genealogy.probability / 2.0);
            masses.extend(genealogy.nodes.iter().map(|node| unit * node.weight));
            nodes.extend(&genealogy.nodes);
            let lift = genealogy.lift(answer);
            lifts.extend(genealogy.nodes.iter().map(|node| node.lift.max(lift)));
        }
        let chances = scores.iter().map(|&score| rough::exp(score)).collect();
        let mut fit = Self {
            genealogies,
            nodes,
            parents,
            masses,
            lifts,
            scores,
            chances,
            returns: Vec::new(),
            start: libm::log(answer),
        };
        fit.look_ahead();
        fit
    }

    /// Starts from the guess that the states of a successful genealogy carry equal parts of its result.
    pub fn afresh(genealogies: &'a [Genealogy], answer: f64) -> Self {
        let guess = |genealogy: &Genealogy, node: &Node| {
            let own = if node.stretches == 0 {
                0.0
            } else {
                genealogy.probability / (3.0 * genealogy.worth * node.weight)
            };
            libm::log(own.max(answer).min(1.0))
        };
        Self::new(
            genealogies,
            answer,
            genealogies
                .iter()
                .flat_map(|genealogy| genealogy.nodes.iter().map(move |node| guess(genealogy, node)))
                .collect(),
        )
    }

    /// Starts from the predictions of an earlier score.
    pub fn after(genealogies: &'a [Genealogy], answer: f64, earlier: &LearnedScore) -> Self {
        let points = earlier.encoding.points(genealogies);
        Self::new(genealogies, answer, earlier.network.values(&points).into_iter().map(bounded).collect())
    }

    /// Fits a new network, or goes on from an `earlier` one.
    pub fn fit(
        &mut self,
        features: &FeatureSet,
        earlier: Option<&LearnedScore>,
        rng: &mut Rng,
    ) -> LearnedScore {
        let targets = self.targets();
        let encoding = Encoding::choose(self.genealogies, &targets, earlier.map(|score| &score.encoding));
        let points = encoding.points(self.genealogies);
        let (sample, mut damping) = (thin(&targets, CATCH_UP_SAMPLE), 1.0);
        let mut network = match earlier {
            Some(earlier) => encoding.adapt(&earlier.network, &earlier.encoding),
            None => {
                let mut network = Network::new(points.width, self.start / 2.0, rng);
                network.lean(&points, &sample);
                network
            }
        };
        for _ in 0..if earlier.is_some() { WARM_STEPS } else { COLD_STEPS } {
            network.improve(&points, &sample, &mut damping);
        }
        let sweeps = if earlier.is_some() { WARM_SWEEPS } else { COLD_SWEEPS };
        for sweep in 0..sweeps.max((-self.start / DEPTH_PER_SWEEP) as usize) {
            self.adopt(&network, &points);
            if sweep >= HELD_SWEEPS {
                self.look_ahead();
            }
            network.improve(&points, &self.targets(), &mut damping);
        }
        self.adopt(&network, &points);
        self.look_ahead();
        let (nodes, start) = self.volatility();
        let emphasis = Emphasis::fit(&network, &points, &nodes, start);
        let jump = Jump::fit(&network, &points, &self.gains());
        LearnedScore {
            features: features.clone(),
            encoding,
            network,
            start: self.start,
            emphasis,
            jump,
            stride: self.stride(),
        }
    }

    pub fn scores(&self) -> &[f64] {
        &self.scores
    }

    /// The larger of the flows that the score and the return claim for each node, lifted.
    pub fn flows(&self) -> Vec<f64> {
        (0..self.nodes.len())
            .map(|node| self.lifts[node] * self.masses[node] * self.returns[node].max(self.chances[node]))
            .collect()
    }

    /// The standard deviation of the change from the scores `before`, over the flow through the nodes from `first` on.
    pub fn change_from(&self, before: &[f64], first: usize) -> f64 {
        let (mut total, mut sum, mut squares) = (f64::MIN_POSITIVE, 0.0, 0.0);
        for Target { point, weight, .. } in self.targets().into_iter().filter(|target| target.point >= first)
        {
            let change = (self.scores[point] - before[point]).clamp(-5.0, 5.0);
            (total, sum, squares) =
                (total + weight, sum + weight * change, squares + weight * change * change);
        }
        (squares / total - (sum / total).powi(2)).max(0.0).sqrt()
    }

    fn adopt(&mut self, network: &Network, points: &Points) {
        for ((score, chance), value) in
            self.scores.iter_mut().zip(&mut self.chances).zip(network.values(points))
        {
            *score = bounded(value);
            *chance = rough::exp(*score);
        }
    }

    /// A node's score and chance, or those of the start.
    fn outlook(&self, node: usize) -> (f64, f64) {
        self.parents[node]
            .map_or_else(|| (self.start, libm::exp(self.start)), |_| (self.scores[node], self.chances[node]))
    }

    /// Updates the returns, and with them the score of the start.
    fn look_ahead(&mut self) {
        let mut returns = vec![0.0; self.nodes.len()];
        let (mut flow, mut mass) = (0.0, 0.0);
        for (place, node) in self.nodes.iter().enumerate().rev() {
            let mean = (returns[place] + node.hit_ratios) / f64::from(node.stretches.max(1));
            returns[place] = mean;
            let Some(parent) = self.parents[place] else {
                (flow, mass) = (flow + self.masses[place] * mean, mass + self.masses[place]);
                continue;
            };
            let (earlier_score, earlier_chance) = self.outlook(parent);
            // A leap is made because it gains about as much as its ratio loses.
            let earlier_chance = earlier_chance / node.ratio.clamp(f64::MIN_POSITIVE, 1.0);
            let (gain, trust) = match node.stretches {
                0 => (UNTRIED_GAIN, 1.0),
                _ => (UNPROVEN_GAIN, trust(self.scores[place] - earlier_score)),
            };
            let claim = self.chances[place].min(gain * earlier_chance.max(mean));
            returns[parent] += node.copies * node.ratio * (mean + trust * (claim - mean));
        }
        (self.returns, self.start) = (returns, libm::log(flow / mass).max(LOWEST));
    }

    /// The least-squares targets of the next step.
    fn targets(&self) -> Vec<Target> {
        let left = (0..self.nodes.len())
            .filter(|&node| self.parents[node].is_some() && self.nodes[node].stretches > 0);
        let targets = left.filter_map(|point| {
            let (flow, ratio) =
                (self.masses[point] * self.chances[point], self.returns[point] / self.chances[point]);
            let weight = boosted(flow.max((self.lifts[point] * flow).min(MAX_LIFTED)));
            if weight * ratio.max(1.0) < NEGLIGIBLE || weight == 0.0 {
                return None;
            }
            let (weight, mut step) = poisson_step(weight, weight * ratio);
            if flow > MAX_WEIGHT && ratio < 1.0 {
                // Newton's step would take many sweeps to bring down a score that is far too high.
                step = libm::log(ratio).max(step - libm::log(flow / MAX_WEIGHT));
            }
            Some(Target { point, value: self.scores[point] + step, weight: weight.min(MAX_WEIGHT) })
        });
        targets.collect()
    }
}
