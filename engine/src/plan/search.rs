//! One swarm's search for the next few steps (the `particleswarm` of Algorithms 2 and 5).
//!
//! The papers lengthen the horizon by one step at a time, up to 5. Here it grows by half each time,
//! which also crosses ridges that are dozens of steps wide. A sequence is judged by its least cost
//! in the steps that the horizon before did not cover: the others have been searched in vain, and
//! counting them would let standing still hide every way over the ridge.

use serde::{Deserialize, Serialize};

use super::Planner;
use super::outlook::{NO_COST, Outlook};
use super::swarm::{self, Merit};
use crate::job::Job;
use crate::system::chance::Actions;
use crate::{Fault, Recipe, System, derive_seed};

/// A horizon grows beyond the papers' limit only while a swarm has few enough coordinates to place.
const USUAL_HORIZON: usize = 5;
const MAX_COORDINATES: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Player {
    Controller,
    Attacker,
}

/// A run from which to search.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Start {
    pub recipe: Recipe,
    /// Steps to try first.
    pub hint: Vec<Actions>,
}

/// Each batch is one swarm, and they take the starts in turn.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    pub planner: Planner,
    pub player: Player,
    pub starts: Vec<Start>,
    /// The costs of the steps after this many count.
    pub searched: usize,
    pub horizon: usize,
    pub particles: usize,
    pub seed: u64,
    /// The look-ahead gets draws of its own, instead of those that the run itself will get.
    pub blind: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Found {
    /// The player's own answers, up to the step with the least cost.
    pub steps: Vec<Actions>,
    /// An attacker's is the opposite of the controller's.
    pub merit: Merit,
    /// The standard deviation of the cost over the futures.
    pub noise: f64,
    /// These steps are sure to reach the goal.
    pub wins: bool,
    /// The player has something to choose in the first step.
    pub has_choice: bool,
    /// How many actions the swarm had to place.
    pub coordinates: usize,
    /// Some run was still going at the horizon.
    pub outlasted: bool,
}

impl Search {
    /// Moves on to the next horizon, unless that cannot help or `steps_left` does not allow it.
    pub fn lengthen(&mut self, found: &[Found], steps_left: usize) -> bool {
        let is_in_the_dark = found.iter().all(|found| found.merit.setback == NO_COST);
        let coordinates = found.iter().map(|found| found.coordinates).max().unwrap_or(0);
        let can_cope = self.horizon < USUAL_HORIZON || coordinates.max(self.horizon) < MAX_COORDINATES;
        let usual = if can_cope || is_in_the_dark { usize::MAX } else { 0 };
        let limit = self.planner.problem.max_horizon.unwrap_or(usual).min(steps_left);
        let may_grow = self.horizon < limit && found.iter().any(|found| found.outlasted);
        if may_grow {
            (self.searched, self.horizon) =
                (self.horizon, (self.horizon + self.horizon.div_ceil(2)).min(limit));
        }
        may_grow
    }

    pub fn owns(&self, action: &str) -> bool {
        self.planner.problem.is_attackers(action) == (self.player == Player::Attacker)
    }
}

impl Job for Search {
    const KIND: &'static str = "plan-search";
    type Answer = Found;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Found, Fault> {
        let start = &self.starts[batch as usize % self.starts.len()];
        let mut outlook = Outlook::new(self, &start.recipe, system)?;
        let hint = outlook.position_of(&start.hint);
        let best = swarm::minimise(&mut outlook, hint, self.particles, derive_seed(self.seed, batch))?;
        outlook.conclude(&best)
    }
}
