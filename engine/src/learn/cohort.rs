//! Climbs along one quantity with runs that keep abreast, event for event.
//!
//! Every few events the runs are ranked by the quantity, and drawn anew so that each factor by which
//! a rank is rarer has equally many. That follows the quantity's whole tail through time, whatever its
//! scale or drift. So a cohort finds the likeliest way to be far along at *any* moment, where a ladder
//! finds the likeliest way to get far at all, and may use up the time that the program has.

use serde::{Deserialize, Serialize};

use super::axis::{Axis, Compass};
use super::climb::{Climb, NEGLIGIBLE, Rung};
use super::forest::{Forest, Recorder, START};
use super::path::{Fork, Path};
use super::senses::Senses;
use crate::logic::{Goal, Outcome};
use crate::{Fault, Recipe, Rng, System};

/// How far beyond the highest run the tail is provided for, as a log.
const REACH: f64 = 3.0;
/// The part of the runs that a ranking drops, below and above which the next comes twice as late or soon.
const DROPPED: [f64; 2] = [0.4, 0.6];
/// About the part of a cohort that is on its way to the goal at any moment.
const USEFUL: f64 = 0.05;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Cohort {
    pub axis: Axis,
    pub size: usize,
    /// The most events between two rankings.
    pub max_stride: u64,
    pub max_effort: u64,
    /// The tail is followed down to this log of a probability.
    pub depth: f64,
}

struct Runner {
    fork: Fork,
    node: u32,
    /// The probability that it stands for.
    weight: f64,
    height: f64,
    /// How many copies of it go on, on average.
    copies: f64,
}

impl Cohort {
    pub fn climb(
        &self,
        goal: &Goal,
        senses: &Senses,
        rng: Rng,
        system: &mut dyn System,
    ) -> Result<Climb, Fault> {
        let start = Path::new(goal, senses, None, system)?;
        let deadline = system.effort().saturating_add(self.max_effort);
        let mut march = March {
            compass: self.axis.bind(system.names()),
            recorder: Recorder::new(senses, &start, system),
            places: vec![None],
            probability: 0.0,
            best_hit: None,
            witness: None,
            rng,
            system,
        };
        let size = self.size as f64;
        let first =
            Runner { fork: Fork::at_start(start), node: START, weight: 1.0, height: 0.0, copies: size };
        let (mut runners, mut stride) = (vec![first], 1);
        loop {
            runners = march.advance(&runners, stride, deadline)?;
            let floor = libm::exp(self.depth).max(NEGLIGIBLE * march.probability);
            if runners.iter().map(|runner| runner.weight).sum::<f64>() <= floor {
                break;
            }
            march.rank(&mut runners, size, floor);
            let dropped = runners.iter().map(|runner| (1.0 - runner.copies).max(0.0)).sum::<f64>()
                / runners.len() as f64;
            if dropped < DROPPED[0] {
                stride = (2 * stride).min(self.max_stride);
            } else if dropped > DROPPED[1] {
                stride = stride.div_ceil(2);
            }
        }
        let March { recorder, places, probability, best_hit, witness, system, .. } = march;
        let mut climb = Climb { axes: vec![self.axis.clone()], abreast: true, witness, ..Climb::default() };
        // Without a hit, so many nodes would cost far more than they teach.
        if let Some((_, node)) = best_hit {
            climb.forest = recorder.finish(USEFUL * size, probability, system);
            climb.rungs = rungs_before(node, &places, &climb.forest);
        }
        Ok(climb)
    }
}

/// The places of a node and its ancestors, as far as each is rarer than all before it.
fn rungs_before(node: u32, places: &[Option<Rung>], forest: &Forest) -> Vec<Rung> {
    let lineage = std::iter::successors(Some(node), |&node| {
        (node != START).then(|| forest.nodes[node as usize].parent)
    });
    let mut rungs: Vec<Rung> = lineage.filter_map(|node| places[node as usize]).collect();
    rungs.reverse();
    rungs.dedup_by(|later, earlier| later.log_probability > earlier.log_probability - 1.0);
    rungs
}

