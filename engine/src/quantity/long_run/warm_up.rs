//! How long runs take to forget their start.
//!
//! Each octave of a run is compared with its last one, for the mean and the mean square of every
//! signal. An octave is warm-up if, over independent runs, the difference is both sure and large.

use serde::{Deserialize, Serialize};

use super::stretch::{Course, Signal, octave_ends};
use crate::stats::Moments;

/// A difference is sure from so many standard errors on.
const SURE: f64 = 4.5;
/// It is large from this part of the signal's standard deviation on.
const LARGE: f64 = 0.02;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WarmUp {
    /// In the order of the signals.
    drifts: Vec<(Signal, Drift)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Drift {
    /// For each octave but the last, the differences from that of the mean and of the mean square.
    differences: Vec<[Moments; 2]>,
    /// The mean and the variance within the last octave.
    level: [Moments; 2],
    moves: [bool; 2],
    is_lively: bool,
}

impl Drift {
    fn add(&mut self, course: &Course) {
        let Some((last, earlier)) = course.octaves.split_last() else { return };
        self.differences.resize(earlier.len(), Default::default());
        for (differences, octave) in self.differences.iter_mut().zip(earlier) {
            (0..2).for_each(|power| differences[power].add(octave[power] - last[power]));
        }
        self.level[0].add(last[0]);
        self.level[1].add((last[1] - last[0] * last[0]).max(0.0));
        self.moves = [0, 1].map(|way| self.moves[way] | course.moves[way]);
        self.is_lively |= course.is_lively;
    }

    /// The last octave that differs from the final one. `allowed` replaces the usual least difference.
    fn last_unsettled(&self, allowed: Option<f64>) -> Option<usize> {
        let (size, deviation) = (self.level[0].mean.abs(), self.level[1].mean.sqrt());
        let least = allowed.unwrap_or(LARGE * deviation).max(1e-9 * size);
        let least = [least, if allowed.is_some() { least } else { 2.0 * least * (size + deviation) }];
        self.differences.iter().rposition(|differences| {
            differences
                .iter()
                .zip(least)
                .any(|(moments, least)| moments.mean.abs() > least.max(SURE * moments.standard_error()))
        })
    }

    /// Whether it only counts something, and so never settles.
    fn is_counter(&self) -> bool {
        self.moves != [true; 2] && self.is_lively
    }
}

impl WarmUp {
    pub fn add(&mut self, signals: impl IntoIterator<Item = (Signal, Course)>) {
        for (signal, course) in signals {
            let at = self.drifts.binary_search_by(|(known, _)| known.cmp(&signal)).unwrap_or_else(|at| {
                self.drifts.insert(at, (signal, Drift::default()));
                at
            });
            self.drifts[at].1.add(&course);
        }
    }

    /// The signals of runs of this many events, each with the events that it took to settle. A change
    /// of the condition's share below `allowed` does not count.
    pub fn settling(&self, events: u64, allowed: f64) -> impl Iterator<Item = (&Signal, u64)> {
        let ends = octave_ends(events);
        let watched = self
            .drifts
            .iter()
            .filter(|(signal, drift)| !matches!(signal, Signal::Variable(_)) || !drift.is_counter());
        watched.map(move |(signal, drift)| {
            let octave = drift.last_unsettled((*signal == Signal::Condition).then_some(allowed));
            (signal, octave.map_or(0, |octave| ends[octave]))
        })
    }
}
