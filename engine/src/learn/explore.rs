//! The search for a first way to the goal, before there is any score.
//!
//! Nothing says which quantity leads there, so each gets a ladder. Even after one has succeeded the
//! others are climbed some way, since they may show a likelier route.

use std::collections::BTreeSet;

use super::Learner;
use super::axis::Axis;
use super::ladder::{Climb, Ladder};
use super::scout::Terrain;
use super::senses::Input;
use crate::job::Halt;
use crate::{Rng, derive_seed};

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
    pub(super) fn explore(&mut self, terrain: &Terrain) -> Result<Result<Vec<Climb>, String>, Halt> {
        let mut variables = terrain.variables();
        let mut advice = None;
        for attempt in 0..ATTEMPTS {
            self.workers.announce(if attempt == 0 { "exploring" } else { "exploring harder" });
            let scale = GROWTH.pow(attempt);
            let template = Ladder {
                axes: Vec::new(),
                size: 24 << attempt,
                patience: PATIENT * scale,
                max_tries: 20_000 * scale,
                max_effort: (400 * terrain.effort()).max(2_000_000) * scale,
                depth: -680.0,
            };
            let axes = self.axes(terrain, &variables, attempt);
            let ladder = |axis: &Axis| Ladder { axes: vec![axis.clone()], ..template.clone() };
            let mut ladders = vec![ladder(&axes[0]), Ladder { patience: HASTY, ..ladder(&axes[0]) }];
            let mut climbs = self.climb(&ladders)?;

            let best = climbs.iter().map(|climb| climb.probability).fold(0.0, f64::max);
            let others: Vec<Ladder> = if best > 0.0 {
                let max_effort = climbs.iter().map(|climb| climb.effort).max().unwrap_or(0);
                let side =
                    |axis| Ladder { size: 12, max_effort, depth: libm::log(best) - MARGIN, ..ladder(axis) };
                axes[1..].iter().map(side).collect()
            } else {
                let max_effort = template.max_effort / (axes.len() as u64).isqrt();
                let tempers = axes[1..]
                    .iter()
                    .flat_map(|axis| [template.patience, HASTY].map(|patience| (axis, patience)));
                let single = tempers.map(|(axis, patience)| Ladder { patience, max_effort, ..ladder(axis) });
                let relays = (0..2 * attempt).map(|relay| Ladder {
                    axes: shuffled(axes.clone(), derive_seed(self.seed, u64::from(relay + 2 * attempt))),
                    max_tries: template.max_tries / 16,
                    ..template.clone()
                });
                single.chain(relays).collect()
            };
            climbs.extend(self.climb(&others)?);
            ladders.extend(others);
            if climbs.iter().any(|climb| climb.probability > 0.0) {
                return Ok(Ok(climbs));
            }
            let inputs = climbs.iter().flat_map(|climb| &climb.forest.inputs);
            variables.extend(inputs.filter(|input| matches!(input, Input::Variable(_))).cloned());
            advice = self.advice(&ladders, &climbs).or(advice);
        }
        Ok(Err(advice.unwrap_or_else(|| {
            "steered runs found no way to the target; emit or set something that grows as it comes closer"
                .to_owned()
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

    /// Where the most telling ladder was stuck: the one on the property's own terms if it moved at
    /// all, or else the one that got to the rarest state.
    fn advice(&self, ladders: &[Ladder], climbs: &[Climb]) -> Option<String> {
        let stuck = ladders.iter().zip(climbs).filter_map(|(ladder, climb)| {
            let [axis] = &ladder.axes[..] else { return None };
            let obstacle = climb.obstacle?;
            let (rank, place) = self.place(axis, climb, obstacle.node as usize)?;
            let depth = climb.rungs.last().map_or(0.0, |rung| -rung.log_probability);
            Some(((rank, (depth * 1e3) as u64), place, obstacle.tries))
        });
        let (_, (past, remedy), tries) = stuck.max_by_key(|(order, ..)| *order)?;
        Some(format!(
            "no run got past {past} in {tries:.0e} tries; if the target can be reached at all, emit something \
             {remedy}, or name the draw and use `--method ce`"
        ))
    }

    /// How telling the state at `node` is, its description, and where events would help.
    fn place(&self, axis: &Axis, climb: &Climb, node: usize) -> Option<(u8, (String, String))> {
        let forest = &climb.forest;
        let (rank, names, sign) = match axis {
            Axis::Blend(terms) => match &terms[..] {
                [(Input::Distance, _)] => {
                    (2, self.goal.formula.variables().into_iter().map(Into::into).collect(), 0.0)
                }
                [(Input::Variable(name), sign)] => {
                    (u8::from(climb.rungs.len() > 1), vec![name.clone()], *sign)
                }
                _ => return None,
            },
            _ => (u8::from(!climb.rungs.is_empty()), Vec::<String>::new(), 0.0),
        };
        let value = |name: &String| forest.value(node, forest.column(&Input::Variable(name.clone())));
        let onward = || "on the way from there".to_owned();
        let place = match &names[..] {
            _ if node == 0 => ("the start".to_owned(), onward()),
            [] => (format!("`{}`", forest.symbols[forest.nodes[node].symbols[0] as usize]), onward()),
            [name] if value(name).fract() == 0.0 => {
                let first = forest.value(1, forest.column(&Input::Variable(name.clone())));
                let sign = if sign != 0.0 {
                    sign
                } else if value(name) < first {
                    -1.0
                } else {
                    1.0
                };
                (
                    format!("`{name}` = {}", value(name)),
                    format!("between {} and {}", value(name), value(name) + sign),
                )
            }
            _ => {
                let values: Vec<_> =
                    names.iter().map(|name| format!("`{name}` = {}", value(name) as f32)).collect();
                (values.join(", "), onward())
            }
        };
        Some((rank, place))
    }
}

fn shuffled(mut axes: Vec<Axis>, seed: u64) -> Vec<Axis> {
    let mut rng = Rng::new(seed);
    (1..axes.len()).for_each(|last| axes.swap(last, rng.below(last + 1)));
    axes
}
