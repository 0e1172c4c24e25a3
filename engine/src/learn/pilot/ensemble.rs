//! A weighted ensemble along one coordinate: runs that keep abreast, event for event.
//!
//! Every few events the runs are ranked by the quantity, and drawn anew so that each factor by which
//! a rank is rarer has equally many. That follows the quantity's whole tail through time, whatever its
//! scale or drift. So an ensemble finds the likeliest way to be far along at *any* moment, where a level pilot
//! finds the likeliest way to get far at all, and may use up the time that the program has.

use serde::{Deserialize, Serialize};

use super::coordinate::{BoundCoordinate, Coordinate};
use super::{Level, NEGLIGIBLE, PilotRun};
use crate::estimate::path::{Fork, Path};
use crate::features::FeatureSet;
use crate::learn::genealogy::{Genealogy, Recorder, START};
use crate::query::{Goal, Outcome};
use crate::settings::ensemble::*;
use crate::{Fault, Recipe, Rng, System};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::learn) struct EnsemblePilot {
    pub coordinate: Coordinate,
    pub size: usize,
    /// The events of a plain run.
    pub run_length: u64,
    pub max_effort: u64,
    /// The tail is followed down to this log of a probability.
    pub depth: f64,
}

struct Particle {
    fork: Fork,
    node: u32,
    /// The probability that it stands for.
    weight: f64,
    height: f64,
    /// How many copies of it go on, on average.
    copies: f64,
}

impl EnsemblePilot {
    pub fn run(
        &self,
        goal: &Goal,
        features: &FeatureSet,
        rng: Rng,
        system: &mut dyn System,
    ) -> Result<PilotRun, Fault> {
        let start = Path::new(goal, features, None, system)?;
        let deadline = system.effort().saturating_add(self.max_effort);
        let mut population = Population {
            coordinate: self.coordinate.bind(system.names()),
            recorder: Recorder::new(features, &start, system),
            places: vec![None],
            probability: 0.0,
            best_hit: None,
            witness: None,
            rng,
            system,
        };
        let size = self.size as f64;
        let first =
            Particle { fork: Fork::at_start(start), node: START, weight: 1.0, height: 0.0, copies: size };
        let (mut particles, mut stride, mut events) = (vec![first], 1, 0);
        loop {
            particles = population.advance(&particles, stride, deadline)?;
            events += stride;
            let floor = libm::exp(self.depth).max(NEGLIGIBLE * population.probability);
            if particles.iter().map(|particle| particle.weight).sum::<f64>() <= floor {
                break;
            }
            population.rank(&mut particles, size, floor);
            let dropped = particles.iter().map(|particle| (1.0 - particle.copies).max(0.0)).sum::<f64>()
                / particles.len() as f64;
            if dropped < DROPPED[0] {
                stride = (2 * stride).min(self.run_length.max(events) / RANKINGS + 1);
            } else if dropped > DROPPED[1] {
                stride = stride.div_ceil(2);
            }
        }
        let Population { recorder, places, probability, best_hit, witness, system, .. } = population;
        let mut run = PilotRun {
            coordinates: vec![self.coordinate.clone()],
            by_ensemble: true,
            witness,
            ..PilotRun::default()
        };
        // Without a hit, so many nodes would cost far more than they teach.
        if let Some((_, node)) = best_hit {
            run.genealogy = recorder.finish(USEFUL * size, probability, system);
            run.levels = levels_before(node, &places, &run.genealogy);
        }
        Ok(run)
    }
}

/// The places of a node and its ancestors, as far as each is rarer than all before it.
fn levels_before(node: u32, places: &[Option<Level>], genealogy: &Genealogy) -> Vec<Level> {
    let lineage = std::iter::successors(Some(node), |&node| {
        (node != START).then(|| genealogy.nodes[node as usize].parent)
    });
    let mut levels: Vec<Level> = lineage.filter_map(|node| places[node as usize]).collect();
    levels.reverse();
    levels.dedup_by(|later, earlier| later.log_probability > earlier.log_probability - 1.0);
    levels
}

struct Population<'a> {
    system: &'a mut dyn System,
    coordinate: BoundCoordinate,
    rng: Rng,
    recorder: Recorder,
    /// For each node that was ranked, its height and the chance of being that high at its moment.
    places: Vec<Option<Level>>,
    /// The weight that has hit.
    probability: f64,
    /// The weight of the heaviest hit, and the node that it came from.
    best_hit: Option<(f64, u32)>,
    witness: Option<Recipe>,
}

