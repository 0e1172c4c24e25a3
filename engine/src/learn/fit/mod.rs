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

use rayon::prelude::*;

use crate::Rng;
use crate::features::FeatureSet;
use crate::lanes::vectorised;
use crate::learn::genealogy::{Genealogy, Node, START};
use crate::network::points::{Target, Targets, pack};
use crate::network::rough;
use crate::network::{Network, poisson_step};
use crate::parallel::SHARE;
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
#[inline(always)]
fn boosted(flow: f64) -> f64 {
    flow.max((FAINT * flow).sqrt())
}

/// What every sweep reads of a node, packed to stay in the cache.
struct Link {
    /// Its place among all nodes; `None` for the start of a genealogy.
    parent: Option<u32>,
    /// One over its stretches, or 0 if none has left it.
    per_stretch: f64,
    hit_ratios: f64,
    /// What its chance adds to the sum over its parent's stretches.
    share: f64,
    /// A leap is made because it gains about as much as its ratio loses.
    expected_gain: f64,
}

impl Link {
    /// `first` is the place of the start of its genealogy.
    fn new(node: &Node, first: Option<u32>) -> Self {
        Self {
            parent: first.map(|first| first + node.parent),
            per_stretch: if node.stretches == 0 { 0.0 } else { 1.0 / f64::from(node.stretches) },
            hit_ratios: node.hit_ratios,
            share: node.copies * node.ratio,
            expected_gain: node.ratio.clamp(f64::MIN_POSITIVE, 1.0).recip(),
        }
    }
}

