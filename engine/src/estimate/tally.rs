//! Sums of independent, unbiased samples of one probability, and the interval that they allow.

use serde::{Deserialize, Serialize};

use crate::Recipe;
use crate::query::Outcome;
use crate::stats::student_quantile;

/// How many of the largest samples show the shape of the tail, and the least that say anything.
const TAIL: usize = 96;
const SHORTEST_TAIL: usize = 8;
/// A tail as heavy as 1 would have no mean.
const HEAVIEST_TAIL: f64 = 0.85;

/// What is kept of samples that are not negative.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Sums {
    /// Those above 0.
    count: u64,
    /// The largest first.
    largest: Vec<f64>,
    /// The first four power sums. They are relative to the largest sample, since the fourth power
    /// of 1e-100 is not a double.
    powers: [f64; 4],
}

impl Sums {
    fn add(&mut self, sample: f64) {
        if sample > 0.0 {
            self.absorb(1, &[sample], [1.0; 4]);
        }
    }

    fn merge(&mut self, other: &Self) {
        if other.count > 0 {
            self.absorb(other.count, &other.largest, other.powers);
        }
    }

    fn absorb(&mut self, count: u64, largest: &[f64], powers: [f64; 4]) {
        let scale = self.scale().max(largest[0]);
        let (our_step, their_step) = (self.scale() / scale, largest[0] / scale);
        let (mut ours, mut theirs) = (1.0, 1.0);
        for (sum, other_sum) in self.powers.iter_mut().zip(powers) {
            (ours, theirs) = (ours * our_step, theirs * their_step);
            *sum = *sum * ours + other_sum * theirs;
        }
        self.count += count;
        for &sample in largest {
            self.largest.insert(self.largest.partition_point(|&known| known >= sample), sample);
            self.largest.truncate(TAIL);
        }
    }

    fn scale(&self) -> f64 {
        self.largest.first().copied().unwrap_or(0.0)
    }

    /// Hill's estimate of the shape of a Pareto tail, which has no variance from 1/2 up; and the sum,
    /// relative to the largest sample, that such a tail holds beyond the reach of this many samples.
    fn tail(&self) -> (f64, f64) {
        let length = self.largest.len().min(self.count as usize / 6);
        if length < SHORTEST_TAIL {
            return (0.0, 0.0);
        }
        let (above, threshold) = (&self.largest[..length - 1], self.largest[length - 1]);
        let shape =
            above.iter().map(|sample| libm::log(sample / threshold)).sum::<f64>() / above.len() as f64;
        let shape = shape.min(HEAVIEST_TAIL);
        (shape, threshold / self.scale() * libm::pow(length as f64, shape) * shape / (1.0 - shape))
    }

    /// The gamma interval of Fay and Feuer (1997) for a weighted count. Its upper end allows for
    /// one more large sample than was seen, which is where plain normal intervals fall short. They
    /// add the largest sample; this adds one of the size that carries the variance, or what the tail
    /// still hides if that is more. A heavy tail can look light for a long time between two large samples.
    fn interval(&self, samples: u64, confidence: f64) -> [f64; 2] {
        if self.count == 0 || samples < 2 {
            return [0.0, 1.0];
        }
        let count = samples as f64;
        let [sum, squares, cubes, fourths] = self.powers;
        let variance = ((squares - sum * sum / count) * count / (count - 1.0)).max(0.0);
        // Sampling stops when the variance looks small, so it is taken one standard error higher.
        let variance = variance * (1.0 + fourths.sqrt() / squares);
        let quantile = student_quantile(0.5 + confidence / 2.0, count - 1.0);
        // Wilson and Hilferty's approximation of a gamma quantile.
        let gamma = |mean: f64, variance: f64, quantile: f64| {
            let spread = variance.sqrt() / mean / 3.0;
            (mean * (1.0 - spread * spread + quantile * spread).max(0.0).powi(3)) * self.scale() / count
        };
        let extra = (cubes / squares).max(self.tail().1);
        [gamma(sum, variance, -quantile), gamma(sum + extra, variance + extra * extra, quantile)]
            .map(|end| end.min(1.0))
    }
}