impl Population<'_> {
    /// Draws the copies and runs each for `stride` events. None are left once the effort is spent.
    fn advance(
        &mut self,
        particles: &[Particle],
        stride: u64,
        deadline: u64,
    ) -> Result<Vec<Particle>, Fault> {
        let (mut later, mut owed) = (Vec::new(), self.rng.uniform());
        for particle in particles {
            let (copies, weight) = ((owed + particle.copies).floor(), particle.weight / particle.copies);
            owed += particle.copies - copies;
            self.recorder.weigh(particle.node, copies * weight);
            for _ in 0..copies as usize {
                if self.system.effort() >= deadline {
                    return Ok(Vec::new());
                }
                later.extend(self.stretch(particle, weight, stride)?);
            }
        }
        Ok(later)
    }

    fn stretch(&mut self, from: &Particle, weight: f64, events: u64) -> Result<Option<Particle>, Fault> {
        self.recorder.resume(from.node, self.system);
        let mut path = from.fork.branch(self.rng.next_u64(), self.system)?;
        for _ in 0..events {
            let Some(outcome) = path.step(self.system)? else { continue };
            self.recorder.end(outcome, self.system);
            if outcome == Outcome::Hit {
                self.probability += weight;
                self.witness.get_or_insert_with(|| self.system.recipe());
                self.best_hit =
                    self.best_hit.filter(|(best, _)| *best >= weight).or(Some((weight, from.node)));
            }
            return Ok(None);
        }
        let (node, height) =
            (self.recorder.note(&path, self.system, 1.0), self.coordinate.height(&path, self.system));
        Ok(Some(Particle { fork: Fork::here(&path, self.system)?, node, weight, height, copies: 0.0 }))
    }

    /// Gives each particle copies for the stretch of the tail that it covers, on a logarithmic scale.
    fn rank(&mut self, particles: &mut [Particle], size: f64, floor: f64) {
        particles.sort_by(|a, b| b.height.total_cmp(&a.height));
        self.places.resize(self.recorder.len(), None);
        let mut beyond = 0.0;
        for equals in particles.chunk_by_mut(|a, b| a.height == b.height) {
            let weight: f64 = equals.iter().map(|particle| particle.weight).sum();
            if beyond == 0.0 {
                beyond = floor.max(weight * libm::exp(-REACH));
            }
            let span = libm::log1p(weight / beyond);
            beyond += weight;
            for particle in equals {
                particle.copies = span * particle.weight / weight;
                let place = Level {
                    height: particle.height,
                    log_probability: libm::log(beyond).min(0.0),
                    node: particle.node,
                };
                self.places[particle.node as usize] = Some(place);
            }
        }
        let whole: f64 = particles.iter().map(|particle| particle.copies).sum();
        particles.iter_mut().for_each(|particle| particle.copies *= size / whole);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::Feature;
    use crate::query::Property;
    use crate::system::machine::{Context, Machine};

    #[test]
    fn finds_the_chance_of_ending_far_out() {
        let (mut x, mut steps) = (0.0, 0);
        let mut system = Machine::new(move |context: &mut Context<'_>| {
            (x, steps) = (x + f64::from(context.uniform() < 0.5), steps + 1);
            context.set("x", x);
            context.emit("step").filter(|_| steps < 40)
        });
        let goal = Goal::new(Property::parse("F (exit & x>=38)").unwrap().formula);
        let coordinate = Coordinate::along(Feature::Variable("x".into()), 1.0);
        let ensemble =
            EnsemblePilot { coordinate, size: 400, run_length: 40, max_effort: u64::MAX, depth: -30.0 };
        let exact = (1.0 + 40.0 + 780.0) / 2f64.powi(40);
        let ratios: Vec<f64> = (0..100)
            .map(|seed| ensemble.run(&goal, &FeatureSet::default(), Rng::new(seed), &mut system).unwrap())
            .map(|run| run.genealogy.probability / exact)
            .collect();
        let mean = ratios.iter().sum::<f64>() / 100.0;
        let error = (ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>() / 99.0 / 100.0).sqrt();
        assert!((mean - 1.0).abs() < 4.0 * error && error < 0.1, "{mean} ± {error}");
    }
}
