//! Prepares subset simulation.

use super::leaps::{Coverage, Leaps, Search};
use super::pilot::subset::SubsetPilot;
use crate::estimate::guide::Guide;
use crate::estimate::{Level, Profile, Subset};
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::Score;
use crate::settings::subset::*;
use crate::{Recipe, Rng};

/// The estimator, and what was seen on the way to it.
pub struct PreparedSubset {
    pub subset: Subset,
    pub profile: Profile,
    pub coverage: Coverage,
    pub witness: Option<Recipe>,
    pub effort: u64,
}

/// About what a pilot may spend.
#[derive(Clone, Copy)]
pub enum Effort {
    UpTo(u64),
    /// Only on a program that has no events on its way, and whose plain runs differ in score.
    IfStatic(u64),
}

/// `None` if neither the score nor a leap leads to the goal within the effort.
pub fn prepare_subset(
    workers: &mut dyn Workers,
    goal: &Goal,
    score: Score,
    effort: Effort,
    seed: u64,
) -> Result<Option<PreparedSubset>, Halt> {
    workers.announce("moving the draws");
    let mut rng = Rng::new(seed);
    let (Effort::UpTo(max_effort) | Effort::IfStatic(max_effort)) = effort;
    let only_static = matches!(effort, Effort::IfStatic(_));
    let pilot = SubsetPilot { goal: goal.clone(), score, max_effort, only_static, seed: rng.next_u64() };
    let runs = workers.collect(&pilot, 0..2)?;
    if runs.iter().any(|run| run.gave_up) {
        return Ok(None);
    }
    let effort: u64 = runs.iter().map(|run| run.effort).sum();
    let found = |run: &super::pilot::subset::SubsetRun| run.log_probability.map_or(0.0, libm::exp);
    let best = runs.into_iter().max_by(|a, b| found(a).total_cmp(&found(b))).expect("two pilots");

    let guide = Guide::flat(if found(&best) > 0.0 { found(&best).min(0.5) } else { UNKNOWN });
    let max_effort = (effort / PROBING).max(LEAST_PROBING);
    let mut leaps = Leaps::default();
    let search = Search { goal, guide, to_the_end: true, audit: false, max_effort };
    let probability = (found(&best) + leaps.search(workers, &search, &mut rng)?).min(1.0);
    if probability == 0.0 {
        return Ok(None);
    }
    let (log_probability, mut stages) = (libm::log(probability), best.stages);
    stages.retain(|stage| stage.log_probability > log_probability);
    let levels = stages.iter().map(|stage| (stage.score, libm::exp(stage.log_probability)));
    let level = |(score, probability)| Level { label: pilot.score.label(score), probability };
    let levels = levels.chain([(f64::INFINITY, probability)]).map(level).collect();
    let SubsetPilot { goal, score, .. } = pilot;
    Ok(Some(PreparedSubset {
        profile: Profile { quantity: score.quantity(), levels },
        subset: Subset {
            goal,
            score,
            stages,
            log_probability,
            proposal: leaps.proposal(),
            thinning: THINNING,
            seed: rng.next_u64(),
        },
        witness: best.witness.or(leaps.take_witness()),
        effort: effort + leaps.effort,
        coverage: leaps.coverage,
    }))
}
