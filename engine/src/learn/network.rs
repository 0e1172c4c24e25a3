//! The function that a score is: a linear term plus a few smooth hinges.
//!
//! The log of a rare event's probability is nearly linear over short distances but bends along
//! narrow valleys, which gradient descent follows poorly. The network is small enough for the
//! method of Levenberg and Marquardt, which does not care about a valley's angle. A tree with linear
//! leaves fits as well, but has holes just beyond its data, where the next runs go.

// Indexed loops over the hinges become vector code in every build; iterator chains do not.
#![allow(clippy::needless_range_loop)]

use serde::{Deserialize, Serialize};

use super::algebra::Symmetric;
use crate::Rng;

pub(super) const HINGES: usize = 12;
/// The points from which a step takes the curvature; the gradient comes from all.
const CURVATURE_SAMPLE: usize = 2048;
/// The precisions of the priors on a hinge's weights and on its output.
const WEIGHT_DECAY: f64 = 0.3;
const OUTPUT_DECAY: f64 = 0.05;
/// The strength of the prior that an input does not matter, and a linear coefficient's share in it.
const SPARSITY: f64 = 40.0;
const LINEAR_SHARE: f64 = 1.0 / 16.0;
const LEAST_DAMPING: f64 = 0.03;
/// The standard deviation of targets that is too much for the hinges.
const WIDE: f64 = 15.0;

pub(super) type Hinges = [f32; HINGES];

/// Points to regress on. The first input is the constant 1.
pub(super) struct Points {
    pub rows: Vec<f32>,
    pub width: usize,
}

