//! The sampling for one estimate or one test.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::sampler::{Batch, Sampler};
use super::target::{Samples, Standing, Target};
use super::{Insight, Method, Moment, Question};
use crate::decision::{Design, Rule};
use crate::estimate::{RouteWeights, Runs, Tally};
use crate::job::{Halt, Workers};
use crate::learn::Coverage;
use crate::query::Outcome;
use crate::system::lens::Lens;
use crate::{Fault, Recipe, Warning};

/// The growth of the events from one moment of the history to the next.
const HISTORY_STEP: f64 = 1.05;

/// Batches `index`, `index + count`, `index + 2 * count` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shard {
    pub index: u64,
    pub count: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Inquiry {
    pub method: Method,
    /// The method's own stopping rule, if it has one. The others go by a [`Target`].
    pub rule: Option<Rule>,
    /// The rule's settings and confidence.
    pub design: Option<(Design, f64)>,
    /// `None` until prepared, after a merge, and in the state of another release. All else is a record that lasts.
    #[serde(rename = "frozen", default, with = "super::frozen")]
    pub sampler: Option<Sampler>,
    pub samples: Samples,
    pub score: Option<String>,
    /// What the learned score sees.
    #[serde(default)]
    pub lens: Lens,
    /// The negation is what is sampled.
    pub complement: bool,
    /// The plain runs that chose the method. They stand in for as long as the tally has no hit.
    pub survey: Tally,
    pub tally: Tally,
    /// Splitting trees that had to be cut back.
    pub pruned: u64,
    /// That of the splitting trees.
    pub effort: u64,
    /// How often the score was learned again, and a lower bound from the samples set aside for that.
    pub relearned: u32,
    pub least: f64,
    /// The effort by which a sampler that nothing has confirmed must have proved itself.
    #[serde(default)]
    pub probation: Option<u64>,
    /// The weight that has hit, by route.
    #[serde(default)]
    pub routes: RouteWeights,
    #[serde(default)]
    pub coverage: Option<Coverage>,
    /// About the probability of hitting by two equal draws, which the sampler leaves out.
    #[serde(default)]
    pub coincidences: f64,
    /// The latest learned score does not see a route that may matter.
    #[serde(default)]
    pub has_blind_spot: bool,
    /// About the probability of a route that only another sampler follows, or none to its end.
    #[serde(default)]
    pub rival_route: f64,
    /// The effort in which an earlier score met a route that it underrated. The present one may lack that route too, so
    /// it is not believed with less.
    #[serde(default)]
    pub least_effort: u64,
    /// From the preparation.
    pub witness: Option<Recipe>,
    pub shard: Shard,
    /// The shard's finished batches, and the runs taken from the next one.
    pub batches: u64,
    pub taken: usize,
    pub events: u64,
    pub learning_events: u64,
    pub warnings: Vec<Warning>,
    pub insight: Insight,
}

impl Inquiry {
    pub fn new(question: &Question) -> Result<Self, Fault> {
        let goal = question.goal();
        goal.validate()?;
        let confidence = question.precision.confidence;
        let (method, design) = question.design()?;
        Ok(Self {
            method,
            rule: design.clone().map(|design| Rule::new(design, confidence, &goal)).transpose()?,
            design: design.map(|design| (design, confidence)),
            sampler: None,
            samples: Samples::Plain,
            score: None,
            lens: Lens::default(),
            complement: false,
            survey: Tally::default(),
            tally: Tally::default(),
            pruned: 0,
            effort: 0,
            relearned: 0,
            least: 0.0,
            probation: None,
            routes: RouteWeights::default(),
            coverage: None,
            coincidences: 0.0,
            has_blind_spot: false,
            rival_route: 0.0,
            least_effort: 0,
            witness: None,
            shard: Shard { index: 0, count: 1 },
            batches: 0,
            taken: 0,
            events: 0,
            learning_events: 0,
            warnings: Vec::new(),
            insight: Insight::default(),
        })
    }

    pub fn is_prepared(&self) -> bool {
        self.sampler.is_some()
    }

    pub fn target(&self, question: &Question) -> Target {
        Target::new(question, self.samples, self.complement, self.shard.count)
    }

    pub fn shard(&mut self, index: u64, count: u64) -> Result<(), Fault> {
        let shard = Shard { index, count };
        if self.rule.as_ref().is_some_and(|rule| rule.planned_runs().is_none()) {
            return Err(Fault(
                "a sequential method decides after each run whether to go on, so it cannot be sharded; use \
                 --method ssp for a test, or mc or chernoff for an estimate"
                    .to_owned(),
            ));
        }
        if shard != self.shard && self.tally.samples() > 0 {
            return Err(Fault(
                "this job was begun with another --shard; give the same one to go on".to_owned(),
            ));
        }
        self.shard = shard;
        Ok(())
    }

    /// This shard's part of a number of runs that is fixed in advance.
    pub fn planned_runs(&self) -> Option<u64> {
        let Shard { index, count } = self.shard;
        Some((self.rule.as_ref()?.planned_runs()? + count - 1 - index) / count)
    }

