//! Checks that a run is a function of its recipe.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Subject;
use crate::job::Job;
use crate::query::{Judge, Outcome};
use crate::{Change, Event, Fault, Names, System, Variable, derive_seed};

/// Only so much of a long run is compared.
const EFFORT: u64 = 30_000;

const UNSEEN_SOURCE: &str = "It draws on something that fcssc does not control, such as the instruction \
    RDRAND, or a file or device that changes; remove that, or use --native for plain runs";
const UNSAVED_STATE: &str = "It keeps state where a checkpoint does not reach; try --checkpoint fork or \
    replay, or use --native for plain runs";

/// Runs one seed twice, and then a restored clone against its replay. Answers with the outcomes of
/// its independent runs, where it saw them to their end.
#[derive(Serialize, Deserialize)]
pub(super) struct Repeat(pub Subject);

impl Job for Repeat {
    const KIND: &'static str = "preflight-repeat";
    type Answer = [Option<Outcome>; 2];

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Self::Answer, Fault> {
        let judge = self.0.judge(system)?;
        check(system, &judge, self.0.seed)
    }
}

fn check(system: &mut dyn System, judge: &Judge, seed: u64) -> Result<[Option<Outcome>; 2], Fault> {
    system.start(seed)?;
    let first = Record::of_a_while(system, judge)?;
    let events = first.steps.len();

    // Another run in between leaves behind whatever a new start fails to reset.
    system.start(derive_seed(seed, 0))?;
    let between = Record::of_a_while(system, judge)?;

    let (mut second, mut judge) = (Record::default(), judge.clone());
    system.start(seed)?;
    second.extend(system, &mut judge, events / 2)?;
    let middle = (system.save()?, judge.clone(), second.clone());
    second.extend(system, &mut judge, events)?;
    first.compare(&second, system.names(), "two runs with the same seed", UNSEEN_SOURCE)?;

    let (checkpoint, mut judge, mut clone) = middle;
    system.restore(&checkpoint)?;
    system.apply(&Change::Reseed(derive_seed(seed, 1)))?;
    clone.extend(system, &mut judge, events)?;
    let mut replayed = Record::default();
    system.recipe().replay(system, |system, event| replayed.push(event, system.values()))?;
    replayed.steps.truncate(clone.steps.len());
    clone.compare(&replayed, system.names(), "a restored clone and its replay", UNSAVED_STATE)?;
    Ok([first.outcome, between.outcome])
}

/// Events with their variables.
#[derive(Clone, Default)]
struct Record {
    steps: Vec<(Event, Range<usize>)>,
    values: Vec<f64>,
    outcome: Option<Outcome>,
}

impl Record {
    fn of_a_while(system: &mut dyn System, judge: &Judge) -> Result<Self, Fault> {
        let (mut record, mut judge, end) = (Self::default(), judge.clone(), system.effort() + EFFORT);
        while record.outcome.is_none() && system.effort() < end {
            record.extend(system, &mut judge, record.steps.len() + 1)?;
        }
        Ok(record)
    }

    /// Goes on until the run is decided or has this many events.
    fn extend(&mut self, system: &mut dyn System, judge: &mut Judge, events: usize) -> Result<(), Fault> {
        while self.outcome.is_none() && self.steps.len() < events {
            self.outcome = judge.step(system)?;
            // A deadline decides a run without an event.
            if judge.event().index > self.steps.len() as u64 {
                self.push(*judge.event(), system.values());
            }
        }
        Ok(())
    }

    fn push(&mut self, event: Event, values: &[f64]) {
        let start = self.values.len();
        self.values.extend_from_slice(values);
        self.steps.push((event, start..self.values.len()));
    }

    fn compare(&self, other: &Self, names: &Names, which: &str, advice: &str) -> Result<(), Fault> {
        for position in 0..self.steps.len().max(other.steps.len()) {
            let steps = [self, other].map(|record| {
                record.steps.get(position).map(|(event, range)| (event, &record.values[range.clone()]))
            });
            let [ours, theirs] = [0, 1].map(|side| steps[side].map_or(&[][..], |(_, values)| values));
            let mut variables = (0..ours.len().max(theirs.len()) as u32).map(Variable);
            let changed = variables.find(|name| name.read(ours).to_bits() != name.read(theirs).to_bits());
            if changed.is_some() || steps[0].map(|step| step.0) != steps[1].map(|step| step.0) {
                let [one, another] = steps.map(|step| describe(step, changed, names));
                return Err(Fault(format!(
                    "the program is not repeatable: {which} first differ at event {}, which is {one} in one \
                     and {another} in the other. {advice}",
                    position + 1
                )));
            }
        }
        Ok(())
    }
}

fn describe(step: Option<(&Event, &[f64])>, variable: Option<Variable>, names: &Names) -> String {
    let Some((event, values)) = step else { return "missing".into() };
    let value = variable.map(|name| format!(", {} = {}", names.variables.name(name), name.read(values)));
    let symbol = names.symbols.name(event.symbol).escape_debug();
    format!("`{symbol}` (thread {}, {} s{})", event.thread, event.time, value.unwrap_or_default())
}
