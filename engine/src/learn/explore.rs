//! The search for a first way to the goal, before there is any score.
//!
//! Nothing says which quantity leads there, so each gets a ladder. Even after one has succeeded the
//! others are climbed some way, since they may show a likelier route.

use std::collections::BTreeSet;

use super::advice;
use super::learner::Learner;
use super::axis::Axis;
use super::ladder::{Climb, DEEPEST, Ladder};
use super::scout::Terrain;
use super::senses::Input;
use crate::job::Halt;
use crate::Rng;

/// Each attempt has this many times the effort of the one before.
const GROWTH: u64 = 8;
const ATTEMPTS: u32 = 3;
/// The most axes that one attempt climbs one by one.
const MAX_AXES: usize = 20;
/// A hasty ladder finds ways that leave time to spare; a patient one, those that first lose ground.
const HASTY: u64 = 4;
const PATIENT: u64 = 200;
/// How far below the likeliest known way, as a log, another is still followed.
const MARGIN: f64 = 7.0;

impl Learner<'_> {
    /// Ladders of which at least one reached the goal, or else advice on where they were stuck.
    pub(super) fn explore(&mut self, terrain: &Terrain, thoroughness: u32) -> Result<Result<Vec<Climb>, String>, Halt> {
        let mut variables = terrain.variables();
        let mut obstacle = None;
        for attempt in thoroughness..ATTEMPTS {
            self.workers.announce(if attempt == 0 { "exploring" } else { "exploring harder" });
            let scale = GROWTH.pow(attempt);
            let template = Ladder {
                axes: Vec::new(),
                size: 24 << attempt,
                patience: PATIENT * scale,
                max_tries: 20_000 * scale,
                max_effort: (400 * terrain.effort()).max(2_000_000) * scale,
                depth: DEEPEST,
            };
            let axes = self.axes(terrain, &variables, attempt);
            let ladder = |axis: &Axis| Ladder { axes: vec![axis.clone()], ..template.clone() };
            let mut climbs = self.climb(vec![ladder(&axes[0]), Ladder { patience: HASTY, ..ladder(&axes[0]) }])?;

            let best = climbs.iter().map(|climb| climb.forest.probability).fold(0.0, f64::max);
            let others: Vec<Ladder> = if best > 0.0 {
                let max_effort = climbs.iter().map(|climb| climb.effort).max().unwrap_or(0);
                let (size, depth) = (template.size / 2, libm::log(best) - MARGIN);
                axes[1..].iter().map(|axis| Ladder { size, max_effort, depth, ..ladder(axis) }).collect()
            } else {
                let max_effort = template.max_effort / (axes.len() as u64).isqrt();
                let tempers = axes[1..].iter().flat_map(|axis| [template.patience, HASTY].map(|patience| (axis, patience)));
                let single = tempers.map(|(axis, patience)| Ladder { patience, max_effort, ..ladder(axis) });
                let relays = (0..2 * attempt).map(|_| Ladder {
                    axes: shuffled(axes.clone(), &mut self.rng),
                    max_tries: template.max_tries / 16,
                    ..template.clone()
                });
                single.chain(relays).collect()
            };
            climbs.extend(self.climb(others)?);
            if climbs.iter().any(|climb| climb.forest.probability > 0.0) {
                return Ok(Ok(climbs));
            }
            let inputs = climbs.iter().flat_map(|climb| &climb.forest.inputs);
            variables.extend(inputs.filter(|input| matches!(input, Input::Variable(_))).cloned());
            obstacle = advice::obstacle(&climbs, &self.goal, &self.senses).or(obstacle);
        }
        Ok(Err(obstacle.unwrap_or_else(|| {
            "steered runs found no way to the target; emit or set something that grows as it comes closer".to_owned()
        })))
    }

    /// The axes worth climbing, the most promising first. The first attempt leaves out those on
    /// which all plain runs get equally far, which are mostly hard limits.
    fn axes(&self, terrain: &Terrain, variables: &BTreeSet<Input>, attempt: u32) -> Vec<Axis> {
        let mut axes = Vec::new();
        let measurable = !self.goal.formula.variables().is_empty() || terrain.swing(&Input::Distance) > 0.0;
        if measurable {
            axes.push(Axis::along(Input::Distance, -1.0));
        }
        axes.push(Axis::Novelty);
        let directions =
            variables.iter().chain([&Input::Index]).flat_map(|input| [(input, 1.0), (input, -1.0)]);
        let open = directions.filter(|&(input, sign)| {
            terrain.is_open(input, sign) || attempt > 0 && (sign > 0.0 || *input != Input::Index)
        });
        axes.extend(open.map(|(input, sign)| Axis::along(input.clone(), sign)));
        if !measurable || attempt > 0 {
            let leads = self.senses.counts().filter(|input| matches!(input, Input::Lead(..)));
            axes.extend(leads.flat_map(|lead| [1.0, -1.0].map(|sign| Axis::along(lead.clone(), sign))));
            axes.extend((self.senses.counted > 0).then(|| Axis::along(Input::Streak, 1.0)));
        }
        axes.truncate(MAX_AXES << attempt);
        if variables.len() > 1 && (!measurable || attempt > 0) {
            // The goal may need many variables to be extreme at once.
            let term = |input: &Input| {
                let sign =
                    if terrain.is_open(input, -1.0) && !terrain.is_open(input, 1.0) { -1.0 } else { 1.0 };
                let swing = terrain.swing(input);
                (input.clone(), if swing > 0.0 { sign / swing } else { sign })
            };
            axes.push(Axis::Blend(variables.iter().map(term).collect()));
        }
        axes
    }

}

fn shuffled(mut axes: Vec<Axis>, rng: &mut Rng) -> Vec<Axis> {
    (1..axes.len()).for_each(|last| axes.swap(last, rng.below(last + 1)));
    axes
}
