//! Runs in little space, for pictures. A long run is thinned where it is made, so that a million
//! events never become a message.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use crate::job::Job;
use crate::query::{Goal, Judge, Outcome};
use crate::system::traffic::Note;
use crate::{Event, Fault, Recipe, Symbol, System, derive_seed};

const WITNESS_MARKS: usize = 2048;
const PLAIN_MARKS: usize = 256;
/// So many of a run's last events are always kept.
const ENDING: usize = 10;
/// So is the first event of each symbol and thread, which thinning would lose if rare, up to one of
/// each kind for so many marks.
const MARKS_PER_FIRST: usize = 16;
const MAX_VARIABLES: usize = 24;
/// Plain runs are followed as far as the witness goes, within these limits.
const PLAIN_EVENTS: (u64, u64) = (100, 100_000);

/// Outlines a witness in batch 0, and one plain run in each other batch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    pub witness: Recipe,
    /// Each run ends when this is settled.
    pub goal: Goal,
    pub seed: u64,
}

/// An event that an [`Outline`] keeps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub index: u64,
    pub time: f64,
    pub thread: u32,
    /// Its place in [`Outline::symbols`].
    pub symbol: usize,
    /// In the order of [`Outline::variables`].
    pub values: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// All events of a short run; of a long one, an even sample and the last few.
    pub marks: Vec<Mark>,
    /// Each symbol with the number of its events in the whole run, in order of appearance.
    pub symbols: Vec<(String, u64)>,
    /// Those of the goal come first.
    pub variables: Vec<String>,
    pub outcome: Outcome,
    pub post_mortem: Option<String>,
    /// Only of a witness.
    pub traffic: Vec<Note>,
    /// What the run cost, as in [`System::effort`].
    pub effort: u64,
}

impl Outline {
    /// How many events the run had.
    pub fn events(&self) -> u64 {
        self.marks.last().map_or(0, |mark| mark.index)
    }
}

impl Job for Sketch {
    const KIND: &'static str = "sketch";
    type Answer = Outline;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Outline, Fault> {
        if batch == 0 {
            system.record_traffic();
            let (outline, traffic) =
                (outline(&self.witness, &self.goal, WITNESS_MARKS, system), system.take_traffic());
            return Ok(Outline { traffic, ..outline? });
        }
        let max_events = self.witness.events.clamp(PLAIN_EVENTS.0, PLAIN_EVENTS.1).min(self.goal.max_events);
        let plain = Recipe { seed: derive_seed(self.seed, batch), ..Recipe::default() };
        outline(&plain, &Goal { max_events, ..self.goal.clone() }, PLAIN_MARKS, system)
    }
}

fn outline(recipe: &Recipe, goal: &Goal, room: usize, system: &mut dyn System) -> Result<Outline, Fault> {
    let before = system.effort();
    let mut sieve = Sieve { room, ..Sieve::default() };
    let outcome = Judge::new(goal, system)?
        .replay(recipe, system, |system, judge| sieve.offer(judge.event(), system.values()))?;

    let shown = system.names().variables.shown().map(|(name, id)| (name.to_owned(), id)).collect::<Vec<_>>();
    let mut variables: Vec<_> = shown.into_iter().filter(|(_, id)| system.is_set(*id)).collect();
    let judged = goal.formula.variables();
    variables.sort_by_key(|(name, _)| !judged.contains(name.as_str()));
    variables.truncate(MAX_VARIABLES);

    let kept =
        sieve.kept.into_iter().map(|(_, mark)| mark).chain(sieve.ending.into_iter().map(|(_, mark)| mark));
    let named =
        |mark: Mark| Mark { values: variables.iter().map(|(_, id)| id.read(&mark.values)).collect(), ..mark };
    let names = &system.names().symbols;
    Ok(Outline {
        marks: kept.map(named).collect(),
        symbols: sieve.counts.iter().map(|&(symbol, count)| (names.name(symbol).to_owned(), count)).collect(),
        variables: variables.into_iter().map(|(name, _)| name).collect(),
        outcome,
        post_mortem: if sieve.ended { system.post_mortem() } else { None },
        traffic: Vec::new(),
        effort: system.effort() - before,
    })
}

