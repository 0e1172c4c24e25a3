//! Splitting by a score of the user's choice, whose values say nothing of chances until they are measured.

use super::leaps::{Coverage, Leaps, Search};
use super::pilot::coordinate::Coordinate;
use super::pilot::level::LevelPilot;
use super::pilot::{DEEPEST, Pilot, Pilots};
use crate::Rng;
use crate::estimate::Split;
use crate::estimate::guide::Guide;
use crate::features::FeatureSet;
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::Score;

/// The effort of one round of probes, at the least.
const LEAST_PROBING: u64 = 100_000;

/// Splitting by `score`, or advice if the score does not lead to the goal.
pub fn split_by_score(
    workers: &mut dyn Workers,
    goal: &Goal,
    score: Score,
    seed: u64,
) -> Result<Result<(Split, Coverage), String>, Halt> {
    workers.announce("measuring the score");
    let score = Box::new(score);
    let coordinates = vec![Coordinate::Given(score.clone())];
    let level_pilot = LevelPilot {
        coordinates,
        delay: 0,
        size: 200,
        patience: 10_000,
        max_tries: 200_000,
        max_effort: 200_000_000,
        depth: DEEPEST,
        leaps: true,
    };
    let pilots = vec![Pilot::Level(level_pilot); 2];
    let job = Pilots { goal: goal.clone(), features: FeatureSet::default(), pilots, seed };
    let runs = job.make(workers)?.into_iter();
    let best =
        runs.max_by(|a, b| a.genealogy.probability.total_cmp(&b.genealogy.probability)).expect("two pilots");
    if best.genealogy.probability > 0.0 {
        let levels = best.levels.iter().map(|level| (level.height, level.log_probability)).collect();
        let guide = Guide::Given { score, levels, start: libm::log(best.genealogy.probability) };
        let max_effort = (best.effort / 4).max(LEAST_PROBING);
        let search = Search { goal, guide, to_the_end: false, audit: false, max_effort };
        let (mut leaps, mut rng) = (Leaps::default(), Rng::new(!seed));
        leaps.search(workers, &search, &mut rng)?;
        let split = Split::new(job.goal, search.guide, leaps.proposal(), best.effort, rng.next_u64());
        return Ok(Ok((split, leaps.coverage)));
    }
    let top = best.levels.last().map(|level| format!("{} = {}", score.quantity(), score.label(level.height)));
    Ok(Err(format!(
        "no run got past {}; give a score that rises in smaller steps, or leave out --score",
        top.as_deref().unwrap_or("the start")
    )))
}
