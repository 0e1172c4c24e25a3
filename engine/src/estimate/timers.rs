//! Crosses a steep step of subset simulation by bringing a timer forward.
//!
//! An event list draws the time of a failure long before it comes. Such a draw is a *timer* of a run's beginning: it can
//! go to one end of its range and the beginning stays as it is. Bisection finds the *edge* at which it would have fired
//! too soon, and just short of that it fires at once. So where a run has entered a level, the values next to each edge are
//! sampled far more often than moves would try them, and weighed accordingly.
//!
//! A run that leaves the level upward is put down to the timer that is nearest to its edge, if any is near. All others
//! are left to the chain. So each is counted once, and nothing rests on the program really having timers.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::player::{Player, Sample, Step};
use crate::settings::timers::*;
use crate::stats::normal_quantile;
use crate::system::steering::Side;
use crate::{Fault, Site, System};

/// Where to look for the timers of one level.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Timers {
    /// The score of the level. Any higher one is beyond it.
    pub level: f64,
    pub sources: Vec<Source>,
    /// How far from an edge its timer is sampled, and below what it is all one, as parts of the timer's range.
    pub offsets: [f64; 2],
}

/// So many of a site's latest draws, and the side on which they fire late.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    pub site: String,
    pub side: Side,
    pub latest: u64,
}

/// Says whether the whole run that has just been made is below the level, within it or beyond it.
pub(crate) type Judge<'a> = dyn FnMut(&Sample, &mut dyn System) -> Ordering + 'a;

/// A draw that may be a timer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Timer {
    /// Its place in [`Timers::sources`], and how many draws its site has made since.
    pub source: usize,
    pub age: u64,
    site: Site,
    side: Side,
    place: u64,
}

/// A run that a timer has taken beyond the level.
pub(crate) struct Arrival {
    pub sample: Sample,
    /// Those of one state add up to an unbiased estimate of the chance that a timer takes a state beyond.
    pub weight: f64,
    pub timer: Timer,
}

/// A run up to a step at which it enters the level.
struct Entry<'a> {
    sample: &'a Sample,
    steps: &'a [Step],
}

/// [`Timers`] at work.
pub(crate) struct Hastener<'a> {
    pub timers: &'a Timers,
    pub player: &'a mut Player,
    pub judge: &'a mut Judge<'a>,
    pub system: &'a mut dyn System,
    /// The effort after which no more timers are tried.
    pub deadline: u64,
}

