//! The mean of a quantity, also where rare runs carry it.
//!
//! A pilot fixes limits well outside the usual values. Plain runs give the mean of the quantity cut
//! off at those limits: the bulk. What lies beyond them is added band by band, outward, until a
//! search finds nothing more or two bands in a row do not matter.

use serde::{Deserialize, Serialize};

use super::band::{Band, Found};
use super::measure::{HUGE, Sample, Spent, quantity_of};
use super::probe::SEARCH_EFFORT;
use super::{Finding, Watch, may_steer, tolerance};
use crate::analysis::Question;
use crate::job::{Halt, Workers};
use crate::query::Side;
use crate::stats::Moments;
use crate::{Fault, Warning};

/// The pilot ends at one of these pairs of runs and effort.
const PILOT_LIMITS: [(u64, u64); 2] = [(2000, 0), (100, 2_000_000)];
/// The limits lie this many times the spread of the usual values beyond them.
const MARGIN: f64 = 3.0;
/// A band does not matter if it can add no more than this part of the error allowed.
const NEGLIGIBLE: f64 = 0.1;
/// One that was estimated and adds less than this part counts as if it had never mattered.
const FAINT: f64 = 1e-3;
/// Beyond a band that does not matter and is as unlikely as this, nothing is looked for.
const REMOTE: f64 = 1e-13;
/// The mean is held to be infinite if so many bands add nearly as much as those before them.
const STEADY_BANDS: usize = 3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Mean {
    spent: Spent,
    pilot: Vec<f64>,
    /// Fixed at the end of the pilot.
    limits: Option<[f64; 2]>,
    bulk: Moments,
    /// The least and the greatest value of the bulk.
    range: Option<[f64; 2]>,
    bands: Vec<Band>,
}

/// What is to be done next. Bands are given by their indices.
#[derive(Clone, Copy, PartialEq)]
enum Task {
    Sample,
    Open(Side),
    Search(usize),
    SearchAgain(usize),
    Measure(usize),
    Refine(usize),
}

impl Sample for Mean {
    fn spent(&mut self) -> &mut Spent {
        &mut self.spent
    }

    fn add(&mut self, mut values: Vec<f64>, question: &Question) -> Result<(), Fault> {
        if values.iter().any(|value| value.abs() >= HUGE) {
            return Err(Fault(format!(
                "the mean is infinite, since `{}` is in some runs. So is `time_to` in a run that ends first; bound it, \
                 as in `time_to<=60s(done)`, or ask for a quantile",
                quantity_of(question).0
            )));
        }
        if self.limits.is_none() {
            self.pilot.extend(&values);
            if PILOT_LIMITS
                .iter()
                .any(|&(runs, effort)| self.spent.runs >= runs && self.spent.effort >= effort)
            {
                values = std::mem::take(&mut self.pilot);
                self.limits = Some(if may_steer(question) { limits(values.clone()) } else { [-HUGE, HUGE] });
                (self.bulk, self.range) = Default::default();
            }
        }
        let [low, high] = self.limits.unwrap_or([-HUGE, HUGE]);
        for value in values.into_iter().map(|value| value.clamp(low, high)) {
            self.bulk.add(value);
            self.range =
                Some(self.range.map_or([value; 2], |[least, most]| [value.min(least), value.max(most)]));
        }
        Ok(())
    }
}

/// The usual values leave out a hundredth at each end, which steering finds more cheaply.
fn limits(mut values: Vec<f64>) -> [f64; 2] {
    values.sort_by(f64::total_cmp);
    let outer = values.len() / 100;
    let (low, high) = (values[outer], values[values.len() - 1 - outer]);
    [low - MARGIN * (high - low), high + MARGIN * (high - low)]
}

