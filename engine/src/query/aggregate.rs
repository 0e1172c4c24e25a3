//! The running values of summaries: `mean`, `max`, `count` and the others.

use realfft::RealFftPlanner;

use super::arithmetic::{Scene, Term};
use super::{Bound, Frequency, Operator, Statistic, Summary};
use crate::{Event, Names, Symbol};

/// The most samples that a spectrum is taken of.
pub const MAX_SAMPLES: usize = 1 << 22;

/// A [`Summary`] bound to one worker's names.
#[derive(Debug)]
pub struct Aggregator {
    statistic: Statistic,
    from: Bound,
    bound: Bound,
    /// The transform is linear, so for a spectral distance this is the difference of the signals.
    quantity: Term,
}

/// What an [`Aggregator`] has gathered of one run.
#[derive(Debug, Default)]
pub struct Aggregate {
    totals: Totals,
    samples: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Totals {
    value: f64,
    count: f64,
    sum: f64,
    /// What rounding has taken from `sum`, so that the mean of a constant is that constant.
    lost: f64,
    first_time: f64,
    last_time: f64,
    /// For an integral, the quantity at the latest event.
    level: f64,
    complete: bool,
}

impl Clone for Aggregate {
    fn clone(&self) -> Self {
        Self { totals: self.totals, samples: self.samples.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.totals = source.totals;
        self.samples.clone_from(&source.samples);
    }
}

impl Aggregate {
    /// The summary of the run so far. Until they are complete, a spectral distance is 0, and the time
    /// to a condition is the time waited.
    pub fn value(&self) -> f64 {
        self.totals.value
    }

    pub fn is_complete(&self) -> bool {
        self.totals.complete
    }

    pub fn is_overfull(&self) -> bool {
        self.samples.len() > MAX_SAMPLES
    }

    /// Everything on which its future depends, as bits.
    pub fn bits(&self) -> impl Iterator<Item = u64> {
        let Totals { value, count, level, complete, .. } = self.totals;
        [value, count, level]
            .into_iter()
            .chain(self.samples.iter().copied())
            .map(f64::to_bits)
            .chain([complete.into()])
    }
}

impl Aggregator {
    pub fn new(summary: &Summary, names: &mut Names) -> Self {
        let mut bind = |arithmetic| Term::bind(arithmetic, names, &mut Vec::new());
        let mut quantity = bind(&summary.of);
        if let Statistic::SpectralDistance(other, _) = &summary.statistic {
            quantity = Term::Combine(Box::new(quantity), Operator::Subtract, Box::new(bind(other)));
        }
        Self { statistic: summary.statistic.clone(), from: summary.from, bound: summary.bound, quantity }
    }

    pub fn observe(&self, aggregate: &mut Aggregate, event: &Event, values: &[f64]) {
        if aggregate.totals.complete || self.draws() {
            return;
        }
        let limit = self.bound.limit(0, 0.0);
        let (late, full) = match self.bound {
            Bound::Seconds(_) => (event.time > limit, false),
            _ => (false, event.index as f64 >= limit),
        };
        let is_early = match self.from {
            Bound::Seconds(_) => event.time <= self.from.lower_limit(0, 0.0),
            _ => event.index as f64 <= self.from.lower_limit(0, 0.0),
        };
        let sample = self.quantity.value(&Scene { event, values, aggregates: &[] });
        let counts = match self.statistic {
            Statistic::Integral => {
                self.integrate(&mut aggregate.totals, event, sample, is_early);
                false
            }
            _ if late => false,
            Statistic::Final => true,
            Statistic::Count => !is_early,
            // The event that ends a run would count the last sample twice.
            Statistic::Mean | Statistic::SpectralDistance(..) if event.last => aggregate.totals.count == 0.0,
            _ => !is_early || event.last,
        };
        if counts {
            self.add(aggregate, event.time, sample);
        }
        if (late || full || event.last) && !aggregate.totals.complete {
            self.complete(aggregate);
        }
    }

    /// Whether its value is drawn, rather than gathered from the run.
    #[inline]
    pub fn draws(&self) -> bool {
        matches!(self.statistic, Statistic::Uniform)
    }

