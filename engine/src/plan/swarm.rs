//! Particle swarm optimisation in the unit cube, with Clerc and Kennedy's constriction.
//!
//! Two things are added, since each evaluation runs a program. The first particles are shaped like
//! the inputs that control problems tend to need: gentle, or held for many steps, or at a bound.
//! And each flight of the swarm is followed by as many nudges of the best position, which change only
//! a few actions; a small swarm alone collapses long before it has placed every coordinate.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::{Fault, Rng};

pub const MIDDLE: f64 = 0.5;

const INERTIA: f64 = 0.7298;
const PULL: f64 = 1.4962;
/// The search ends once a spell of generations gains less than this part of what there is to gain.
const WORTHWHILE: f64 = 0.05;
const MAX_SPELLS: usize = 12;
/// How many steps back a nudge may reach.
const MAX_DELAY: usize = 4;

/// How good a position is: less is better, and the setback counts first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Merit {
    pub setback: f64,
    pub cost: f64,
}

impl Merit {
    pub fn order(&self, other: &Self) -> Ordering {
        self.setback.total_cmp(&other.setback).then(self.cost.total_cmp(&other.cost))
    }
}

/// What a swarm searches.
pub trait Landscape {
    /// For each coordinate, the one for the same action a step earlier. An evaluation may add
    /// coordinates; a position that lacks them has them at [`MIDDLE`].
    fn earlier(&self) -> &[Option<usize>];
    fn evaluate(&mut self, position: &[f64]) -> Result<Merit, Fault>;
    /// How far `cost` is from the goal.
    fn gap(&self, cost: f64) -> f64;
    /// Whether there is no point in going on.
    fn is_done(&self) -> bool;
}

#[derive(Clone)]
struct Spot {
    position: Vec<f64>,
    merit: Merit,
}

struct Particle {
    position: Vec<f64>,
    velocity: Vec<f64>,
    best: Spot,
}

struct Swarm<'a, L> {
    landscape: &'a mut L,
    rng: Rng,
    best: Spot,
    /// The size of the nudges that have lately paid.
    reach: f64,
}

/// The best position that `size` particles find, starting with `hint`.
pub fn minimise(
    landscape: &mut impl Landscape,
    hint: Vec<f64>,
    size: usize,
    seed: u64,
) -> Result<Vec<f64>, Fault> {
    let best = Spot { merit: landscape.evaluate(&hint)?, position: hint };
    let mut swarm = Swarm { landscape, rng: Rng::new(seed), best, reach: 0.1 };
    let mut particles = Vec::new();
    while particles.len() < size && !swarm.landscape.is_done() {
        particles.push(swarm.hatch()?);
    }
    let first = swarm.best.merit;
    for _ in 0..MAX_SPELLS {
        let before = swarm.best.merit;
        for _ in 0..swarm.spell() {
            for particle in &mut particles {
                if swarm.landscape.is_done() {
                    return Ok(swarm.best.position);
                }
                swarm.fly(particle)?;
                swarm.nudge()?;
            }
        }
        let now = swarm.best.merit;
        let at_stake = swarm.landscape.gap(now.cost).min((first.cost - now.cost).abs());
        let has_gained = now.setback < before.setback || before.cost - now.cost > WORTHWHILE * at_stake;
        if !has_gained {
            break;
        }
    }
    Ok(swarm.best.position)
}

impl<L: Landscape> Swarm<'_, L> {
    /// How many generations it takes to tell whether the search still gains.
    fn spell(&self) -> usize {
        (2 + self.landscape.earlier().len() / 2).min(40)
    }

    /// Ties move the best position, so that it can cross a plateau.
    fn try_out(&mut self, position: &[f64]) -> Result<Merit, Fault> {
        if self.landscape.is_done() {
            return Ok(self.best.merit);
        }
        let merit = self.landscape.evaluate(position)?;
        if merit <= self.best.merit {
            self.best.merit = merit;
            position.clone_into(&mut self.best.position);
        }
        Ok(merit)
    }

    fn hatch(&mut self) -> Result<Particle, Fault> {
        let rng = &mut self.rng;
        // A spread above 1 puts many coordinates at a bound.
        let spread = [1.0, 4.0, libm::exp(-4.0 * rng.uniform())][rng.below(3)];
        let hold = [0.0, 0.8, 1.0][rng.below(3)];
        let mut position: Vec<f64> = Vec::new();
        for earlier in self.landscape.earlier() {
            let fresh = (MIDDLE + spread * (rng.uniform() - MIDDLE)).clamp(0.0, 1.0);
            position.push(earlier.filter(|_| rng.uniform() < hold).map_or(fresh, |at| position[at]));
        }
        let velocity = position.iter().map(|_| spread.min(1.0) * (rng.uniform() - MIDDLE)).collect();
        let best = Spot { merit: self.try_out(&position)?, position: position.clone() };
        Ok(Particle { position, velocity, best })
    }

    fn fly(&mut self, Particle { position, velocity, best }: &mut Particle) -> Result<(), Fault> {
        let size = self.landscape.earlier().len();
        velocity.resize_with(size, || self.rng.uniform() - MIDDLE);
        for short in [&mut *position, &mut best.position, &mut self.best.position] {
            short.resize(size, MIDDLE);
        }
        let guides = best.position.iter().zip(&self.best.position);
        for ((at, speed), (own, all)) in position.iter_mut().zip(velocity).zip(guides) {
            let pull = self.rng.uniform() * (own - *at) + self.rng.uniform() * (all - *at);
            let next = (*at + INERTIA * *speed + PULL * pull).clamp(0.0, 1.0);
            (*speed, *at) = (next - *at, next);
        }
        let merit = self.try_out(position)?;
        if merit <= best.merit {
            best.merit = merit;
            best.position.clone_from(position);
        }
        Ok(())
    }

    /// Changes an action or a pair, and at times the next few alike. The steps before may share the
    /// change, or one of them gets its opposite, which shifts an integrator and leaves its rate.
    fn nudge(&mut self) -> Result<(), Fault> {
        let (earlier, rng) = (self.landscape.earlier(), &mut self.rng);
        let mut position = self.best.position.clone();
        position.resize(earlier.len(), MIDDLE);
        let is_leap = rng.below(4) == 0;
        let size = if is_leap { 0.4 } else { self.reach * libm::exp(rng.normal()) };
        let change = [size * rng.normal(), size * rng.normal()];
        let period = 1 + rng.below(2);
        let width = period * if rng.below(4) == 0 { 2 + rng.below(3) } else { 1 };
        let (style, delay) = (rng.below(4), 1 + rng.below(MAX_DELAY));
        let echo = |steps_back| match style {
            _ if steps_back == 0 => 1.0,
            1 if steps_back == 1 => -1.0,
            2 if steps_back == delay => -1.0,
            3 => 1.0,
            _ => 0.0,
        };
        for (place, coordinate) in (rng.below(earlier.len())..earlier.len()).take(width).enumerate() {
            let past = std::iter::successors(Some(coordinate), |&at| earlier[at]);
            for (steps_back, at) in past.take(delay + 1).enumerate() {
                position[at] = (position[at] + echo(steps_back) * change[place % period]).clamp(0.0, 1.0);
            }
        }
        let before = self.best.merit;
        let merit = self.try_out(&position)?;
        if !is_leap && merit != before {
            // The one-fifth rule of evolution strategies.
            self.reach = (self.reach * if merit < before { 1.2 } else { 0.955 }).min(0.5);
        }
        Ok(())
    }
}
