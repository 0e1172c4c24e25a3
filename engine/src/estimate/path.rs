//! The engine's side of a steered run, which is cloned along with the program.

use crate::features::{FeatureSet, History, View};
use crate::query::{Goal, Judge, Outcome};
use crate::score::{self, Score};
use crate::system::steering::{AFTER_LEAP, Draw, Effect, Leapt};
use crate::{Change, Checkpoint, Fault, System};

#[derive(Clone)]
pub(crate) struct Path {
    pub judge: Judge,
    history: History,
    /// A score of the user's choice.
    given: Option<Box<score::Tracker>>,
    /// That of steering on the whole run; but its ratio counts from [`Self::take_ratio`].
    effect: Effect,
    /// The run's draws before and after the latest step, if they are counted.
    drawn: Option<[u64; 2]>,
    /// The proposal's row for the next draws.
    row: usize,
    score: f64,
    /// The latest step at which the score was about that of the start.
    calm: u64,
    /// The latest step had a leap.
    leapt: bool,
}

impl Path {
    /// The path before the first event.
    pub fn new(
        goal: &Goal,
        features: &FeatureSet,
        given: Option<&Score>,
        system: &mut dyn System,
    ) -> Result<Self, Fault> {
        Ok(Self {
            judge: Judge::new(goal, system)?,
            history: History::new(features, system.names()),
            given: given.map(|score| score.bind(system.names()).map(Box::new)).transpose()?,
            effect: Effect::default(),
            drawn: features.counts_draws.then_some([0; 2]),
            row: 0,
            score: 0.0,
            calm: 0,
            leapt: false,
        })
    }

    #[inline]
    pub fn step(&mut self, system: &mut dyn System) -> Result<Option<Outcome>, Fault> {
        let mut outcome = self.judge.step(system)?;
        self.drawn = self.drawn.map(|[_, before]| [before, system.chance().drawn()]);
        let steering = system.steering();
        if steering.is_on() {
            let effect = steering.take_effect();
            self.leapt = effect.rarest.is_some();
            self.effect.extend(&effect);
            let (stratum, marks) = (steering.stratum(), &self.effect.marks);
            if stratum.excludes(marks) || outcome.is_some() && !stratum.contains(marks) {
                outcome = Some(Outcome::Miss);
            }
        }
        if outcome.is_none() && !self.judge.is_hidden() {
            self.history.observe(self.judge.event(), system.values());
            if let Some(given) = &mut self.given {
                given.observe(self.judge.event(), system.values());
            }
        }
        Ok(outcome)
    }

    /// Makes a step, and puts its draws in place of those in `trail`.
    pub fn traced_step(
        &mut self,
        trail: &mut Vec<Draw>,
        system: &mut dyn System,
    ) -> Result<Option<Outcome>, Fault> {
        trail.clear();
        system.steering().swap_trail(Some(std::mem::take(trail)));
        let outcome = self.step(system);
        *trail = system.steering().swap_trail(None).unwrap_or_default();
        outcome
    }

    /// Makes so many steps, or fewer if one has a leap, after which the outlook may be quite another.
    #[inline]
    pub fn stride(&mut self, steps: u32, system: &mut dyn System) -> Result<Option<Outcome>, Fault> {
        for _ in 0..steps {
            let outcome = self.step(system)?;
            if outcome.is_some() || self.leapt {
                return Ok(outcome);
            }
        }
        Ok(None)
    }

    pub fn ratio(&self) -> f64 {
        self.effect.ratio
    }

    /// The likelihood ratio of the draws since the last call.
    #[inline]
    pub fn take_ratio(&mut self) -> f64 {
        std::mem::replace(&mut self.effect.ratio, 1.0)
    }

    /// The log of the ratios of each site's latest draws, of those that `counts` picks. What they were steered for may
    /// not show yet.
    pub fn pending(&self, counts: impl Fn(f64) -> bool) -> f64 {
        let ratios = self.effect.pending.into_iter().map(f64::from);
        libm::log(ratios.filter(|&ratio| ratio > 0.0 && counts(ratio)).product())
    }

    pub fn rarest_leap(&self) -> Option<Leapt> {
        self.effect.rarest
    }

    /// The latest that it was rated with.
    pub fn score(&self) -> f64 {
        self.score
    }

    /// For how many steps the run has looked more promising than it did at its start.
    pub fn climb(&self) -> u64 {
        self.judge.steps() - self.calm
    }

    /// Chooses the proposal's row by the score, where the start has the score `start`. Row 0 is next to the goal.
    #[inline]
    pub fn rate(&mut self, score: f64, start: f64, system: &mut dyn System) {
        let row = ((score / start * AFTER_LEAP as f64) as usize).min(AFTER_LEAP - 1);
        self.score = score;
        self.calm = if score <= start + 1.0 { self.judge.steps() } else { self.calm };
        self.set_row(row, system);
    }

    #[inline]
    pub fn set_row(&mut self, row: usize, system: &mut dyn System) {
        if row != self.row {
            self.row = row;
            system.steering().set_row(row);
        }
    }

    pub fn view<'a>(&'a self, system: &'a dyn System) -> View<'a> {
        View {
            judge: &self.judge,
            history: &self.history,
            values: system.values(),
            marks: &self.effect.marks.rarities,
            draws: self.drawn.map_or(0, |[before, after]| after - before),
        }
    }

    pub fn follows_distance(&self) -> bool {
        matches!(self.given.as_deref(), Some(score::Tracker::Distance))
    }

    pub fn follows_expression(&self) -> bool {
        matches!(self.given.as_deref(), Some(score::Tracker::Expression(_)))
    }

    /// The value of the given score, or 0 without one.
    pub fn given(&self, system: &dyn System) -> f64 {
        self.given.as_ref().map_or(0.0, |given| given.value(&self.judge, system.values()))
    }
}

/// A state from which any number of independent futures can be run.
#[derive(Clone)]
pub(crate) struct Fork {
    pub path: Path,
    /// `None` before the run has started.
    checkpoint: Option<Checkpoint>,
}

impl Fork {
    pub fn at_start(path: Path) -> Self {
        Self { path, checkpoint: None }
    }

    pub fn here(path: &Path, system: &mut dyn System) -> Result<Self, Fault> {
        Ok(Self { path: path.clone(), checkpoint: Some(system.save()?) })
    }

    /// Puts `system` into this state, with the future that `seed` gives.
    pub fn branch(&self, seed: u64, system: &mut dyn System) -> Result<Path, Fault> {
        if self.checkpoint.is_none() {
            system.start(seed)?;
            return self.resume(system);
        }
        let path = self.resume(system)?;
        system.apply(&Change::Reseed(seed))?;
        Ok(path)
    }

    /// Puts `system` into a state that was saved [`Self::here`], with the future that it had.
    pub fn resume(&self, system: &mut dyn System) -> Result<Path, Fault> {
        if let Some(checkpoint) = &self.checkpoint {
            system.restore(checkpoint)?;
        }
        system.steering().set_row(self.path.row);
        Ok(self.path.clone())
    }
}