    /// Gives it its value, from a number between 0 and 1.
    pub fn draw(&self, aggregate: &mut Aggregate, event: &Event, uniform: f64) {
        let width = self.quantity.value(&Scene { event, values: &[], aggregates: &[] });
        (aggregate.totals.value, aggregate.totals.complete) = (uniform * width, true);
    }

    /// Adds the stretch of time that ends at `event`.
    fn integrate(&self, totals: &mut Totals, event: &Event, sample: f64, is_early: bool) {
        if event.index == 1 {
            let start = Event { symbol: Symbol(u32::MAX), index: 0, time: 0.0, ..*event };
            totals.level = self.quantity.value(&Scene { event: &start, values: &[], aggregates: &[] });
        }
        let in_time = |bound| if let Bound::Seconds(seconds) = bound { Some(seconds) } else { None };
        let begin = totals.last_time.max(in_time(self.from).unwrap_or(0.0));
        let end = event.time.min(in_time(self.bound).unwrap_or(f64::INFINITY));
        if end > begin && !is_early {
            totals.value += totals.level * (end - begin);
        }
        (totals.level, totals.last_time) = (sample, event.time);
    }

    fn complete(&self, Aggregate { totals, samples }: &mut Aggregate) {
        totals.complete = true;
        match (&self.statistic, self.bound) {
            (Statistic::TimeTo, Bound::None | Bound::Seconds(_)) => totals.value = self.bound.length(),
            (Statistic::SpectralDistance(_, frequency), _) => {
                let cycles_per_sample = match frequency {
                    Frequency::PerEvent(cycles) => *cycles,
                    Frequency::Hertz(hertz) => {
                        hertz * (totals.last_time - totals.first_time) / (totals.count - 1.0)
                    }
                };
                totals.value = power_below(std::mem::take(samples), cycles_per_sample).sqrt();
            }
            _ => {}
        }
    }

    fn add(&self, Aggregate { totals, samples }: &mut Aggregate, time: f64, sample: f64) {
        if totals.count == 0.0 {
            totals.first_time = time;
        }
        totals.count += 1.0;
        totals.last_time = time;
        match self.statistic {
            Statistic::Min | Statistic::Max if totals.count == 1.0 => totals.value = sample,
            Statistic::Min => totals.value = totals.value.min(sample),
            Statistic::Max => totals.value = totals.value.max(sample),
            Statistic::Mean => {
                let sum = totals.sum + sample;
                let taken = sum - totals.sum;
                if sum.is_finite() {
                    totals.lost += (totals.sum - (sum - taken)) + (sample - taken);
                }
                totals.sum = sum;
                let rough = sum / totals.count;
                let remainder = libm::fma(-rough, totals.count, sum) + totals.lost;
                totals.value = if sum.is_finite() { rough + remainder / totals.count } else { rough };
            }
            Statistic::Count => totals.value += sample,
            Statistic::Final | Statistic::Integral | Statistic::Uniform => totals.value = sample,
            Statistic::TimeTo => (totals.value, totals.complete) = (time, sample != 0.0),
            Statistic::SpectralDistance(..) => samples.push(sample),
        }
    }
}

/// The mean square of the part of a signal whose frequencies are below `cycles_per_sample`.
fn power_below(mut signal: Vec<f64>, cycles_per_sample: f64) -> f64 {
    let length = signal.len();
    if length == 0 {
        return 0.0;
    }
    let transform = RealFftPlanner::new().plan_fft_forward(length);
    let mut spectrum = transform.make_output_vec();
    transform.process(&mut signal, &mut spectrum).expect("the buffers have the planned lengths");
    // Rounding must not let in the bin at the frequency itself.
    let edge = cycles_per_sample * length as f64 * (1.0 - 1e-9);
    let bins = spectrum.iter().enumerate().take_while(|&(bin, _)| bin == 0 || (bin as f64) < edge);
    let mirrors = |bin| if bin == 0 || 2 * bin == length { 1.0 } else { 2.0 };
    bins.map(|(bin, amplitude)| mirrors(bin) * amplitude.norm_sqr()).sum::<f64>() / (length as f64).powi(2)
}
