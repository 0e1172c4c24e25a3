//! Fits a network to targets by least squares.
//!
//! The log of a rare event's probability is nearly linear over short distances but bends along
//! narrow valleys, which gradient descent follows poorly. The network is small enough for the
//! method of Levenberg and Marquardt, which does not care about a valley's angle.

#![allow(clippy::needless_range_loop)]

use rayon::prelude::*;

use super::algebra::{STRIP, Symmetric, add_scaled};
use super::points::{Points, Target, Targets, pack};
use super::rough;
use super::{Activity, HINGES, LINEAR_SHARE, Network};
use crate::lanes::{LANES, Lanes, each_lane, vectorised};

/// The points from which a step takes the curvature; the gradient comes from all.
const CURVATURE_SAMPLE: usize = 2040;
/// The precisions of the priors on a hinge's weights and on its output.
const WEIGHT_DECAY: f64 = 0.3;
const OUTPUT_DECAY: f64 = 0.05;
/// The strength of the prior that an input does not matter.
const SPARSITY: f64 = 40.0;
const LEAST_DAMPING: f64 = 0.03;
/// The standard deviation of targets that is too much for the hinges.
const WIDE: f64 = 15.0;
/// The parameters of one input.
const FAN: usize = HINGES + 1;

/// The weight and the change of the log that take `expected` toward `ratio` times that, under Poisson's loss.
/// Downward it is Newton's step; upward that would overshoot, so the secant takes its place.
#[inline(always)]
pub(crate) fn poisson_step(expected: f64, ratio: f64) -> (f64, f64) {
    let (excess, log) = (ratio - 1.0, rough::log(ratio));
    let secant = expected * excess / log;
    if excess > 1e-6 { (secant, log) } else { (expected, excess) }
}

impl Network {
    /// Puts the linear term on the targets' best plane, if they spread so widely that the first steps
    /// would otherwise bend the hinges to carry the slope.
    pub fn lean(&mut self, points: &Points, targets: &[Target]) {
        let (width, mut moments) = (points.width, Symmetric::zero(points.width + 1));
        for target in targets {
            moments.add_point(target.weight, &points.row(target.point).map(f64::from), target.value);
        }
        let mean = |input| moments.at(width, input) / moments.at(0, 0);
        if mean(width) - mean(0).powi(2) > WIDE * WIDE {
            let plane = moments.regress(0.0);
            self.fans.iter_mut().zip(plane).for_each(|(fan, slope)| fan.linear = slope as f32);
        }
    }

    /// One step toward the targets. `damping` carries what was learned of the step size to the next.
    /// Returns the values after it.
    pub fn improve(&mut self, points: &Points, targets: &Targets, damping: &mut f64) -> Vec<f32> {
        let (curvature, (error, descent)) = rayon::join(
            || self.curvature(points, &targets.thin(CURVATURE_SAMPLE)),
            || self.descent(points, targets),
        );
        let decays = self.decays();
        let pulls = descent.into_iter().zip(self.parameters()).zip(&decays);
        let pulls: Vec<f64> = pulls.map(|((pull, value), decay)| pull - decay * f64::from(*value)).collect();
        let loss = error + self.penalty(&decays);
        for _ in 0..8 {
            let (mut damped, mut step) = (curvature.clone(), pulls.clone());
            damped.stiffen(1e-6, decays.iter().map(|decay| decay + *damping));
            damped.factor(1e-12).solve(&mut step);
            let mut trial = self.clone();
            trial.parameters().zip(step).for_each(|(value, step)| *value += step as f32);
            let values = trial.values(points);
            if squared_error(&values, targets) + trial.penalty(&decays) < loss {
                (*self, *damping) = (trial, (*damping / 3.0).max(LEAST_DAMPING));
                return values;
            }
            *damping *= 5.0;
        }
        self.values(points)
    }

    fn size(&self) -> usize {
        self.fans.len() * FAN + HINGES
    }

    fn parameters(&mut self) -> impl Iterator<Item = &mut f32> {
        let fans = self.fans.iter_mut().flat_map(|fan| fan.hinges.iter_mut().chain([&mut fan.linear]));
        fans.chain(&mut self.outputs)
    }

    /// The precision of each parameter's prior. It is higher for an input that the network makes
    /// little use of, which drives those that do not matter to zero (a reweighted group lasso).
    /// Runs that share ancestors are far fewer independent examples than they seem, and any noise
    /// that tells their families apart would otherwise be learned.
    fn decays(&self) -> Vec<f64> {
        // The constant's fan only places the hinges and sets the level.
        let mut decays = [vec![WEIGHT_DECAY / 10.0; HINGES], vec![0.0]].concat();
        for fan in &self.fans[1..] {
            let lasso = SPARSITY / (f64::from(fan.usage()) + 0.02);
            decays
                .extend([WEIGHT_DECAY + lasso; HINGES].into_iter().chain([f64::from(LINEAR_SHARE) * lasso]));
        }
        decays.extend([OUTPUT_DECAY; HINGES]);
        decays
    }

    fn penalty(&mut self, decays: &[f64]) -> f64 {
        self.parameters().zip(decays).map(|(value, decay)| decay * f64::from(*value).powi(2)).sum()
    }