struct March<'a> {
    system: &'a mut dyn System,
    compass: Compass,
    rng: Rng,
    recorder: Recorder,
    /// For each node that was ranked, its height and the chance of being that high at its moment.
    places: Vec<Option<Rung>>,
    /// The weight that has hit.
    probability: f64,
    /// The weight of the heaviest hit, and the node that it came from.
    best_hit: Option<(f64, u32)>,
    witness: Option<Recipe>,
}

impl March<'_> {
    /// Draws the copies and runs each for `stride` events. None are left once the effort is spent.
    fn advance(&mut self, runners: &[Runner], stride: u64, deadline: u64) -> Result<Vec<Runner>, Fault> {
        let (mut later, mut owed) = (Vec::new(), self.rng.uniform());
        for runner in runners {
            let (copies, weight) = ((owed + runner.copies).floor(), runner.weight / runner.copies);
            owed += runner.copies - copies;
            self.recorder.weigh(runner.node, copies * weight);
            for _ in 0..copies as usize {
                if self.system.effort() >= deadline {
                    return Ok(Vec::new());
                }
                later.extend(self.stretch(runner, weight, stride)?);
            }
        }
        Ok(later)
    }

    fn stretch(&mut self, from: &Runner, weight: f64, events: u64) -> Result<Option<Runner>, Fault> {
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
            (self.recorder.note(&path, self.system, 1.0), self.compass.height(&path, self.system));
        Ok(Some(Runner { fork: Fork::here(&path, self.system)?, node, weight, height, copies: 0.0 }))
    }

    /// Gives each runner copies for the stretch of the tail that it covers, on a logarithmic scale.
    fn rank(&mut self, runners: &mut [Runner], size: f64, floor: f64) {
        runners.sort_by(|a, b| b.height.total_cmp(&a.height));
        self.places.resize(self.recorder.len(), None);
        let mut beyond = 0.0;
        for equals in runners.chunk_by_mut(|a, b| a.height == b.height) {
            let weight: f64 = equals.iter().map(|runner| runner.weight).sum();
            if beyond == 0.0 {
                beyond = floor.max(weight * libm::exp(-REACH));
            }
            let span = libm::log1p(weight / beyond);
            beyond += weight;
            for runner in equals {
                runner.copies = span * runner.weight / weight;
                let place = Rung {
                    height: runner.height,
                    log_probability: libm::log(beyond).min(0.0),
                    node: runner.node,
                };
                self.places[runner.node as usize] = Some(place);
            }
        }
        let whole: f64 = runners.iter().map(|runner| runner.copies).sum();
        runners.iter_mut().for_each(|runner| runner.copies *= size / whole);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::learn::senses::Input;
    use crate::logic::Property;
    use crate::machine::{Context, Machine};

    #[test]
    fn finds_the_chance_of_ending_far_out() {
        let (mut x, mut steps) = (0.0, 0);
        let mut system = Machine::new(move |context: &mut Context<'_>| {
            (x, steps) = (x + f64::from(context.uniform() < 0.5), steps + 1);
            context.set("x", x);
            context.emit("step").filter(|_| steps < 40)
        });
        let goal = Goal::new(Property::parse("F (exit & x>=38)").unwrap().formula);
        let axis = Axis::along(Input::Variable("x".into()), 1.0);
        let cohort = Cohort { axis, size: 400, max_stride: 3, max_effort: u64::MAX, depth: -30.0 };
        let exact = (1.0 + 40.0 + 780.0) / 2f64.powi(40);
        let ratios: Vec<f64> = (0..100)
            .map(|seed| cohort.climb(&goal, &Senses::default(), Rng::new(seed), &mut system).unwrap())
            .map(|climb| climb.forest.probability / exact)
            .collect();
        let mean = ratios.iter().sum::<f64>() / 100.0;
        let error = (ratios.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f64>() / 99.0 / 100.0).sqrt();
        assert!((mean - 1.0).abs() < 4.0 * error && error < 0.1, "{mean} ± {error}");
    }
}
