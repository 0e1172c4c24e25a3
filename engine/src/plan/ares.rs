//! ARES: adaptive receding-horizon synthesis of plans (Algorithms 2 to 4).
//!
//! Each clone of the run gets a swarm. If the best of them lowers the cost by a stride, that is the
//! next level, and the worse half of the clones is replaced by copies of the better. If not, the
//! horizon grows, and after that the swarms.
//!
//! Where the paper's ARES then gives up, this one settles for a smaller gain, and failing that
//! begins again with a longer first horizon: a greedy early step is the usual reason for being
//! stuck. For the same reason the first plan found is seldom the shortest, so it is [`shorten`]ed.

use super::crew::Crew;
use super::search::{Player, Search, Start};
use super::swarm::MIDDLE;
use super::{Ending, Plan, Planner};
use crate::Rng;
use crate::job::Halt;
use crate::system::chance::Actions;

/// The first horizon of each attempt.
const FIRST_HORIZONS: [usize; 8] = [1, 2, 3, 2, 5, 12, 27, 62];
/// The sizes of the swarms, as multiples of the first.
const GROWTH: [usize; 2] = [1, 3];
/// The part of a stride that still makes a level when no search gains more.
const SMALLEST_GAIN: f64 = 0.1;
/// Plans with more actions than this are beyond a single swarm.
const MAX_ACTIONS_TO_SHORTEN: usize = 80;

struct Ares<'a, 'b> {
    planner: Planner,
    seeds: &'a mut Rng,
    crew: &'a mut Crew<'b>,
    best: &'a mut Plan,
}

/// Goes on from the start in `best`.
pub fn plan(planner: &Planner, seeds: &mut Rng, crew: &mut Crew<'_>, best: &mut Plan) -> Result<(), Halt> {
    let start = best.clone();
    let mut ares = Ares { planner: planner.clone(), seeds, crew, best };
    let longest = planner.problem.max_horizon.unwrap_or(usize::MAX);
    for horizon in FIRST_HORIZONS {
        if ares.best.is_reached() || start.ending != Ending::Open {
            break;
        }
        ares.descend(start.clone(), horizon.min(longest))?;
        // The attempt may have failed because a step that looked good ended the run just after.
        ares.planner.shape.lingers = true;
    }
    Ok(())
}

/// Searches for the whole plan at once, in fewer and fewer steps, until that fails.
pub fn shorten(planner: &Planner, seeds: &mut Rng, crew: &mut Crew<'_>, best: &mut Plan) -> Result<(), Halt> {
    let actions: usize = best.moves.iter().map(|step| step.calls.len()).sum();
    if !best.is_reached() || actions > MAX_ACTIONS_TO_SHORTEN || planner.problem.max_horizon.is_some() {
        return Ok(());
    }
    let start = best.rewound(planner, crew)?;
    while best.moves.len() > 1 {
        let hint: Vec<_> = best.moves.iter().map(|step| step.actions.clone()).collect();
        let mut search = search(planner, &[], hint.len() - 1, seeds);
        search.starts =
            [hurried(&hint), hint, Vec::new()].map(|hint| Start { recipe: start.recipe(), hint }).into();
        search.particles *= 2 * GROWTH[1];
        let found = crew.run(&search, planner.problem.clones, |found| found.wins)?.pop();
        let Some(found) = found.filter(|found| found.wins) else { break };
        let mut shorter = start.extended(planner, found.steps, crew)?;
        if !shorter.is_reached() {
            break;
        }
        let mut level = shorter.initial_cost();
        for step in &mut shorter.moves {
            step.is_level = step.cost() < level;
            level = level.min(step.cost());
        }
        *best = shorter;
    }
    Ok(())
}

