//! Planning and control: which answers to `smc_action` bring a cost variable down to a threshold?
//!
//! The algorithms are ARES and AMPC, from sections 5 and 6 of "Statistical Model Checking" (Legay,
//! Lukina, Traonouez, Yang, Smolka and Grosu, 2019). Both drive [`search::Search`], which runs a
//! [`swarm`] over the next few steps; [`stage`] says what a step of a real program is.

mod ampc;
mod ares;
mod course;
mod crew;
mod layout;
mod outlook;
mod policy;
mod search;
mod stage;
mod survey;
mod swarm;
#[cfg(test)]
mod tests;
mod trials;

use serde::{Deserialize, Serialize};

pub use course::{Move, Plan};
pub use policy::{Policy, Rule};
pub use stage::Ending;
pub use survey::Shape;
pub use trials::Trials;

use crate::job::wire::Kind;
use crate::job::{Halt, Workers};
use crate::{Rng, derive_seed};
use crew::Crew;

pub(crate) const JOBS: &[Kind] = &[
    Kind::of::<survey::Survey>(),
    Kind::of::<search::Search>(),
    Kind::of::<course::Play>(),
    Kind::of::<trials::Trial>(),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Ares,
    Ampc,
}

/// How the attacker chooses its actions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Attack {
    Random,
    Ampc,
}

/// What is asked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    /// The name of the cost variable.
    pub cost: String,
    /// The goal is an event at which the cost has been set, and is at most this.
    pub threshold: f64,
    pub method: Method,
    /// The names of the attacker's actions, in which `*` stands for any text.
    pub attacker: Vec<String>,
    pub attack: Attack,
    pub max_steps: usize,
    /// `None` lets the horizon grow for as long as a swarm can cope.
    pub max_horizon: Option<usize>,
    /// A run is given up in a step of more events than this.
    pub max_events: u64,
    /// How many swarms search side by side.
    pub clones: usize,
    /// The size of a swarm, before it grows.
    pub particles: usize,
}

impl Problem {
    pub fn new(cost: &str, threshold: f64, method: Method) -> Self {
        let (max_steps, clones) = match method {
            Method::Ares => (1000, 8),
            Method::Ampc => (200, 2),
        };
        Self {
            cost: cost.to_owned(),
            threshold,
            method,
            attacker: Vec::new(),
            attack: Attack::Random,
            max_steps,
            max_horizon: None,
            max_events: 100_000,
            clones,
            particles: 10,
        }
    }

    pub fn is_attackers(&self, action: &str) -> bool {
        self.attacker.iter().any(|pattern| matches(pattern, action))
    }
}

/// Whether `name` fits `pattern`, in which `*` stands for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(first).and_then(|name| name.strip_suffix(last));
    let after = |inner| middle.split('*').try_fold(inner, |left: &str, part| Some(left.split_once(part)?.1));
    inner.and_then(after).is_some()
}

/// A problem, with what a look at the program has shown.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Planner {
    pub problem: Problem,
    pub shape: Shape,
}

impl Planner {
    /// Fails if the program lacks the actions or the variable that the problem needs.
    pub fn new(problem: Problem, seed: u64, workers: &mut dyn Workers) -> Result<Self, Halt> {
        Ok(Self { shape: survey::look(&problem, seed, workers)?, problem })
    }

    /// Plans from one start, on all workers. Even after a halt, `best` is the best plan found.
    pub fn plan(&self, seed: u64, workers: &mut dyn Workers, best: &mut Plan) -> Result<(), Halt> {
        let crew = &mut Crew::All(workers);
        let mut seeds = self.solve(derive_seed(seed, 0), crew, best)?;
        match self.problem.method {
            Method::Ares => ares::shorten(self, &mut seeds, crew, best),
            Method::Ampc => Ok(()),
        }
    }

    /// Returns the planner's own stream of seeds, which is independent of the program's.
    fn solve(&self, seed: u64, crew: &mut Crew<'_>, best: &mut Plan) -> Result<Rng, Halt> {
        let mut seeds = Rng::new(derive_seed(seed, 1));
        *best = Plan::open(self, derive_seed(seed, 0), crew)?;
        match self.problem.method {
            Method::Ares => ares::plan(self, &mut seeds, crew, best)?,
            Method::Ampc => ampc::control(self, &mut seeds, crew, best)?,
        }
        Ok(seeds)
    }

    /// The Δ of the papers: by how much `cost` must fall to make the level after `levels` others.
    /// They allow m levels and ask the last for all that is left; here the demand stops growing.
    fn stride(&self, cost: f64, levels: usize) -> f64 {
        const LEVELS: usize = 20;
        const FEWEST_LEFT: usize = 8;
        let gap = cost - self.problem.threshold;
        if gap.is_finite() { gap / LEVELS.saturating_sub(levels).max(FEWEST_LEFT) as f64 } else { 0.0 }
    }
}
