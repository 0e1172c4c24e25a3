//! When a tally is good enough.

use serde::{Deserialize, Serialize};

use super::{Guarantee, Question};
use crate::estimate::Tally;
use crate::query::{Goal, Threshold};
use crate::stats::{Counts, clopper_pearson, normal_quantile};

pub(super) const DEFAULT_REL_ERROR: f64 = 0.1;
/// From this absolute error up, enough plain runs for the worst case are few enough to just make.
const COARSE_ABS_ERROR: f64 = 0.005;
/// Weighted samples are believed once they are worth this many equal hits, and no few of them carry
/// the variance. Neutron transport codes have long used the second test, with this limit.
const MIN_EFFECTIVE_HITS: f64 = 100.0;
pub(super) const MAX_VARIANCE_OF_VARIANCE: f64 = 0.1;
/// Beyond this shape of their tail, ten times as many are needed for each further step. Such samples
/// look even, and too low, for most of the time between two large ones.
const LIGHT_TAIL: f64 = 0.48;
const TAIL_PER_DECADE: f64 = 0.1;
/// From this shape on, the tail is the reason why sampling is slow.
pub(super) const HEAVY_TAIL: f64 = 0.6;
/// The confidence with which earlier samples contradict a result.
pub(super) const CONTRADICTION: f64 = 0.9999;
/// A route that cross-entropy missed shows only in the few runs that try random tilts.
const MIN_TILTED_RUNS: f64 = 2000.0;
/// A test looks at its interval after every batch, so each look gets only this part of the error.
const ERROR_PER_LOOK: f64 = 0.05;
/// Without `--indifference`, a test gives up when it knows the probability to this part of the threshold.
const DEFAULT_INDIFFERENCE: f64 = 0.05;
/// Each shard does this much more than its share, so that all together are very likely enough.
const SHARD_MARGIN: f64 = 1.25;

/// What the samples of a tally are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Samples {
    /// Single runs, with exact intervals.
    Plain,
    /// Splitting trees, most of which miss.
    Trees,
    /// Runs weighted by their likelihood ratios.
    Tilted,
    /// Whole estimates, most of which are near the truth.
    Repeats,
}

impl Samples {
    /// How many equal hits the samples must be worth before their interval is believed.
    pub fn least_hits(self) -> f64 {
        match self {
            Self::Plain => 0.0,
            Self::Trees | Self::Tilted => MIN_EFFECTIVE_HITS,
            Self::Repeats => MIN_EFFECTIVE_HITS / 5.0,
        }
    }

    /// Undecided runs may be hits or misses, so they raise the upper end only.
    pub fn interval(self, tally: &Tally, confidence: f64) -> [f64; 2] {
        match self {
            Self::Plain => {
                let (hits, undecided) = (tally.hits(), tally.open());
                Counts { hits, undecided, misses: tally.samples() - hits - undecided }
                    .fixed_interval(confidence)
            }
            _ => tally.interval(confidence),
        }
    }

