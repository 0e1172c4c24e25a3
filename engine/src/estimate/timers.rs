//! Crosses a steep step of subset simulation by bringing a timer forward.
//!
//! An event list draws the time of a failure long before it comes. Such a draw is a *timer* of a run's beginning: it can
//! go to one end of its range and the beginning stays as it is. Bisection finds the *edge* at which it would have fired
//! too soon, and just short of that it fires at once. So where a run has entered a level, the values next to each edge are
//! sampled far more often than moves would try them, and weighed accordingly.
//!
//! A run that leaves the level upward is put down to the timers that are near their edges. If none is, it is left
//! to the chain. So each is counted once, and nothing rests on the program really having timers.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::player::{Player, Sample, Step};
use crate::settings::timers::*;
use crate::stats::normal_quantile;
use crate::system::chance::pick;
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

impl Timers {
    /// A timer's part in an arrival goes with how densely its offset is sampled, which keeps the weights even (the balance
    /// heuristic of Veach and Guibas, 1995).
    fn claim(&self, offset: f64) -> f64 {
        offset.max(self.offsets[0]).recip()
    }

    /// Ranges of offsets that grow by one factor, from 0 to the farthest.
    fn strata(&self) -> impl Iterator<Item = [f64; 2]> {
        let [finest, farthest] = self.offsets;
        let below = move |far: f64| [if far > finest { far / STRATUM } else { 0.0 }, far];
        std::iter::successors(Some(below(farthest)), move |&[near, _]| (near > 0.0).then(|| below(near)))
    }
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
    /// An unbiased estimate of the chance that a timer takes a state beyond.
    pub weight: f64,
    pub timer: Timer,
    /// How far that is from its edge, as a part of its range.
    pub offset: f64,
}

/// A timer that is near its edge.
struct Near {
    timer: Timer,
    edge: f64,
    claim: f64,
}

fn claims(near: &[Near]) -> f64 {
    near.iter().map(|each| each.claim).sum()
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
    /// Brings forward each timer of one of this state's entries. One of the runs that then go beyond stands for all.
    pub fn arrival(&mut self, state: &Sample) -> Result<Option<Arrival>, Fault> {
        let course = self.replay(state, None)?.1;
        let entries = self.entries(&course);
        if entries.is_empty() {
            return Ok(None);
        }
        let entry = Entry { sample: state, steps: entries[self.player.rng.below(entries.len())] };
        let (mut chosen, mut weight) = (None, 0.0);
        for timer in self.candidates(&entry) {
            if self.system.effort() > self.deadline {
                break;
            }
            let Some(edge) = self.edge(&entry, timer, 1.0)? else { continue };
            for [near, far] in self.timers.strata() {
                let offset = near + (far - near) * self.player.rng.uniform();
                let (sample, course) = self.replay(state, Some((timer, edge * (1.0 - offset))))?;
                if (self.judge)(&sample, self.system).is_gt()
                    && self.entries(&course).last().is_some_and(|steps| steps.len() == entry.steps.len())
                    && entry.begins(&sample, &course)
                {
                    weight += far - near;
                    if self.player.rng.uniform() * weight < far - near {
                        chosen = Some((sample, timer, offset));
                    }
                }
            }
        }
        let Some((sample, timer, offset)) = chosen else { return Ok(None) };
        let others = self.near_timers(&Entry { sample: &sample, ..entry }, Some(timer))?;
        let claim = self.timers.claim(offset);
        weight *= entries.len() as f64 * claim / (claim + claims(&others));
        Ok(Some(Arrival { sample, weight, timer, offset }))
    }

    /// Whether an [`Self::arrival`] stands for this state, which is beyond the level. Its weight takes every value up to
    /// an edge to keep the beginning and the level. For the part that does not, the state still counts itself.
    pub fn covers(&mut self, state: &Sample) -> Result<bool, Fault> {
        let course = self.replay(state, None)?.1;
        let Some(&steps) = self.entries(&course).last() else { return Ok(false) };
        let entry = Entry { sample: state, steps };
        let near = self.near_timers(&entry, None)?;
        if near.is_empty() {
            return Ok(false);
        }
        let shares = Vec::from_iter(near.iter().map(|each| each.claim / claims(&near)));
        let Near { timer, edge, .. } = near[pick(self.player.rng.uniform(), &shares, |_| 1.0)];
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

    /// Those that are near their edges, but for one that is `known` to be.
    fn near_timers(&mut self, entry: &Entry, known: Option<Timer>) -> Result<Vec<Near>, Fault> {
        let mut near = Vec::new();
        for timer in self.candidates(entry).into_iter().filter(|&timer| Some(timer) != known) {
            if let Some(edge) = self.edge(entry, timer, self.timers.offsets[1])? {
                near.push(Near { timer, edge, claim: self.timers.claim(1.0 - entry.value(timer) / edge) });
            }
        }
        Ok(near)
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
        let (level, setting) = (self.timers.level, change.map(|(timer, value)| timer.setting(from, value)));
        let (sample, steps) = self.player.course(from, setting, self.system)?;
        let steps = steps.into_iter().take_while(|step| step.score <= level);
        Ok((sample, steps.map(|step| step.flattened(level)).collect()))
    }
}

impl Timer {
    /// Its index in this run, and the coordinate with this probability between it and the late end.
    fn setting(self, sample: &Sample, value: f64) -> (u64, f64) {
        (
            sample.point.index(self.site, self.place),
            -self.side.sign() * normal_quantile(value.min(1.0f64.next_down())),
        )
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
