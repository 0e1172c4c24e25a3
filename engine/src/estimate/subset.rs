//! Subset simulation: splitting by Markov moves on a run's draws (Au and Beck, 2001).
//!
//! A whole run is a point, and its level is the best score that it reaches. So this needs no events on
//! the way, and is not misled by state that the program hides. The levels are frozen, and each root
//! grows a tree of its own (the generalised splitting of Botev and Kroese, 2012), which makes the trees
//! independent and unbiased samples.
//!
//! No small move opens a rare branch, so the draws may also leap; and a root may come from a [`Mixture`]. A run
//! then ranks lower by its likelihood ratio, and a hit is counted at the first level that it does not pass.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::Trees;
use super::mixture::{BoundMixture, Mixture};
use super::path::Path;
use crate::features::FeatureSet;
use crate::job::{Job, batch_effort};
use crate::query::{Goal, Outcome};
use crate::score::Score;
use crate::settings::subset::OUTLIER;
use crate::system::chance::pick;
use crate::system::steering::{Centre, Leapt, Move, Point, Proposal, Scope, Tape};
use crate::{Fault, Rng, System, Variable, derive_seed};

/// The log of the factor by which a likelihood ratio may fall short without costing a level.
const SLACK: f64 = 0.5;
/// The standard deviation of the log of a step.
const SPREAD: f64 = 1.0;
/// The events of a run during which the one that settles it is scored too.
const EARLY_EVENTS: u64 = 2;

/// A level, and how runs move within it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stage {
    pub score: f64,
    /// The log of the chance of reaching it.
    pub log_probability: f64,
    pub moves: Moves,
    /// The states of a chain that together count as one.
    pub thinning: usize,
}

/// The moves that a chain chooses from. Sites may need steps of very different sizes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Moves {
    /// A fresh draw of a few coordinates and of one, two kinds of step in all of them, and then both in each of
    /// the sites.
    pub sizes: Vec<Move>,
    pub sites: Vec<String>,
    /// How often each is made, as parts of 1; none if that is still to be found.
    pub shares: Vec<f64>,
}

impl Default for Moves {
    fn default() -> Self {
        let step = |is_relative| Move { share: 1.0, step: 0.8, is_relative };
        let sizes = vec![Move { share: 0.5, ..Move::FRESH }, Move::FRESH, step(false), step(true)];
        Self { sizes, sites: Vec::new(), shares: Vec::new() }
    }
}

impl Moves {
    pub const REDRAW: usize = 0;
    pub const REDRAW_ONE: usize = 1;
    /// How many are not of one site.
    const GENERAL: usize = 4;

    pub fn add_site(&mut self, name: &str) {
        self.sites.push(name.to_owned());
        self.sizes.extend_from_within(Self::REDRAW_ONE + 1..Self::GENERAL);
    }

