use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Trace;
use crate::job::Job;
use crate::{Fault, System, derive_seed};

/// The most events in a batch of more than one run.
const BATCH_EVENTS: u64 = 20_000;
const MAX_BATCH_RUNS: u64 = 64;

/// Records plain runs. Each depends on the seed and its own number alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub seed: u64,
    pub runs: u64,
    /// A longer run is cut here.
    pub max_events: u64,
}

impl Record {
    /// The batches that together hold all the runs.
    pub fn batches(&self) -> Range<u64> {
        0..self.runs.div_ceil(self.batch_runs())
    }

    fn batch_runs(&self) -> u64 {
        (BATCH_EVENTS / self.max_events.max(1)).min(self.runs / 16).clamp(1, MAX_BATCH_RUNS)
    }

    fn record(&self, system: &mut dyn System, run: u64) -> Result<Trace, Fault> {
        let mut trace = Trace::default();
        system.start(derive_seed(self.seed, run))?;
        while !trace.is_complete() && !trace.stalled && (trace.events.len() as u64) < self.max_events {
            match system.next_event()? {
                Some(event) => trace.push(system, &event),
                None => trace.stalled = true,
            }
        }
        Ok(trace)
    }
}

impl Job for Record {
    const KIND: &'static str = "record";
    type Answer = Vec<Trace>;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Vec<Trace>, Fault> {
        let first = batch * self.batch_runs();
        (first..self.runs.min(first + self.batch_runs())).map(|run| self.record(system, run)).collect()
    }
}
