//! Prepares subset simulation.

use super::leaps::{Coverage, Leaps, Search};
use super::mixture::{Fitted, MixtureFit, covers};
use super::pilot::DEEPEST;
use super::pilot::scouts::{Draws, Hits};
use super::pilot::subset::{SubsetPilot, SubsetRun, Suits};
use super::pilot::timers::DrawsAhead;
use crate::estimate::guide::Guide;
use crate::estimate::subset::has_timers;
use crate::estimate::{Level, Profile, Subset};
use crate::job::{Halt, Workers};
use crate::query::{Arithmetic, Goal, Operator};
use crate::score::Score;
use crate::settings::probes::UNSEEN;
use crate::settings::subset::*;
use crate::settings::subset_pilot::{KEPT, RUNS};
use crate::settings::timers::DISCORD;
use crate::system::steering::Proposal;
use crate::{Recipe, Rng};

/// What the pilots tell of the routes that a sampler may lack. The default is for one that has had none.
#[derive(Clone, Copy, Default)]
pub struct Ascent {
    /// Scouts have looked for hits without the score.
    pub has_scouted: bool,
    /// With more effort, the levels might lead further.
    pub is_cut_short: bool,
    pub foregone: Foregone,
}

/// A route without leaps on which some step is settled before it begins, as in an event list.
#[derive(Clone, Copy, Default)]
pub struct Foregone {
    /// 0 if there is none. If the levels stop short of the goal, it is about the most that could lie beyond.
    pub probability: f64,
    pub stops_short: bool,
}

impl Foregone {
    fn of(runs: &[SubsetRun]) -> Self {
        let ordinary = runs.iter().map(|run| run.ordinary).fold(0.0, f64::max);
        let stops_short =
            ordinary == 0.0 && runs.iter().all(|run| run.log_probability.is_none() || run.is_starved);
        let probability = match stops_short {
            _ if runs.iter().all(|run| !run.has_foregone_step) => 0.0,
            true => runs.iter().map(|run| run.beyond).fold(1.0, f64::min),
            false => ordinary,
        };
        Self { probability, stops_short }
    }

    /// The probability that even subset simulation may leave out.
    pub fn unfinished(self) -> f64 {
        if self.stops_short { self.probability } else { 0.0 }
    }
}

/// The estimator, and what was seen on the way to it.
pub struct PreparedSubset {
    pub subset: Subset,
    pub profile: Profile,
    pub coverage: Coverage,
    pub ascent: Ascent,
    pub witness: Option<Recipe>,
    pub effort: u64,
}

/// About how many runs a pilot needs to reach a probability with this log.
pub fn pilot_runs(log_probability: f64) -> u64 {
    RUNS as u64 * (log_probability / libm::log(KEPT)).ceil() as u64
}

/// For a static program whose goal says only what happened: a score made of those of the `variables` that lead
/// there, rising or falling. Each is scaled to about the log of its rarity, so the greatest keeps all routes.
pub fn guess_measure(
    workers: &mut dyn Workers,
    goal: &Goal,
    variables: &[String],
    max_effort: u64,
    seed: u64,
) -> Result<Option<Score>, Halt> {
    workers.announce("moving the draws");
    let combine = |left, operator, right| Arithmetic::Combine(Box::new(left), operator, Box::new(right));
    let mut terms = Vec::new();
    for (name, sign) in variables.iter().flat_map(|name| [(name, 1.0), (name, -1.0)]) {
        let term = Arithmetic::Variable(name.clone()).scaled(sign);
        let (goal, score) = (goal.clone(), Score::Expression(term.clone().into()));
        let pilot = SubsetPilot {
            goal,
            score,
            max_effort,
            depth: GUESS_DEPTH,
            suits: Suits::Static,
            scouts: false,
            seed,
        };
        let SubsetRun { stages, log_probability, .. } = workers.collect(&pilot, [0])?.remove(0);
        if let ([first, .., last], Some(_)) = (&stages[..], log_probability) {
            let slope = (first.log_probability - last.log_probability) / (last.score - first.score);
            terms.push(combine(term, Operator::Subtract, Arithmetic::Number(first.score)).scaled(slope));
        }
    }
    let greatest = terms.into_iter().reduce(|left, right| combine(left, Operator::Max, right));
    Ok(greatest.map(|greatest| Score::Expression(greatest.into())))
}

