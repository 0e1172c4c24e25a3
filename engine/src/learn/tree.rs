//! A regression tree with a linear model in each leaf.
//!
//! The log of a rare event's probability is close to linear over short distances, but bends along
//! narrow valleys and jumps at boundaries. Local least squares follows a valley at any angle and
//! any scale in one solve, which gradient descent on a network does not; and the tree ignores
//! inputs that do not matter.

use serde::{Deserialize, Serialize};

use super::algebra::{Symmetric, add_scaled, dot};
use super::knob;

/// A branch is fitted to its own points, and to imagined ones of this weight from its parent's
/// model. They settle the slopes that its own points leave open.
const PRIOR_WEIGHT: f64 = 1.0;
/// The most points that choose one cut.
const SAMPLE: usize = 1200;
/// Each input is tried at the borders of this many equally full bins.
const BINS: usize = 8;
const MAX_DEPTH: usize = 14;
/// Points with less weight are left out of fits.
pub(super) const NEGLIGIBLE: f64 = 1e-3;
const TOLERANCE: f64 = 1e-10;

/// Points to regress on. The first input is the constant 1.
pub(super) struct Points {
    pub rows: Vec<f64>,
    pub width: usize,
    /// The leaves' models use the first so many inputs; cuts use them all.
    pub linear: usize,
}

impl Points {
    #[inline]
    pub fn row(&self, point: usize) -> &[f64] {
        &self.rows[point * self.width..][..self.width]
    }
}

/// What one point should be predicted as. A weight of 1 goes with a noise of about 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub point: usize,
    pub value: f64,
    pub weight: f64,
}

/// At most about `count` of the targets, which stand for all. Heavy ones are always among them.
pub(super) fn thin(targets: &[Target], count: usize) -> Vec<Target> {
    if targets.len() <= count {
        return targets.to_vec();
    }
    let quantum = targets.iter().map(|target| target.weight).sum::<f64>() / count as f64;
    let mut owed = quantum / 2.0;
    let keep = |target: &Target| {
        owed += target.weight.min(quantum);
        (owed >= quantum).then(|| {
            owed -= quantum;
            Target { weight: target.weight.max(quantum), ..*target }
        })
    };
    targets.iter().filter_map(keep).collect()
}

/// What a cut compares with its threshold.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Direction {
    Input(usize),
    /// The branch's own model, which finds the bends of a function of a sum.
    Slope(Vec<f64>),
}

