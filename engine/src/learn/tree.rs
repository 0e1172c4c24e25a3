//! A regression tree with a linear model in each leaf.
//!
//! The log of a rare event's probability is close to linear over short distances, but bends along
//! narrow valleys and jumps at boundaries. Local least squares follows a valley at any angle and
//! any scale in one solve, which gradient descent on a network does not; and the tree ignores
//! inputs that do not matter.

use serde::{Deserialize, Serialize};

use super::algebra::{Factor, Symmetric, add_scaled, dot};
use super::knob;

/// A branch is fitted to its own points, and to this many imagined ones from its parent's model.
/// They settle the slopes that its own points leave open.
const PRIOR_POINTS: f64 = 2.0;
/// The most points that choose one cut.
const SAMPLE: usize = 1200;
/// Each input is tried at the borders of this many equally full bins.
const BINS: usize = 8;
const MAX_DEPTH: usize = 14;
const TOLERANCE: f64 = 1e-10;

/// Points to regress on. The first input is the constant 1.
pub(super) struct Points {
    pub rows: Vec<f64>,
    pub width: usize,
    /// The leaves' models use the first so many inputs; cuts use them all.
    pub linear: usize,
    /// A point without weight is only predicted.
    pub weights: Vec<f64>,
}

impl Points {
    #[inline]
    pub fn row(&self, point: usize) -> &[f64] {
        &self.rows[point * self.width..][..self.width]
    }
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
struct Cut {
    direction: Direction,
    threshold: f64,
    /// The branch above the threshold. The one below comes right after the cut's own.
    above: usize,
}

/// Branches in depth-first order; those without a cut are leaves.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Partition(Vec<Option<Cut>>);

impl Partition {
    /// Cuts for as long as that explains `targets` better than chance would.
    pub fn grow(points: &Points, targets: &[f64]) -> Self {
        let mut members: Vec<usize> =
            (0..targets.len()).filter(|&point| points.weights[point] > 0.0).collect();
        let mut partition = Self(Vec::new());
        partition.grow_branch(points, targets, &mut members, &Prior::vague(points.linear), 0);
        partition
    }

    fn grow_branch(
        &mut self,
        points: &Points,
        targets: &[f64],
        members: &mut [usize],
        prior: &Prior,
        depth: usize,
    ) {
        let place = self.0.len();
        self.0.push(None);
        if depth == MAX_DEPTH || members.len() < 2 * smallest_leaf(points) {
            return;
        }
        let count = members.len().min(knob("SAMPLE", SAMPLE as f64) as usize);
        let sample: Vec<usize> = (0..count).map(|index| members[index * members.len() / count]).collect();
        let (mut gram, mut sums) = (Symmetric::zero(points.linear), vec![0.0; points.linear]);
        for &point in &sample {
            let (row, weight) = (&points.row(point)[..points.linear], points.weights[point]);
            gram.add_square(weight, row);
            add_scaled(&mut sums, weight * targets[point], row);
        }
        gram.add(1.0, &prior.gram);
        let coefficients = solve(&gram.clone().factor(TOLERANCE), &sums, &prior.gram, &prior.coefficients);
        let prior = Prior { gram: Prior::handed_down(&gram), coefficients };
        let Some((direction, threshold)) = best_cut(points, targets, &sample, &prior) else { return };

        let (below, above): (Vec<usize>, Vec<usize>) =
            members.iter().partition(|&&point| direction.of(points.row(point)) <= threshold);
        let (lower, upper) = members.split_at_mut(below.len());
        lower.copy_from_slice(&below);
        upper.copy_from_slice(&above);
        self.grow_branch(points, targets, lower, &prior, depth + 1);
        self.0[place] = Some(Cut { direction, threshold, above: self.0.len() });
        self.grow_branch(points, targets, upper, &prior, depth + 1);
    }

