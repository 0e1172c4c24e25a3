//! What a network is fitted to: points, and targets for some of them.

use std::ops::Range;

use rayon::prelude::*;

use super::MAX_WIDTH;
use crate::lanes::{LANES, Lanes};
use crate::parallel::SHARE;

/// Points to regress on, in blocks that are worked on side by side. The first input is the constant 1.
pub(crate) struct Points {
    /// For each block in turn, each input. The last block is filled up with zeros.
    inputs: Vec<Lanes<f32>>,
    pub count: usize,
    pub width: usize,
}

impl Points {
    pub fn zeros(count: usize, width: usize) -> Self {
        Self { inputs: vec![Lanes::default(); count.div_ceil(LANES) * width], count, width }
    }

    /// Put together from those that `share` makes for each range of places.
    pub fn gather(count: usize, width: usize, share: impl Fn(Range<usize>) -> Self + Sync) -> Self {
        let mut points = Self::zeros(count, width);
        points.inputs.par_chunks_mut(SHARE / LANES * width).enumerate().for_each(|(place, inputs)| {
            inputs.copy_from_slice(&share(place * SHARE..count.min((place + 1) * SHARE)).inputs);
        });
        points
    }

    #[inline]
    pub fn get(&self, point: usize, input: usize) -> f32 {
        self.inputs[point / LANES * self.width + input].0[point % LANES]
    }

    #[inline]
    pub fn set(&mut self, point: usize, input: usize, value: f32) {
        self.inputs[point / LANES * self.width + input].0[point % LANES] = value;
    }

    /// One point's inputs, and zeros after them.
    pub fn row(&self, point: usize) -> [f32; MAX_WIDTH] {
        std::array::from_fn(|input| if input < self.width { self.get(point, input) } else { 0.0 })
    }

    #[inline(always)]
    pub fn blocks(&self) -> impl Iterator<Item = &[Lanes<f32>]> {
        self.inputs.chunks_exact(self.width)
    }

    /// The blocks of each share of the points.
    pub fn shares(&self) -> impl IndexedParallelIterator<Item = &[Lanes<f32>]> {
        self.inputs.par_chunks(SHARE / LANES * self.width)
    }
}

/// What one point should be predicted as. A weight of 1 goes with a noise of about 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    pub point: usize,
    pub value: f64,
    pub weight: f64,
}

/// At most about `count` of the targets, which stand for all. Heavy ones are always among them.
pub(crate) fn thin(targets: &[Target], count: usize) -> Vec<Target> {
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

/// The points that have targets, packed into blocks. Lanes that are left over have no weight.
pub(crate) struct Examples {
    pub points: Points,
    pub values: Vec<Lanes<f32>>,
    pub weights: Vec<Lanes<f32>>,
}

impl Examples {
    pub fn new(points: &Points, targets: &[Target]) -> Self {
        let (width, blocks) = (points.width, targets.len().div_ceil(LANES));
        let mut chosen = Points::zeros(targets.len(), width);
        let (mut values, mut weights) = (vec![Lanes::default(); blocks], vec![Lanes::default(); blocks]);
        for (place, target) in targets.iter().enumerate() {
            let (block, lane) = (place / LANES, place % LANES);
            let source = &points.inputs[target.point / LANES * width..][..width];
            for (own, source) in chosen.inputs[block * width..][..width].iter_mut().zip(source) {
                own.0[lane] = source.0[target.point % LANES];
            }
            (values[block].0[lane], weights[block].0[lane]) = (target.value as f32, target.weight as f32);
        }
        Self { points: chosen, values, weights }
    }
}