    pub fn standing(&self, target: &Target) -> Standing {
        match &self.rule {
            Some(rule) if rule.is_finished() || self.planned_runs() == Some(self.tally.samples()) => {
                Standing::Met
            }
            Some(_) => Standing::Short,
            None if self.effort < self.least_effort => Standing::Short,
            None => target.standing(&self.tally),
        }
    }

    pub fn pursue(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        on_batch: &mut dyn FnMut(&mut Self),
    ) -> Result<(), Halt> {
        // A rule depends on the order of the runs, so under other settings it starts again.
        let fresh = Self { shard: self.shard, ..Self::new(question)? };
        if fresh.design != self.design {
            *self = fresh;
        }
        self.prepare(question, workers)?;
        loop {
            let target = self.target(question);
            if self.needs_relearning() {
                self.relearn(question, workers)?;
            } else if self.standing(&target) == Standing::Short {
                self.sample(question, &target, workers, on_batch)?;
            } else {
                return Ok(());
            }
        }
    }

    /// Takes batches until the target is met or the sampler is given up.
    fn sample(
        &mut self,
        question: &Question,
        target: &Target,
        workers: &mut dyn Workers,
        on_batch: &mut dyn FnMut(&mut Self),
    ) -> Result<(), Halt> {
        let sampler = self.sampler.clone().expect("sampling follows preparation");
        workers.announce("estimating");
        let Shard { index, count } = self.shard;
        workers.run(&sampler, (self.batches..).map(|batch| batch * count + index), |(batch, events)| {
            self.events += if self.taken == 0 { events } else { 0 };
            match batch {
                Batch::Runs(runs) => self.take_runs(runs, target),
                Batch::Weights(tally) => {
                    self.tally.merge(&tally);
                    self.batches += 1;
                }
                Batch::Trees(trees) => {
                    self.tally.merge(&trees.tally);
                    self.routes.merge(&trees.routes);
                    self.pruned += trees.pruned;
                    self.effort += trees.effort;
                    self.batches += 1;
                }
            }
            let done = self.standing(target) != Standing::Short || self.needs_relearning();
            self.remember(question, done);
            on_batch(self);
            if done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    /// Takes a batch's runs up to the one that settles the question.
    fn take_runs(&mut self, Runs { outcomes, mut witness, .. }: Runs, target: &Target) {
        let planned = self.planned_runs();
        for &outcome in &outcomes[self.taken..] {
            self.taken += 1;
            self.tally.add_run(outcome);
            if let Some(witness) = witness.take_if(|_| outcome == Outcome::Hit) {
                self.tally.offer_witness(|| witness);
            }
            let settled = match &mut self.rule {
                Some(rule) => rule.observe(outcome).is_break() || planned == Some(self.tally.samples()),
                None => target.is_counted(&self.tally),
            };
            if settled {
                break;
            }
        }
        if self.taken == outcomes.len() {
            (self.batches, self.taken) = (self.batches + 1, 0);
        }
    }

    fn remember(&mut self, question: &Question, last: bool) {
        let events = self.learning_events + self.events;
        let due = self.insight.history.last().is_none_or(|moment| {
            self.events as f64 > (moment.events - self.learning_events) as f64 * HISTORY_STEP
        });
        if due || last {
            let interval = self.samples.interval(&self.tally, question.precision.confidence);
            self.insight.history.push(Moment { events, estimate: self.tally.mean(), interval });
        }
    }

    pub fn merge(shards: &[&Self]) -> Result<Self, Fault> {
        let sampled: Vec<&Self> = shards.iter().copied().filter(|shard| shard.tally.samples() > 0).collect();
        let Some((&first, others)) = sampled.split_first() else {
            return Err(Fault("no shard has any samples yet; resume them, or raise --budget".to_owned()));
        };
        let mut whole = Self { shard: Shard { index: 0, count: 1 }, sampler: None, ..first.clone() };
        // Batches that no shard has begun.
        whole.batches =
            sampled.iter().map(|shard| (shard.batches + 1) * shard.shard.count).max().unwrap_or(0);
        whole.taken = 0;
        for shard in others {
            if (shard.method, shard.complement) != (whole.method, whole.complement) {
                return Err(Fault(
                    "the shards used different methods; give them all the same --seed or --method".to_owned(),
                ));
            }
            whole.tally.merge(&shard.tally);
            whole.routes.merge(&shard.routes);
            whole.pruned += shard.pruned;
            whole.events += shard.events;
        }
        if let Some(rule) = &mut whole.rule {
            let missing = |count: fn(&Tally) -> u64| count(&whole.tally) - count(&first.tally);
            let (hits, open) = (missing(Tally::hits), missing(Tally::open));
            let counts = [
                (Outcome::Hit, hits),
                (Outcome::Undecided, open),
                (Outcome::Miss, missing(Tally::samples) - hits - open),
            ];
            let mut outcomes =
                counts.into_iter().flat_map(|(outcome, count)| (0..count).map(move |_| outcome));
            // The shards' parts add up to the planned number, so the order makes no difference.
            let _ = outcomes.try_for_each(|outcome| rule.observe(outcome));
        }
        Ok(whole)
    }
}