    pub fn branches(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn leaf(&self, row: &[f64]) -> usize {
        let mut branch = 0;
        while let Some(cut) = &self.0[branch] {
            branch = if cut.direction.of(row) <= cut.threshold { branch + 1 } else { cut.above };
        }
        branch
    }

    /// Each cut branch with its two parts, parents first.
    fn families(&self) -> impl DoubleEndedIterator<Item = (usize, [usize; 2])> {
        self.0
            .iter()
            .enumerate()
            .filter_map(|(branch, cut)| Some((branch, [branch + 1, cut.as_ref()?.above])))
    }
}

fn smallest_leaf(points: &Points) -> usize {
    knob("LEAF", 20.0) as usize + 3 * points.linear
}

struct Prior {
    gram: Symmetric,
    coefficients: Vec<f64>,
}

impl Prior {
    fn vague(size: usize) -> Self {
        Self { gram: Symmetric::diagonal(size, 1e-3), coefficients: vec![0.0; size] }
    }

    /// The imagined points that a branch with this Gram matrix gives its parts.
    fn handed_down(gram: &Symmetric) -> Symmetric {
        let share = knob("PRIOR", PRIOR_POINTS) / gram.at(0, 0);
        let mut gram = gram.clone();
        gram.entries.iter_mut().for_each(|entry| *entry *= share);
        gram
    }
}

fn solve(factor: &Factor, sums: &[f64], prior_gram: &Symmetric, prior_coefficients: &[f64]) -> Vec<f64> {
    let mut solution: Vec<f64> = prior_gram.times(prior_coefficients).zip(sums).map(|(a, b)| a + b).collect();
    factor.solve(&mut solution);
    solution
}

/// The cut after which two linear models explain the most of what `prior`'s one leaves.
fn best_cut(points: &Points, targets: &[f64], sample: &[usize], prior: &Prior) -> Option<(Direction, f64)> {
    // Each point's moments, with its residual as one more input.
    let mut total = Symmetric::zero(points.linear + 1);
    let mut moments = Vec::with_capacity(sample.len() * total.entries.len());
    let (mut own, mut extended, mut noise) = (total.clone(), Vec::new(), 0.0);
    for &point in sample {
        let (row, weight) = (&points.row(point)[..points.linear], points.weights[point]);
        let residual = targets[point] - dot(&prior.coefficients, row);
        extended.clear();
        extended.extend(row.iter().chain([&residual]));
        own.entries.fill(0.0);
        own.add_square(weight, &extended);
        total.add(1.0, &own);
        moments.extend_from_slice(&own.entries);
        noise += (weight * residual).powi(2);
    }
    let explained = |mut part: Symmetric| {
        part.add(1.0, &prior.gram);
        part.factor(TOLERANCE).explained()
    };

    // Chance alone explains about one noise variance for each coefficient, and more where it is
    // the best of many cuts of correlated points. The constant ends the cutting of exact data.
    let noise = noise / total.at(0, 0) + 1e-3;
    let mut best = (knob("GAIN", 2.5) * (points.linear + 4) as f64 * noise, None);
    for direction in
        (1..points.width).map(Direction::Input).chain([Direction::Slope(prior.coefficients.clone())])
    {
        let keys: Vec<f64> = sample.iter().map(|&point| direction.of(points.row(point))).collect();
        let thresholds = thresholds(&keys);
        if thresholds.is_empty() {
            continue;
        }
        let mut bins = vec![(0, Symmetric::zero(points.linear + 1)); thresholds.len()];
        for (key, moments) in keys.iter().zip(moments.chunks(own.entries.len())) {
            if let Some((count, bin)) =
                bins.get_mut(thresholds.iter().filter(|&threshold| key > threshold).count())
            {
                *count += 1;
                add_scaled(&mut bin.entries, 1.0, moments);
            }
        }
        let (mut count, mut below, mut above) = (0, Symmetric::zero(points.linear + 1), total.clone());
        for (threshold, (bin_count, bin)) in thresholds.into_iter().zip(bins) {
            count += bin_count;
            below.add(1.0, &bin);
            above.add(-1.0, &bin);
            if count.min(sample.len() - count) >= smallest_leaf(points) {
                let gain = explained(below.clone()) + explained(above.clone());
                if gain > best.0 {
                    best = (gain, Some((direction.clone(), threshold)));
                }
            }
        }
    }
    best.1
}

/// Rising values that cut `keys` into equally full bins, as far as ties allow.
fn thresholds(keys: &[f64]) -> Vec<f64> {
    let mut sorted: Vec<f64> = keys.iter().copied().step_by(keys.len().div_ceil(16 * BINS)).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let Some(highest) = sorted.iter().rposition(|key| *key < sorted[sorted.len() - 1]) else {
        return Vec::new();
    };
    let mut thresholds: Vec<f64> =
        (1..BINS).map(|bin| sorted[(bin * sorted.len() / BINS).min(highest)]).collect();
    thresholds.dedup();
    thresholds
}

/// Least squares on one partition, made ready for many targets in a row.
pub(super) struct Regression<'a> {
    points: &'a Points,
    partition: &'a Partition,
    /// Each point's leaf.
    pub leaves: Vec<usize>,
    /// Each branch's imagined points, and its factored Gram matrix with those in it.
    branches: Vec<(Symmetric, Factor)>,
}

impl<'a> Regression<'a> {
    pub fn new(points: &'a Points, partition: &'a Partition) -> Self {
        let leaves: Vec<usize> = points.rows.chunks(points.width).map(|row| partition.leaf(row)).collect();
        let mut grams = vec![Symmetric::zero(points.linear); partition.branches()];
        for (point, &leaf) in leaves.iter().enumerate() {
            grams[leaf].add_square(points.weights[point], &points.row(point)[..points.linear]);
        }
        for (parent, parts) in partition.families().rev() {
            let (earlier, later) = grams.split_at_mut(parent + 1);
            parts.iter().for_each(|part| earlier[parent].add(1.0, &later[part - parent - 1]));
        }
        let mut priors = vec![Prior::vague(points.linear).gram; grams.len()];
        grams[0].add(1.0, &priors[0]);
        for (parent, parts) in partition.families() {
            for part in parts {
                priors[part] = Prior::handed_down(&grams[parent]);
                grams[part].add(1.0, &priors[part]);
            }
        }
        let factors = grams.into_iter().map(|gram| gram.factor(TOLERANCE));
        Self { points, partition, leaves, branches: priors.into_iter().zip(factors).collect() }
    }

