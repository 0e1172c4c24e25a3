//! The search for a first way to the goal, before there is any score.
//!
//! Nothing says which quantity leads there, so each gets a ladder. Even after one has succeeded the
//! others are climbed some way, since they may show a likelier route.

use super::axis::Axis;
use super::ladder::{Climb, DEEPEST, Ladder, Ladders};
use super::scout::Terrain;
use super::senses::{Input, Senses};
use crate::Rng;
use crate::job::{Halt, Workers};
use crate::logic::Goal;

/// Each attempt has this many times the effort of the one before.
const GROWTH: u64 = 8;
/// The most ladders along variables in the first attempt.
const MAX_LADDERS: usize = 32;
/// A hasty ladder finds ways that leave time to spare; a patient one, those that first lose ground.
const HASTY: u64 = 4;
const PATIENT: u64 = 200;
/// A steep ladder has at least this many rungs in the length of a plain run.
const STEEP_RUNGS: u64 = 16;
/// How far below the likeliest known way, as a log, another is still followed.
const MARGIN: f64 = 7.0;
/// How many of the counts of symbols a score may take.
const MAX_CHOSEN: usize = 3;

/// An axis, and whether its ladder is patient.
type Plan = (Axis, bool);

fn both_tempers(axis: Axis) -> [Plan; 2] {
    [(axis.clone(), true), (axis, false)]
}

fn best(climbs: &[Climb]) -> f64 {
    climbs.iter().map(|climb| climb.forest.probability).fold(0.0, f64::max)
}

/// Makes one attempt.
pub(super) struct Explorer<'a> {
    pub workers: &'a mut dyn Workers,
    pub goal: &'a Goal,
    pub terrain: &'a Terrain,
    pub senses: &'a mut Senses,
    pub rng: &'a mut Rng,
}

impl Explorer<'_> {
    /// All the ladders that were climbed. The senses are left with the counts that proved useful.
    pub fn attempt(mut self, attempt: u32) -> Result<Vec<Climb>, Halt> {
        self.senses.chosen = self.senses.counts().collect();
        let climbs = self.search(attempt)?;
        Ok(self.choose_counts(climbs))
    }

    fn climb(&mut self, ladders: Vec<Ladder>) -> Result<Vec<Climb>, Halt> {
        Ladders { goal: self.goal.clone(), senses: self.senses.clone(), ladders, seed: self.rng.next_u64() }
            .climb(self.workers)
    }

    fn search(&mut self, attempt: u32) -> Result<Vec<Climb>, Halt> {
        let terrain = self.terrain;
        let scale = GROWTH.pow(attempt);
        let template = Ladder {
            axes: Vec::new(),
            size: 24 << attempt,
            patience: PATIENT * scale,
            steep: false,
            max_tries: 20_000 * scale,
            max_effort: (400 * terrain.effort()).max(2_000_000) * scale,
            depth: DEEPEST,
        };
        let ladder = |(axis, patient): &Plan| Ladder {
            axes: vec![axis.clone()],
            patience: if *patient { template.patience } else { HASTY },
            ..template.clone()
        };

        // The property's own measure comes first. Where it leads to the goal, the rest is a check.
        let measurable = !self.goal.formula.variables().is_empty() || terrain.swing(&Input::Distance) > 0.0;
        let own: Vec<Plan> = measurable
            .then(|| both_tempers(Axis::along(Input::Distance, -1.0)))
            .into_iter()
            .flatten()
            .collect();
        let mut climbs = self.climb(own.iter().map(ladder).collect())?;
        let mut plans = plans(terrain, attempt);
        if best(&climbs) > 0.0 {
            let max_effort = climbs.iter().map(|climb| climb.effort).max().unwrap_or(0);
            let (size, depth) = (template.size / 2, libm::log(best(&climbs)) - MARGIN);
            let patient = plans.iter().filter(|(_, patient)| *patient);
            let checks = patient.map(|plan| Ladder { size, max_effort, depth, ..ladder(plan) }).collect();
            climbs.extend(self.climb(checks)?);
            return Ok(climbs);
        }

        plans.extend(self.senses.counts().map(|input| (Axis::along(input, 1.0), true)));
        let max_effort = template.max_effort / (plans.len() as u64 / 2).isqrt().max(1);
        let mut ladders: Vec<Ladder> =
            plans.iter().map(|plan| Ladder { max_effort, ..ladder(plan) }).collect();
        let steep =
            own.iter().chain(&plans).filter(|(axis, patient)| !patient && !matches!(axis, Axis::Novelty));
        let patience = terrain.events() / STEEP_RUNGS + 1;
        ladders.extend(steep.map(|plan| Ladder {
            max_effort: max_effort / 2,
            patience,
            steep: true,
            ..ladder(plan)
        }));
        // A goal may need one thing first, and then another.
        let axes: Vec<Axis> =
            own.into_iter().chain(plans).filter(|(_, patient)| *patient).map(|(axis, _)| axis).collect();
        ladders.extend((0..2 * attempt).map(|_| Ladder {
            axes: shuffled(axes.clone(), self.rng),
            max_tries: template.max_tries / 16,
            ..template.clone()
        }));
        climbs.extend(self.climb(ladders)?);

        // A ladder that knows nothing of the goal meets it by luck, and may have come a long way round.
        climbs.sort_by(|a, b| b.forest.probability.total_cmp(&a.forest.probability));
        let depth = libm::log(best(&climbs)) - MARGIN;
        let agreed = climbs[1].forest.probability > 0.1 * best(&climbs);
        let arrived = climbs.iter().take(2).filter(|climb| !agreed && climb.forest.probability > 0.0);
        let again = arrived.flat_map(|climb| {
            let max_effort = 4 * climb.effort;
            [template.patience, template.patience, template.patience / 8].map(|patience| Ladder {
                axes: climb.axes.clone(),
                patience,
                max_effort,
                depth,
                ..template.clone()
            })
        });
        let again = again.collect();
        climbs.extend(self.climb(again)?);
        Ok(climbs)
    }

    /// Keeps the counts of symbols that led to the goal about as well as anything did.
    fn choose_counts(&mut self, mut climbs: Vec<Climb>) -> Vec<Climb> {
        let counts = std::mem::take(&mut self.senses.chosen);
        climbs.sort_by(|a, b| b.forest.probability.total_cmp(&a.forest.probability));
        let good = climbs.iter().filter(|climb| climb.forest.probability >= 0.1 * best(&climbs));
        let inputs = good.filter_map(|climb| climb.axes[0].input().filter(|input| counts.contains(input)));
        for input in inputs {
            if self.senses.chosen.len() < MAX_CHOSEN && !self.senses.chosen.contains(input) {
                self.senses.chosen.push(input.clone());
            }
        }
        for Climb { forest, .. } in &mut climbs {
            forest.retain_inputs(|input| !counts.contains(input) || self.senses.chosen.contains(input));
        }
        climbs
    }
}