impl Direction {
    #[inline]
    fn of(&self, row: &[f64]) -> f64 {
        match self {
            Self::Input(input) => row[*input],
            Self::Slope(coefficients) => dot(coefficients, row),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Branch {
    /// The branch below the threshold comes right after this one.
    Cut { direction: Direction, threshold: f64, above: usize },
    /// With the inputs that its model does without.
    Leaf { idle: Vec<usize> },
}

/// Branches in depth-first order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Partition(Vec<Branch>);

impl Partition {
    /// Cuts for as long as that explains `targets` better than chance would.
    pub fn grow(points: &Points, targets: Vec<Target>) -> Self {
        let mut partition = Self(Vec::new());
        partition.grow_branch(points, targets, &Model::vague(points.linear), 0);
        partition
    }

    fn grow_branch(&mut self, points: &Points, targets: Vec<Target>, parent: &Model, depth: usize) {
        let sample = thin(&targets, knob("SAMPLE", SAMPLE as f64) as usize);
        let mut moments = Symmetric::zero(points.linear + 1);
        sample.iter().for_each(|target| moments.add_point(target.weight, points.row(target.point), target.value));
        let model = parent.refined(moments.clone(), &[]);
        let study = Study::new(points, &sample, &model);
        let Some((direction, threshold)) = (depth < MAX_DEPTH).then(|| study.best_cut()).flatten() else {
            return self.0.push(Branch::Leaf { idle: study.idle_inputs(moments) });
        };
        let (below, above) = targets.into_iter().partition(|target| direction.of(points.row(target.point)) <= threshold);
        let place = self.0.len();
        self.0.push(Branch::Leaf { idle: Vec::new() });
        self.grow_branch(points, below, &model, depth + 1);
        self.0[place] = Branch::Cut { direction, threshold, above: self.0.len() };
        self.grow_branch(points, above, &model, depth + 1);
    }

    pub fn branches(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn leaf(&self, row: &[f64]) -> usize {
        let mut place = 0;
        while let Branch::Cut { direction, threshold, above } = &self.0[place] {
            place = if direction.of(row) <= *threshold { place + 1 } else { *above };
        }
        place
    }

    /// The coefficients of each branch's model. `leaves` holds each point's leaf.
    pub fn fit(&self, points: &Points, leaves: &[usize], targets: &[Target]) -> Vec<Vec<f64>> {
        let mut moments = vec![Symmetric::zero(points.linear + 1); self.0.len()];
        for &Target { point, value, weight } in targets {
            moments[leaves[point]].add_point(weight, points.row(point), value);
        }
        let mut parents = vec![None; self.0.len()];
        for (place, branch) in self.0.iter().enumerate().rev() {
            if let Branch::Cut { above, .. } = *branch {
                (parents[place + 1], parents[above]) = (Some(place), Some(place));
                moments[place] = moments[place + 1].plus(&moments[above]);
            }
        }
        let (vague, mut models) = (Model::vague(points.linear), Vec::<Model>::new());
        for ((branch, parent), moments) in self.0.iter().zip(parents).zip(moments) {
            let idle = if let Branch::Leaf { idle } = branch { &idle[..] } else { &[] };
            models.push(parent.map_or(&vague, |parent| &models[parent]).refined(moments, idle));
        }
        models.into_iter().map(|model| model.coefficients).collect()
    }
}

/// One branch's linear model.
struct Model {
    coefficients: Vec<f64>,
    /// The Gram matrix of the imagined points that it gives its parts.
    legacy: Symmetric,
}

impl Model {
    fn vague(size: usize) -> Self {
        Self { coefficients: vec![0.0; size], legacy: Symmetric::diagonal(size, 1e-4) }
    }

    /// The model of a part of this branch, whose moments have the target as their last row.
    fn refined(&self, mut moments: Symmetric, idle: &[usize]) -> Self {
        let size = self.coefficients.len();
        let pull = self.legacy.times(&self.coefficients);
        let mut coefficients: Vec<f64> = pull.enumerate().map(|(input, pull)| pull + moments.at(size, input)).collect();
        moments.add(1.0, &self.legacy);
        let mut legacy = Symmetric::zero(size);
        legacy.add(knob("PRIOR", PRIOR_WEIGHT) / moments.at(0, 0), &moments);
        idle.iter().for_each(|&input| moments.strike(input));
        moments.factor(TOLERANCE).solve(&mut coefficients);
        Self { coefficients, legacy }
    }
}

/// The errors of a branch's model on a sample, from which to judge what else is worth modelling.
struct Study<'a> {
    points: &'a Points,
    sample: &'a [Target],
    model: &'a Model,
    residuals: Vec<f64>,
    weight: f64,
    /// The sum of squares that one more coefficient explains by chance.
    noise: f64,
}

impl<'a> Study<'a> {
    fn new(points: &'a Points, sample: &'a [Target], model: &'a Model) -> Self {
        let residual = |target: &Target| target.value - dot(&model.coefficients, points.row(target.point));
        let residuals: Vec<f64> = sample.iter().map(residual).collect();
        let weight = sample.iter().map(|target| target.weight).sum::<f64>();
        let squares = sample.iter().zip(&residuals).map(|(target, residual)| (target.weight * residual).powi(2));
        // A branch in which nothing happened to go well looks quieter than it is.
        let noise = (squares.sum::<f64>() / weight).max(knob("NOISE", 0.2));
        Self { points, sample, model, residuals, weight, noise }
    }

    /// The cut after which two linear models explain the most of what the one leaves.
    fn best_cut(&self) -> Option<(Direction, f64)> {
        let (points, least_weight) = (self.points, knob("LEAF", 15.0));
        if self.weight < 2.0 * least_weight {
            return None;
        }
        let zero = Symmetric::zero(points.linear + 1);
        let (mut total, mut own) = (zero.clone(), zero.clone());
        let mut moments = Vec::with_capacity(self.sample.len() * zero.entries.len());
        for (target, &residual) in self.sample.iter().zip(&self.residuals) {
            own.entries.fill(0.0);
            own.add_point(target.weight, points.row(target.point), residual);
            total.add(1.0, &own);
            moments.extend_from_slice(&own.entries);
        }
        let explained = |part: &Symmetric| part.plus(&self.model.legacy).factor(TOLERANCE).explained();

        // The best of many cuts of correlated points explains more by chance than one cut would.
        let by_chance = knob("GAIN", 2.5) * (points.linear + 4) as f64 * self.noise;
        let mut best = (by_chance + knob("MISFIT", 0.003) * self.weight, None);
        let slope = Direction::Slope(self.model.coefficients.clone());
        for direction in (1..points.width).map(Direction::Input).chain([slope]) {
            let keys: Vec<f64> = self.sample.iter().map(|target| direction.of(points.row(target.point))).collect();
            let thresholds = thresholds(&keys);
            let mut bins = vec![zero.clone(); thresholds.len()];
            for (key, moments) in keys.iter().zip(moments.chunks(zero.entries.len())) {
                if let Some(bin) = bins.get_mut(thresholds.iter().filter(|&threshold| key > threshold).count()) {
                    add_scaled(&mut bin.entries, 1.0, moments);
                }
            }
            let (mut below, mut above) = (zero.clone(), total.clone());
            for (threshold, bin) in thresholds.into_iter().zip(bins) {
                below.add(1.0, &bin);
                above.add(-1.0, &bin);
                if below.at(0, 0).min(above.at(0, 0)) >= least_weight {
                    let gain = explained(&below) + explained(&above);
                    if gain > best.0 {
                        best = (gain, Some((direction.clone(), threshold)));
                    }
                }
            }
        }
        best.1
    }

    /// The inputs that a leaf does as well without, by backward elimination.
    fn idle_inputs(&self, mut moments: Symmetric) -> Vec<usize> {
        let allowed = knob("DROP", 8.0) * self.noise;
        let mut idle = Vec::new();
        loop {
            let explained = |struck: Option<usize>| {
                let mut moments = moments.clone();
                struck.into_iter().for_each(|input| moments.strike(input));
                moments.factor(TOLERANCE).explained()
            };
            // Of inputs that say the same, the later and less basic one goes.
            let candidates = (1..self.points.linear).rev().filter(|input| !idle.contains(input));
            let rests = candidates.map(|input| (explained(Some(input)), input));
            match rests.reduce(|best, next| if next.0 > best.0 + 1e-3 * allowed { next } else { best }) {
                Some((rest, input)) if explained(None) - rest < allowed => {
                    moments.strike(input);
                    idle.push(input);
                }
                _ => return idle,
            }
        }
    }
}

/// Rising values that cut `keys` into equally full bins, as far as ties allow.
fn thresholds(keys: &[f64]) -> Vec<f64> {
    let mut sorted: Vec<f64> = keys.iter().copied().step_by(keys.len().div_ceil(16 * BINS)).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let Some(highest) = sorted.iter().rposition(|key| *key < sorted[sorted.len() - 1]) else { return Vec::new() };
    let mut thresholds: Vec<f64> = (1..BINS).map(|bin| sorted[(bin * sorted.len() / BINS).min(highest)]).collect();
    thresholds.dedup();
    thresholds
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// The root mean square error of a tree fitted to `function` under unit noise, and its size.
    fn fitted(function: impl Fn(&[f64]) -> f64) -> (f64, usize) {
        let (mut rng, count, width) = (Rng::new(1), 20_000, 5);
        let rows = (0..count * width).map(|index| if index % width == 0 { 1.0 } else { rng.normal() }).collect();
        let points = Points { rows, width, linear: width };
        let target = |point| Target { point, value: function(points.row(point)) + rng.normal(), weight: 1.0 };
        let targets: Vec<Target> = (0..count).map(target).collect();
        let partition = Partition::grow(&points, targets.clone());
        let leaves: Vec<usize> = (0..count).map(|point| partition.leaf(points.row(point))).collect();
        let models = partition.fit(&points, &leaves, &targets);
        let error = |point: usize| dot(&models[leaves[point]], points.row(point)) - function(points.row(point));
        (((0..count).map(|point| error(point).powi(2)).sum::<f64>() / count as f64).sqrt(), partition.branches())
    }

    #[test]
    fn a_plane_needs_no_cut() {
        let (error, branches) = fitted(|row| 3.0 * row[1] - 20.0 * row[2]);
        assert!(error < 0.05 && branches == 1, "{error} with {branches} branches");
    }

    #[test]
    fn follows_bends_and_products_to_well_within_the_noise() {
        let (error, _) = fitted(|row| 2.0 * row[1] * row[2] + 3.0 * (row[3] + row[4]).abs());
        assert!(error < 0.7, "{error}");
    }
}
