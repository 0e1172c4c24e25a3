//! Splitting with a fixed number of successes along one coordinate, to record states that plain runs never visit.
//!
//! At each level a few probes show how much further a quarter of the runs get. Runs then start from
//! the states on the level until enough of them are that far, and those make the next level. The
//! population can neither explode nor, short of a real obstacle, die out, whatever the quantity is.
//! Where hardly any get on, the draws of all sites leap into their tails, blindly.
//! A level pilot gives up on runs that fall behind, so its probabilities only steer and never answer.

use serde::{Deserialize, Serialize};

use super::coordinate::{BoundCoordinate, Coordinate};
use super::{Level, NEGLIGIBLE, PilotRun};
use crate::estimate::path::{Fork, Path};
use crate::features::{Feature, FeatureSet};
use crate::learn::genealogy::{Recorder, START};
use crate::query::{Goal, Outcome};
use crate::settings::level_pilot::*;
use crate::system::steering::{BoundProposal, Proposal};
use crate::{Fault, Rng, System};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::learn) struct LevelPilot {
    /// Each takes over where the one before is stuck.
    pub coordinates: Vec<Coordinate>,
    /// The events for which runs are left alone before the splitting begins.
    pub delay: u64,
    /// The states on a level.
    pub size: usize,
    /// Events that a run gets in any case before it is given up for being slow.
    pub patience: u64,
    /// The runs from one level after which its coordinate is stuck.
    pub max_tries: u64,
    pub max_effort: u64,
    /// The pilot ends at this log of a probability.
    pub depth: f64,
    /// Whether its draws may leap.
    pub leaps: bool,
}

impl LevelPilot {
    pub fn run(
        &self,
        goal: &Goal,
        features: &FeatureSet,
        rng: Rng,
        system: &mut dyn System,
    ) -> Result<PilotRun, Fault> {
        let start = Path::new(goal, features, self.coordinates[0].given(), system)?;
        let mut population = Population {
            settings: self,
            rng,
            recorder: Recorder::new(features, &start, system),
            states: vec![State { fork: Fork::at_start(start), node: START, height: f64::NEG_INFINITY }],
            log_probability: 0.0,
            hit_probability: 0.0,
            pace: Pace::UNKNOWN,
            deadline: system.effort().saturating_add(self.max_effort),
            run: PilotRun { coordinates: self.coordinates.clone(), ..PilotRun::default() },
            system,
        };
        population.run()?;
        let Population { recorder, run, hit_probability, system, .. } = population;
        Ok(PilotRun { genealogy: recorder.finish(self.size as f64, hit_probability, system), ..run })
    }
}

/// How long runs may take, and how many events apart their nodes lie.
struct Pace {
    patience: u64,
    spacing: u64,
    /// Few runs that succeed take longer.
    usual: u64,
}

impl Pace {
    const UNKNOWN: Self = Self { patience: u64::MAX, spacing: 1, usual: 0 };

    fn after(mut lengths: Vec<u64>, least_patience: u64) -> Self {
        lengths.sort_unstable();
        let quantile = |tenths: usize| lengths.get(lengths.len() * tenths / 10).copied().unwrap_or(1);
        Self {
            patience: (4 * quantile(9)).max(least_patience),
            spacing: (quantile(5) / 4).clamp(1, MAX_SPACING),
            usual: quantile(9),
        }
    }

    /// The events until the next node. They are uneven, so that nodes lie all along the way, and
    /// grow quickly once a run is overdue.
    fn gap(&self, events: u64, rng: &mut Rng) -> u64 {
        1 + rng.below((2 * self.spacing + events / 32 + events.saturating_sub(self.usual)) as usize) as u64
    }
}

/// What one run is to reach, and the height below which it is given up.
#[derive(Clone, Copy)]
struct Aim {
    bar: f64,
    floor: f64,
}

enum End {
    Reached(Box<Path>),
    Decided(Outcome),
    GivenUp,
}

struct Attempt {
    end: End,
    highest: f64,
    events: u64,
    ratio: f64,
}

#[derive(Clone)]
struct State {
    fork: Fork,
    node: u32,
    height: f64,
}

/// What came of the runs from one level. Sums are of their likelihood ratios.
#[derive(Default)]
struct Crossing {
    /// With their ratios.
    states: Vec<(State, f64)>,
    reached: f64,
    hits: f64,
    /// Of both.
    squares: f64,
    tries: u64,
}

impl Crossing {
    /// How many equal successes they are worth.
    fn successes(&self) -> f64 {
        (self.reached + self.hits).powi(2) / self.squares.max(f64::MIN_POSITIVE)
    }

    /// As many states as it has, of equal weight.
    fn resampled(self, rng: &mut Rng) -> Vec<State> {
        let unit = self.states.iter().map(|(_, ratio)| ratio).sum::<f64>() / self.states.len() as f64;
        let mut owed = if self.states.iter().all(|(_, ratio)| *ratio == 1.0) { 0.5 } else { rng.uniform() };
        let copies = self.states.into_iter().flat_map(|(state, ratio)| {
            let copies = (owed + ratio / unit).floor();
            owed += ratio / unit - copies;
            std::iter::repeat_n(state, copies as usize)
        });
        copies.collect()
    }
}