/// Ladders along new symbols, the time and the variables. The first attempt leaves out the directions in
/// which all plain runs get equally far, which are mostly hard limits.
fn plans(terrain: &Terrain, attempt: u32) -> Vec<Plan> {
    let variables = terrain.variables();
    let mut plans = both_tempers(Axis::Novelty).to_vec();
    if attempt > 0 || terrain.is_open(&Input::Index, 1.0) {
        plans.extend(both_tempers(Axis::along(Input::Index, 1.0)));
    }
    // A deadline is missed, or met, by many steps that are each a little slow, or quick.
    let timed = terrain.is_open(&Input::Time, 1.0).then_some(&Input::Time);
    let mut together = Vec::new();
    for input in timed.into_iter().chain(variables) {
        let (drift, swing) = (terrain.drift(input), terrain.swing(input));
        let is_open = |sign| terrain.is_open(input, sign);
        // What is unusual about a quantity that drifts is being ahead of its time, or behind it.
        let terms = |weight: f64| {
            [(input.clone(), weight)].into_iter().chain(drift.map(|drift| (Input::Index, -weight * drift)))
        };
        let forward = drift.map_or(if is_open(-1.0) && !is_open(1.0) { -1.0 } else { 1.0 }, f64::signum);
        for sign in [forward, -forward] {
            if attempt > 0 || is_open(sign) || drift.is_some() && is_open(-sign) {
                plans.push((Axis::Blend(terms(sign).collect()), true));
                plans.extend(
                    (sign == forward || drift.is_none()).then(|| (Axis::along(input.clone(), sign), false)),
                );
            }
        }
        if *input != Input::Time {
            together.extend(terms(if swing > 0.0 { forward / swing } else { forward }));
        }
    }
    plans.truncate(MAX_LADDERS << attempt);
    if variables.len() > 1 {
        // The goal may need many variables to be extreme at once.
        plans.extend(both_tempers(Axis::Blend(together)));
    }
    plans
}

fn shuffled(mut axes: Vec<Axis>, rng: &mut Rng) -> Vec<Axis> {
    (1..axes.len()).for_each(|last| axes.swap(last, rng.below(last + 1)));
    axes
}