/// The nodes of all genealogies, in order, with their present scores.
pub(super) struct Fit<'a> {
    genealogies: &'a [Genealogy],
    nodes: Vec<&'a Node>,
    links: Vec<Link>,
    /// Whether each is a state that some stretch has left.
    teaches: Vec<bool>,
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
        let (mut nodes, mut links) = (Vec::with_capacity(scores.len()), Vec::with_capacity(scores.len()));
        let (mut masses, mut lifts) = (Vec::with_capacity(scores.len()), Vec::with_capacity(scores.len()));
        for genealogy in genealogies {
            let first = nodes.len() as u32;
            let link = |(place, node)| Link::new(node, (place != START).then_some(first));
            links.extend((START..).zip(&genealogy.nodes).map(link));
            // A lucky genealogy knows no more than its size allows.
            let unit = genealogy.worth / answer.max(genealogy.probability / 2.0);
            masses.extend(genealogy.nodes.iter().map(|node| unit * node.weight));
            nodes.extend(&genealogy.nodes);
            let lift = genealogy.lift(answer);
            lifts.extend(genealogy.nodes.iter().map(|node| node.lift.max(lift)));
        }
        let chances = scores.iter().map(|&score| rough::exp(score)).collect();
        let (returns, start) = (vec![0.0; scores.len()], libm::log(answer));
        let teaches = links.iter().map(|link| link.parent.is_some() && link.per_stretch > 0.0).collect();
        let mut fit =
            Self { genealogies, nodes, links, teaches, masses, lifts, scores, chances, returns, start };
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
        let (sample, mut damping) = (targets.thin(CATCH_UP_SAMPLE), 1.0);
        let mut network = match earlier {
            Some(earlier) => encoding.adapt(&earlier.network, &earlier.encoding),
            None => {
                let mut network = Network::new(points.width, self.start / 2.0, rng);
                network.lean(&points, &sample);
                network
            }
        };
        let (few, their_targets) = pack(&points, &sample);
        for _ in 0..if earlier.is_some() { WARM_STEPS } else { COLD_STEPS } {
            network.improve(&few, &their_targets, &mut damping);
        }
        self.adopt(&network.values(&points));
        let sweeps = if earlier.is_some() { WARM_SWEEPS } else { COLD_SWEEPS };
        for sweep in 0..sweeps.max((-self.start / DEPTH_PER_SWEEP) as usize) {
            if sweep >= HELD_SWEEPS {
                self.look_ahead();
            }
            self.adopt(&network.improve(&points, &self.targets(), &mut damping));
        }
        self.look_ahead();
        let (emphasis, (jump, stride)) = rayon::join(
            || {
                let (nodes, start) = self.volatility();
                Emphasis::fit(&network, &points, &nodes, start)
            },
            || (Jump::fit(&network, &points, &self.gains()), self.stride()),
        );
        LearnedScore {
            features: features.clone(),
            encoding,
            network,
            start: self.start,
            emphasis,
            jump,
            stride,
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
        for Target { point, weight, .. } in self.targets().iter().filter(|target| target.point >= first) {
            let change = (self.scores[point] - before[point]).clamp(-5.0, 5.0);
            (total, sum, squares) =
                (total + weight, sum + weight * change, squares + weight * change * change);
        }
        (squares / total - (sum / total).powi(2)).max(0.0).sqrt()
    }

    /// Takes a network's values as the scores.
    fn adopt(&mut self, values: &[f32]) {
        let shares =
            (self.scores.par_chunks_mut(SHARE), self.chances.par_chunks_mut(SHARE), values.par_chunks(SHARE));
        shares.into_par_iter().for_each(|(scores, chances, values)| {
            vectorised(
                #[inline(always)]
                || {
                    for ((score, chance), &value) in scores.iter_mut().zip(chances).zip(values) {
                        *score = bounded(value);
                        *chance = rough::exp(*score);
                    }
                },
            );
        });
    }

    fn parent(&self, node: usize) -> Option<usize> {
        self.links[node].parent.map(|parent| parent as usize)
    }

    /// A node's score and chance, or those of the start.
    fn outlook(&self, node: usize) -> (f64, f64) {
        self.parent(node)
            .map_or_else(|| (self.start, libm::exp(self.start)), |_| (self.scores[node], self.chances[node]))
    }

    /// Updates the returns, and with them the score of the start.
    fn look_ahead(&mut self) {
        let mut returns = std::mem::take(&mut self.returns);
        let (mut rest, mut parts, mut firsts) = (&mut returns[..], Vec::new(), vec![0]);
        for genealogy in self.genealogies {
            parts.extend(rest.split_off_mut(..genealogy.nodes.len()));
            firsts.push(self.nodes.len() - rest.len());
        }
        firsts.pop();
        (parts, &firsts).into_par_iter().with_max_len(1).for_each(|(part, &first)| self.back_up(part, first));
        let flow: f64 = firsts.iter().map(|&first| self.masses[first] * returns[first]).sum();
        let mass: f64 = firsts.iter().map(|&first| self.masses[first]).sum();
        (self.returns, self.start) = (returns, libm::log(flow / mass).max(LOWEST));
    }

    /// Finds the `returns` of the genealogy that starts at the node `first`.
    fn back_up(&self, returns: &mut [f64], first: usize) {
        returns.fill(0.0);
        let start = self.outlook(first);
        for place in (first..first + returns.len()).rev() {
            let link = &self.links[place];
            let mean = (returns[place - first] + link.hit_ratios) * link.per_stretch;
            returns[place - first] = mean;
            let Some(parent) = self.parent(place) else { continue };
            let (earlier_score, earlier_chance) =
                if parent == first { start } else { (self.scores[parent], self.chances[parent]) };
            let (gain, trust) = match link.per_stretch {
                0.0 => (UNTRIED_GAIN, 1.0),
                _ => (UNPROVEN_GAIN, trust(self.scores[place] - earlier_score)),
            };
            let claim = self.chances[place].min(gain * (earlier_chance * link.expected_gain).max(mean));
            returns[parent - first] += link.share * (mean + trust * (claim - mean));
        }
    }

    /// The least-squares targets of the next step.
    fn targets(&self) -> Targets {
        let (mut targets, count) = (Targets::none(self.nodes.len()), self.nodes.len());
        let shares = targets.values[..count].par_chunks_mut(SHARE).zip(targets.weights.par_chunks_mut(SHARE));
        shares.enumerate().for_each(|(place, (values, weights))| {
            let (first, count) = (place * SHARE, values.len());
            let [masses, lifts, scores, chances, returns] =
                [&self.masses, &self.lifts, &self.scores, &self.chances, &self.returns]
                    .map(|all| &all[first..][..count]);
            let (teaches, weights) = (&self.teaches[first..][..count], &mut weights[..count]);
            vectorised(
                #[inline(always)]
                || {
                    for node in 0..count {
                        let (weight, step) =
                            target(masses[node] * chances[node], lifts[node], returns[node] / chances[node]);
                        weights[node] = if teaches[node] { weight as f32 } else { 0.0 };
                        values[node] = if weight > 0.0 { (scores[node] + step) as f32 } else { 0.0 };
                    }
                },
            );
        });
        targets
    }
}

/// The weight of a node and the change of its score, where its return is `ratio` times its chance. It has no branches,
/// so that it becomes vector code.
#[inline(always)]
fn target(flow: f64, lift: f64, ratio: f64) -> (f64, f64) {
    let weight = boosted(flow.max((lift * flow).min(MAX_LIFTED)));
    let counts = (weight * ratio.max(1.0) >= NEGLIGIBLE) & (weight > 0.0);
    let (weight, step) = poisson_step(weight, ratio);
    // Newton's step would take many sweeps to bring down a score that is far too high.
    let plunge = rough::log(ratio).max(step - rough::log(flow / MAX_WEIGHT));
    (
        if counts { weight.min(MAX_WEIGHT) } else { 0.0 },
        if (flow > MAX_WEIGHT) & (ratio < 1.0) { plunge } else { step },
    )
}
