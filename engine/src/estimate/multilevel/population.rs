//! One repeat of multilevel splitting with a constant number of particles, for `ams` and `fixed`.
//!
//! This is the unbiased form of Bréhier and others (2016), not Algorithm 4 of Kalajdzic and others:
//! every particle that does not pass the level is replaced, ties included; a replacement branches
//! from the first state strictly above the level; and a repeat that dies out counts as zero.
//!
//! A particle keeps one checkpoint, where it last branched, and the seed that it had from there.
//! The state in which it passes a level is found by running it again. That doubles the events at
//! most, and saves a checkpoint for every new best score.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::estimate::Tally;
use crate::job::batch_effort;
use crate::query::{Goal, Outcome};
use crate::score::{Score, Walker};
use crate::{Change, Checkpoint, Fault, Rng, System, derive_seed};

/// A repeat whose weight falls below this is given up, for a score may rise for ever without a hit.
const LEAST_WEIGHT: f64 = 1e-290;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Population {
    pub goal: Goal,
    pub score: Score,
    /// The scores to reach, in rising order, unless each repeat finds its own.
    pub levels: Option<Vec<f64>>,
    pub particles: usize,
    pub seed: u64,
}

/// A level that a repeat passed; the last is infinite if it reached the goal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stage {
    /// The lowest peak among the particles that passed.
    pub score: f64,
    /// Their share of the particles.
    pub share: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Repeat {
    pub satisfied: f64,
    pub undecided: f64,
    pub stages: Vec<Stage>,
    /// The chance that two hits descend from the same first run; about the relative variance if small.
    pub kinship: f64,
    pub effort: u64,
}

/// Where a particle's own chance begins.
#[derive(Clone)]
enum Origin {
    Start,
    Branch(Rc<Branch>),
    /// It is a copy of a hit, and has nothing left to do.
    Hit,
}

struct Branch {
    checkpoint: Checkpoint,
    walker: Walker,
}

#[derive(Clone)]
struct Particle {
    origin: Origin,
    /// Without one, it goes on with the stream of its origin's checkpoint.
    seed: Option<u64>,
    /// Its highest score; infinite for a hit.
    peak: f64,
    undecided: bool,
    /// The first run from which it descends.
    root: usize,
}

impl Population {
    /// One batch of independent repeats.
    pub fn sample(&self, system: &mut dyn System, batch: u64) -> Result<Tally, Fault> {
        let (mut tally, mut effort) = (Tally::default(), 0);
        let mut seeds = Rng::new(derive_seed(self.seed, batch));
        while effort < batch_effort(batch) {
            let repeat = self.repeat(system, seeds.next_u64(), &mut tally)?;
            tally.add(repeat.satisfied, repeat.undecided);
            effort += repeat.effort.max(self.particles as u64);
        }
        Ok(tally)
    }

    /// Its hits are offered to `witnesses`.
    pub fn repeat(&self, system: &mut dyn System, seed: u64, witnesses: &mut Tally) -> Result<Repeat, Fault> {
        let (fresh, before) = (Walker::new(&self.goal, &self.score, system)?, system.effort());
        let mut runner = Runner { system, fresh, rng: Rng::new(seed), witnesses };
        let mut particles: Vec<_> =
            (0..self.particles).map(|root| runner.launch(Origin::Start, root)).collect::<Result<_, _>>()?;

        let (mut repeat, mut weight) = (Repeat::default(), 1.0 / self.particles as f64);
        loop {
            let level = self.next_level(&particles, repeat.stages.len());
            let stopped = particles.iter().filter(|particle| particle.undecided && particle.peak <= level);
            repeat.undecided += weight * stopped.count() as f64;
            particles.retain(|particle| particle.peak > level);
            if particles.is_empty() || weight < LEAST_WEIGHT {
                break;
            }
            let share = particles.len() as f64 / self.particles as f64;
            if level == f64::MAX {
                repeat.stages.push(Stage { score: f64::INFINITY, share });
                repeat.satisfied = weight * particles.len() as f64;
                repeat.kinship = kinship(&particles);
                break;
            }
            // Even if all survivors went on to hit, stopping here would be to choose by their future.
            let lowest = particles.iter().map(|particle| particle.peak).fold(f64::INFINITY, f64::min);
            repeat
                .stages
                .push(Stage { score: if lowest.is_finite() { lowest } else { level.next_up() }, share });
            weight *= share;
            runner.replenish(&mut particles, level, self.particles)?;
        }
        repeat.effort = system.effort() - before;
        Ok(repeat)
    }

