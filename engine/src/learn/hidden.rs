//! Measures the routes that open with a draw whose effect the program does not show.
//!
//! Runs then keep a mark of how rare that draw was, which the score can see. A guided pilot for which only
//! marked runs count follows the route, and its record teaches the score what the mark is worth.

use serde::{Deserialize, Serialize};

use super::genealogy::Genealogy;
use super::leaps::Leaps;
use super::pilot::guided::{Focus, GuidedPilot, GuidedRun};
use crate::job::{Halt, Job, Workers};
use crate::settings::hidden::*;
use crate::system::steering::{Leap, ROWS, Region};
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

/// A route that matters, from one depth of its draw on.
pub(super) struct Opening {
    pub leaps: Vec<Leap>,
    pub genealogy: Genealogy,
}

/// The regions that one pilot leaps into, for each pilot that a suspect needs.
fn depths(suspect: &Leap) -> Vec<Vec<Leap>> {
    let Region::Band { side, depth } = suspect.region else { return vec![vec![suspect.clone()]] };
    let bands = Region::bands(suspect.domain, side, depth).map(|region| Leap { region, ..suspect.clone() });
    let bands: Vec<_> = bands.filter(super::probe::is_rare).collect();
    let step = bands.len().div_ceil(MOST_PILOTS).max(2);
    (0..bands.len())
        .step_by(step)
        .map(|first| bands[first..].iter().take(step + 2).cloned().collect())
        .collect()
}

/// The openings of `suspect`, which gets the next mark, beside an `answer` that knows nothing of them.
/// `like` is a guided pilot with the present score. Also returns the effort.
pub(super) fn measure(
    workers: &mut dyn Workers,
    suspect: &Leap,
    leaps: &Leaps,
    like: &GuidedPilot,
    answer: f64,
) -> Result<(Vec<Opening>, u64), Halt> {
    let (mark, visits) = (leaps.marks.len(), leaps.visits(&suspect.site).max(1.0));
    let mut pilot = GuidedPilot { size: SIZE, proposal: leaps.proposal(), ..like.clone() };
    pilot.score.features.marks = mark + 1;
    pilot.proposal.marks.push(suspect.clone());
    let chance = |regions: &[Leap]| (visits * regions.iter().map(Leap::probability).sum::<f64>()).min(1.0);
    let depths = depths(suspect);
    let focused = |regions: &Vec<Leap>| {
        let rate = |(place, leap): (i32, &Leap)| (leap.clone(), [RATE / visits / 2f64.powi(place); ROWS]);
        let mut pilot = pilot.clone();
        pilot.proposal.rates.retain(|(leap, _)| !regions.contains(leap));
        pilot.proposal.rates.extend((1..).zip(regions).map(rate));
        let focus = Focus { mark, rarity: regions[0].least_rarity(), log_chance: libm::log(chance(regions)) };
        GuidedPilot { focus: Some(focus), ..pilot }
    };
    let pilots = FocusedPilots(depths.iter().map(focused).collect());
    let (mut openings, mut effort) = (Vec::new(), 0);
    for (run, leaps) in workers.collect(&pilots, 0..depths.len() as u64)?.into_iter().zip(depths) {
        effort += run.effort;
        if run.genealogy.probability >= answer * LEAST_SHARE.max(LEAST_GAIN * chance(&leaps)) {
            openings.push(Opening { leaps, genealogy: Genealogy { unguided: true, ..run.genealogy } });
        }
    }
    Ok((openings, effort))
}