/// Whether many draws change a run only in a later step, and a pilot could look for timers within this `effort`.
pub fn draws_ahead(
    workers: &mut dyn Workers,
    goal: &Goal,
    score: &Score,
    effort: u64,
    seed: u64,
) -> Result<bool, Halt> {
    Ok(workers.collect(&DrawsAhead { goal: goal.clone(), score: score.clone(), effort, seed }, [0])?[0])
}

/// `None` if neither the score nor a leap leads to the goal within the effort of each pilot.
pub fn prepare_subset(
    workers: &mut dyn Workers,
    goal: &Goal,
    score: Score,
    suits: Suits,
    max_effort: u64,
    seed: u64,
) -> Result<Option<PreparedSubset>, Halt> {
    workers.announce("moving the draws");
    let mut rng = Rng::new(seed);
    let pilot = SubsetPilot {
        goal: goal.clone(),
        score,
        max_effort,
        depth: DEEPEST,
        suits,
        scouts: true,
        seed: rng.next_u64(),
    };
    let mut runs = workers.collect(&pilot, 0..2)?;
    if runs.iter().filter(|run| run.gave_up).count() > usize::from(suits == Suits::Timers) {
        return Ok(None);
    }
    let effort: u64 = runs.iter().map(|run| run.effort).sum();
    let foregone = Foregone::of(&runs);
    let is_cut_short =
        runs.iter().all(|run| run.log_probability.is_none()) && runs.iter().any(|run| run.is_cut_short);
    let hits = [0, 1].map(|place| std::mem::take(&mut runs[place].hits));
    let found = |run: &SubsetRun| run.log_probability.map_or(0.0, libm::exp);
    // A step whose timers a pilot has missed is slow, and its estimate may be far out.
    let timed = |run: &SubsetRun| run.stages.iter().filter(|stage| stage.timers.is_some()).count();
    let merit = |run: &SubsetRun| found(run) * DISCORD.powi(timed(run) as i32);
    let best = runs.into_iter().max_by(|a, b| merit(a).total_cmp(&merit(b))).expect("two pilots");

    if suits == Suits::Timers && !(has_timers(&best.stages) && best.log_probability.is_some()) {
        return Ok(None);
    }

    let or_unknown = |probability: f64| if probability > 0.0 { probability.min(0.5) } else { UNKNOWN };
    let log_probability = libm::log(or_unknown(found(&best)));
    let fit =
        MixtureFit { goal: goal.clone(), score: pilot.score.clone(), hits, log_probability, seed: !seed };
    let is_for_leaps = fit.is_for_leaps();
    let (Fitted { mixture, probability, is_complete }, fitting) =
        if is_for_leaps { Default::default() } else { workers.collect(&fit, [0])?.remove(0) };
    let known = found(&best).max(probability);

    let (guide, max_effort) = (Guide::flat(or_unknown(known)), (effort / PROBING).max(LEAST_PROBING));
    let mut leaps = if is_for_leaps {
        Leaps::default()
    } else {
        let wide = if is_complete { WIDE } else { f64::INFINITY };
        Leaps::apart_from(&best.tails | &mixture.tails(FAR, wide), is_complete)
    };
    let search = Search { goal, guide, to_the_end: true, audit: false, max_effort };
    let leaping = leaps.search(workers, &search, &mut rng)?;
    let probability = if best.tails.is_empty() { known + leaping } else { known.max(leaping) }.min(1.0);
    if probability == 0.0 {
        return Ok(None);
    }
    let proposal = leaps.proposal();
    let masked =
        Hits::show_a_masked_route(&fit.hits, |hit| covers(&mixture, hit) || leaps_to(&proposal, hit));
    let (log_probability, mut stages) = (libm::log(probability), best.stages);
    stages.retain(|stage| stage.log_probability > log_probability);
    // Where only leaps reach the goal, a chain as long as the last step is steep would never end.
    let last_step = stages.last().map_or(0.0, |last| last.log_probability) - log_probability;
    let last_growth =
        if best.log_probability.is_some() { last_step } else { last_step.min(-libm::log(KEPT)) };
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
            last_growth,
            proposal,
            mixture,
            tree_limit: None,
            seed: rng.next_u64(),
        },
        ascent: Ascent { has_scouted: fit.has_hits(), is_cut_short, foregone },
        witness: best.witness.or(leaps.take_witness()),
        effort: effort + leaps.effort + fitting,
        coverage: Coverage { masked, ..leaps.coverage },
    }))
}

/// Whether a rare draw of this hit is one of the proposal's leaps.
fn leaps_to(proposal: &Proposal, hit: &Draws) -> bool {
    proposal.rates.iter().any(|(leap, _)| leap.probability() < UNSEEN && hit.reach(leap))
}