impl Points {
    #[inline]
    pub fn row(&self, point: usize) -> &[f32] {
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

/// What one input feeds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Fan {
    hinges: Hinges,
    linear: f32,
}

impl Fan {
    #[inline(always)]
    pub fn add(&mut self, factor: f32, other: &Self) {
        add_scaled(&mut self.hinges, factor, &other.hinges);
        self.linear += factor * other.linear;
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Network {
    /// One for each input.
    pub fans: Vec<Fan>,
    outputs: Hinges,
}

/// A network at one point.
pub(super) struct Activity {
    pub value: f32,
    pub hinges: Hinges,
    roots: Hinges,
}

impl Network {
    /// The constant `level`, with hinges at random places.
    pub fn new(width: usize, level: f64, rng: &mut Rng) -> Self {
        let spread = 1.5 / (width as f64).sqrt();
        let mut draw = |spread: f64| std::array::from_fn(|_| (spread * rng.normal()) as f32);
        let mut fans: Vec<Fan> = (0..width).map(|_| Fan { hinges: draw(spread), linear: 0.0 }).collect();
        fans[0] = Fan { hinges: draw(1.0), linear: level as f32 };
        Self { fans, outputs: draw(0.1) }
    }

    /// Puts the linear term on the targets' best plane, if they spread so widely that the first steps
    /// would otherwise bend the hinges to carry the slope.
    pub fn lean(&mut self, points: &Points, targets: &[Target]) {
        let (width, mut moments) = (points.width, Symmetric::zero(points.width + 1));
        for target in targets {
            let row: Vec<f64> = points.row(target.point).iter().map(|&input| input.into()).collect();
            moments.add_point(target.weight, &row, target.value);
        }
        let mean = |input| moments.at(width, input) / moments.at(0, 0);
        if mean(width) - mean(0).powi(2) > WIDE * WIDE {
            let mut plane: Vec<f64> = (0..width).map(|input| moments.at(width, input)).collect();
            moments.stiffen(1e-6, std::iter::repeat(0.0));
            moments.factor(1e-12).solve(&mut plane);
            self.fans.iter_mut().zip(plane).for_each(|(fan, slope)| fan.linear = slope as f32);
        }
    }

    #[inline(always)]
    pub fn at(&self, row: &[f32]) -> Activity {
        let mut sum = Fan::default();
        for input in 0..self.fans.len() {
            sum.add(row[input], &self.fans[input]);
        }
        // A hyperbola in place of the softplus: it needs only a square root.
        let (mut hinges, mut roots) = (sum.hinges, sum.hinges);
        for hinge in 0..HINGES {
            roots[hinge] = (hinges[hinge] * hinges[hinge] + 1.0).sqrt();
            hinges[hinge] = 0.5 * (hinges[hinge] + roots[hinge]);
        }
        Activity { value: sum.linear + weighted(&self.outputs, &hinges), hinges, roots }
    }

    /// The derivatives of the value by the sums that the fans feed.
    #[inline(always)]
    fn slopes(&self, activity: &Activity) -> Fan {
        let mut hinges = self.outputs;
        for hinge in 0..HINGES {
            hinges[hinge] *= activity.hinges[hinge] / activity.roots[hinge];
        }
        Fan { hinges, linear: 1.0 }
    }

    fn parameters(&mut self) -> impl Iterator<Item = &mut f32> {
        self.fans
            .iter_mut()
            .flat_map(|fan| fan.hinges.iter_mut().chain([&mut fan.linear]))
            .chain(&mut self.outputs)
    }

    /// The precision of each parameter's prior. It is higher for an input that the network makes
    /// little use of, which drives those that do not matter to zero (a reweighted group lasso).
    /// Runs that share ancestors are far fewer independent examples than they seem, and any noise
    /// that tells their families apart would otherwise be learned.
    fn decays(&self) -> Vec<f64> {
        // The constant's fan only places the hinges and sets the level.
        let mut decays = [vec![WEIGHT_DECAY / 10.0; HINGES], vec![0.0]].concat();
        for fan in &self.fans[1..] {
            let size =
                f64::from(weighted(&fan.hinges, &fan.hinges)) + LINEAR_SHARE * f64::from(fan.linear).powi(2);
            let lasso = SPARSITY / (size + 0.02);
            decays.extend([WEIGHT_DECAY + lasso; HINGES].into_iter().chain([LINEAR_SHARE * lasso]));
        }
        decays.extend([OUTPUT_DECAY; HINGES]);
        decays
    }

    fn penalty(&mut self, decays: &[f64]) -> f64 {
        self.parameters().zip(decays).map(|(value, decay)| decay * f64::from(*value).powi(2)).sum()
    }

    fn squared_error(&self, points: &Points, targets: &[Target]) -> f64 {
        let error = |target: &Target| f64::from(self.at(points.row(target.point)).value) - target.value;
        targets.iter().map(|target| target.weight * error(target).powi(2)).sum()
    }

    /// The squared error, and the direction in which it falls as a network of the same shape.
    fn descent(&self, points: &Points, targets: &[Target]) -> (f64, Self) {
        let mut descent = Self { fans: vec![Fan::default(); self.fans.len()], outputs: [0.0; HINGES] };
        let mut squared_error = 0.0;
        for target in targets {
            let row = points.row(target.point);
            let activity = self.at(row);
            let residual = target.value - f64::from(activity.value);
            squared_error += target.weight * residual * residual;
            let (pull, slopes) = ((target.weight * residual) as f32, self.slopes(&activity));
            for input in 0..row.len() {
                descent.fans[input].add(pull * row[input], &slopes);
            }
            add_scaled(&mut descent.outputs, pull, &activity.hinges);
        }
        (squared_error, descent)
    }

    /// The Gauss-Newton approximation of the squared error's curvature.
    fn curvature(&self, points: &Points, targets: &[Target]) -> Symmetric {
        const BLOCK: usize = 128;
        let size = self.fans.len() * (HINGES + 1) + HINGES;
        let mut curvature = Symmetric::zero(size);
        let mut jacobian = vec![[0.0; BLOCK]; size];
        for block in thin(targets, CURVATURE_SAMPLE).chunks(BLOCK) {
            jacobian.fill([0.0; BLOCK]);
            for (column, target) in block.iter().enumerate() {
                let row = points.row(target.point);
                let (activity, scale) = (self.at(row), target.weight.sqrt() as f32);
                let slopes = self.slopes(&activity);
                for input in 0..row.len() {
                    let entries = &mut jacobian[input * (HINGES + 1)..][..HINGES + 1];
                    for hinge in 0..HINGES {
                        entries[hinge][column] = scale * row[input] * slopes.hinges[hinge];
                    }
                    entries[HINGES][column] = scale * row[input];
                }
                for hinge in 0..HINGES {
                    jacobian[size - HINGES + hinge][column] = scale * activity.hinges[hinge];
                }
            }
            curvature.add_products(&jacobian);
        }
        curvature
    }

    /// One step toward the targets. `damping` carries what was learned of the step size to the next.
    pub fn improve(&mut self, points: &Points, targets: &[Target], damping: &mut f64) {
        let (squared_error, mut descent) = self.descent(points, targets);
        let curvature = self.curvature(points, targets);
        let decays = self.decays();
        let pulls = descent.parameters().zip(self.parameters()).zip(&decays);
        let pulls: Vec<f64> =
            pulls.map(|((pull, value), decay)| f64::from(*pull) - decay * f64::from(*value)).collect();
        let loss = squared_error + self.penalty(&decays);
        for _ in 0..8 {
            let (mut damped, mut step) = (curvature.clone(), pulls.clone());
            damped.stiffen(1e-6, decays.iter().map(|decay| decay + *damping));
            damped.factor(1e-12).solve(&mut step);
            let mut trial = self.clone();
            trial.parameters().zip(step).for_each(|(value, step)| *value += step as f32);
            if trial.squared_error(points, targets) + trial.penalty(&decays) < loss {
                (*self, *damping) = (trial, (*damping / 3.0).max(LEAST_DAMPING));
                return;
            }
            *damping *= 5.0;
        }
    }
}

#[inline(always)]
fn add_scaled(sum: &mut Hinges, factor: f32, term: &Hinges) {
    for hinge in 0..HINGES {
        sum[hinge] += factor * term[hinge];
    }
}

/// A dot product, summed in an order that vector instructions can keep.
#[inline(always)]
pub(super) fn weighted(weights: &Hinges, hinges: &Hinges) -> f32 {
    let mut lanes = [0.0; 4];
    for hinge in 0..HINGES {
        lanes[hinge % 4] += weights[hinge] * hinges[hinge];
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The root mean square error of a network fitted to `function` under unit noise.
    fn error_of_fit(function: impl Fn(&[f32]) -> f32) -> f64 {
        let (mut rng, count, width) = (Rng::new(1), 10_000, 6);
        let input = |index| if index % width == 0 { 1.0 } else { rng.normal() as f32 };
        let points = Points { rows: (0..count * width).map(input).collect(), width };
        let exact = |point| Target { point, value: function(points.row(point)).into(), weight: 1.0 };
        let exact: Vec<Target> = (0..count).map(exact).collect();
        let noisy: Vec<Target> =
            exact.iter().map(|&target| Target { value: target.value + rng.normal(), ..target }).collect();
        let (mut network, mut damping) = (Network::new(width, 0.0, &mut rng), 1.0);
        network.lean(&points, &noisy);
        (0..30).for_each(|_| network.improve(&points, &noisy, &mut damping));
        (network.squared_error(&points, &exact) / count as f64).sqrt()
    }

    #[test]
    fn follows_a_steep_plane() {
        let error = error_of_fit(|row| 3.0 * row[1] - 80.0 * row[2] - 200.0);
        assert!(error < 0.15, "{error}");
    }

    #[test]
    fn follows_bends_and_products_to_well_within_the_noise() {
        let error = error_of_fit(|row| 2.0 * row[1] * row[2] + 3.0 * (row[3] + row[4]).abs());
        assert!(error < 0.3, "{error}");
    }
}