    /// The score to exceed next. Only hits exceed the largest number.
    fn next_level(&self, particles: &[Particle], stage: usize) -> f64 {
        match &self.levels {
            Some(levels) => levels.get(stage).map_or(f64::MAX, |level| level.next_down()),
            None => {
                let mut peaks: Vec<_> = particles.iter().map(|particle| particle.peak).collect();
                peaks.select_nth_unstable_by(particles.len() / 2, f64::total_cmp).1.min(f64::MAX)
            }
        }
    }
}

fn kinship(particles: &[Particle]) -> f64 {
    let mut roots: Vec<_> = particles.iter().map(|particle| particle.root).collect();
    roots.sort_unstable();
    roots.chunk_by(usize::eq).map(|family| (family.len() as f64 / roots.len() as f64).powi(2)).sum()
}

struct Runner<'a> {
    system: &'a mut dyn System,
    fresh: Walker,
    rng: Rng,
    witnesses: &'a mut Tally,
}

impl Runner<'_> {
    /// Brings the survivors of `level` back to `count` particles. Each has as many copies as any
    /// other, give or take one.
    fn replenish(&mut self, particles: &mut Vec<Particle>, level: f64, count: usize) -> Result<(), Fault> {
        let survivors = particles.len();
        for index in 0..survivors {
            particles.swap(index, index + self.rng.below(survivors - index));
        }
        for parent in (0..survivors).cycle().take(count - survivors) {
            self.move_origin(&mut particles[parent], level)?;
            let child = self.launch(particles[parent].origin.clone(), particles[parent].root)?;
            particles.push(child);
        }
        Ok(())
    }

    /// Runs a new particle from `origin` to its end.
    fn launch(&mut self, origin: Origin, root: usize) -> Result<Particle, Fault> {
        let seed = Some(self.rng.next_u64());
        let mut particle = Particle { peak: origin.score(), origin, seed, undecided: false, root };
        if particle.peak < f64::INFINITY {
            let mut walker = self.resume(&particle)?;
            let outcome = walker.climb(self.system, f64::MAX, u64::MAX)?;
            if outcome == Some(Outcome::Hit) {
                self.witnesses.offer_witness(|| self.system.recipe());
            }
            particle.peak = walker.peak();
            particle.undecided = outcome == Some(Outcome::Undecided);
        }
        Ok(particle)
    }

    /// Makes a survivor's origin its first state above `level`.
    fn move_origin(&mut self, particle: &mut Particle, level: f64) -> Result<(), Fault> {
        if particle.origin.score() > level {
            return Ok(());
        }
        let mut walker = self.resume(particle)?;
        particle.seed = None;
        particle.origin = match walker.climb(self.system, level, u64::MAX)? {
            None => Origin::Branch(Rc::new(Branch { checkpoint: self.system.save()?, walker })),
            Some(Outcome::Hit) => Origin::Hit,
            Some(_) => {
                let cause =
                    "a run went differently when it was repeated from the same seed, so it cannot be split";
                return Err(Fault(format!("{cause}; try --checkpoint fork, or --method mc")));
            }
        };
        Ok(())
    }

    /// Puts the system at the particle's origin, with the particle's stream.
    fn resume(&mut self, particle: &Particle) -> Result<Walker, Fault> {
        let Origin::Branch(branch) = &particle.origin else {
            self.system.start(particle.seed.unwrap_or_default())?;
            return Ok(self.fresh.clone());
        };
        self.system.restore(&branch.checkpoint)?;
        if let Some(seed) = particle.seed {
            self.system.apply(&Change::Reseed(seed))?;
        }
        Ok(branch.walker.clone())
    }
}

impl Origin {
    fn score(&self) -> f64 {
        match self {
            Self::Start => f64::NEG_INFINITY,
            Self::Branch(branch) => branch.walker.peak(),
            Self::Hit => f64::INFINITY,
        }
    }
}
