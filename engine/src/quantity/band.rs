//! One stretch of a quantity's tail, and its part in the mean.
//!
//! The mean of what lies between `a` and `a + w` is `w` times the probability of exceeding a point
//! drawn uniformly from that band. A scout first asks whether `a` is exceeded at all. The run that it
//! finds suggests `w`, and its probability shows whether the band matters.

use serde::{Deserialize, Serialize};

use super::Watch;
use super::measure::{HUGE, quantity_of, value_of};
use super::probe::Probe;
use crate::Fault;
use crate::analysis::{Conclusion, Question, Status};
use crate::job::{Halt, Workers};
use crate::query::Side;

/// A band is this many times as wide as the one before it, and as the reach of its scout's run.
const GROWTH: f64 = 4.0;
/// The relative error of a first look.
const ROUGH: f64 = 0.5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Band {
    pub side: Side,
    /// Its number among the bands of both sides.
    index: u64,
    pub start: f64,
    /// That of the band before, until the scout has found a run.
    width: f64,
    /// What the band before has shown its probability to be below.
    pub ceiling: f64,
    pub scout: Probe,
    found: Option<Found>,
    /// Estimates its part, if that matters.
    pub gauge: Option<Probe>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Found {
    Nothing,
    Finite,
    Infinite,
}

impl Band {
    pub fn new(
        question: &Question,
        index: u64,
        side: Side,
        [start, width]: [f64; 2],
        allowance: u64,
    ) -> Result<Self, Fault> {
        let mut scout = Probe::new(question, 2 * index, quantity_of(question).beyond(side, start), ROUGH)?;
        scout.allow(Some(allowance));
        Ok(Self { side, index, start, width, ceiling: 1.0, scout, found: None, gauge: None })
    }

    /// The start and the width with which the next band begins.
    pub fn sequel(&self) -> [f64; 2] {
        [self.start + self.side.sign() * self.width, self.width]
    }

    /// What the scout found, once it is back.
    pub fn found(&self) -> Option<Found> {
        self.found
    }

    /// Sends a scout that found nothing out again, for twice as long.
    pub fn search_again(&mut self) {
        self.scout.allow(self.scout.allowance().map(|events| events.saturating_mul(2).max(1)));
        self.found = None;
    }

    pub fn search(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        let before = self.clone();
        self.scout
            .pursue(question, workers, &mut |now| watch(&|| Self { scout: now(), ..before.clone() }))?;
        let witness = self.scout.conclusion(question).witness;
        self.found = Some(match witness.map(|recipe| value_of(recipe, question, workers)).transpose()? {
            None => Found::Nothing,
            Some(value) if value.abs() >= HUGE => Found::Infinite,
            Some(value) => {
                self.width = GROWTH * self.width.max((value - self.start).abs()).max(f64::MIN_POSITIVE);
                Found::Finite
            }
        });
        Ok(())
    }

    /// Estimates its part, or goes on with that.
    pub fn measure(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
    ) -> Result<(), Halt> {
        let before = self.clone();
        let formula = quantity_of(question).in_band(self.side, self.start, self.width);
        let gauge = match &mut self.gauge {
            Some(gauge) => gauge,
            none => none.insert(Probe::new(question, 2 * self.index + 1, formula, ROUGH)?),
        };
        gauge.pursue(question, workers, &mut |now| watch(&|| Self { gauge: Some(now()), ..before.clone() }))
    }

    /// The size of its part, between the ends of its interval. Until that is estimated, the scout's
    /// probability bounds it.
    pub fn part(&self, question: &Question) -> [f64; 3] {
        let shares = match self.gauge.as_ref().map(|gauge| gauge.conclusion(question)) {
            _ if self.found != Some(Found::Finite) => [0.0; 3],
            Some(Conclusion { estimate, interval: [low, high], .. }) if estimate > 0.0 => {
                [low, estimate, high]
            }
            _ => [0.0, 0.0, self.scout.conclusion(question).interval[1].min(self.ceiling)],
        };
        shares.map(|share| share * self.width)
    }

    /// The most that the probability of any value beyond it can be.
    pub fn beyond(&self, question: &Question) -> f64 {
        self.part(question)[2] / self.width
    }

    /// Whether its part has been estimated soundly.
    pub fn is_gauged(&self, question: &Question) -> bool {
        self.gauge.as_ref().is_some_and(|gauge| gauge.conclusion(question).status == Status::Converged)
    }

    pub fn conclusions(&self, question: &Question) -> impl Iterator<Item = Conclusion> {
        std::iter::once(&self.scout).chain(&self.gauge).map(|probe| probe.conclusion(question))
    }
}
