//! How candidates behave in plain runs.

use super::walk::{Origin, Source, Walk};
use crate::{Fault, System, derive_seed};

/// A survey takes this many steps, or fewer if it would have to read more than so many values.
const STEPS: [u64; 2] = [8_000, 60_000];
const READS: u64 = 12_000_000;
const RUNS: [u64; 2] = [4, 256];
/// At about so many moments, all values are kept.
const MOMENTS: u64 = 2048;
/// This part of a run is its set-up, in which a register or a slot often has another use.
pub(super) const SETUP: u64 = 32;
/// A candidate is gradual if its usual change is at most this part of its spread.
const GRADUAL: f64 = 0.125;
/// A candidate lasts if it stays as it is for so many steps on average.
const LASTING: u64 = 20;
/// A jump from one chunk to the next is at least so many steps long.
const CHUNK: f64 = 4.0;

/// Some plain runs, which can be made again to look at other candidates.
#[derive(Clone)]
pub(super) struct Survey<'a> {
    origin: &'a Origin,
    seed: u64,
    runs: u64,
    /// The most steps of one run.
    pub length: u64,
    /// The mean number of steps from one moment to the next.
    pub spacing: u64,
}

/// A step of a run, both counted from 0.
pub(super) type Moment = (usize, usize);

#[derive(Clone)]
pub(super) struct Candidate {
    pub source: Source,
    /// Its value at each moment of the survey, or NaN.
    pub values: Vec<f64>,
    /// Its changes downward and upward.
    pub moves: [Moves; 2],
    pub range: [f64; 2],
    /// Its mean change in a step, if it mostly moves one way; or else 0.
    pub drift: f64,
    /// It only moves one way, and ends at the same value in all runs.
    pub is_clock: bool,
    /// The steps over which it was followed.
    steps: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Moves {
    pub count: u64,
    pub least: f64,
    pub greatest: f64,
    /// The sum of their sizes' bits, which are nearly linear in the logarithm.
    bits: u128,
}

impl Moves {
    const NONE: Self = Self { count: 0, least: f64::INFINITY, greatest: 0.0, bits: 0 };

    fn add(&mut self, size: f64) {
        (self.least, self.greatest) = (self.least.min(size), self.greatest.max(size));
        (self.count, self.bits) = (self.count + 1, self.bits + u128::from(size.to_bits()));
    }

    /// About the geometric mean.
    fn usual(&self) -> f64 {
        f64::from_bits((self.bits / u128::from(self.count.max(1))) as u64)
    }
}

/// What one candidate did in one run.
#[derive(Clone, Copy)]
struct Course {
    first: f64,
    last: f64,
    low: f64,
    high: f64,
}

impl Course {
    const UNSEEN: Self = Self { first: f64::NAN, last: f64::NAN, low: f64::NAN, high: f64::NAN };

    #[inline]
    fn extend(&mut self, value: f64, moves: &mut [Moves; 2]) {
        if value == self.last || value.is_nan() {
            return;
        }
        match self.last.is_nan() {
            true => self.first = value,
            false => moves[usize::from(value > self.last)].add((value - self.last).abs()),
        }
        (self.last, self.low, self.high) = (value, self.low.min(value), self.high.max(value));
    }
}

impl<'a> Survey<'a> {
    /// One that can afford to follow `width` candidates, in runs of up to `length` steps.
    pub fn new(origin: &'a Origin, length: u64, width: usize, seed: u64) -> Self {
        let steps = (READS / (width as u64 + 1)).clamp(STEPS[0], STEPS[1]);
        let length = length.clamp(1, steps / RUNS[0]);
        let runs = (steps / length).min(RUNS[1]);
        Self { origin, seed, runs, length, spacing: (runs * length).div_ceil(MOMENTS) }
    }

    /// The same runs, with every step for a moment.
    pub fn dense(&self) -> Self {
        Self { spacing: 1, ..self.clone() }
    }

    /// Only the first run.
    pub fn first(&self) -> Self {
        Self { runs: 1, ..self.clone() }
    }