    /// Gives `take` each parameter's number, and `scale` times the derivative of the value by it.
    #[inline(always)]
    fn derive(
        &self,
        block: &[Lanes<f32>],
        activity: &Activity<Lanes<f32>>,
        scale: Lanes<f32>,
        mut take: impl FnMut(usize, Lanes<f32>),
    ) {
        let mut slopes = [scale; FAN];
        for hinge in 0..HINGES {
            let output = scale * activity.hinges[hinge];
            take(block.len() * FAN + hinge, output);
            slopes[hinge] = Lanes::all(self.outputs[hinge]) * output / activity.roots[hinge];
        }
        for input in 0..block.len() {
            for place in 0..FAN {
                take(input * FAN + place, block[input] * slopes[place]);
            }
        }
    }

    /// The squared error, and the direction of the parameters in which it falls.
    fn descent(&self, points: &Points, targets: &Targets) -> (f64, Vec<f64>) {
        let shares = points.shares().map(|share| {
            let (mut squared_error, mut descent) = (Lanes::all(0.0), vec![Lanes::all(0.0); self.size()]);
            vectorised(
                #[inline(always)]
                || {
                    let descent = &mut descent[..];
                    for (place, block) in share {
                        let [values, weights] = targets.block(place);
                        if weights.0 == [0.0; LANES] {
                            continue;
                        }
                        let activity = self.at_block(block);
                        let residual = values - activity.value;
                        let pull = weights * residual;
                        squared_error += widened(pull * residual);
                        self.derive(block, &activity, pull, |parameter, slope| descent[parameter] += slope);
                    }
                },
            );
            (squared_error.sum(), Vec::from_iter(descent.into_iter().map(|pull| widened(pull).sum())))
        });
        let (mut squared_error, mut descent) = (0.0, vec![0.0; self.size()]);
        for (own_error, own_descent) in shares.collect::<Vec<_>>() {
            squared_error += own_error;
            add_scaled(&mut descent, 1.0, &own_descent);
        }
        (squared_error, descent)
    }

    /// The Gauss-Newton approximation of the squared error's curvature.
    fn curvature(&self, points: &Points, targets: &[Target]) -> Symmetric {
        let strips = targets.par_chunks(STRIP * LANES).map(|targets| {
            let (points, targets) = pack(points, targets);
            let mut jacobian = vec![[Lanes::all(0.0); STRIP]; self.size()];
            vectorised(
                #[inline(always)]
                || {
                    let jacobian = &mut jacobian[..];
                    for (column, block) in points.blocks().enumerate() {
                        let [_, weights] = targets.block(column);
                        let (activity, scale) =
                            (self.at_block(block), Lanes::new(|lane| weights.0[lane].sqrt()));
                        self.derive(block, &activity, scale, |parameter, slope| {
                            jacobian[parameter][column] = slope
                        });
                    }
                },
            );
            let mut curvature = Symmetric::zero(self.size());
            curvature.add_products(&jacobian);
            curvature
        });
        strips.collect::<Vec<_>>().into_iter().fold(Symmetric::zero(self.size()), Symmetric::plus)
    }
}

fn squared_error(values: &[f32], targets: &Targets) -> f64 {
    let (mut sum, (blocks, rest)) = (Lanes::all(0.0), values.as_chunks());
    let last = (!rest.is_empty()).then(|| each_lane(|lane| rest.get(lane).copied().unwrap_or(0.0)));
    vectorised(
        #[inline(always)]
        || {
            for (place, block) in blocks.iter().chain(&last).enumerate() {
                let [values, weights] = targets.block(place);
                let residual = values - Lanes(*block);
                sum += widened(weights * residual * residual);
            }
        },
    );
    sum.sum()
}

#[inline(always)]
fn widened(narrow: Lanes<f32>) -> Lanes {
    Lanes::new(|lane| narrow.0[lane].into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;
    use crate::parallel::with_threads;

    /// The root mean square error of a network fitted to `function` under unit noise.
    fn error_of_fit(function: impl Fn(&[f32]) -> f32) -> f64 {
        let (mut rng, mut points) = (Rng::new(1), Points::zeros(10_001, 6));
        for point in 0..points.count {
            points.set(point, 0, 1.0);
            (1..points.width).for_each(|input| points.set(point, input, rng.normal() as f32));
        }
        let exact = |point| f64::from(function(&points.row(point)));
        let noisy = |point| Target { point, value: exact(point) + rng.normal(), weight: 1.0 };
        let noisy: Vec<Target> = (0..points.count).map(noisy).collect();
        let (mut network, mut damping) = (Network::new(points.width, 0.0, &mut rng), 1.0);
        network.lean(&points, &noisy);
        let (points, noisy) = (&points, pack(&points, &noisy).1);
        (0..30).for_each(|_| _ = network.improve(points, &noisy, &mut damping));
        let error = |point| (f64::from(network.at(&points.row(point)).value) - exact(point)).powi(2);
        ((0..points.count).map(error).sum::<f64>() / points.count as f64).sqrt()
    }

    #[test]
    fn follows_a_steep_plane() {
        let error = error_of_fit(|row| 3.0 * row[1] - 80.0 * row[2] - 200.0);
        assert!(error < 0.15, "{error}");
    }

    #[test]
    fn the_number_of_threads_changes_no_bit() {
        let errors = [1, 2, 5].map(|threads| with_threads(threads, || error_of_fit(|row| row[1] * row[2])));
        assert_eq!(errors, [errors[0]; 3]);
    }

    #[test]
    fn follows_bends_and_products_to_well_within_the_noise() {
        let error = error_of_fit(|row| 2.0 * row[1] * row[2] + 3.0 * (row[3] + row[4]).abs());
        assert!(error < 0.3, "{error}");
    }
}
