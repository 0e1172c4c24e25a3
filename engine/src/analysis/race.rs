//! Two samplers, side by side for a while, so that each checks the other.

use std::ops::ControlFlow;

use super::sampler::{Batch, Sampler};
use super::steer::{LEARNED, kind_of};
use super::target::CONTRADICTION;
use crate::Recipe;
use crate::estimate::subset::has_timers;
use crate::estimate::{Profile, RouteWeights, Split, Tally};
use crate::job::{Halt, Workers};
use crate::learn::{Ascent, Coverage, Foregone, Learned, PreparedSubset, ScoreMap};
use crate::settings::learner::SLIGHT;
use crate::settings::race::*;
use crate::settings::samplers::STEEP;

/// A sampler, and what to tell of it.
pub(super) struct Candidate {
    pub sampler: Sampler,
    pub score: &'static str,
    pub coverage: Coverage,
    pub ascent: Ascent,
    pub profile: Option<Profile>,
    pub map: Option<ScoreMap>,
    pub witness: Option<Recipe>,
    /// That of preparing it.
    pub effort: u64,
}

impl From<Learned> for Candidate {
    fn from(Learned { split, map, coverage, effort, .. }: Learned) -> Self {
        Self {
            sampler: Sampler::Split(split),
            score: LEARNED,
            coverage,
            ascent: Ascent::default(),
            profile: None,
            map,
            witness: None,
            effort,
        }
    }
}

impl From<PreparedSubset> for Candidate {
    fn from(PreparedSubset { subset, profile, coverage, ascent, witness, effort }: PreparedSubset) -> Self {
        let (score, sampler) = (kind_of(&subset.score), Sampler::Subset(subset));
        Self { sampler, score, coverage, ascent, profile: Some(profile), map: None, witness, effort }
    }
}

impl Candidate {
    pub fn has_timers(&self) -> bool {
        matches!(&self.sampler, Sampler::Subset(subset) if has_timers(&subset.stages))
    }

    pub fn has_a_steep_step(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.steepest_step() < STEEP)
    }

    fn has_strata(&self) -> bool {
        matches!(&self.sampler, Sampler::Split(split) if !split.strata.is_empty())
    }

    /// Whether it lacks the foregone route of a `rival`, given its `trial`. Without strata, splitting knows nothing of what
    /// is drawn ahead. A few lucky runs may take the route all the same, so no comparison of means would show that.
    pub fn overlooks(&self, rival: &Self, trial: &Trial) -> bool {
        let (Foregone { probability, stops_short }, slight) =
            (rival.ascent.foregone, SLIGHT * trial.tally.mean());
        let is_too_steep = !stops_short && self.sampler.leaps() && rival.has_a_steep_step();
        let lacks_it = trial.ordinary() < slight || is_too_steep;
        lacks_it && probability > slight && !self.has_strata()
    }

    /// What its pilots made of the answer, or 0.
    pub fn expected(&self) -> f64 {
        self.profile.as_ref().map_or(0.0, Profile::probability)
    }
}

/// What a sampler gave in its trial.
#[derive(Default)]
pub(super) struct Trial {
    pub tally: Tally,
    pub routes: RouteWeights,
    pub effort: u64,
}

impl Trial {
    pub fn of(sampler: &Sampler, effort: u64, workers: &mut dyn Workers) -> Result<Self, Halt> {
        workers.announce("comparing methods");
        let (mut trial, mut sampler) = (Self::default(), sampler.clone());
        if let Sampler::Subset(subset) = &mut sampler {
            subset.tree_limit = Some(effort);
        }
        workers.run(&sampler, Split::TRIAL_BATCHES, |(batch, _)| {
            let Batch::Trees(trees) = batch else { return ControlFlow::Break(()) };
            trial.tally.merge(&trees.tally);
            trial.routes.merge(&trees.routes);
            trial.effort += trees.effort;
            let is_over = trial.effort >= effort || trial.tally.effective_hits() >= ENOUGH_HITS;
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(trial)
    }

    pub fn is_complete(&self) -> bool {
        self.tally.effective_hits() >= ENOUGH_HITS
    }

    /// The probability that it has found without leaps.
    fn ordinary(&self) -> f64 {
        self.routes.ordinary() / self.tally.samples().max(1) as f64
    }

    fn is_sound(&self) -> bool {
        self.tally.effective_hits() >= FEWEST_HITS
    }

    /// What the probability has been shown to exceed.
    pub fn least(&self) -> f64 {
        self.tally.interval(CONTRADICTION)[0]
    }

    /// A sampler that misses a route looks sound and is too low, so the higher wins if they disagree.
    pub fn beats(&self, other: &Self) -> bool {
        let exceeds = |a: &Self, b: &Self| {
            a.tally.effective_hits() >= FEWEST_HITS / 2.0
                && a.tally.interval(0.9)[0]
                    > if b.is_sound() { b.tally.interval(0.9)[1] } else { 2.0 * b.tally.mean() }
        };
        let speed = |trial: &Self| trial.tally.effective_hits() / trial.effort.max(1) as f64;
        exceeds(self, other) || !exceeds(other, self) && speed(self) > speed(other)
    }
}
