//! The values of a quantity in plain runs, and in a run that steering has found.

use serde::{Deserialize, Serialize};

use super::Watch;
use crate::analysis::Question;
use crate::job::{Halt, Job, Workers, batch_effort};
use crate::query::{Meter, Quantity};
use crate::{Fault, Recipe, Rng, System, derive_seed};

/// Stands for infinity, which cannot be stored, and leaves room to take cubes.
pub const HUGE: f64 = 1e90;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measure {
    quantity: Quantity,
    max_events: u64,
    seed: u64,
}

/// The value of one run.
#[derive(Serialize, Deserialize)]
pub struct Revisit(Measure, Recipe);

/// How far the plain runs have got.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Spent {
    batches: u64,
    pub runs: u64,
    pub events: u64,
    pub effort: u64,
}

/// An estimator that takes the values of plain runs.
pub trait Sample: Clone {
    fn spent(&mut self) -> &mut Spent;

    fn add(&mut self, values: Vec<f64>, question: &Question) -> Result<(), Fault>;

    /// Takes batches until there are `enough`.
    fn sample(
        &mut self,
        question: &Question,
        workers: &mut dyn Workers,
        watch: &mut Watch<'_, Self>,
        enough: impl Fn(&Self) -> bool,
    ) -> Result<(), Halt> {
        workers.announce("making plain runs");
        let mut added = Ok(());
        workers.run(&Measure::new(question), self.spent().batches.., |(values, events, effort)| {
            let spent = self.spent();
            (spent.batches, spent.runs) = (spent.batches + 1, spent.runs + values.len() as u64);
            (spent.events, spent.effort) = (spent.events + events, spent.effort + effort);
            added = self.add(values, question);
            watch(&|| self.clone());
            super::flow(added.is_err() || enough(self))
        })?;
        Ok(added?)
    }
}

impl Spent {
    /// The events that take about this much effort.
    pub fn events_for(&self, effort: u64) -> u64 {
        (effort as f64 * self.events as f64 / self.effort.max(1) as f64) as u64
    }
}

/// `value`, or the infinity for which it stands.
pub fn restored(value: f64) -> f64 {
    if value.abs() >= HUGE { value * f64::INFINITY } else { value }
}

pub fn quantity_of(question: &Question) -> Quantity {
    question.property.quantity().expect("the question is about a quantity")
}

/// The quantity in the run that begins as `recipe` says.
pub fn value_of(recipe: Recipe, question: &Question, workers: &mut dyn Workers) -> Result<f64, Halt> {
    Ok(workers.collect(&Revisit(Measure::new(question), recipe), [0])?[0])
}

impl Measure {
    fn new(question: &Question) -> Self {
        Self { quantity: quantity_of(question), max_events: question.goal().max_events, seed: question.seed }
    }

    /// Goes on with the present run, whose `value` so far the meter has given, until that is final.
    fn finish(
        &self,
        system: &mut dyn System,
        meter: &mut Meter,
        mut value: Option<f64>,
    ) -> Result<f64, Fault> {
        let quantity = &self.quantity.0;
        loop {
            match value.filter(|_| meter.is_complete()) {
                Some(value) if value.is_nan() => {
                    return Err(Fault(format!("`{quantity}` is not a number in some runs, as 0/0 is not")));
                }
                Some(value) => return Ok(value.clamp(-HUGE, HUGE)),
                None => {}
            }
            let Some(event) = system.next_event()? else {
                return Err(Fault(format!(
                    "`{quantity}` has no value in a run that keeps busy without an event"
                )));
            };
            value = Some(meter.observe(&event, system.values()));
            if event.index >= self.max_events && !meter.is_complete() {
                return Err(Fault(format!(
                    "`{quantity}` has no value yet after {} events of a run, and may have none; bound it, as in \
                     `max<=60s(x)`, or raise --max-events",
                    event.index
                )));
            }
        }
    }
}

impl Job for Measure {
    const KIND: &'static str = "measure";
    /// With the events and the effort that they took.
    type Answer = (Vec<f64>, u64, u64);

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Self::Answer, Fault> {
        let mut meter = self.quantity.meter(system.names());
        let mut seeds = Rng::new(derive_seed(derive_seed(self.seed, 0), batch));
        let (mut values, before, mut effort) = (Vec::new(), system.executed(), 0);
        while effort < batch_effort(batch) {
            let began = system.effort();
            system.start(seeds.next_u64())?;
            meter.reset();
            values.push(self.finish(system, &mut meter, None)?);
            effort += (system.effort() - began).max(1);
        }
        Ok((values, system.executed() - before, effort))
    }
}

impl Job for Revisit {
    const KIND: &'static str = "revisit";
    type Answer = f64;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<f64, Fault> {
        let Self(measure, recipe) = self;
        let (mut meter, mut value) = (measure.quantity.meter(system.names()), None);
        recipe.replay(system, |system, event| value = Some(meter.observe(&event, system.values())))?;
        measure.finish(system, &mut meter, value)
    }
}