/// How a coordinate ended.
enum Ending {
    Finished,
    Stuck { levels: usize },
}

struct Population<'a> {
    settings: &'a LevelPilot,
    system: &'a mut dyn System,
    rng: Rng,
    recorder: Recorder,
    /// Those on the present level.
    states: Vec<State>,
    log_probability: f64,
    hit_probability: f64,
    pace: Pace,
    /// In the system's effort.
    deadline: u64,
    run: PilotRun,
}

impl Population<'_> {
    fn run(&mut self) -> Result<(), Fault> {
        if self.settings.delay > 0 && !self.wait()? {
            return Ok(());
        }
        let mut stuck = 0;
        for coordinate in self.settings.coordinates.iter().cycle() {
            let mut coordinate = coordinate.bind(self.system.names());
            let Ending::Stuck { levels } = self.ascend(&mut coordinate)? else { break };
            // A coordinate's first level is where the runs already are.
            stuck = if levels > 1 { 1 } else { stuck + 1 };
            if stuck == self.settings.coordinates.len() {
                break;
            }
        }
        Ok(())
    }

    /// Makes the first level of the plain runs that outlast the delay, if any do.
    fn wait(&mut self) -> Result<bool, Fault> {
        let mut clock = Coordinate::along(Feature::Index, 1.0).bind(self.system.names());
        self.pace = Pace { spacing: MAX_SPACING, ..Pace::UNKNOWN };
        let aim = Aim { bar: self.settings.delay as f64, floor: f64::NEG_INFINITY };
        let crossing = self.attempt_level(&mut clock, aim)?;
        self.log_probability = libm::log(crossing.reached / crossing.tries as f64);
        (self.states, self.pace) = (crossing.resampled(&mut self.rng), Pace::UNKNOWN);
        Ok(!self.states.is_empty())
    }

    fn ascend(&mut self, coordinate: &mut BoundCoordinate) -> Result<Ending, Fault> {
        let first = self.run.levels.len();
        loop {
            let levels = &self.run.levels[first..];
            let behind = levels.iter().rfind(|level| level.log_probability > self.log_probability + FALL);
            let floor =
                behind.filter(|_| coordinate.can_fall()).map_or(f64::NEG_INFINITY, |level| level.height);
            let level = levels.last().map_or(f64::NEG_INFINITY, |level| level.height);
            let bar = self.probe(coordinate, level, floor)?;
            let chance = libm::exp(self.log_probability);
            let crossing = self.attempt_level(coordinate, Aim { bar, floor })?;
            let Crossing { reached, hits, tries, .. } = crossing;
            self.hit_probability += chance * hits / tries as f64;
            self.run.stuck_after = (reached + hits == 0.0).then_some(tries);
            if self.run.stuck_after.is_some() && self.system.effort() < self.deadline {
                return Ok(Ending::Stuck { levels: self.run.levels.len() - first });
            }
            if reached <= hits || crossing.states.is_empty() {
                return Ok(Ending::Finished);
            }
            self.log_probability += libm::log(reached / tries as f64);
            let reached = crossing.resampled(&mut self.rng);
            let lowest =
                reached.iter().min_by(|a, b| a.height.total_cmp(&b.height)).expect("there are states");
            self.run.levels.push(Level {
                height: lowest.height,
                log_probability: self.log_probability,
                node: lowest.node,
            });
            coordinate.arrive(reached.iter().map(|state| state.fork.path.judge.event().symbol));
            self.states = reached;
            let depth = self.settings.depth.max(libm::log(NEGLIGIBLE * self.hit_probability));
            if self.log_probability < depth || self.system.effort() >= self.deadline {
                return Ok(Ending::Finished);
            }
        }
    }

    /// The next bar: above `level`, and as high as the best few probes get.
    fn probe(&mut self, coordinate: &mut BoundCoordinate, level: f64, floor: f64) -> Result<f64, Fault> {
        let (mut heights, mut lengths) = (Vec::new(), Vec::new());
        for probe in 0..PROBES {
            let attempt = self.attempt(coordinate, probe, Aim { bar: f64::INFINITY, floor }, false)?;
            coordinate.end_probe();
            heights.push(attempt.highest);
            lengths.push(attempt.events);
            if self.system.effort() >= self.deadline {
                break;
            }
        }
        if self.pace.patience == u64::MAX {
            self.pace = Pace { patience: u64::MAX, ..Pace::after(lengths, 0) };
        }
        heights.sort_by(|a, b| b.total_cmp(a));
        Ok(coordinate.bar(heights[heights.len() / 4].max(level.next_up()), heights.len()))
    }

    fn attempt_level(&mut self, coordinate: &mut BoundCoordinate, aim: Aim) -> Result<Crossing, Fault> {
        let LevelPilot { size, max_tries, max_effort, patience, leaps, .. } = *self.settings;
        let (mut crossing, mut lengths, mut is_blind) = (Crossing::default(), Vec::new(), false);
        // One level may not spend all that is left, or a level pilot that is stuck would always cost the most.
        let (began, first) = (self.system.effort(), self.recorder.len());
        let deadline = self.deadline.min(began.saturating_add(max_effort / 3));
        while crossing.tries == 0
            || crossing.successes() < size as f64 - 0.5
                && crossing.tries < max_tries
                && self.system.effort() < deadline
        {
            let is_late = crossing.squares == 0.0 && self.system.effort() > began.midpoint(deadline);
            if leaps && !is_blind && (is_late || crossing.tries >= STEEP * (1 + crossing.successes() as u64))
            {
                let blind =
                    Proposal { blind_depth: BLIND_DEPTH, ..Proposal::default() }.bind(self.system.names());
                self.system.steering().propose(blind);
                is_blind = true;
            }
            let detailed = self.recorder.len() < first + NODES_PER_STATE * size;
            let attempt = self.attempt(coordinate, crossing.tries as usize, aim, detailed)?;
            crossing.tries += 1;
            self.conclude(attempt, detailed, &mut crossing, &mut lengths)?;
            if lengths.is_empty() && crossing.tries >= 4 * size as u64 && crossing.tries.is_power_of_two() {
                self.pace.patience = self.pace.patience.saturating_mul(2);
            }
        }
        self.system.steering().propose(BoundProposal::default());
        self.run.has_leapt |= is_blind && crossing.squares > 0.0;
        self.recorder.weigh(START, 1.0);
        self.recorder.weigh_from(first, libm::exp(self.log_probability) / crossing.tries as f64);
        if !lengths.is_empty() {
            self.pace = Pace::after(lengths, patience);
        }
        Ok(crossing)
    }

    /// Adds a run to its level's crossing, and its length if it got across.
    fn conclude(
        &mut self,
        attempt: Attempt,
        detailed: bool,
        crossing: &mut Crossing,
        lengths: &mut Vec<u64>,
    ) -> Result<(), Fault> {
        let Attempt { end, highest, events, ratio } = attempt;
        match end {
            End::Reached(path) => {
                // Most runs that get across blindly leapt further than they had to, and weigh next to nothing.
                let chance = (4.0 * self.settings.size as f64 * ratio / (crossing.reached + ratio)).min(1.0);
                if chance == 1.0 && ratio > 0.0 || self.rng.uniform() < chance {
                    let node = self.recorder.note(&path, self.system, 1.0 / chance);
                    let state = State { fork: Fork::here(&path, self.system)?, node, height: highest };
                    crossing.states.push((state, ratio / chance));
                    lengths.push(events);
                } else {
                    self.recorder.end(Outcome::Miss, self.system);
                }
                (crossing.reached, crossing.squares) =
                    (crossing.reached + ratio, crossing.squares + ratio * ratio);
            }
            End::Decided(outcome) => {
                self.recorder.end(outcome, self.system);
                if outcome == Outcome::Hit {
                    (crossing.hits, crossing.squares) =
                        (crossing.hits + ratio, crossing.squares + ratio * ratio);
                    self.run.witness.get_or_insert_with(|| self.system.recipe());
                }
            }
            End::GivenUp if !detailed => self.recorder.end(Outcome::Miss, self.system),
            End::GivenUp => {}
        }
        Ok(())
    }

    /// One run from a state of the level. With `detailed`, it leaves nodes on its way.
    fn attempt(
        &mut self,
        coordinate: &mut BoundCoordinate,
        turn: usize,
        aim: Aim,
        detailed: bool,
    ) -> Result<Attempt, Fault> {
        let State { fork, node, .. } = &self.states[turn % self.states.len()];
        self.recorder.resume(*node, self.system);
        let mut path = fork.branch(self.rng.next_u64(), self.system)?;
        path.set_row(self.rng.below(BLIND_ROWS), self.system);
        let mut height =
            if *node == START { f64::NEG_INFINITY } else { coordinate.height(&path, self.system) };
        let (mut highest, mut events, mut due, mut ratio) = (height, 0, 0, 1.0);
        while height < aim.bar {
            let given_up = events > 0 && height < aim.floor || events >= self.pace.patience;
            if detailed && (given_up || events == due) {
                if events > 0 {
                    self.recorder.note(&path, self.system, 1.0);
                }
                due += self.pace.gap(events, &mut self.rng);
            }
            if given_up {
                return Ok(Attempt { end: End::GivenUp, highest, events, ratio });
            }
            events += 1;
            let outcome = path.step(self.system)?;
            ratio *= self.recorder.take_ratio(&mut path);
            if let Some(outcome) = outcome {
                let highest = if outcome == Outcome::Hit { f64::INFINITY } else { highest };
                return Ok(Attempt { end: End::Decided(outcome), highest, events, ratio });
            }
            height = coordinate.height(&path, self.system);
            highest = highest.max(height);
        }
        Ok(Attempt { end: End::Reached(Box::new(path)), highest, events, ratio })
    }
}