    pub fn choose(&self, rng: &mut Rng) -> usize {
        if !self.shares.is_empty() {
            return pick(rng.uniform(), &self.shares, |_| 1.0);
        }
        let is_general = self.sites.len() < 2 || rng.below(2) == 0;
        if is_general { rng.below(Self::GENERAL) } else { Self::GENERAL + rng.below(2 * self.sites.len()) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subset {
    pub(crate) goal: Goal,
    pub(crate) score: Score,
    /// In rising order, without the goal itself.
    pub(crate) stages: Vec<Stage>,
    /// The log of a rough answer.
    pub(crate) log_probability: f64,
    /// The log of the factor by which runs multiply in the last level.
    pub(crate) last_growth: f64,
    pub(crate) proposal: Proposal,
    #[serde(default)]
    pub(crate) mixture: Mixture,
    /// In a trial, a tree is cut short after this effort, and the mean is then too low.
    pub(crate) tree_limit: Option<u64>,
    pub(crate) seed: u64,
}

/// A whole run, as a function of its draws.
#[derive(Clone)]
pub(crate) struct Sample {
    pub point: Rc<Point>,
    /// That of its root's component of the mixture.
    centre: Option<Rc<Centre>>,
    /// That of the draws which are not steered.
    seed: u64,
    /// Its best score; infinite for a hit.
    pub peak: f64,
    /// Its events, from the first on at which a variable of the goal is set.
    pub events: u64,
    /// The draws that led to its peak. Later ones have no part in that.
    decisive: u64,
    outcome: Outcome,
    /// The likelihood ratio of its leaps, and the log of that of the mixture.
    ratio: f64,
    pub log_ratio: f64,
    leap: Option<Leapt>,
}

impl Sample {
    fn origin(&self) -> Origin {
        Origin { point: self.point.clone(), centre: self.centre.clone(), seed: self.seed }
    }

    pub fn is_hit(&self) -> bool {
        self.outcome == Outcome::Hit
    }

    /// What tells its route apart. Moves take a draw into a tail without a leap.
    fn rarest_draw(&self) -> Option<Leapt> {
        [self.leap, self.point.outlier(OUTLIER)]
            .into_iter()
            .flatten()
            .min_by(|a, b| a.probability.total_cmp(&b.probability))
    }

    /// The same run, whose moves keep the true distribution.
    pub fn uncentred(self) -> Self {
        Self { centre: None, ..self }
    }
}

/// What a run takes over from the one before it in a chain.
struct Origin {
    point: Rc<Point>,
    centre: Option<Rc<Centre>>,
    seed: u64,
}

/// Makes whole runs from tapes.
pub(crate) struct Player {
    start: Path,
    must_last: bool,
    /// Those of the goal, if the score is its distance.
    variables: Vec<Variable>,
    pub mixture: BoundMixture,
    pub rng: Rng,
}

impl Player {
    pub fn new(goal: &Goal, score: &Score, seed: u64, system: &mut dyn System) -> Result<Self, Fault> {
        let start = Path::new(goal, &FeatureSet::default(), Some(score), system)?;
        let names = goal.formula.variables().into_iter().filter(|_| start.follows_distance());
        let variables = names.map(|name| system.names().variables.intern(name)).collect();
        let (mixture, rng) = (BoundMixture::default(), Rng::new(seed));
        Ok(Self { start, must_last: goal.must_last(), variables, mixture, rng })
    }

    pub fn fresh(&mut self, system: &mut dyn System) -> Result<Sample, Fault> {
        let (seed, centre) = (self.rng.next_u64(), self.mixture.choose(&mut self.rng));
        self.play(Origin { point: Rc::default(), centre, seed }, Move::FRESH, Scope::All, system)
    }

    /// A proposal for the next state of a Markov chain, unless it would make the chain irreversible.
    pub fn near(
        &mut self,
        from: &Sample,
        moves: &Moves,
        kind: usize,
        system: &mut dyn System,
    ) -> Result<Option<Sample>, Fault> {
        let (mut how, mut seed) = (moves.sizes[kind], from.seed);
        match kind {
            Moves::REDRAW_ONE => return self.redraw_one(from, system),
            Moves::REDRAW if self.rng.uniform() < how.share => seed = self.rng.next_u64(),
            Moves::REDRAW => {}
            // No one size suits all states, and a chain that is stuck makes the trees uneven.
            _ => how.step = (how.step * libm::exp(SPREAD * self.rng.normal())).min(1.0),
        }
        let site = kind
            .checked_sub(Moves::GENERAL)
            .map(|place| system.names().sites.intern(&moves.sites[place / 2]));
        self.play(Origin { seed, ..from.origin() }, how, site.map_or(Scope::All, Scope::Site), system)
            .map(Some)
    }

    /// Where most draws must stay as they are, as in an event list, only one at a time can change. The way
    /// back picks among the new run's draws, which Hastings's ratio allows for.
    fn redraw_one(&mut self, from: &Sample, system: &mut dyn System) -> Result<Option<Sample>, Fault> {
        if from.decisive == 0 {
            return Ok(None);
        }
        let index = 1 + self.rng.below(from.decisive as usize) as u64;
        let next = self.play(from.origin(), Move::FRESH, Scope::Draw(index), system)?;
        let is_reversible =
            index <= next.decisive && self.rng.uniform() * (next.decisive as f64) < from.decisive as f64;
        Ok(is_reversible.then_some(next))
    }

    fn play(
        &mut self,
        Origin { point, centre, seed }: Origin,
        how: Move,
        scope: Scope,
        system: &mut dyn System,
    ) -> Result<Sample, Fault> {
        system.start(seed)?;
        system.steering().swap_tape(Some(Tape::new(point, centre.clone(), how, scope, self.rng.next_u64())));
        let (mut path, mut peak, mut decisive) = (self.start.clone(), f64::NEG_INFINITY, 0);
        let mut earlier = path.judge.monitor().clone();
        // The steps before any variable was set. Its 0 may be nearer to the goal than all that follows.
        let mut blank = self.variables.is_empty().then_some(0);
        let outcome = loop {
            let steps = path.judge.steps();
            // The event that settles a run leaves the monitor no distance. Yet it shows how long the run lasted, or
            // the program's only value.
            let is_early = blank.is_none_or(|blank| steps < blank + EARLY_EVENTS);
            let may_tell = path.follows_distance() && (self.must_last || is_early);
            if may_tell {
                earlier.clone_from(path.judge.monitor());
            }
            let outcome = path.step(system)?;
            if blank.is_none() && self.variables.iter().any(|&variable| system.is_set(variable)) {
                (blank, peak) = (Some(steps), f64::NEG_INFINITY);
            }
            let Some(outcome) = outcome else {
                let score = path.given(system);
                if score > peak {
                    (peak, decisive) = (score, system.chance().drawn());
                }
                continue;
            };
            let event = path.judge.event();
            let score = match outcome {
                Outcome::Hit => f64::INFINITY,
                _ if may_tell && (self.must_last || event.last) => -earlier.distance(event, system.values()),
                _ if path.follows_expression() => path.given(system),
                _ => peak,
            };
            if score > peak {
                (peak, decisive) = (score, system.chance().drawn());
            }
            break outcome;
        };
        let point = Rc::new(system.steering().swap_tape(None).map(Tape::into_point).unwrap_or_default());
        let events = path.judge.steps() - blank.unwrap_or(0);
        Ok(Sample {
            log_ratio: self.mixture.log_ratio(&point),
            point,
            centre,
            seed,
            peak,
            events,
            decisive,
            outcome,
            ratio: path.take_ratio(),
            leap: path.rarest_leap(),
        })
    }
}

impl Subset {
    /// How many levels a run passes. The last is the goal.
    fn rank(&self, sample: &Sample) -> usize {
        let reached = self.stages.partition_point(|stage| stage.score <= sample.peak);
        let reached = reached + usize::from(sample.outcome == Outcome::Hit);
        let covered = self.mixture.part_of_the_way(sample.log_ratio);
        let credit =
            self.depth(reached) + covered * self.log_probability + (libm::log(sample.ratio) + SLACK).min(0.0);
        (0..=reached).rfind(|&level| self.depth(level) <= credit).unwrap_or(0)
    }

    /// Minus the log of the chance of passing so many levels.
    fn depth(&self, levels: usize) -> f64 {
        let Some(last) = levels.checked_sub(1) else { return 0.0 };
        -self.stages.get(last).map_or(self.log_probability, |stage| stage.log_probability)
    }

    /// The log of the number of states that a root would have in a level if all passed the earlier ones.
    fn breadth(&self, level: usize) -> f64 {
        let is_last = level == self.stages.len() && level > 0;
        (if is_last { self.depth(level) + self.last_growth } else { self.depth(level + 1) }) - self.depth(1)
    }

    /// Grows one tree, and adds it to the others as one sample.
    fn grow(&self, player: &mut Player, trees: &mut Trees, system: &mut dyn System) -> Result<(), Fault> {
        let (mut satisfied, mut undecided) = (0.0, 0.0);
        let deadline = self.tree_limit.map_or(u64::MAX, |limit| system.effort() + limit);
        let play = |sample: Sample, trees: &mut Trees, system: &mut dyn System| {
            if sample.outcome == Outcome::Hit {
                trees.tally.offer_witness(|| system.recipe());
                trees.routes.add(0.0, sample.rarest_draw(), true, system);
            }
            (self.rank(&sample), sample)
        };
        // States that are known to pass so many levels, with the weight that goes with the next.
        let mut pending = vec![(0, play(player.fresh(system)?, trees, system))];
        while let Some((passed, (rank, sample))) = pending.pop() {
            let Some(stage) = self.stages.get(passed).filter(|_| rank > passed) else {
                let weight = sample.ratio * libm::exp(sample.log_ratio - self.breadth(passed));
                match sample.outcome {
                    Outcome::Hit => {
                        satisfied += weight;
                        trees.routes.add(weight, sample.rarest_draw(), false, system);
                    }
                    Outcome::Undecided => undecided += weight,
                    Outcome::Miss => {}
                }
                continue;
            };
            let length = libm::exp(self.breadth(passed + 1) - self.breadth(passed)) * stage.thinning as f64;
            let (mut state, mut owed) = ((rank, sample), player.rng.below(stage.thinning));
            for step in 0..(length + player.rng.uniform()) as usize {
                if system.effort() > deadline {
                    break;
                } else if step > 0 {
                    let kind = stage.moves.choose(&mut player.rng);
                    let next = player.near(&state.1, &stage.moves, kind, system)?;
                    state = next
                        .map(|next| play(next, trees, system))
                        .filter(|next| next.0 > passed)
                        .unwrap_or(state);
                }
                // Every state that counts has its part in the number that go on, so no move is wasted.
                if state.0 > passed + 1 || state.1.outcome != Outcome::Miss {
                    owed = (owed + 1) % stage.thinning;
                    pending.extend((owed == 0).then(|| (passed + 1, state.clone())));
                }
            }
        }
        trees.tally.add(satisfied, undecided);
        Ok(())
    }
}

impl Job for Subset {
    const KIND: &'static str = "subset";
    type Answer = Trees;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Trees, Fault> {
        let proposal = self.proposal.bind(system.names());
        system.steering().propose(proposal);
        let mut player = Player::new(&self.goal, &self.score, derive_seed(self.seed, batch), system)?;
        player.mixture = self.mixture.bind(system.names());
        let (mut trees, began) = (Trees::default(), system.effort());
        while trees.effort < batch_effort(batch) {
            self.grow(&mut player, &mut trees, system)?;
            trees.effort = (system.effort() - began).max(trees.tally.samples());
        }
        Ok(trees)
    }
}