impl Mean {
    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        while let Some(task) = self.next(question) {
            let before = self.clone();
            let mut watch_band = |at: usize, now: &dyn Fn() -> Band| {
                watch(&|| {
                    let mut whole = before.clone();
                    whole.bands[at] = now();
                    whole
                });
            };
            match task {
                Task::Sample => {
                    self.sample(question, workers, watch, |mean| mean.next(question) != Some(task))?
                }
                Task::Open(side) => self.open(side, question)?,
                Task::Search(at) => {
                    self.bands[at].search(question, workers, &mut |now| watch_band(at, now))?
                }
                Task::SearchAgain(at) => self.bands[at].search_again(),
                Task::Measure(at) => {
                    self.bands[at].measure(question, workers, &mut |now| watch_band(at, now))?
                }
                Task::Refine(at) => self.bands[at].gauge.iter_mut().for_each(|gauge| gauge.rel_error *= 0.85),
            }
        }
        Ok(())
    }

    fn next(&self, question: &Question) -> Option<Task> {
        if self.limits.is_none() {
            return Some(Task::Sample);
        }
        let (estimate, [low, high]) = self.total(question);
        let (allowed, bulk) = (tolerance(question, estimate), self.bulk_errors(question));
        let is_sound = self.bulk.is_nearly_normal();
        let bulk_error = (bulk[0] + bulk[1]) / 2.0;
        // The bulk comes first, so that a short budget still has an answer.
        if (!is_sound || bulk_error > allowed) && self.spent.effort < SEARCH_EFFORT {
            return Some(Task::Sample);
        }
        for (at, band) in self.bands.iter().enumerate() {
            match (band.found(), &band.gauge) {
                (None, _) => return Some(Task::Search(at)),
                (_, Some(gauge)) if !gauge.is_over(question) => return Some(Task::Measure(at)),
                (_, None) if band.part(question)[2] > NEGLIGIBLE * allowed => return Some(Task::Measure(at)),
                _ => {}
            }
        }
        if let Some(side) = self.sides(question).into_iter().find(|&side| self.is_open(side, question)) {
            return Some(Task::Open(side));
        }
        if self.is_blank(question) {
            let fruitless =
                self.bands.iter().enumerate().filter(|(_, band)| band.found() == Some(Found::Nothing));
            let shortest = fruitless.min_by_key(|(_, band)| band.scout.allowance());
            return Some(shortest.map_or(Task::Sample, |(at, _)| Task::SearchAgain(at)));
        }
        if is_sound && (high - low) / 2.0 <= allowed {
            return None;
        }
        let gauged = self.bands.iter().enumerate().filter(|(_, band)| band.is_gauged(question));
        let errors = gauged
            .map(|(at, band)| (at, band.part(question)))
            .map(|(at, [low, _, high])| (at, (high - low) / 2.0));
        Some(match errors.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((at, error)) if is_sound && error > bulk_error => Task::Refine(at),
            _ => Task::Sample,
        })
    }

    /// The ends at which there may be a tail to look for.
    fn sides(&self, question: &Question) -> Vec<Side> {
        let has_floor =
            quantity_of(question).is_never_negative() && self.limits.is_some_and(|[low, _]| low <= 0.0);
        let sides = [Side::Upper].into_iter().chain((!has_floor).then_some(Side::Lower));
        sides.filter(|_| may_steer(question)).collect()
    }

    fn tail(&self, side: Side) -> Vec<&Band> {
        self.bands.iter().filter(|band| band.side == side).collect()
    }

    /// Whether one more band is to be searched.
    fn is_open(&self, side: Side, question: &Question) -> bool {
        match self.tail(side)[..] {
            [] => true,
            [.., last] if last.found() != Some(Found::Finite) => false,
            [.., last] if self.matters(last, question) => true,
            [.., before, _] if !self.matters(before, question) => false,
            [.., last] => last.beyond(question) > REMOTE,
        }
    }

    fn matters(&self, band: &Band, question: &Question) -> bool {
        band.gauge.is_some() && band.part(question)[2] > FAINT * tolerance(question, self.total(question).0)
    }

    fn open(&mut self, side: Side, question: &Question) -> Result<(), Fault> {
        let tail = self.tail(side);
        let parts: Vec<f64> =
            tail.iter().rev().take(2 * STEADY_BANDS).map(|band| band.part(question)[1]).collect();
        if let Some((later, earlier)) = parts.split_at_checked(STEADY_BANDS)
            && earlier.len() == STEADY_BANDS
            && later.iter().all(|&part| part > 0.0)
            && later.iter().sum::<f64>() >= 0.8 * earlier.iter().sum::<f64>()
        {
            return Err(Fault(format!(
                "the mean seems to be infinite: ever rarer values of `{}`, up to {:.1e}, add as much to it as those \
                 before them; ask for a quantile, or cap it with `min(..., LIMIT)`",
                quantity_of(question).0,
                tail[tail.len() - 1].sequel()[0],
            )));
        }
        let [low, high] = self.limits.unwrap_or_default();
        let first = [if side == Side::Upper { high } else { low }, (high - low) / (1.0 + 2.0 * MARGIN)];
        // A tail that falls slowly is found again with no more events than its last band took.
        let last = tail
            .last()
            .filter(|band| self.matters(band, question))
            .and_then(|band| band.gauge.as_ref())
            .map_or(0, |gauge| gauge.conclusion(question).events);
        let allowance = self.spent.events_for(SEARCH_EFFORT).max(last);
        let place = tail.last().map_or(first, |band| band.sequel());
        let mut band = Band::new(question, self.bands.len() as u64, side, place, allowance)?;
        band.ceiling = tail.last().map_or(1.0, |last| last.beyond(question));
        self.bands.push(band);
        Ok(())
    }

    /// How far the bulk's mean may lie below and above its estimate. Beside the spread of the values
    /// seen, that allows for one more run in which the quantity is at the limit.
    fn bulk_errors(&self, question: &Question) -> [f64; 2] {
        let Some([least, most]) = self.range else { return [f64::INFINITY; 2] };
        let room = match self.limits.filter(|_| may_steer(question)) {
            Some([low, high]) => [least - low, high - most],
            None => [MARGIN * (most - least); 2],
        };
        room.map(|room| {
            self.bulk.half_width(question.precision.confidence).hypot(room / self.bulk.count as f64)
        })
    }

    /// The independent errors of the bulk and the bands add up as squares.
    fn total(&self, question: &Question) -> (f64, [f64; 2]) {
        let (mut estimate, mut errors, mut slack) = (self.bulk.mean, self.bulk_errors(question), [0.0; 2]);
        for band in &self.bands {
            let [low, part, high] = band.part(question);
            let outer = usize::from(band.side == Side::Upper);
            estimate += band.side.sign() * part;
            if part == 0.0 {
                slack[outer] += high;
            } else {
                errors[outer] = errors[outer].hypot(high - part);
                errors[1 - outer] = errors[1 - outer].hypot(part - low);
            }
        }
        (estimate, [estimate - errors[0] - slack[0], estimate + errors[1] + slack[1]])
    }

    /// Whether nothing but zeros has been seen, to which no relative error can be met.
    fn is_blank(&self, question: &Question) -> bool {
        let has_tail = self.bands.iter().any(|band| band.found() == Some(Found::Finite));
        self.range == Some([0.0; 2]) && !has_tail && tolerance(question, 0.0) == 0.0
    }

    pub fn finding(&self, question: &Question, halt: Option<&Halt>) -> Finding {
        let (estimate, mut interval) = self.total(question);
        let (next, mut warnings) = (self.next(question), Vec::new());
        let is_precise = self.limits.is_some()
            && self.bulk.is_nearly_normal()
            && (interval[1] - interval[0]) / 2.0 <= tolerance(question, estimate)
            && !self.is_blank(question);
        // Where a tail is known to go on, nothing bounds the mean.
        for side in self.sides(question) {
            let tail = self.tail(side);
            let is_unfinished =
                self.is_open(side, question) || tail.last().is_some_and(|band| band.found().is_none());
            let is_sighted =
                |band: &&Band| band.found().is_none() && band.scout.conclusion(question).witness.is_some();
            let goes_on =
                tail.iter().any(is_sighted) || tail.iter().filter(|band| band.gauge.is_some()).count() > 1;
            if is_unfinished && goes_on || self.is_blank(question) {
                interval[usize::from(side == Side::Upper)] = side.sign() * f64::INFINITY;
            }
        }
        let was_searching = matches!(next, Some(Task::Search(_))) && halt == Some(&Halt::Budget);
        let is_met =
            next.is_none() || was_searching && is_precise && interval.iter().all(|end| end.is_finite());
        if is_met && (was_searching || !may_steer(question) && interval[0] == interval[1]) {
            let cause =
                if was_searching { "the budget ended in the search for them" } else { "no run was steered" };
            let message =
                format!("rare runs with values far from those seen could change the mean, and {cause}");
            warnings.push(Warning::new("tail-unexplored", message));
        }
        for band in self.bands.iter().filter(|band| band.found() == Some(Found::Infinite)) {
            let message = format!(
                "`{}` is infinite in some rare runs, as `time_to` is in a run that ends first, so strictly the mean is \
                 too; the answer counts such runs as {:.3e}, and their probability is at most {:.1e}",
                quantity_of(question).0,
                band.start,
                band.scout.conclusion(question).interval[1],
            );
            warnings.push(Warning::new("infinite-value", message));
        }
        let gauges = self.bands.iter().filter_map(|band| Some(band.gauge.as_ref()?.conclusion(question)));
        let gauges: Vec<_> = gauges.collect();
        for warning in gauges.iter().flat_map(|gauge| &gauge.warnings) {
            if warnings.iter().all(|known| known.code != warning.code) {
                warnings.push(warning.clone());
            }
        }
        let probes = || self.bands.iter().flat_map(|band| band.conclusions(question));
        Finding {
            estimate,
            interval: if self.is_blank(question) { [interval[0], f64::INFINITY] } else { interval },
            complement: None,
            is_met,
            is_blank: self.is_blank(question),
            runs: self.spent.runs + gauges.iter().map(|gauge| gauge.runs).sum::<u64>(),
            events: self.spent.events + probes().map(|probe| probe.events).sum::<u64>(),
            probe: gauges.into_iter().next(),
            warnings,
        }
    }
}
