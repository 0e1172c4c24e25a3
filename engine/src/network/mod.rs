//! The function that a score is: a linear term plus a few smooth hinges.
//!
//! A hinge is a hyperbola, which looks like a softplus and needs only a square root. A tree with
//! linear leaves fits as well, but has holes just beyond its data, where the next runs go.

// Indexed loops over the hinges become vector code in every build; iterator chains do not.
#![allow(clippy::needless_range_loop)]

pub(crate) mod algebra;
pub(crate) mod points;
mod regression;
pub(crate) mod rough;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Rng;
use crate::lanes::{LANES, Lanes, vectorised};
use crate::parallel::SHARE;
use points::Points;
pub(crate) use regression::poisson_step;

/// The most inputs, the constant included.
pub(crate) const MAX_WIDTH: usize = 32;
pub(crate) const HINGES: usize = 12;
/// What a linear coefficient's square counts beside that of a hinge's weight.
pub(crate) const LINEAR_SHARE: f32 = 1.0 / 16.0;

pub(crate) type Hinges<T = f32> = [T; HINGES];

/// What one input feeds.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Fan {
    pub hinges: Hinges,
    pub linear: f32,
}

impl Fan {
    /// How much the network makes of the input, as a sum of squares.
    pub fn usage(&self) -> f32 {
        weighted(&self.hinges, &self.hinges) + LINEAR_SHARE * self.linear * self.linear
    }

    #[inline(always)]
    pub fn add(&mut self, factor: f32, other: &Self) {
        for hinge in 0..HINGES {
            self.hinges[hinge] += factor * other.hinges[hinge];
        }
        self.linear += factor * other.linear;
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Network {
    /// One for each input.
    pub fans: Vec<Fan>,
    pub outputs: Hinges,
}

/// The network at one point, or at a block of them.
pub(crate) struct Activity<T = f32> {
    pub value: T,
    pub hinges: Hinges<T>,
    /// A hinge's slope is its value over this.
    pub roots: Hinges<T>,
}

impl Network {
    /// Nearly flat at `level`, with hinges at random places.
    pub fn new(width: usize, level: f64, rng: &mut Rng) -> Self {
        let spread = 1.5 / (width as f64).sqrt();
        let mut draw = |spread: f64| std::array::from_fn(|_| (spread * rng.normal()) as f32);
        let mut fans: Vec<Fan> = (0..width).map(|_| Fan { hinges: draw(spread), linear: 0.0 }).collect();
        fans[0] = Fan { hinges: draw(1.0), linear: level as f32 };
        Self { fans, outputs: draw(0.1) }
    }

    #[inline(always)]
    pub fn at(&self, row: &[f32]) -> Activity {
        let mut sum = Fan::default();
        for input in 0..self.fans.len() {
            sum.add(row[input], &self.fans[input]);
        }
        let (mut hinges, mut roots) = (sum.hinges, sum.hinges);
        for hinge in 0..HINGES {
            roots[hinge] = (hinges[hinge] * hinges[hinge] + 1.0).sqrt();
            hinges[hinge] = 0.5 * (hinges[hinge] + roots[hinge]);
        }
        Activity { value: sum.linear + weighted(&self.outputs, &hinges), hinges, roots }
    }

    #[inline(always)]
    pub fn at_block(&self, block: &[Lanes<f32>]) -> Activity<Lanes<f32>> {
        let (mut value, mut hinges) = (Lanes::all(0.0), [Lanes::all(0.0); HINGES]);
        for (&input, fan) in block.iter().zip(&self.fans) {
            value += input * Lanes::all(fan.linear);
            for hinge in 0..HINGES {
                hinges[hinge] += input * Lanes::all(fan.hinges[hinge]);
            }
        }
        let mut roots = hinges;
        for hinge in 0..HINGES {
            let square = hinges[hinge] * hinges[hinge] + Lanes::all(1.0);
            roots[hinge] = Lanes::new(|lane| square.0[lane].sqrt());
            hinges[hinge] = Lanes::all(0.5) * (hinges[hinge] + roots[hinge]);
            value += Lanes::all(self.outputs[hinge]) * hinges[hinge];
        }
        Activity { value, hinges, roots }
    }

    /// The value at each point.
    pub fn values(&self, points: &Points) -> Vec<f32> {
        let mut values = vec![[0.0; LANES]; points.count.div_ceil(LANES)];
        values.par_chunks_mut(SHARE / LANES).zip(points.shares()).for_each(|(values, share)| {
            vectorised(
                #[inline(always)]
                || {
                    for (values, (_, block)) in values.iter_mut().zip(share) {
                        *values = self.at_block(block).value.0;
                    }
                },
            );
        });
        let mut values = values.into_flattened();
        values.truncate(points.count);
        values
    }
}

/// A further output of a network: a weighted sum of its inputs and hinges.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Readout {
    linear: Vec<f32>,
    outputs: Hinges,
}

impl Readout {
    /// The number of its coefficients.
    pub fn size(points: &Points) -> usize {
        points.width + HINGES
    }

    /// What the coefficients multiply at one point.
    pub fn inputs(network: &Network, points: &Points, point: usize) -> Vec<f64> {
        let row = points.row(point);
        row[..points.width].iter().copied().chain(network.at(&row).hinges).map(f64::from).collect()
    }

    pub fn new(coefficients: &[f64]) -> Self {
        let (linear, outputs) = coefficients.split_last_chunk::<HINGES>().expect("one for each hinge");
        Self {
            linear: linear.iter().map(|&factor| factor as f32).collect(),
            outputs: outputs.map(|factor| factor as f32),
        }
    }

    #[inline]
    pub fn at(&self, row: &[f32], activity: &Activity) -> f64 {
        let linear: f32 = self.linear.iter().zip(row).map(|(coefficient, input)| coefficient * input).sum();
        (linear + weighted(&self.outputs, &activity.hinges)).into()
    }
}

/// A dot product, summed in an order that vector instructions can keep.
#[inline(always)]
fn weighted(weights: &Hinges, hinges: &Hinges) -> f32 {
    let mut lanes = [0.0; 4];
    for hinge in 0..HINGES {
        lanes[hinge % 4] += weights[hinge] * hinges[hinge];
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}
