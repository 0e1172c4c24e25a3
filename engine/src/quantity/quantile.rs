//! A quantile: from the order statistics of plain runs, or beyond their reach by a search.
//!
//! The search asks for the probability of exceeding one value after another. Each answer that is
//! clearly above or below the share allowed moves an end of the interval. The next value is taken
//! from the line through the nearest answers, on which the logarithm of that probability falls.
//!
//! Values are kept with the sign that makes the rare end the upper one.

use serde::{Deserialize, Serialize};

use super::measure::{HUGE, Sample, Spent, quantity_of, restored, value_of};
use super::probe::{Probe, SEARCH_EFFORT};
use super::{Finding, Watch, may_steer, tolerance};
use crate::Fault;
use crate::analysis::{Conclusion, Question, Status};
use crate::job::{Halt, Workers};
use crate::query::{Query, Side};
use crate::stats::clopper_pearson;

/// Plain runs go on to this effort only if that will bring this many values beyond the quantile;
/// otherwise they end at one of these pairs of runs and effort.
const TAIL_VALUES: f64 = 30.0;
const PILOT_LIMITS: [(u64, u64); 2] = [(2000, 0), (100, 2_000_000)];
/// The most different values that are kept for a search to start from.
const MAX_VALUES: usize = 200_000;
/// The relative error with which a probe begins.
const ROUGH: f64 = 0.3;
/// Where probes are placed, in parts of the error allowed, to each side of the estimate.
const OFFSETS: [f64; 2] = [0.3, 0.8];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Quantile {
    spent: Spent,
    /// The different values of the plain runs, rising, each with its count.
    values: Vec<(f64, u64)>,
    has_fractions: bool,
    points: Vec<Point>,
}

/// A value, and the probability of exceeding it.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Point {
    value: f64,
    probe: Probe,
    /// The value of a run that exceeds it, once the probe is over and if it found one.
    witnessed: Option<f64>,
    is_over: bool,
}

/// The rare end, and the probability of lying beyond the quantile there.
fn tail(question: &Question) -> (Side, f64) {
    match question.property.query {
        Query::Quantile(level) if level < 0.5 => (Side::Lower, level),
        Query::Quantile(level) => (Side::Upper, 1.0 - level),
        _ => unreachable!("the question is about a quantile"),
    }
}

impl Sample for Quantile {
    fn spent(&mut self) -> &mut Spent {
        &mut self.spent
    }

    fn add(&mut self, values: Vec<f64>, question: &Question) -> Result<(), Fault> {
        self.has_fractions |= values.iter().any(|value| value.fract() != 0.0);
        self.values.extend(values.into_iter().map(|value| (tail(question).0.sign() * value + 0.0, 1)));
        self.values.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.values.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        Ok(())
    }
}

