//! Learns an importance function, the score, from the program alone.
//!
//! Plain runs (`baseline`) show which features there are. Pilots along everything that moves
//! (`explore`, `pilot`) find the routes to the goal and record the states on them (`genealogy`). A score
//! is fitted to the record (`selection`, `fit`), guides further pilots, and is fitted again until it
//! settles (`training`). Those pilots also show which ordinary draws lead on (`census`).
//! Forced draws (`probe`) show the routes that open with a leap, for which `leaps`
//! makes a proposal. Draws whose effect is `hidden`, or that work only in `conjunctions`, divide the runs into
//! `strata`, each with its own score. Draws that lean show its `blind_spots`.
//! Of `long_runs`, only the beginnings are needed. `learner` leads through it all.
//!
//! `subset` prepares subset simulation instead, with a `mixture` whose components are the `clusters` of its hits.
//! Neither can sample `coincidences`, so those are only measured.

mod advice;
mod baseline;
mod blind_spots;
mod census;
mod clusters;
mod coincidences;
mod conjunctions;
mod explore;
mod fit;
mod genealogy;
mod given;
mod hidden;
mod leaps;
mod learner;
mod long_runs;
mod mixture;
mod pilot;
mod probe;
mod score_map;
mod selection;
mod strata;
mod subset;
mod training;

pub use baseline::{Glance, glance};
pub use blind_spots::BlindSpot;
pub use coincidences::coincidences;
pub use given::split_by_score;
pub use leaps::Coverage;
pub use learner::{ATTEMPTS, Exploration, Learned, Learner, Options};
pub use pilot::subset::Suits;
pub use score_map::{ScoreMap, Span};
pub use subset::{Ascent, Foregone, PreparedSubset, draws_ahead, guess_measure, pilot_runs, prepare_subset};

use crate::job::wire::Kind;

pub(crate) const JOBS: &[Kind] = &[
    Kind::of::<baseline::BaselineRuns>(),
    Kind::of::<long_runs::Mixing>(),
    Kind::of::<pilot::Pilots>(),
    Kind::of::<pilot::guided::GuidedPilot>(),
    Kind::of::<pilot::subset::SubsetPilot>(),
    Kind::of::<pilot::timers::DrawsAhead>(),
    Kind::of::<mixture::MixtureFit>(),
    Kind::of::<probe::Probes>(),
    Kind::of::<conjunctions::Conjunctions>(),
    Kind::of::<hidden::FocusedPilots>(),
    Kind::of::<coincidences::Coincidences>(),
    Kind::of::<blind_spots::Leanings>(),
];