/// What an estimator has found so far. Tallies of disjoint batches add up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    samples: u64,
    open: u64,
    /// The weight that satisfied the property.
    satisfied: Sums,
    /// That weight together with the weight that was left undecided.
    possible: Sums,
    witness: Option<Recipe>,
}

impl Tally {
    /// Adds one independent sample: the weight that satisfied the property, and the weight of the
    /// runs that ended undecided. For a plain run each is 0 or 1.
    pub fn add(&mut self, satisfied: f64, undecided: f64) {
        self.samples += 1;
        self.open += u64::from(undecided > 0.0);
        self.satisfied.add(satisfied);
        self.possible.add(satisfied + undecided);
    }

    pub fn add_run(&mut self, outcome: Outcome) {
        self.add(f64::from(outcome == Outcome::Hit), f64::from(outcome == Outcome::Undecided));
    }

    /// Keeps the first witness; `recipe` is not called for later ones.
    pub fn offer_witness(&mut self, recipe: impl FnOnce() -> Recipe) {
        self.witness.get_or_insert_with(recipe);
    }

    pub fn merge(&mut self, other: &Self) {
        self.samples += other.samples;
        self.open += other.open;
        self.satisfied.merge(&other.satisfied);
        self.possible.merge(&other.possible);
        if self.witness.is_none() {
            self.witness.clone_from(&other.witness);
        }
    }

    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// How many samples had satisfying weight.
    pub fn hits(&self) -> u64 {
        self.satisfied.count
    }

    /// How many samples had undecided weight.
    pub fn open(&self) -> u64 {
        self.open
    }

    pub fn witness(&self) -> Option<&Recipe> {
        self.witness.as_ref()
    }

    pub fn mean(&self) -> f64 {
        self.mean_of(&self.satisfied)
    }

    /// The probability that a run ends undecided.
    pub fn undecided(&self) -> f64 {
        if self.open == 0 { 0.0 } else { (self.mean_of(&self.possible) - self.mean()).max(0.0) }
    }

    fn mean_of(&self, sums: &Sums) -> f64 {
        sums.powers[0] * sums.scale() / self.samples.max(1) as f64
    }

    /// An asymptotic interval, whose upper end counts undecided weight as satisfying.
    pub fn interval(&self, confidence: f64) -> [f64; 2] {
        let [low, high] = self.decided_interval(confidence);
        [low, if self.open == 0 { high } else { self.possible.interval(self.samples, confidence)[1] }]
    }

    /// An asymptotic interval for the satisfying weight alone.
    pub fn decided_interval(&self, confidence: f64) -> [f64; 2] {
        self.satisfied.interval(self.samples, confidence)
    }

    /// How many equal samples would be as informative as the unequal ones that hit.
    pub fn effective_hits(&self) -> f64 {
        let [sum, squares, ..] = self.satisfied.powers;
        if self.hits() == 0 { 0.0 } else { sum * sum / squares }
    }

    /// The part of the sum that comes from the largest sample.
    pub fn largest_share(&self) -> f64 {
        if self.hits() == 0 { 0.0 } else { 1.0 / self.satisfied.powers[0] }
    }

    /// How slowly the largest samples fall off. From 1/2 up they seem to have no variance.
    pub fn tail_shape(&self) -> f64 {
        self.satisfied.tail().0
    }

