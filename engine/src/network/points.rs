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

    /// The blocks of each share of the points, with their numbers.
    pub fn shares(
        &self,
    ) -> impl IndexedParallelIterator<Item = impl Iterator<Item = (usize, &[Lanes<f32>])> + Send> {
        let shares = self.inputs.par_chunks(SHARE / LANES * self.width).enumerate();
        shares.map(|(place, share)| (place * SHARE / LANES..).zip(share.chunks_exact(self.width)))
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
    let whole: f64 = targets.iter().map(|target| target.weight).sum();
    every(whole / count as f64, targets.iter().copied())
}

/// One target for each `quantum` of weight, and each that weighs more.
fn every(quantum: f64, targets: impl Iterator<Item = Target>) -> Vec<Target> {
    let mut owed = quantum / 2.0;
    let keep = |target: Target| {
        owed += target.weight.min(quantum);
        (owed >= quantum).then(|| {
            owed -= quantum;
            Target { weight: target.weight.max(quantum), ..target }
        })
    };
    targets.filter_map(keep).collect()
}

/// A value and a weight for each point, filled up to whole blocks. Points without a target have no weight.
pub(crate) struct Targets {
    pub values: Vec<f32>,
    pub weights: Vec<f32>,
}

impl Targets {
    pub fn none(points: usize) -> Self {
        let zeros = vec![0.0; points.next_multiple_of(LANES)];
        Self { values: zeros.clone(), weights: zeros }
    }

    /// Those that have weight.
    pub fn iter(&self) -> impl Iterator<Item = Target> {
        self.all().filter(|target| target.weight > 0.0)
    }

    fn all(&self) -> impl Iterator<Item = Target> {
        let target =
            |(point, (&value, &weight))| Target { point, value: f64::from(value), weight: f64::from(weight) };
        self.values.iter().zip(&self.weights).enumerate().map(target)
    }

    /// See [`thin`].
    pub fn thin(&self, count: usize) -> Vec<Target> {
        if self.weights.iter().filter(|weight| **weight > 0.0).count() <= count {
            return self.iter().collect();
        }
        let whole = self.weights.as_chunks().0.iter().fold(Lanes::all(0.0), |sum, block| sum + Lanes(*block));
        every(f64::from(whole.sum()) / count as f64, self.all())
    }

    /// The values and weights in the block with this number.
    #[inline(always)]
    pub fn block(&self, place: usize) -> [Lanes<f32>; 2] {
        [Lanes(self.values.as_chunks().0[place]), Lanes(self.weights.as_chunks().0[place])]
    }
}

/// The points that have these targets, packed together.
pub(crate) fn pack(points: &Points, targets: &[Target]) -> (Points, Targets) {
    let width = points.width;
    let (mut chosen, mut packed) = (Points::zeros(targets.len(), width), Targets::none(targets.len()));
    for (place, target) in targets.iter().enumerate() {
        let source = &points.inputs[target.point / LANES * width..][..width];
        for (own, source) in chosen.inputs[place / LANES * width..][..width].iter_mut().zip(source) {
            own.0[place % LANES] = source.0[target.point % LANES];
        }
        (packed.values[place], packed.weights[place]) = (target.value as f32, target.weight as f32);
    }
    (chosen, packed)
}