    fn decided_interval(self, tally: &Tally, confidence: f64) -> [f64; 2] {
        match self {
            Self::Plain => clopper_pearson(tally.hits(), tally.samples(), confidence),
            _ => tally.decided_interval(confidence),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Short,
    Met,
    /// More samples would not help: too much weight is undecided, or a test is too close to call.
    Futile,
}

struct Test {
    threshold: Threshold,
    confidence: f64,
    indifference: f64,
    /// Inside the region of indifference, the estimate decides.
    lenient: bool,
}

/// The stopping rule of every method that goes by an interval.
pub(super) struct Target {
    samples: Samples,
    /// The tally is of the negation.
    complement: bool,
    goal: Goal,
    confidence: f64,
    rel_error: Option<f64>,
    abs_error: Option<f64>,
    test: Option<Test>,
    /// Plain runs stop at a count of hits or of runs that is fixed in advance. Both keep the
    /// coverage of Clopper and Pearson's interval, which stopping on its width would not.
    hits: u64,
    runs: u64,
    /// The part of the work that falls to this shard.
    share: f64,
}

impl Target {
    pub fn new(question: &Question, samples: Samples, complement: bool, shards: u64) -> Self {
        let (precision, strength) = (question.precision, question.strength);
        let test = question.threshold().map(|threshold| Test {
            threshold,
            confidence: 1.0 - 2.0 * ERROR_PER_LOOK * strength.least_error(),
            indifference: (strength.indifference)
                .unwrap_or(DEFAULT_INDIFFERENCE * threshold.probability.min(1.0 - threshold.probability)),
            lenient: strength.indifference.is_some() && !strength.two_sided,
        });
        let (abs_error, confidence) = (precision.abs_error, precision.confidence);
        let rel_error =
            precision.rel_error.or((abs_error.is_none() && test.is_none()).then_some(DEFAULT_REL_ERROR));
        // Closed forms that lie just above the counts at which the exact interval is narrow enough.
        let quantile = normal_quantile(0.5 + confidence / 2.0);
        let count =
            |needed: Option<f64>| needed.map_or(u64::MAX, |needed| (needed / shards as f64).ceil() as u64);
        let coarse = abs_error.filter(|&error| error >= COARSE_ABS_ERROR);
        Self {
            hits: count(rel_error.map(|error| (quantile / error).powi(2) + 2.0 / error + 2.0)),
            runs: count(coarse.map(|error| (quantile / error).powi(2) / 4.0 + 1.0 / error)),
            share: if shards == 1 { 1.0 } else { SHARD_MARGIN / shards as f64 },
            goal: question.goal(),
            samples,
            complement,
            confidence,
            rel_error,
            abs_error,
            test,
        }
    }

    /// Whether plain runs have reached a count fixed in advance. It is cheap enough to ask at every run.
    pub fn is_counted(&self, tally: &Tally) -> bool {
        self.samples == Samples::Plain
            && (tally.hits() >= self.hits && tally.open() == 0 || tally.samples() >= self.runs)
    }

    /// Runs that stop at a count of hits always end in one, which would make their share too high.
    /// Leaving that run out makes it unbiased (Haldane, 1945).
    pub fn estimate(&self, tally: &Tally) -> f64 {
        if self.samples == Samples::Plain && tally.hits() >= self.hits.max(2) && tally.open() == 0 {
            (tally.hits() - 1) as f64 / (tally.samples() - 1) as f64
        } else {
            tally.mean()
        }
    }

    /// Whether the samples are many and even enough for their interval to be believed.
    pub fn is_sound(&self, tally: &Tally) -> bool {
        // Shards carry unequal parts of the whole's variance, so they gain far less than their number.
        let unevenness = MAX_VARIANCE_OF_VARIANCE * (0.1 / self.share).max(1.0);
        let heaviness = libm::pow(10.0, (tally.tail_shape() - LIGHT_TAIL).max(0.0) / TAIL_PER_DECADE);
        let least_samples = if self.samples == Samples::Tilted { MIN_TILTED_RUNS } else { 0.0 };
        self.samples == Samples::Plain
            || tally.effective_hits() >= (self.samples.least_hits() * heaviness * self.share).max(10.0)
                && tally.variance_of_variance() <= unevenness
                && tally.samples() as f64 >= least_samples * self.share
    }

    pub fn standing(&self, tally: &Tally) -> Standing {
        let mostly_undecided = tally.open() >= 100 && tally.undecided() > 10.0 * tally.mean();
        let counted = self.is_counted(tally);
        if counted && tally.open() == 0 || self.verdict(tally).is_some() {
            return Standing::Met;
        }
        if self.is_sound(tally) {
            let allowed = self.allowed_error(tally) / self.share.sqrt();
            let half = |[low, high]: [f64; 2]| (high - low) / 2.0;
            let confidence = self.test.as_ref().map_or(self.confidence, |test| test.confidence);
            if half(self.samples.interval(tally, confidence)) <= allowed {
                return if self.test.is_some() && self.share == 1.0 {
                    Standing::Futile
                } else {
                    Standing::Met
                };
            }
            let settled =
                tally.open() > 0 && half(self.samples.decided_interval(tally, confidence)) <= allowed;
            if settled && tally.undecided() > allowed {
                return Standing::Futile;
            }
        }
        let hopeless =
            mostly_undecided && self.test.is_none() && tally.undecided() > self.abs_error.unwrap_or(0.0);
        if counted || hopeless { Standing::Futile } else { Standing::Short }
    }

    /// The half-width that would do, where no count fixed in advance stands in for it.
    fn allowed_error(&self, tally: &Tally) -> f64 {
        let by_width = |count: u64| self.samples != Samples::Plain || count == u64::MAX || tally.open() > 0;
        let relative = self.rel_error.filter(|_| by_width(self.hits)).map(|error| error * tally.mean());
        let absolute = self.abs_error.filter(|_| by_width(self.runs));
        let indifference = self.test.as_ref().map(|test| test.indifference);
        [relative, absolute, indifference].into_iter().flatten().fold(0.0, f64::max)
    }

    /// An interval of what was sampled, as one of the formula's probability.
    pub fn translate(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        self.goal.widen(if self.complement { [1.0 - high, 1.0 - low] } else { [low, high] })
    }

    pub fn verdict(&self, tally: &Tally) -> Option<bool> {
        let test = self.test.as_ref().filter(|_| self.is_sound(tally))?;
        let [low, high] = self.translate(self.samples.interval(tally, test.confidence));
        let close = test.lenient && (high - low) / 2.0 <= test.indifference;
        test.threshold
            .verdict([low, high])
            .or_else(|| close.then(|| test.threshold.holds((low + high) / 2.0)))
    }

    /// Without a hit, every way of stopping leaves the upper bound valid.
    pub fn guarantee(&self, tally: &Tally) -> Guarantee {
        let fixed = self.test.is_none() && self.is_counted(tally);
        let exact = self.samples == Samples::Plain && (fixed || tally.hits() + tally.open() == 0);
        if exact { Guarantee::Exact } else { Guarantee::Asymptotic }
    }

    /// How much of the work is done, from 0 to 1.
    pub fn progress(&self, tally: &Tally) -> Option<f64> {
        let [low, high] = self.samples.decided_interval(tally, self.confidence);
        let by_width = (2.0 * self.allowed_error(tally) / (high - low)).powi(2) / self.share;
        let by_count =
            (tally.hits() as f64 / self.hits as f64).max(tally.samples() as f64 / self.runs as f64);
        let done = if self.samples == Samples::Plain { by_width.max(by_count) } else { by_width };
        (tally.hits() > 0 || self.abs_error.is_some()).then_some(done.min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Property;

    #[test]
    fn stopping_at_a_count_of_hits_adds_no_bias() {
        let mut question = Question::new(Property::parse("F a").unwrap(), 0);
        question.precision.rel_error = Some(0.9);
        let (target, mut rng) = (Target::new(&question, Samples::Plain, false, 1), crate::Rng::new(1));
        let mut estimate = || {
            let mut tally = Tally::default();
            while !target.is_counted(&tally) {
                tally.add(f64::from(rng.uniform() < 0.1), 0.0);
            }
            target.estimate(&tally)
        };
        // The standard error is 0.00025, and the plain share would be 0.01 too high.
        let mean = (0..20_000).map(|_| estimate()).sum::<f64>() / 20_000.0;
        assert!((mean - 0.1).abs() < 0.001, "{mean}");
    }

    #[test]
    fn counts_fixed_in_advance_give_the_precision_asked_for() {
        for (error, confidence) in
            [(0.5, 0.9), (0.3, 0.95), (0.1, 0.95), (0.1, 0.999), (0.01, 0.5), (0.005, 0.99)]
        {
            let mut question = Question::new(Property::parse("F a").unwrap(), 0);
            question.precision =
                super::super::Precision { rel_error: Some(error), abs_error: Some(error), confidence };
            let Target { hits, runs, .. } = Target::new(&question, Samples::Plain, false, 1);
            let [low, high] = clopper_pearson(hits, hits * 1_000_000, confidence);
            assert!((high - low) / 2.0 <= error * 1e-6, "relative {error} at {confidence}");
            let [low, high] = clopper_pearson(runs / 2, runs, confidence);
            assert!((high - low) / 2.0 <= error, "absolute {error} at {confidence}");
        }
    }
}