impl Quantile {
    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        if self.wants_runs(question) {
            self.sample(question, workers, watch, |quantile| !quantile.wants_runs(question))?;
        }
        loop {
            if let Some(at) = self.points.iter().position(|point| !point.is_over) {
                self.examine(at, question, workers, watch)?;
            } else if !self.is_met(question) {
                self.plan(question)?;
            } else if self.estimate(question).abs() >= HUGE {
                return Err(Halt::Fault(Fault(format!(
                    "the quantile is infinite, since `{}` is in too many runs. So is `time_to` in a run that ends first",
                    quantity_of(question).0
                ))));
            } else {
                return Ok(());
            }
        }
    }

    fn wants_runs(&self, question: &Question) -> bool {
        let Spent { runs, effort, .. } = self.spent;
        let affordable = runs as f64 * SEARCH_EFFORT as f64 / effort.max(1) as f64;
        let is_in_reach = affordable.min(MAX_VALUES as f64) * tail(question).1 >= TAIL_VALUES
            && effort < SEARCH_EFFORT
            && self.values.len() < MAX_VALUES;
        let has_pilot = PILOT_LIMITS.iter().any(|limit| runs >= limit.0 && effort >= limit.1);
        self.points.is_empty()
            && (!has_pilot || !self.is_met(question) && (is_in_reach || !may_steer(question)))
    }

    fn is_met(&self, question: &Question) -> bool {
        let [low, high] = self.interval(question);
        (high - low) / 2.0 <= tolerance(question, self.estimate(question)) && (high < HUGE || low == high)
    }

    fn examine(
        &mut self,
        at: usize,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        let before = self.clone();
        let point = &mut self.points[at];
        point.probe.pursue(question, workers, &mut |now| {
            watch(&|| {
                let mut whole = before.clone();
                whole.points[at].probe = now();
                whole
            });
        })?;
        let conclusion = point.probe.conclusion(question);
        if let Some(recipe) = conclusion.witness.filter(|_| conclusion.complement.is_none()) {
            let value = tail(question).0.sign() * value_of(recipe, question, workers)?;
            self.has_fractions |= value.fract() != 0.0;
            point.witnessed = Some(value);
        }
        point.is_over = true;
        Ok(())
    }

    /// Adds a point, or asks more of one.
    fn plan(&mut self, question: &Question) -> Result<(), Fault> {
        let (side, _) = tail(question);
        let ([low, high], centre) = (self.interval(question), self.guess(question));
        let allowed = tolerance(question, centre);
        let place = |value: f64| if self.has_fractions { value } else { value.floor() };
        let upward = high - centre >= centre - low;
        let places = OFFSETS.map(|offset| match (upward, self.has_fractions) {
            (true, _) => place(centre + offset * allowed),
            (false, true) => centre - offset * allowed,
            (false, false) => centre - (offset * allowed).floor() - 1.0,
        });
        let places = places.map(|value| {
            if low <= value && value < high { value } else { place(low.midpoint(high.min(centre + allowed))) }
        });
        // A point that has left the quantile open does as well as one close to it.
        let is_open =
            |point: &Point| low <= point.value && point.value < high && !self.is_below(point, question);
        let known = |value: f64| {
            let near = if self.has_fractions { 0.2 * allowed } else { 0.0 };
            self.points.iter().position(|point| {
                point.value == value || is_open(point) && (point.value - value).abs() <= near
            })
        };
        if let (Some(_), Some(at)) = (known(places[0]), known(places[1])) {
            let Point { probe, is_over, .. } = &mut self.points[at];
            if probe.conclusion(question).status == Status::Converged {
                probe.rel_error *= 0.7;
            }
            probe.allow(None);
            *is_over = false;
            return Ok(());
        }
        let value = places[usize::from(known(places[0]).is_some())];
        let formula = quantity_of(question).beyond(side, side.sign() * value);
        // The probes nearest to the quantile on one side share that side's error.
        let confidence = 1.0 - (1.0 - question.precision.confidence) / 2.0;
        let mut probe =
            Probe::new(question, self.points.len() as u64, formula, ROUGH)?.at_confidence(confidence);
        probe.allow(Some(self.spent.events_for(2 * SEARCH_EFFORT)));
        self.points.push(Point { value, probe, witnessed: None, is_over: false });
        Ok(())
    }

    /// The interval of the probability at a point, unless its samples cannot be believed.
    fn chance(point: &Point, question: &Question) -> Option<Conclusion> {
        let conclusion = point.probe.conclusion(question);
        let is_plain = conclusion.plain_runs.is_none() && conclusion.runs > 0;
        (is_plain
            || conclusion.warnings.iter().all(|warning| warning.code != "untrusted")
                && conclusion.estimate > 0.0)
            .then_some(conclusion)
    }

    /// Whether the quantile is shown to exceed the point.
    fn is_below(&self, point: &Point, question: &Question) -> bool {
        Self::chance(point, question).is_some_and(|chance| chance.interval[0] > tail(question).1)
    }

    /// Each different value of the plain runs, and how many exceeded it.
    fn exceedances(&self) -> Vec<(f64, u64)> {
        let mut left = self.spent.runs;
        let exceeding = self.values.iter().map(|&(value, count)| {
            left -= count;
            (value, left)
        });
        exceeding.collect()
    }

    fn interval(&self, question: &Question) -> [f64; 2] {
        let (share, runs, exceedances) = (tail(question).1, self.spent.runs, self.exceedances());
        let chance = |count| clopper_pearson(count, runs, question.precision.confidence);
        let first = |is_before: &dyn Fn(u64) -> bool| {
            let at = exceedances.partition_point(|&(_, count)| is_before(count));
            exceedances.get(at).map_or(f64::INFINITY, |&(value, _)| value)
        };
        let mut low = if chance(runs)[0] > share {
            first(&|count| chance(count)[0] > share)
        } else {
            f64::NEG_INFINITY
        };
        let mut high = first(&|count| chance(count)[1] > share);
        for point in &self.points {
            if self.is_below(point, question) {
                low = low.max(if self.has_fractions { point.value } else { point.value + 1.0 });
            } else if Self::chance(point, question).is_some_and(|chance| chance.interval[1] <= share) {
                high = high.min(point.value);
            }
        }
        [low.min(high), high.max(low)]
    }

    /// The estimates of the probability of exceeding a value, as logarithms, by rising value.
    fn curve(&self, question: &Question) -> Vec<(f64, f64)> {
        let probed = self.points.iter().map(|point| (point.value, point.probe.conclusion(question).estimate));
        let mut curve: Vec<_> = probed.filter(|&(_, chance)| chance > 0.0).collect();
        let least = curve.iter().map(|&(value, _)| value).fold(f64::INFINITY, f64::min);
        let exceedances = self.exceedances();
        let plain = [50, 5]
            .into_iter()
            .filter_map(|rank| exceedances.iter().rfind(|&&(value, count)| count >= rank && value < least));
        curve.extend(plain.map(|&(value, count)| (value, count as f64 / self.spent.runs as f64)));
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        curve.dedup_by_key(|point| point.0);
        curve.into_iter().map(|(value, chance)| (value, libm::log(chance))).collect()
    }

    /// Where that curve, drawn on if need be, meets the share allowed.
    fn crossing(&self, question: &Question) -> Option<f64> {
        let (curve, target) = (self.curve(question), libm::log(tail(question).1));
        let after = curve
            .iter()
            .position(|&(_, chance)| chance <= target)
            .unwrap_or(curve.len())
            .clamp(1, curve.len().max(2) - 1);
        let (right, left) = (*curve.get(after)?, curve[after - 1]);
        // Near neighbours differ by little more than their noise, so a slope is taken from further back.
        let is_between = left.1 > target && right.1 <= target;
        let left =
            if is_between { left } else { *curve[..after].iter().rfind(|point| point.1 > right.1 + 0.5)? };
        let value = right.0 + (right.0 - left.0) * (right.1 - target) / (left.1 - right.1);
        Some(if self.has_fractions { value } else { value.ceil() })
    }

    /// The likeliest place of the quantile, which stays short of values that no run was found to exceed.
    fn guess(&self, question: &Question) -> f64 {
        let [low, high] = self.interval(question);
        let barren = self
            .points
            .iter()
            .filter(|point| point.is_over && point.witnessed.is_none() && point.value >= low);
        let ceiling = barren.map(|point| point.value).fold(high, f64::min);
        let seen = self
            .points
            .iter()
            .filter_map(|point| point.witnessed)
            .chain(self.values.last().map(|last| last.0));
        let furthest = seen.filter(|&value| value < HUGE).fold(low, f64::max);
        let guess = match self.crossing(question) {
            Some(value) if value < ceiling || value == high => value.max(low),
            _ if ceiling == high && high < HUGE => low.midpoint(high),
            _ if ceiling.is_finite() && furthest <= low => low,
            _ if ceiling.is_finite() => furthest.min(low.midpoint(ceiling).max(furthest.min(ceiling))),
            _ => furthest,
        };
        if self.has_fractions { guess } else { guess.floor() }
    }

    fn estimate(&self, question: &Question) -> f64 {
        let [low, high] = self.interval(question);
        if !self.points.is_empty() {
            return if high.is_finite() { self.guess(question).clamp(low, high) } else { low };
        }
        let allowed = tail(question).1 * self.spent.runs as f64;
        self.exceedances()
            .into_iter()
            .find(|&(_, count)| count as f64 <= allowed)
            .map_or(0.0, |(value, _)| value)
    }

    pub fn finding(&self, question: &Question) -> Finding {
        let (side, _) = tail(question);
        let restored = |value| side.sign() * restored(value) + 0.0;
        let mut interval = self.interval(question).map(restored);
        interval.sort_by(f64::total_cmp);
        let probes: Vec<_> = self.points.iter().map(|point| point.probe.conclusion(question)).collect();
        Finding {
            estimate: restored(self.estimate(question)),
            interval,
            is_met: !self.wants_runs(question) && self.is_met(question),
            runs: self.spent.runs + probes.iter().map(|probe| probe.runs).sum::<u64>(),
            events: self.spent.events + probes.iter().map(|probe| probe.events).sum::<u64>(),
            probe: probes.into_iter().rfind(|probe| probe.estimate > 0.0),
            ..Finding::default()
        }
    }
}
