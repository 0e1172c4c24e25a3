//! Measures the routes that open with draws whose effect the program does not show.
//!
//! Runs then keep a mark of how rare such a draw was, which a score can see. A guided pilot for which only
//! marked runs count follows the route, and its record is the first that a score for those runs learns from.

use serde::{Deserialize, Serialize};

use super::conjunctions::Conjunction;
use super::genealogy::Genealogy;
use super::leaps::Leaps;
use super::pilot::guided::{GuidedPilot, GuidedRun};
use super::probe::is_rare;
use crate::job::{Halt, Job, Workers};
use crate::settings::hidden::*;
use crate::system::steering::{Leap, Region, Stratum};
use crate::{Fault, System};

/// Runs one of them in each batch.
#[derive(Serialize, Deserialize)]
pub(super) struct FocusedPilots(Vec<GuidedPilot>);

impl Job for FocusedPilots {
    const KIND: &'static str = "focused-pilots";
    type Answer = GuidedRun;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<GuidedRun, Fault> {
        self.0[batch as usize].run(system, batch)
    }
}

/// What is known of a new stratum.
pub(super) struct Opening {
    pub leaps: Leaps,
    pub genealogies: Vec<Genealogy>,
    pub probability: f64,
}

/// Measures routes beside those of one stratum.
pub(super) struct Surveyor<'a> {
    pub leaps: &'a Leaps,
    /// A guided pilot with that stratum's score.
    pub like: GuidedPilot,
    /// The probability of that stratum's routes, and that of all known ones.
    pub answer: f64,
    pub whole: f64,
    /// The marks of all known strata.
    pub known: Vec<Vec<Leap>>,
    pub effort: u64,
    /// The greatest factor by which a suspect has multiplied the chance of a hit.
    pub gain: f64,
}