/// Keeps the events whose rank reaches a bar, and raises the bar when they are too many. Ranks are
/// hashed from the index, because every nth event of a periodic run would be of one kind.
#[derive(Default)]
struct Sieve {
    room: usize,
    bar: u32,
    kept: Vec<(u32, Mark)>,
    /// The latest events, which have not met the bar yet.
    ending: VecDeque<(u32, Mark)>,
    counts: Vec<(Symbol, u64)>,
    /// For each symbol's number, its place in `counts`.
    places: Vec<Option<usize>>,
    threads: BTreeSet<u32>,
    ended: bool,
}

impl Sieve {
    fn offer(&mut self, event: &Event, values: &[f64]) {
        if std::mem::replace(&mut self.ended, event.last) {
            return;
        }
        let symbol = self.place(event.symbol);
        self.counts[symbol].1 += 1;
        let firsts = self.room / MARKS_PER_FIRST;
        let is_new_thread = self.threads.len() < firsts && self.threads.insert(event.thread);
        let is_first = is_new_thread || (symbol < firsts && self.counts[symbol].1 == 1);
        let rank = if is_first { u32::MAX } else { derive_seed(0, event.index).trailing_zeros() };

        let mut buffer = self.make_room();
        buffer.clear();
        buffer.extend_from_slice(values);
        let Event { index, time, thread, .. } = *event;
        self.ending.push_back((rank, Mark { index, time, thread, symbol, values: buffer }));
    }

    fn place(&mut self, symbol: Symbol) -> usize {
        if self.places.len() <= symbol.index() {
            self.places.resize(symbol.index() + 1, None);
        }
        *self.places[symbol.index()].get_or_insert_with(|| {
            self.counts.push((symbol, 0));
            self.counts.len() - 1
        })
    }

    /// Keeps or drops the oldest event of the ending, and returns a buffer that is free.
    fn make_room(&mut self) -> Vec<f64> {
        let is_full = self.ending.len() == ENDING;
        match self.ending.pop_front_if(|_| is_full) {
            Some((rank, mark)) if rank < self.bar => return mark.values,
            oldest => self.kept.extend(oldest),
        }
        if self.kept.len() > self.room {
            self.bar += 1;
            self.kept.retain(|(rank, _)| *rank >= self.bar);
        }
        Vec::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Formula;
    use crate::system::machine::Machine;

    /// Emits `tick` and `tock` in turn, but `rare` as event 5001, and counts in `n`.
    fn witness(property: &str) -> Outline {
        let mut clock = Machine::new(|context| {
            *context.time += 1.0;
            let n = *context.time;
            context.set("n", n);
            context.emit(if n == 5001.0 { "rare" } else { ["tock", "tick"][n as usize % 2] })
        });
        let goal = Goal::new(Formula::parse(property).unwrap());
        Sketch { witness: Recipe::default(), goal, seed: 1 }.run(&mut clock, 0).unwrap()
    }

    #[test]
    fn a_short_run_is_kept_whole() {
        let outline = witness("F n>=50");
        assert!(outline.marks.iter().map(|mark| mark.index).eq(1..=50));
        assert!(outline.marks.iter().all(|mark| mark.values == [mark.index as f64]));
    }

    #[test]
    fn a_long_run_keeps_its_counts_its_ending_and_its_rare_symbols() {
        let outline = witness("F n>=900000");
        let counts: Vec<_> = outline.symbols.iter().map(|(name, count)| (name.as_str(), *count)).collect();
        assert_eq!(counts, [("tick", 449_999), ("tock", 450_000), ("rare", 1)]);
        let kept = |symbol| outline.marks.iter().filter(|mark| mark.symbol == symbol).count();
        assert!(kept(0) > 400 && kept(1) > 400 && kept(2) == 1 && outline.marks.len() < 2100);
        assert!(outline.marks.iter().rev().take(ENDING).map(|mark| mark.index).eq((899_991..=900_000).rev()));
    }
}
