//! Subset simulation: splitting by Markov moves on a run's draws (Au and Beck, 2001).
//!
//! A whole run is a point, and its level is the best score that it reaches. So this needs no events on
//! the way, and is not misled by state that the program hides. The levels are frozen, and each root
//! grows a tree of its own (the generalised splitting of Botev and Kroese, 2012), which makes the trees
//! independent and unbiased samples.
//!
//! No small move opens a rare branch, so the draws may also leap; and a root may come from a [`Mixture`]. A run
//! then ranks lower by its likelihood ratio, and a hit is counted at the first level that it does not pass.

use serde::{Deserialize, Serialize};

use super::Trees;
use super::mixture::Mixture;
use super::moves::Moves;
use super::player::{Player, Sample};
use super::timers::{Hastener, Timers};
use crate::job::{Job, batch_effort};
use crate::query::{Goal, Outcome};
use crate::score::Score;
use crate::settings::timers::{CHAIN_SHARE, TRIES};
use crate::system::steering::Proposal;
use crate::{Fault, System, derive_seed};

/// See [`Subset::slack`].
const SLACK: f64 = 0.5;

/// A level, and how runs move within it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stage {
    pub score: f64,
    /// The log of the chance of reaching it.
    pub log_probability: f64,
    pub moves: Moves,
    /// The states of a chain that together count as one.
    pub thinning: usize,
    /// If they are what leads to the next level, the chains are far shorter.
    pub timers: Option<Timers>,
}

