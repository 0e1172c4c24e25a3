//! What the climbs have to tell the user: how the probability falls, or where they were stuck.

use super::axis::Axis;
use super::climb::{Climb, Rung};
use super::senses::{Input, Senses};
use crate::estimate::{Level, Profile};
use crate::logic::Goal;

/// What the rungs of one climb are best described by, from the least telling to the most.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Terms {
    Other(Input),
    Symbols,
    Variable(String),
    /// The variables that the property is about.
    Property(Vec<String>),
}

impl Terms {
    fn of(climb: &Climb, goal: &Goal) -> Option<Self> {
        let variables: Vec<String> = goal.formula.variables().into_iter().map(Into::into).collect();
        match &climb.axes[..] {
            [Axis::Novelty] => Some(Self::Symbols),
            [axis] => Some(match axis.input()? {
                Input::Distance if !variables.is_empty() => Self::Property(variables),
                Input::Variable(name) => Self::Variable(name.clone()),
                input => Self::Other(input.clone()),
            }),
            _ => None,
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Other(_) => 0,
            Self::Symbols => 1,
            Self::Variable(_) => 2,
            Self::Property(_) => 3,
        }
    }

    /// The inputs that describe a rung; none for symbols.
    fn inputs(&self) -> Vec<Input> {
        match self {
            Self::Other(input) => vec![input.clone()],
            Self::Symbols => Vec::new(),
            Self::Variable(name) => vec![Input::Variable(name.clone())],
            Self::Property(names) => names.iter().cloned().map(Input::Variable).collect(),
        }
    }
}

impl Climb {
    fn value(&self, input: &Input, rung: &Rung) -> f64 {
        self.forest.value(rung.node as usize, self.forest.column(input))
    }

    fn symbol(&self, rung: &Rung) -> &str {
        &self.forest.symbols[self.forest.nodes[rung.node as usize].symbols[0] as usize]
    }
}

/// Four significant digits, or all of a whole number.
fn rounded(value: f64) -> f64 {
    if value.fract() == 0.0 { value } else { format!("{value:.3e}").parse().unwrap_or(value) }
}

/// The rungs of the most telling climb that reached the goal.
pub(super) fn profile(climbs: &[Climb], goal: &Goal, senses: &Senses) -> Option<Profile> {
    let arrived = climbs.iter().filter(|climb| climb.forest.probability > 0.0);
    let described = arrived.filter_map(|climb| Some((Terms::of(climb, goal)?, climb)));
    let (terms, climb) =
        described.max_by_key(|(terms, climb)| (terms.rank(), climb.forest.probability.to_bits()))?;
    let input = match &terms.inputs()[..] {
        [] => None,
        [input] => Some(input.clone()),
        _ => Some(Input::Distance),
    };
    let label = |rung| {
        input.as_ref().map_or_else(
            || climb.symbol(rung).to_owned(),
            |input| rounded(climb.value(input, rung)).to_string(),
        )
    };
    let level = |rung| Level { label: label(rung), probability: libm::exp(rung.log_probability) };
    let mut levels: Vec<Level> = climb.rungs.iter().map(level).collect();
    levels.dedup_by(|later, earlier| later.label == earlier.label);
    let last = levels.last().map_or(1.0, |level| level.probability);
    levels.push(Level { label: "goal".to_owned(), probability: climb.forest.probability.min(last) });
    Some(Profile { quantity: input.map_or("symbol".to_owned(), |input| senses.describe(&input)), levels })
}

/// Where the most telling ladder that moved at all was stuck, and what to do about it.
pub(super) fn obstacle(climbs: &[Climb], goal: &Goal, senses: &Senses) -> String {
    let stuck = climbs.iter().filter_map(|climb| Some((Terms::of(climb, goal)?, climb, climb.stuck_after?)));
    let telling = |(terms, climb, tries): &(Terms, &Climb, u64)| {
        let moved = climb.rungs.len() > 1 || matches!(terms, Terms::Symbols | Terms::Property(_));
        (moved, terms.rank(), climb.rungs.len(), *tries)
    };
    let Some((terms, climb, tries)) = stuck.max_by_key(telling) else {
        return "steered runs found no way to the target; emit or set something that grows as it comes closer".to_owned();
    };
    let mut remedy = "on the way from there".to_owned();
    let place = match (&terms.inputs()[..], climb.rungs.first().zip(climb.rungs.last())) {
        (_, None) => "the usual events".to_owned(),
        ([], Some((_, top))) => format!("`{}`", climb.symbol(top)),
        (inputs, Some((bottom, top))) => {
            let [first, last] = [bottom, top].map(|rung| climb.value(&inputs[0], rung));
            if inputs.len() == 1 && last.fract() == 0.0 {
                remedy = format!("between {last} and {}", last + if last < first { -1.0 } else { 1.0 });
            }
            let value =
                |input| format!("`{}` = {}", senses.describe(input), rounded(climb.value(input, top)));
            inputs.iter().map(value).collect::<Vec<_>>().join(", ")
        }
    };
    format!(
        "no run got past {place} in {:.0e} tries; if the target can be reached at all, emit something {remedy}, \
         or name the draw and use `--method ce`",
        tries as f64
    )
}
