//! Runs written out with names, for files and for people.

mod outline;
mod record;
mod replay;

use serde::{Deserialize, Serialize};

pub use outline::{Mark, Outline, Sketch};
pub use record::Record;
pub use replay::{Replay, Replayed};

use crate::job::wire::Kind;
use crate::system::traffic::Note;
use crate::{Event, System};

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Record>(), Kind::of::<Replay>(), Kind::of::<Sketch>()];

/// One event of a [`Trace`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub symbol: String,
    pub time: f64,
    pub thread: u32,
    /// All the variables that the run has set so far, in alphabetical order.
    pub vars: Vec<(String, f64)>,
    /// The run ends with this event.
    pub last: bool,
}

/// One run, or its beginning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub events: Vec<Entry>,
    /// What the program printed, if that is kept: each piece after the number of events before it.
    pub output: Vec<(usize, Vec<u8>)>,
    /// Only of a replay.
    #[serde(default)]
    pub traffic: Vec<Note>,
    /// After a crash or a deadlock: which signal it was, or which thread waits for what.
    pub post_mortem: Option<String>,
    /// The program went on without any further event.
    pub stalled: bool,
}

impl Trace {
    /// Whether the run is here up to its end.
    pub fn is_complete(&self) -> bool {
        self.events.last().is_some_and(|entry| entry.last)
    }

    /// Appends the event that `system` has just shown, unless it only repeats the last.
    fn push(&mut self, system: &mut dyn System, event: &Event) {
        if self.is_complete() {
            return;
        }
        self.take_output(system);
        let known: Vec<_> =
            system.names().variables.shown().map(|(name, id)| (name.to_owned(), id)).collect();
        let set = known.into_iter().filter(|(_, variable)| system.is_set(*variable));
        let vars = set.map(|(name, variable)| (name, variable.read(system.values()))).collect();
        let symbol = system.names().symbols.name(event.symbol).to_owned();
        self.events.push(Entry { symbol, time: event.time, thread: event.thread, vars, last: event.last });
        if event.last {
            self.post_mortem = system.post_mortem();
        }
    }

    fn take_output(&mut self, system: &mut dyn System) {
        let printed = system.take_output();
        if !printed.is_empty() {
            self.output.push((self.events.len(), printed));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::Job;
    use crate::query::{Goal, Outcome, Property};
    use crate::system::machine::Machine;
    use crate::{Change, Recipe};

    /// Sets `x` at random once a second, and exits after the fifth time.
    fn walker() -> impl System {
        Machine::new(|context| {
            *context.time += 1.0;
            let x = context.uniform();
            context.set("x", x);
            context.emit("step").filter(|_| *context.time < 5.5)
        })
    }

    fn replay(recipe: &Recipe, property: Option<&str>) -> Replayed {
        let goal = property.map(|text| Goal::new(Property::parse(text).unwrap().formula));
        Replay { recipe: recipe.clone(), goal }.run(&mut walker(), 0).unwrap()
    }

    #[test]
    fn a_run_does_not_depend_on_how_many_are_recorded() {
        let record = |runs, max_events| -> Vec<Trace> {
            let job = Record { seed: 1, runs, max_events };
            job.batches().flat_map(|batch| job.run(&mut walker(), batch).unwrap()).collect()
        };
        let (few, many, cut) = (record(3, 100), record(101, 100), record(3, 2));
        assert_eq!((many.len(), &many[..3]), (101, &few[..]));
        assert!(few[0].is_complete() && few[0] != few[1]);
        assert_eq!(cut[2].events, few[2].events[..2]);
    }

    #[test]
    fn a_change_alters_only_what_follows_it() {
        let plain = Recipe { seed: 1, changes: Vec::new(), events: 4 };
        let changed = Recipe { changes: vec![(2, Change::Reseed(9))], ..plain.clone() };
        let [before, after] = [&plain, &changed].map(|recipe| replay(recipe, None).trace.events);
        assert_eq!((after.len(), &after[..2]), (4, &before[..2]));
        assert_ne!(after[2], before[2]);
        assert_eq!(replay(&changed, Some("F<=4 x>2")).trace.events, after);
    }

    #[test]
    fn a_judged_replay_goes_on_until_its_verdict() {
        let recipe = Recipe { seed: 1, changes: Vec::new(), events: 1 };
        for (property, events, outcome) in [("F exit", 6, Outcome::Hit), ("F<=2.5s exit", 2, Outcome::Miss)] {
            let replayed = replay(&recipe, Some(property));
            assert_eq!((replayed.trace.events.len(), replayed.outcome), (events, Some(outcome)));
        }
    }
}