    /// The squared relative error of the estimated variance. It is near 1 when one sample carries
    /// the variance, and then the interval cannot be believed.
    pub fn variance_of_variance(&self) -> f64 {
        let [_, squares, _, fourths] = self.satisfied.powers;
        if self.hits() == 0 { 1.0 } else { fourths / (squares * squares) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// Hits one time in ten, with an exponential weight: the mean is `scale / 10`.
    fn sampled(rng: &mut Rng, samples: u64, scale: f64) -> Tally {
        let mut tally = Tally::default();
        for _ in 0..samples {
            tally.add(if rng.uniform() < 0.1 { scale * rng.exponential() } else { 0.0 }, 0.0);
        }
        tally
    }

    #[test]
    fn intervals_cover_with_few_skewed_hits() {
        let mut rng = Rng::new(1);
        let covers = |[low, high]: [f64; 2]| low <= 1e-4 && 1e-4 <= high;
        let covered = (0..2000).filter(|_| covers(sampled(&mut rng, 200, 1e-3).interval(0.95))).count();
        // Three standard deviations below 95% of 2000.
        assert!(covered >= 1871, "{covered} of 2000");
    }

    #[test]
    fn intervals_cover_when_sampling_stops_as_soon_as_they_are_narrow() {
        let mut rng = Rng::new(7);
        let mut covers = || {
            // Log-normal samples, whose mean is e^1.125 times their median.
            let (mut tally, exact) = (Tally::default(), 1e-6 * libm::exp(1.125));
            loop {
                (0..100).for_each(|_| tally.add(1e-6 * libm::exp(1.5 * rng.normal()), 0.0));
                let [low, high] = tally.interval(0.95);
                if high - low <= 0.5 * tally.mean() {
                    return low <= exact && exact <= high;
                }
            }
        };
        let covered = (0..2000).filter(|_| covers()).count();
        // Three standard deviations below 95% of 2000.
        assert!(covered >= 1871, "{covered} of 2000");
    }

    #[test]
    fn intervals_cover_a_tail_that_has_no_variance() {
        let mut rng = Rng::new(6);
        let mut covers = || {
            // Pareto samples of shape 2/3, whose mean is three times their least.
            let mut tally = Tally::default();
            (0..1000).for_each(|_| tally.add(1e-3 * libm::exp(rng.exponential() * 2.0 / 3.0), 0.0));
            let [low, high] = tally.interval(0.95);
            low <= 3e-3 && 3e-3 <= high
        };
        let covered = (0..1000).filter(|_| covers()).count();
        // Three standard deviations below 95% of 1000.
        assert!(covered >= 929, "{covered} of 1000");
    }

    #[test]
    fn tiny_probabilities_keep_their_precision() {
        let [usual, tiny] = [1e-3, 1e-203].map(|scale| sampled(&mut Rng::new(2), 5000, scale));
        assert!((tiny.interval(0.95)[1] * 1e200 / usual.interval(0.95)[1] - 1.0).abs() < 1e-9);
        assert!(tiny.variance_of_variance() < 0.05);
    }

    #[test]
    fn merging_equals_adding() {
        let mut rng = Rng::new(3);
        let mut halves = sampled(&mut rng, 500, 1e-3);
        halves.merge(&sampled(&mut rng, 500, 1e-3));
        let whole = sampled(&mut Rng::new(3), 1000, 1e-3);
        assert_eq!((halves.samples(), halves.hits()), (whole.samples(), whole.hits()));
        assert!((halves.interval(0.95)[1] / whole.interval(0.95)[1] - 1.0).abs() < 1e-12);
    }

    #[test]
    fn one_huge_sample_shows_in_the_variance_of_the_variance() {
        let mut tally = sampled(&mut Rng::new(4), 5000, 1e-3);
        tally.add(0.1, 0.0);
        assert!(tally.variance_of_variance() > 0.5);
    }

    #[test]
    fn undecided_weight_raises_only_the_upper_end() {
        let mut tally = sampled(&mut Rng::new(5), 5000, 1e-3);
        tally.add(0.0, 1.0);
        assert!((tally.undecided() - 1.0 / 5001.0).abs() < 1e-12);
        assert_eq!(tally.interval(0.95)[0], tally.decided_interval(0.95)[0]);
        assert!(tally.interval(0.95)[1] > tally.mean() + tally.undecided());
    }
}