/// The same total of each action in one step less: the middle step is left out, and the others make
/// up for it as far as their bounds allow.
fn hurried(steps: &[Actions]) -> Vec<Actions> {
    let (before, rest) = steps.split_at(steps.len() / 2);
    let mut owed: Vec<_> = rest[0].fractions.iter().map(|fraction| fraction - MIDDLE).collect();
    let make_up = |step: &Actions| {
        let mut fractions = step.fractions.to_vec();
        for (fraction, owed) in fractions.iter_mut().zip(&mut owed) {
            let wanted = *fraction + *owed;
            *fraction = wanted.clamp(0.0, 1.0);
            *owed = wanted - *fraction;
        }
        Actions { names: step.names.clone(), fractions: fractions.into() }
    };
    before.iter().chain(&rest[1..]).map(make_up).collect()
}

fn search(planner: &Planner, clones: &[Plan], horizon: usize, seeds: &mut Rng) -> Search {
    Search {
        planner: planner.clone(),
        player: Player::Controller,
        starts: clones.iter().map(|clone| Start { recipe: clone.recipe(), hint: Vec::new() }).collect(),
        searched: horizon - 1,
        horizon,
        particles: planner.problem.particles,
        seed: seeds.next_u64(),
        blind: false,
    }
}

impl Ares<'_, '_> {
    /// One attempt: from level to level, until the goal is reached or no next level is found.
    fn descend(&mut self, start: Plan, first_horizon: usize) -> Result<(), Halt> {
        let mut clones = vec![start];
        for levels in 0.. {
            let stride = self.planner.stride(clones[0].final_cost(), levels);
            clones = self.next_level(&clones, stride, first_horizon)?;
            let Some(leader) = clones.first() else { break };
            self.crew.announce(leader.moves.len(), leader.final_cost());
            // The swarms take the survivors in turn, which is the resampling of Algorithm 3.
            clones.truncate(self.planner.problem.clones.div_ceil(2));
        }
        Ok(())
    }

    /// The clones at the next level, best first. There are none if the attempt is over.
    fn next_level(&mut self, clones: &[Plan], stride: f64, first_horizon: usize) -> Result<Vec<Plan>, Halt> {
        let level = clones[0].final_cost();
        let steps_left = self.planner.problem.max_steps - clones[0].moves.len();
        let lead = |clones: &[Plan]| clones.first().map_or(f64::INFINITY, Plan::final_cost);
        let mut nearest = Vec::new();
        for growth in GROWTH {
            let mut search = search(&self.planner, clones, first_horizon.min(steps_left), self.seeds);
            search.particles *= growth;
            loop {
                let found = self.crew.run(&search, self.planner.problem.clones, |found| found.wins)?;
                let mut next = Vec::new();
                for (clone, found) in clones.iter().cycle().zip(&found) {
                    let allowed = self.planner.problem.max_steps - clone.moves.len();
                    let steps = found.steps.iter().take(allowed).cloned().collect();
                    next.extend(self.advance(clone, steps)?);
                }
                next.sort_by(|one, other| one.final_cost().total_cmp(&other.final_cost()));
                if self.best.is_reached() {
                    return Ok(Vec::new());
                } else if lead(&next) < level - stride {
                    return Ok(next);
                } else if lead(&next) < lead(&nearest) {
                    nearest = next;
                }
                if !search.lengthen(&found, steps_left) {
                    break;
                }
                search.seed = self.seeds.next_u64();
            }
        }
        Ok(if lead(&nearest) < level - SMALLEST_GAIN * stride { nearest } else { Vec::new() })
    }

    /// Takes more steps, keeps the plan if it is the best so far, and returns it if it can go on.
    fn advance(&mut self, clone: &Plan, steps: Vec<Actions>) -> Result<Option<Plan>, Halt> {
        let mut plan = clone.extended(&self.planner, steps, self.crew)?;
        if let Some(step) = plan.moves.last_mut() {
            step.is_level = step.cost() < clone.final_cost();
        }
        if plan.lowest_cost() < self.best.lowest_cost() {
            *self.best = plan.up_to_lowest();
        }
        let can_go_on = plan.ending == Ending::Open && !plan.is_out_of_steps(&self.planner.problem);
        Ok(can_go_on.then_some(plan))
    }
}