    /// The moments, in order, and one candidate for each source.
    pub fn take(
        &self,
        sources: Vec<Source>,
        system: &mut dyn System,
    ) -> Result<(Vec<Moment>, Vec<Candidate>), Fault> {
        let mut walk = Walk::new(self.origin, &sources, system);
        let (mut moments, mut rows, mut steps) = (Vec::new(), Vec::new(), 0);
        let (mut courses, mut moves) = (Vec::new(), vec![[Moves::NONE; 2]; sources.len()]);
        for run in 0..self.runs {
            let seed = derive_seed(self.seed, run);
            walk.leave(self.origin, seed, system)?;
            let mut now = vec![Course::UNSEEN; sources.len()];
            for step in 0..self.length {
                if walk.step(system)?.is_some() {
                    break;
                }
                if step < self.length / SETUP {
                    continue;
                }
                steps += 1;
                for ((course, moves), &value) in now.iter_mut().zip(&mut moves).zip(&walk.values) {
                    course.extend(value, moves);
                }
                // Evenly spaced moments could all fall on the same part of a loop.
                if derive_seed(seed, step).is_multiple_of(self.spacing) {
                    moments.push((run as usize, step as usize));
                    rows.push(walk.values.clone());
                }
            }
            courses.push(now);
        }
        let candidates = sources.into_iter().zip(moves).enumerate().map(|(index, (source, moves))| {
            let courses = courses.iter().map(|run| run[index]).filter(|course| !course.last.is_nan());
            let values = rows.iter().map(|row| row[index]).collect();
            Candidate::new(source, values, moves, &courses.collect::<Vec<_>>(), steps)
        });
        Ok((moments, candidates.collect()))
    }
}

impl Candidate {
    fn new(source: Source, values: Vec<f64>, moves: [Moves; 2], courses: &[Course], steps: u64) -> Self {
        let change: f64 = courses.iter().map(|course| course.last - course.first).sum();
        let swing: f64 = courses.iter().map(|course| course.high - course.low).sum();
        let drift = if change.abs() > 0.7 * swing { change / steps as f64 } else { 0.0 };
        let one_way = (moves[0].count == 0) != (moves[1].count == 0);
        let is_clock =
            one_way && courses.len() > 1 && courses.iter().all(|course| course.last == courses[0].last);
        let low = courses.iter().map(|course| course.low).fold(f64::INFINITY, f64::min);
        let high = courses.iter().map(|course| course.high).fold(f64::NEG_INFINITY, f64::max);
        Self { source, values, moves, range: [low, high], drift, is_clock, steps }
    }

    pub fn varies(&self) -> bool {
        self.range[0] < self.range[1]
    }

    /// The mean number of steps between its moves upward or downward, once its drift is taken out.
    /// `None` if it makes no such move.
    pub fn interval(&self, upward: bool) -> Option<u64> {
        let against_drift = self.drift != 0.0 && upward == (self.drift < 0.0);
        let count = self.moves[usize::from(upward != against_drift)].count;
        self.steps.checked_div(count)
    }

    /// Whether it gets far by many small moves, as a level or a count does and a fresh draw does not.
    pub fn is_gradual(&self) -> bool {
        let mut values: Vec<f64> = self.values.iter().copied().filter(|value| !value.is_nan()).collect();
        values.sort_by(f64::total_cmp);
        let trimmed = &values[values.len() / 100..values.len() - values.len() / 100];
        let spread = trimmed.last().zip(trimmed.first()).map_or(0.0, |(high, low)| high - low);
        self.moves.iter().any(|moves| {
            let is_even = moves.usual() <= 1.5 * moves.least;
            moves.least == 1.0 && is_even
                || moves.count >= 8 && (is_even || moves.usual() <= GRADUAL * spread)
        })
    }

    /// Whether it is a setting or a mode, and no scratch value.
    pub fn is_lasting(&self) -> bool {
        !self.is_clock && LASTING * (self.moves[0].count + self.moves[1].count) <= self.steps
    }

    /// The state of a generator, or a hash: it jumps all over the values that its bits can hold.
    pub fn is_scrambled(&self) -> bool {
        self.moves.iter().all(|moves| moves.usual() > 1e8) && !self.is_gradual()
    }

    /// If it moves on in even steps through chunks of memory: what all its jumps between them are multiples of.
    pub fn skip(&self) -> Option<u64> {
        let [back, forth] = self.moves;
        let (unit, is_chunked) =
            (forth.least, forth.greatest > CHUNK * forth.least && forth.usual() < 1.5 * forth.least);
        let jumps = [forth.greatest - unit, back.least + unit, back.greatest + unit];
        let jumps = jumps.into_iter().take(if back.count > 0 { 3 } else { 1 });
        let divisor = |a: u64, b: u64| {
            std::iter::successors(Some((a, b)), |&(a, b)| Some((b, a.checked_rem(b)?)))
                .last()
                .map_or(a, |(a, _)| a)
        };
        let skip = jumps.map(|jump| jump as u64).fold(0, divisor);
        (is_chunked && forth.count > 2 * back.count && skip as f64 >= CHUNK * unit).then_some(skip)
    }

    /// The size of the ring, if it goes round in one.
    pub fn modulus(&self) -> Option<u64> {
        let span = self.range[1] - self.range[0];
        let [back, forth] = self.moves;
        let wraps = |back: Moves, forth: Moves| {
            back.count > 0 && forth.count > 2 * back.count && back.least > span / 2.0 && span.fract() == 0.0
        };
        let unit =
            [(back, forth), (forth, back)].into_iter().find(|&(back, forth)| wraps(back, forth))?.1.least;
        Some((span + unit) as u64)
    }
}

/// The mean and the variance of the values that are numbers.
pub(super) fn mean_and_variance(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let numbers = values.filter(|value| !value.is_nan());
    let count = numbers.clone().count().max(1) as f64;
    let mean = numbers.clone().sum::<f64>() / count;
    (mean, numbers.map(|value| (value - mean).powi(2)).sum::<f64>() / count)
}
