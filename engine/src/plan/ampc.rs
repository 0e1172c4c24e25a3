//! AMPC: adaptive-horizon model-predictive control (Algorithm 5), for one player or two.
//!
//! At each step a player lengthens its horizon until a swarm promises the next level, and plays the
//! first step of that sequence. The look-ahead is reseeded, so it knows the state at the latest event
//! and nothing of the draws to come. Players move at once; each expects the other's actions at the
//! middle of their ranges, which is the paper's zero.
//!
//! Three things differ from the paper. The rest of a sequence is the first guess at the next step,
//! or else a way over a ridge would be put off for ever. When no horizon promises a level, the best
//! one is played, not the longest. And a player for whom long horizons did nothing rests from them.

use super::crew::Crew;
use super::search::{Found, Player, Search, Start};
use super::swarm::Merit;
use super::{Attack, Ending, Plan, Planner};
use crate::Rng;
use crate::job::Halt;
use crate::system::chance::Actions;

/// The horizon of a player that rests, or whose distance to the goal is mostly noise.
const SHORT_HORIZON: usize = 2;
/// A distance of fewer standard deviations than this is mostly noise.
const NOISE_WIDTH: f64 = 3.0;
/// A swarm grows by its first size for each so many coordinates.
const COORDINATES_PER_SWARM: usize = 16;
/// The controller aims to be done this many times sooner than it has to.
const HASTE: f64 = 2.0;

struct Strategy {
    player: Player,
    /// The steps that were to follow the one just played.
    intent: Vec<Actions>,
    /// The step from which long horizons are tried again, and the length of the next rest.
    rested_at: usize,
    rest: usize,
}

/// Plays on from the start in `run`, which always holds the steps played so far.
pub fn control(planner: &Planner, seeds: &mut Rng, crew: &mut Crew<'_>, run: &mut Plan) -> Result<(), Halt> {
    let problem = &planner.problem;
    let players = [Some(Player::Controller), (problem.attack == Attack::Ampc).then_some(Player::Attacker)];
    let new = |player| Strategy { player, intent: Vec::new(), rested_at: 0, rest: 2 };
    let mut strategies: Vec<_> = players.into_iter().flatten().map(new).collect();
    while run.ending == Ending::Open && run.moves.len() < problem.max_steps {
        let mut choices = Vec::new();
        for strategy in &mut strategies {
            choices.push(strategy.choose(planner, run, seeds, crew)?);
        }
        let (level, steps) = (run.lowest_cost(), run.moves.len());
        *run = run.extended(planner, vec![choices.iter().flat_map(Actions::iter).collect()], crew)?;
        if let Some(step) = run.moves.get_mut(steps) {
            step.is_level = step.cost() < level;
        }
        crew.announce(run.moves.len(), run.final_cost());
    }
    Ok(())
}

impl Strategy {
    fn choose(
        &mut self,
        planner: &Planner,
        run: &Plan,
        seeds: &mut Rng,
        crew: &mut Crew<'_>,
    ) -> Result<Actions, Halt> {
        let (problem, step, cost) = (&planner.problem, run.moves.len(), run.final_cost());
        let horizon = self.intent.len().max(1);
        let hints = [std::mem::take(&mut self.intent), Vec::new()];
        let mut search = Search {
            planner: planner.clone(),
            player: self.player,
            starts: hints.map(|hint| Start { recipe: run.recipe(), hint }).into(),
            searched: horizon - 1,
            horizon,
            particles: problem.particles,
            seed: seeds.next_u64(),
            blind: true,
        };
        let mut best: Option<Found> = None;
        let mut best = loop {
            let found = crew.run(&search, problem.clones, |found| found.wins || !found.has_choice)?;
            let leader = best.into_iter().chain(found.iter().cloned()).min_by(|a, b| a.merit.order(&b.merit));
            let leader = leader.expect("there is at least one swarm");
            if leader.wins || !leader.has_choice || self.makes_level(planner, run, &leader) {
                break leader;
            }
            let is_noise = cost - problem.threshold < NOISE_WIDTH * leader.noise;
            if search.horizon >= SHORT_HORIZON && cost.is_finite() && (is_noise || step < self.rested_at) {
                break leader;
            }
            if !search.lengthen(&found, problem.max_steps - step) {
                (self.rested_at, self.rest) = (step + self.rest, 2 * self.rest);
                break leader;
            }
            search.particles = problem.particles * (1 + found[0].coordinates / COORDINATES_PER_SWARM);
            best = Some(leader);
        };
        self.intent = best.steps.split_off(1);
        Ok(best.steps.remove(0))
    }

    /// Whether `found` moves the cost by a stride, and fast enough for the steps that are left.
    fn makes_level(&self, planner: &Planner, run: &Plan, found: &Found) -> bool {
        let (step, cost) = (run.moves.len(), run.final_cost());
        let stride = planner.stride(cost, step);
        let level = match self.player {
            _ if !cost.is_finite() => f64::INFINITY,
            Player::Attacker => -(cost + stride),
            Player::Controller => {
                let last_step = planner.shape.length.unwrap_or(usize::MAX).min(planner.problem.max_steps);
                let share = HASTE * found.steps.len() as f64 / last_step.saturating_sub(step).max(1) as f64;
                cost - stride.max(share.min(1.0) * (cost - planner.problem.threshold))
            }
        };
        found.merit < Merit { setback: 0.0, cost: level }
    }
}
