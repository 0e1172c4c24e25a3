//! Feature selection: chooses the few quantities that a score should see.
//!
//! A program may offer too few, since it emits next to nothing, or too many. Either way there are
//! thousands of candidates: its variables, the words of its memory that change (`words`), and
//! `differences` and `arrays` of those. Plain runs show how each behaves (`survey`). A greedy climb
//! along each, which costs about as much as a few plain runs, shows which lead to the goal (`climb`).
//! Those are kept, with whatever else predicts their course (`regression`). The outcome is a [`Lens`],
//! so a poor choice costs time and adds no bias.

mod arrays;
mod arrivals;
mod climb;
mod differences;
mod regression;
mod search;
mod sighting;
mod survey;
#[cfg(test)]
mod tests;
mod walk;
mod words;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::Facts;
use crate::job::wire::Kind;
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::score::LAST_SYMBOLS;
use crate::system::lens::{Label, Lens};
use search::Search;

pub(crate) const JOBS: &[Kind] = &[Kind::of::<Search>()];

/// When to look into the program's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Depth {
    /// Only if its runs have hardly any events.
    AsNeeded,
    /// In any case. Nothing is chosen unless it has led to the goal.
    Memory,
    /// For a program whose variables lead to the goal: only lasting words that predict their course are chosen.
    Predictors,
}

#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub lens: Lens,
    /// What was chosen, the most telling first. Empty if there was nothing to choose.
    pub labels: Vec<Label>,
}

/// The lens under which to learn a score for `goal`.
pub fn select(workers: &mut dyn Workers, goal: &Goal, depth: Depth, seed: u64) -> Result<Selection, Halt> {
    workers.announce("looking for what to steer by");
    let Facts { sites, symbols, .. } = workers.facts();
    let emits = symbols.iter().any(|symbol| !LAST_SYMBOLS.contains(&symbol.as_str()));
    let has_hold = !sites.is_empty() || emits && goal.formula.is_timed();
    let search = Search { goal: goal.clone(), depth, has_hold, seed };
    let choice = workers.collect(&search, [0])?.pop().unwrap_or_default();
    if choice.is_guess && workers.has_closer_look() {
        return Err(Halt::Blind);
    }

    let mut taken: BTreeSet<String> = goal.formula.variables().into_iter().map(Into::into).collect();
    taken.extend(workers.facts().variables.iter().cloned());
    let mut selection = Selection::default();
    for source in choice.sources {
        let is_dead =
            |upward: &bool| !choice.leads.is_empty() && !choice.leads.contains(&(source.clone(), *upward));
        let dead_ends: Vec<bool> = [true, false].into_iter().filter(is_dead).collect();
        let (name, label) = match source {
            walk::Source::Variable(name) => (name.clone(), Label { name, ..Label::default() }),
            walk::Source::Reading(reading) => {
                let label =
                    reading.label(|word| workers.label(*choice.sightings.get(&word).unwrap_or(&word.into())));
                let mut name = label.name.clone();
                while !taken.insert(name.clone()) {
                    name.push('\'');
                }
                selection.lens.readings.push((name.clone(), reading));
                (name, label)
            }
        };
        selection.lens.dead_ends.extend(dead_ends.into_iter().map(|upward| (name.clone(), upward)));
        selection.labels.push(label);
    }
    selection.lens.hidden_steps = choice.hidden_steps;
    selection.lens.ignored = choice.ignored;
    Ok(selection)
}
