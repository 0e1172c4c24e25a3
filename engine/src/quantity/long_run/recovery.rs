//! How long runs take to become usual again after a rare condition has held.
//!
//! Rare states need about as long to get their share as they need to be forgotten, and that can be
//! far longer than the warm-up of ordinary runs.

use super::ensemble::Ensemble;
use super::stretch::{Signal, Stretch, octave_ends};
use super::{RUNS, SAFETY, no_steady_state};
use crate::job::{Halt, Workers};

/// A run lingers in an octave if the condition has this many times its usual share there.
const LINGERING: f64 = 20.0;

/// What ordinary runs are like.
pub struct Usual<'a> {
    pub ensemble: &'a Ensemble,
    /// The rare condition is the negation of the ensemble's.
    pub is_negated: bool,
    /// That of the rare condition.
    pub share: f64,
}

impl Usual<'_> {
    /// Lengthens the runs of `job` until they recover. Returns how long that took them, in events of
    /// the usual pace, and the events spent.
    pub fn recovery(
        &self,
        mut job: Stretch,
        longest: u64,
        workers: &mut dyn Workers,
    ) -> Result<(u64, u64), Halt> {
        let ([held, all], seconds) = (self.ensemble.total.events, self.ensemble.total.seconds[1]);
        let seen = if self.is_negated { all - held } else { held };
        let unusual = LINGERING * ((seen + 30) as f64 / all as f64).max(self.share);
        let drifting = self.ensemble.unsettled(1.0);
        let mut spent = 0;
        loop {
            job.events = (16 * job.events).min(longest);
            let (mut ensemble, ends) = (Ensemble::new(job.events), octave_ends(job.events));
            let (mut lingering, mut elapsed) = (vec![0; ends.len()], vec![0.0; ends.len()]);
            for record in workers.collect(&job, 0..RUNS)? {
                for (octave, [share, _]) in record.signals[&Signal::Condition].octaves.iter().enumerate() {
                    lingering[octave] += u64::from(*share > unusual);
                    elapsed[octave] += record.elapsed[octave] / RUNS as f64;
                }
                ensemble.add(record);
            }
            spent += ensemble.events;
            let lingers =
                lingering.iter().rposition(|&count| count > RUNS / 8).map_or(0, |octave| ends[octave]);
            if 2 * SAFETY * lingers <= job.events
                && ensemble.unsettled(1.0).iter().all(|signal| drifting.contains(signal))
            {
                let events = lingers.max(ensemble.warm_up(1.0));
                let time = elapsed[ends.partition_point(|&end| end < events)];
                let paced = if seconds > 0.0 { (time / seconds * all as f64) as u64 } else { 0 };
                return Ok((events.max(paced), spent));
            } else if job.events == longest {
                return Err(no_steady_state(format!(
                    "the rare runs in which `{}` has held are not back to normal within {} events",
                    job.condition,
                    longest / (2 * SAFETY)
                )));
            }
        }
    }
}