impl Surveyor<'_> {
    /// The stratum of a suspect, from the first depth on at which it matters.
    pub fn suspect(&mut self, suspect: &Leap, workers: &mut dyn Workers) -> Result<Option<Opening>, Halt> {
        let mut depths = depths(suspect);
        let inherited: f64 = self.leaps.stratum.marks.iter().map(|mark| self.leaps.chance(mark)).product();
        depths.retain(|bands| inherited * self.leaps.chance(&bands[0]) >= LEAST_SHARE * self.whole);
        let records = self.measure(&depths, SIZE, workers)?;
        let matters =
            |(bands, record): &(Vec<Leap>, Genealogy)| self.variance(&bands[0], record) >= LEAST_VARIANCE;
        let (depths, mut genealogies): (Vec<_>, Vec<_>) =
            depths.into_iter().zip(records).filter(matters).unzip();
        // Small pilots are often far too low, and a stratum costs many times what larger ones do.
        if self.most_variance(&depths, &genealogies) < SURE_VARIANCE {
            let records = self.measure(&depths, SECOND_SIZE, workers)?;
            if self.most_variance(&depths, &records) < BEARABLE_VARIANCE {
                return Ok(None);
            }
            genealogies = records;
        }
        let probability = genealogies.iter().map(|record| record.probability).fold(0.0, f64::max);
        let mut leaps = self.within(&depths[0][..1]);
        for (bands, record) in depths.iter().zip(&genealogies) {
            add_bands(&mut leaps, bands, record.probability / probability);
        }
        Ok(Some(Opening { leaps, genealogies, probability }))
    }

    /// The stratum of a conjunction, unless no pilot can follow its route.
    pub fn conjunction(
        &mut self,
        conjunction: &Conjunction,
        workers: &mut dyn Workers,
    ) -> Result<Option<Opening>, Halt> {
        let Conjunction { marks, rates, .. } = conjunction;
        let mut leaps = self.within(marks);
        leaps.pin(rates.clone());
        let size = conjunction.patience().map_or(SIZE_WITH_LUCK, |runs| runs as f64);
        let least = conjunction.flow().unwrap_or(0.0) / LEAST_GAIN;
        let genealogies = self.run(vec![self.pilot(&leaps, size.max(SIZE))], workers)?;
        let probability = genealogies[0].probability;
        Ok((probability > least).then_some(Opening { leaps, genealogies, probability }))
    }

    /// Runs a pilot of this size for each of the `depths` of a suspect.
    fn measure(
        &mut self,
        depths: &[Vec<Leap>],
        size: f64,
        workers: &mut dyn Workers,
    ) -> Result<Vec<Genealogy>, Halt> {
        let pilot = |bands: &Vec<Leap>| {
            let mut leaps = self.within(&bands[..1]);
            add_bands(&mut leaps, bands, RATE);
            self.pilot(&leaps, size)
        };
        let records = self.run(depths.iter().map(pilot).collect(), workers)?;
        let gains = depths.iter().zip(&records).map(|(bands, record)| self.gain(&bands[0], record));
        self.gain = gains.fold(self.gain, f64::max);
        Ok(records)
    }

    /// The factor by which a mark multiplies the chance of a hit, by the record of its pilot.
    fn gain(&self, mark: &Leap, record: &Genealogy) -> f64 {
        record.probability / self.answer / self.leaps.chance(mark)
    }

    /// What its route adds to the relative variance of a hit if its draw is not steered; 0 if it hardly matters.
    fn variance(&self, mark: &Leap, record: &Genealogy) -> f64 {
        let (share, gain) = (record.probability / self.whole, self.gain(mark, record));
        if share >= LEAST_SHARE && gain >= LEAST_GAIN { share * gain } else { 0.0 }
    }

    fn most_variance(&self, depths: &[Vec<Leap>], records: &[Genealogy]) -> f64 {
        depths.iter().zip(records).map(|(bands, record)| self.variance(&bands[0], record)).fold(0.0, f64::max)
    }

    /// For the runs that have these marks too, and that no known stratum has a better claim to.
    fn within(&self, marks: &[Leap]) -> Leaps {
        let marks = [&self.leaps.stratum.marks, marks].concat();
        let excluded = self.known.iter().filter(|known| known.len() >= marks.len()).cloned().collect();
        self.leaps.within(Stratum { marks, excluded })
    }

    fn pilot(&self, leaps: &Leaps, size: f64) -> GuidedPilot {
        let marks = leaps.stratum.marks.iter().map(|mark| libm::log(leaps.chance(mark))).enumerate();
        let new_marks = marks.skip(self.leaps.stratum.marks.len()).collect();
        let mut pilot = GuidedPilot { size, proposal: leaps.proposal(), new_marks, ..self.like.clone() };
        pilot.score.features.marks = leaps.stratum.marks.len();
        pilot
    }

    fn run(&mut self, pilots: Vec<GuidedPilot>, workers: &mut dyn Workers) -> Result<Vec<Genealogy>, Halt> {
        let batches = 0..pilots.len() as u64;
        let runs = workers.collect(&FocusedPilots(pilots), batches)?;
        self.effort += runs.iter().map(|run| run.effort).sum::<u64>();
        Ok(runs.into_iter().map(|run| Genealogy { unguided: true, ..run.genealogy }).collect())
    }
}

/// Gives the first band half of this share of the answer, the next a quarter, and so on.
fn add_bands(leaps: &mut Leaps, bands: &[Leap], share: f64) {
    (1..).zip(bands).for_each(|(place, band)| leaps.add(band.clone(), share / 2f64.powi(place)));
}

/// The regions that one pilot leaps into, for each pilot that a suspect needs.
fn depths(suspect: &Leap) -> Vec<Vec<Leap>> {
    let Region::Band { side, depth } = suspect.region else { return vec![vec![suspect.clone()]] };
    let bands = Region::bands(suspect.domain, side, depth).map(|region| Leap { region, ..suspect.clone() });
    let bands: Vec<_> = bands.filter(is_rare).collect();
    let step = bands.len().div_ceil(MOST_PILOTS).max(2);
    (0..bands.len())
        .step_by(step)
        .map(|first| bands[first..].iter().take(step + 2).cloned().collect())
        .collect()
}
