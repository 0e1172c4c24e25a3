//! Independent long runs of one length, and the share that they show.

use serde::{Deserialize, Serialize};

use super::Averaging;
use super::stretch::{Occupancy, Record, Signal};
use super::warm_up::WarmUp;
use crate::stats::Moments;

/// Runs are long enough if they are this many times as long as their warm-up.
const LENGTH_PER_WARM_UP: u64 = 16;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ensemble {
    /// The events of each run.
    pub length: u64,
    pub events: u64,
    /// The shares after each run's first quarter, those over its whole cycles, and their differences.
    late: Moments,
    cycles: Moments,
    differences: Moments,
    /// The sum of the runs' last three quarters.
    pub total: Occupancy,
    warm_up: WarmUp,
}

impl Ensemble {
    pub fn new(length: u64) -> Self {
        Self { length, ..Self::default() }
    }

    pub fn runs(&self) -> u64 {
        self.late.count
    }

    pub fn add(&mut self, Record { signals, late, cycles, events, .. }: Record) {
        self.events += events;
        self.late.add(late.share());
        if let Some(cycles) = cycles {
            self.cycles.add(cycles.share());
            self.differences.add(cycles.share() - late.share());
        }
        let total = &mut self.total;
        total.seconds = [0, 1].map(|at| total.seconds[at] + late.seconds[at]);
        total.events = [0, 1].map(|at| total.events[at] + late.events[at]);
        total.changes += late.changes;
        self.warm_up.add(signals);
    }

    /// Whether every run kept returning to its first state. The variables need not be the whole
    /// state, so the cycles must also agree with the runs' later parts.
    fn regenerates(&self) -> bool {
        self.cycles.count == self.runs()
            && self.differences.mean.abs() <= 3.0 * self.differences.standard_error()
    }

    /// One share for each run.
    pub fn shares(&self) -> &Moments {
        if self.regenerates() { &self.cycles } else { &self.late }
    }

    pub fn averaging(&self, allowed: f64) -> Averaging {
        if self.regenerates() {
            Averaging::Regeneration
        } else {
            Averaging::BatchMeans { warm_up: self.warm_up(allowed), dropped: self.length / 4 }
        }
    }

    /// The events that the signals took to settle, of those that did.
    pub fn warm_up(&self, allowed: f64) -> u64 {
        let settling = self.warm_up.settling(self.length, allowed).map(|(_, events)| events);
        settling.filter(|events| events * LENGTH_PER_WARM_UP <= self.length).max().unwrap_or(0)
    }

    /// The signals for which the runs are too short.
    pub fn unsettled(&self, allowed: f64) -> Vec<&Signal> {
        let settling = self.warm_up.settling(self.length, allowed);
        settling
            .filter(|(_, events)| events * LENGTH_PER_WARM_UP > self.length)
            .map(|(signal, _)| signal)
            .collect()
    }
}