pub(crate) fn has_timers(stages: &[Stage]) -> bool {
    stages.iter().any(|stage| stage.timers.is_some())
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

impl Subset {
    /// How many levels a run passes. The last is the goal.
    fn rank(&self, sample: &Sample) -> usize {
        let reached = self.stages.partition_point(|stage| stage.score <= sample.peak.score);
        let covered = self.mixture.part_of_the_way(sample.log_ratio) * self.log_probability;
        self.demote(reached + usize::from(sample.is_hit()), covered, sample.peak.ratio)
    }

    /// The levels that are left of those `reached`, once the log of the probability that the mixture has `covered` and the
    /// likelihood `ratio` of the leaps are taken off.
    fn demote(&self, reached: usize, covered: f64, ratio: f64) -> usize {
        let credit = self.depth(reached) + covered + (libm::log(ratio) + self.slack()).min(0.0);
        (0..=reached).rfind(|&level| self.depth(level) <= credit).unwrap_or(0)
    }

    /// The log of the factor by which a likelihood ratio may fall short at no cost. A run that loses a level is lost to
    /// timers, so with them it is half of the steepest step. It is the same in all levels: a run that passed a level but
    /// not the one before could come only by moves.
    fn slack(&self) -> f64 {
        let timed = (1..).zip(&self.stages).filter(|(_, stage)| stage.timers.is_some());
        timed.map(|(level, _)| (self.depth(level + 1) - self.depth(level)) / 2.0).fold(SLACK, f64::max)
    }

    /// The rank of the run that has just been made. A hit may become a witness.
    fn note(&self, sample: &Sample, trees: &mut Trees, system: &mut dyn System) -> usize {
        if sample.is_hit() {
            trees.tally.offer_witness(|| system.recipe());
            trees.routes.add(0.0, sample.rarest_draw(), true, system);
        }
        self.rank(sample)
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
}

/// A run, and how many levels it passes.
type State = (usize, Sample);

/// Grows the trees of one batch.
struct Grower<'a> {
    subset: &'a Subset,
    player: Player,
    trees: Trees,
    /// The effort at which the present tree is cut short.
    deadline: u64,
}

impl Grower<'_> {
    /// Grows one tree, and adds it to the others as one sample.
    fn grow(&mut self, system: &mut dyn System) -> Result<(), Fault> {
        let (subset, mut satisfied, mut undecided) = (self.subset, 0.0, 0.0);
        self.deadline = subset.tree_limit.map_or(u64::MAX, |limit| system.effort() + limit);
        let root = self.player.fresh(system)?;
        // So many copies of states that are known to pass so many levels, with the weight that goes with the next.
        let mut pending = vec![(1, 0, (subset.note(&root, &mut self.trees, system), root))];
        while let Some((copies, passed, (rank, sample))) = pending.pop() {
            if passed < subset.stages.len() && rank > passed {
                pending.extend((copies > 1).then(|| (copies - 1, passed, (rank, sample.clone()))));
                let unit = subset.stages[passed].thinning as f64;
                // Every state that counts has its part in the number that go on, so no move is wasted.
                let mut owed = unit * self.player.rng.uniform();
                self.chain(passed, (rank, sample), system, &mut |state, parts| {
                    owed += parts;
                    pending.extend((owed >= unit).then(|| ((owed / unit) as u64, passed + 1, state.clone())));
                    owed %= unit;
                })?;
                continue;
            }
            let weight = copies as f64 * sample.ratio * libm::exp(sample.log_ratio - subset.breadth(passed));
            match sample.outcome {
                Outcome::Hit => {
                    satisfied += weight;
                    self.trees.routes.add(weight, sample.rarest_draw(), false, system);
                }
                Outcome::Undecided => undecided += weight,
                Outcome::Miss => {}
            }
        }
        self.trees.tally.add(satisfied, undecided);
        Ok(())
    }

    /// Moves a state within the level after the `passed` ones. Those that count `go_on`, each as so many states of a chain
    /// of the full length.
    fn chain(
        &mut self,
        passed: usize,
        mut state: State,
        system: &mut dyn System,
        go_on: &mut dyn FnMut(&State, f64),
    ) -> Result<(), Fault> {
        let Self { subset, player, trees, deadline } = self;
        let Stage { moves, thinning, timers, .. } = &subset.stages[passed];
        // Their weights are those of the true distribution.
        let timers = timers.as_ref().filter(|_| subset.mixture.components.is_empty());
        let growth = libm::exp(subset.breadth(passed + 1) - subset.breadth(passed));
        let full = growth * *thinning as f64;
        let length = if timers.is_some() { (CHAIN_SHARE * growth).max(TRIES) } else { full };
        let (steps, mut due) = ((length + player.rng.uniform()) as usize, None);
        for step in 0..steps {
            if system.effort() > *deadline {
                break;
            } else if step > 0 {
                let number = moves.choose(&mut player.rng);
                let next = player.near(&state.1, moves, number, system)?;
                let next = next.map(|next| (subset.note(&next, trees, system), next));
                state = next.filter(|next| next.0 > passed).unwrap_or(state);
            }
            let (is_beyond, mut is_covered) = (state.0 > passed + 1, false);
            if let Some(timers) = timers {
                let due = due.get_or_insert_with(|| player.rng.uniform());
                let judge = &mut |sample: &Sample, system: &mut dyn System| {
                    subset.note(sample, trees, system).cmp(&(passed + 1))
                };
                let mut hastener = Hastener { timers, player, judge, system, deadline: *deadline };
                is_covered = is_beyond && hastener.covers(&state.1)?;
                *due += TRIES / length;
                if *due >= 1.0 {
                    *due -= 1.0;
                    if let Some(arrival) = hastener.arrival(&state.1)? {
                        go_on(&(subset.rank(&arrival.sample), arrival.sample), arrival.weight * full / TRIES);
                    }
                }
            }
            if !is_covered && (is_beyond || state.1.outcome != Outcome::Miss) {
                go_on(&state, full / length);
            }
        }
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
        let mut grower = Grower { subset: self, player, trees: Trees::default(), deadline: u64::MAX };
        let began = system.effort();
        while grower.trees.effort < batch_effort(batch) {
            grower.grow(system)?;
            grower.trees.effort = (system.effort() - began).max(grower.trees.tally.samples());
        }
        Ok(grower.trees)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Formula;

    /// A gentle step, and then two of 1e-3.
    fn steep(has_timers: bool) -> Subset {
        let stage = |probability: f64| Stage {
            score: -probability,
            log_probability: libm::log(probability),
            moves: Moves::default(),
            thinning: 1,
            timers: has_timers.then(|| Timers {
                level: -probability,
                sources: Vec::new(),
                offsets: [1e-3, 1e-2],
            }),
        };
        Subset {
            goal: Goal::new(Formula::parse("F down>=4").unwrap()),
            score: Score::Distance,
            stages: vec![stage(0.1), stage(1e-4)],
            log_probability: libm::log(1e-7),
            last_growth: libm::log(1e3),
            proposal: Proposal::default(),
            mixture: Mixture::default(),
            tree_limit: None,
            seed: 1,
        }
    }

    #[test]
    fn with_timers_a_mild_leap_costs_no_level_at_any_height() {
        let ranks = |subset: &Subset, ratio| [1, 2, 3].map(|reached| subset.demote(reached, 0.0, ratio));
        assert_eq!(ranks(&steep(true), 0.1), [1, 2, 3]);
        assert_eq!(ranks(&steep(true), 1e-3), [0, 1, 2]);
        assert_eq!(ranks(&steep(false), 0.1), [0, 1, 2]);
    }
}