impl Hastener<'_> {
    /// Brings forward each timer of one of this state's entries.
    pub fn arrivals(&mut self, state: &Sample) -> Result<Vec<Arrival>, Fault> {
        let (course, mut arrivals) = (self.replay(state, None)?.1, Vec::new());
        let entries = self.entries(&course);
        if entries.is_empty() {
            return Ok(arrivals);
        }
        let entry = Entry { sample: state, steps: entries[self.player.rng.below(entries.len())] };
        for timer in self.candidates(&entry) {
            if self.system.effort() > self.deadline {
                break;
            }
            let Some(edge) = self.edge(&entry, timer, 1.0)? else { continue };
            for [near, far] in self.strata() {
                let offset = near + (far - near) * self.player.rng.uniform();
                let (sample, course) = self.replay(state, Some((timer, edge * (1.0 - offset))))?;
                if (self.judge)(&sample, self.system).is_gt()
                    && let Some(&steps) = self.entries(&course).last()
                    && steps.len() == entry.steps.len()
                    && entry.begins(&sample, &course)
                    && self.nearest(&Entry { sample: &sample, steps }, Some(timer), offset)?.is_none()
                {
                    arrivals.push(Arrival { sample, weight: (far - near) * entries.len() as f64, timer });
                }
            }
        }
        Ok(arrivals)
    }

    /// Whether [`Self::arrivals`] stand for this state, which is beyond the level. Their weights take every value up to
    /// an edge to keep the beginning and the level. For the part that does not, the state still counts itself.
    pub fn covers(&mut self, state: &Sample) -> Result<bool, Fault> {
        let course = self.replay(state, None)?.1;
        let Some(&steps) = self.entries(&course).last() else { return Ok(false) };
        let entry = Entry { sample: state, steps };
        let Some((timer, edge)) = self.nearest(&entry, None, self.timers.offsets[1])? else {
            return Ok(false);
        };
        let anywhere = edge * (1.0 - self.player.rng.uniform());
        let (sample, course) = self.replay(state, Some((timer, anywhere)))?;
        Ok((self.judge)(&sample, self.system).is_ge() && entry.begins(&sample, &course))
    }

    /// The beginnings of a course that end with an entry.
    fn entries<'c>(&self, course: &'c [Step]) -> Vec<&'c [Step]> {
        let is_within = |step: &Step| step.score == self.timers.level;
        let enters = |&end: &usize| is_within(&course[end]) && !course[..end].last().is_some_and(is_within);
        (0..course.len()).filter(enters).map(|end| &course[..=end]).collect()
    }

    fn candidates(&mut self, entry: &Entry) -> Vec<Timer> {
        let mut timers = Vec::new();
        for (source, Source { site, side, latest }) in self.timers.sources.iter().enumerate() {
            let site = self.system.names().sites.intern(site);
            let places = (0..entry.sample.point.draws_up_to(site, entry.drawn())).rev();
            let timer = |(age, place)| Timer { source, age, site, side: *side, place };
            timers.extend((0..*latest).zip(places).map(timer));
        }
        timers
    }

    /// Ranges of offsets that grow by one factor, from 0 to the farthest.
    fn strata(&self) -> Vec<[f64; 2]> {
        let [finest, farthest] = self.timers.offsets;
        let nearer = |far: f64| if far > finest { far / STRATUM } else { 0.0 };
        let bounds = std::iter::successors(Some(farthest), |&far| (far > 0.0).then(|| nearer(far)));
        bounds.filter(|&far| far > 0.0).map(|far| [nearer(far), far]).collect()
    }

    /// The timer that is nearest to its edge, and that edge; if it is not `other`, and its offset is below `bound`.
    fn nearest(
        &mut self,
        entry: &Entry,
        other: Option<Timer>,
        mut bound: f64,
    ) -> Result<Option<(Timer, f64)>, Fault> {
        let mut nearest = None;
        for timer in self.candidates(entry).into_iter().filter(|&timer| Some(timer) != other) {
            if let Some(edge) = self.edge(entry, timer, bound)? {
                (nearest, bound) = (Some((timer, edge)), 1.0 - entry.value(timer) / edge);
            }
        }
        Ok(nearest)
    }

    /// The probability from the late end of a timer to its edge, if its own value lies between them and its offset is
    /// below `bound`. The edge itself does not depend on that value.
    fn edge(&mut self, entry: &Entry, timer: Timer, bound: f64) -> Result<Option<f64>, Fault> {
        if !self.keeps(entry, timer, LATE_END)? {
            return Ok(None);
        }
        let (value, mut kept, mut lost) = (entry.value(timer), 0.0, 1.0);
        while lost - kept > self.timers.offsets[0] * lost && lost > LATE_END {
            let middle = (kept + lost) / 2.0;
            *(if self.keeps(entry, timer, middle)? { &mut kept } else { &mut lost }) = middle;
            if value >= lost || value <= kept * (1.0 - bound) {
                return Ok(None);
            }
        }
        Ok((value > lost * (1.0 - bound)).then_some(lost))
    }

    /// Whether the run begins alike if the timer has this value.
    fn keeps(&mut self, entry: &Entry, timer: Timer, value: f64) -> Result<bool, Fault> {
        let (level, mut course) = (self.timers.level, Vec::with_capacity(entry.steps.len()));
        let watch = |step: Step| {
            let is_alike = step.flattened(level) == entry.steps[course.len()];
            course.push(step.flattened(level));
            if is_alike && course.len() < entry.steps.len() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        let sample =
            self.player.replay(entry.sample, Some(timer.setting(entry.sample, value)), watch, self.system)?;
        Ok(entry.begins(&sample, &course))
    }

    /// A whole run, in which a timer may have another value, and its steps until it goes beyond the level.
    fn replay(&mut self, from: &Sample, change: Option<(Timer, f64)>) -> Result<(Sample, Vec<Step>), Fault> {
        let (level, mut course, mut is_beyond) = (self.timers.level, Vec::new(), false);
        let watch = |step: Step| {
            is_beyond |= step.score > level;
            course.extend((!is_beyond).then(|| step.flattened(level)));
            ControlFlow::Continue(())
        };
        let setting = change.map(|(timer, value)| timer.setting(from, value));
        Ok((self.player.replay(from, setting, watch, self.system)?, course))
    }
}

impl Timer {
    /// Its index in this run, and the coordinate with this probability between it and the late end.
    fn setting(self, sample: &Sample, value: f64) -> (u64, f64) {
        let sign = if self.side == Side::Lower { 1.0 } else { -1.0 };
        (sample.point.index(self.site, self.place), sign * normal_quantile(value.min(1.0f64.next_down())))
    }
}

impl Entry<'_> {
    fn drawn(&self) -> u64 {
        self.steps.last().map_or(0, |step| step.drawn)
    }

    /// The probability between a timer and its late end.
    fn value(&self, timer: Timer) -> f64 {
        self.sample.point.tail(timer.site, timer.place, timer.side)
    }

    /// Whether another run has the same steps, and as many draws of each site in them.
    fn begins(&self, sample: &Sample, course: &[Step]) -> bool {
        let draws = |sample: &Sample, site| sample.point.draws_up_to(site, self.drawn());
        course.starts_with(self.steps)
            && self.sample.point.sites().all(|site| draws(self.sample, site) == draws(sample, site))
    }
}