    /// The coefficients of each branch's model.
    pub fn fit(&self, targets: &[f64]) -> Vec<Vec<f64>> {
        let mut models = vec![vec![0.0; self.points.linear]; self.branches.len()];
        for (point, &leaf) in self.leaves.iter().enumerate() {
            add_scaled(
                &mut models[leaf],
                self.points.weights[point] * targets[point],
                self.points.row(point),
            );
        }
        for (parent, [below, above]) in self.partition.families().rev() {
            models[parent] = models[below].iter().zip(&models[above]).map(|(a, b)| a + b).collect();
        }
        // Parents first, each branch's sums give way to its coefficients.
        self.branches[0].1.solve(&mut models[0]);
        for (parent, parts) in self.partition.families() {
            for part in parts {
                let (prior, factor) = &self.branches[part];
                models[part] = solve(factor, &models[part], prior, &models[parent]);
            }
        }
        models
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// The root mean square error of a tree fitted to `function` under unit noise.
    fn fitted(function: impl Fn(&[f64]) -> f64) -> (f64, usize) {
        let (mut rng, count, width) = (Rng::new(1), 20_000, 5);
        let rows =
            (0..count * width).map(|index| if index % width == 0 { 1.0 } else { rng.normal() }).collect();
        let points = Points { rows, width, linear: width, weights: vec![1.0; count] };
        let targets: Vec<f64> = (0..count).map(|point| function(points.row(point)) + rng.normal()).collect();
        let partition = Partition::grow(&points, &targets);
        let regression = Regression::new(&points, &partition);
        let models = regression.fit(&targets);
        let errors = (0..count).map(|point| {
            (dot(&models[regression.leaves[point]], points.row(point)) - function(points.row(point))).powi(2)
        });
        ((errors.sum::<f64>() / count as f64).sqrt(), partition.branches())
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
