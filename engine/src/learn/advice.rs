//! What the pilots have to tell the user: how the probability falls, or where they were stuck.

use super::pilot::coordinate::Coordinate;
use super::pilot::{Level, PilotRun};
use crate::estimate::{self, Profile};
use crate::features::{Feature, FeatureSet};
use crate::query::Goal;

/// What the levels of one pilot are best described by, from the least telling to the most.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Terms {
    Other(Feature),
    Symbols,
    Variable(String),
    /// The variables that the property is about.
    Property(Vec<String>),
}

impl Terms {
    fn of(run: &PilotRun, goal: &Goal) -> Option<Self> {
        let variables: Vec<String> = goal.formula.variables().into_iter().map(Into::into).collect();
        match &run.coordinates[..] {
            [Coordinate::Novelty] => Some(Self::Symbols),
            [coordinate] => Some(match coordinate.feature()? {
                Feature::Distance if !variables.is_empty() => Self::Property(variables),
                Feature::Variable(name) => Self::Variable(name.clone()),
                feature => Self::Other(feature.clone()),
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

    /// The features that describe a level; none for symbols.
    fn inputs(&self) -> Vec<Feature> {
        match self {
            Self::Other(feature) => vec![feature.clone()],
            Self::Symbols => Vec::new(),
            Self::Variable(name) => vec![Feature::Variable(name.clone())],
            Self::Property(names) => names.iter().cloned().map(Feature::Variable).collect(),
        }
    }
}

impl PilotRun {
    fn value(&self, feature: &Feature, level: &Level) -> f64 {
        self.genealogy.value(level.node as usize, self.genealogy.column(feature))
    }

    fn symbol(&self, level: &Level) -> &str {
        &self.genealogy.symbols[self.genealogy.nodes[level.node as usize].symbols[0] as usize]
    }
}

/// Four significant digits, or all of a whole number.
fn rounded(value: f64) -> f64 {
    if value.fract() == 0.0 { value } else { format!("{value:.3e}").parse().unwrap_or(value) }
}

/// The levels of the most telling pilot that reached the goal.
pub(super) fn profile(runs: &[PilotRun], goal: &Goal, features: &FeatureSet) -> Option<Profile> {
    let arrived = runs.iter().filter(|run| run.genealogy.probability > 0.0);
    let described = arrived.filter_map(|run| Some((Terms::of(run, goal)?, run)));
    let (terms, run) =
        described.max_by_key(|(terms, run)| (terms.rank(), run.genealogy.probability.to_bits()))?;
    let feature = match &terms.inputs()[..] {
        [] => None,
        [feature] => Some(feature.clone()),
        _ => Some(Feature::Distance),
    };
    let label = |level| {
        feature.as_ref().map_or_else(
            || run.symbol(level).to_owned(),
            |feature| rounded(run.value(feature, level)).to_string(),
        )
    };
    let level =
        |level| estimate::Level { label: label(level), probability: libm::exp(level.log_probability) };
    let mut levels: Vec<_> = run.levels.iter().map(level).collect();
    levels.dedup_by(|later, earlier| later.label == earlier.label);
    let last = levels.last().map_or(1.0, |level| level.probability);
    levels
        .push(estimate::Level { label: "goal".to_owned(), probability: run.genealogy.probability.min(last) });
    Some(Profile {
        quantity: feature.map_or("symbol".to_owned(), |feature| features.describe(&feature)),
        levels,
    })
}

/// Where the most telling level pilot that moved at all was stuck, and what to do about it.
pub(super) fn obstacle(runs: &[PilotRun], goal: &Goal, features: &FeatureSet) -> String {
    let stuck = runs.iter().filter_map(|run| Some((Terms::of(run, goal)?, run, run.stuck_after?)));
    let telling = |(terms, run, tries): &(Terms, &PilotRun, u64)| {
        let moved = run.levels.len() > 1 || matches!(terms, Terms::Symbols | Terms::Property(_));
        (moved, terms.rank(), run.levels.len(), *tries)
    };
    let Some((terms, run, tries)) = stuck.max_by_key(telling) else {
        return "steered runs found no way to the target; emit or set something that grows as it comes closer".to_owned();
    };
    let mut remedy = "on the way from there".to_owned();
    let place = match (&terms.inputs()[..], run.levels.first().zip(run.levels.last())) {
        (_, None) => "the usual events".to_owned(),
        ([], Some((_, top))) => format!("`{}`", run.symbol(top)),
        (inputs, Some((bottom, top))) => {
            let [first, last] = [bottom, top].map(|level| run.value(&inputs[0], level));
            if inputs.len() == 1 && last.fract() == 0.0 {
                remedy = format!("between {last} and {}", last + if last < first { -1.0 } else { 1.0 });
            }
            let value =
                |feature| format!("`{}` = {}", features.describe(feature), rounded(run.value(feature, top)));
            inputs.iter().map(value).collect::<Vec<_>>().join(", ")
        }
    };
    format!(
        "no run got past {place} in {:.0e} tries; if the target can be reached at all, emit something {remedy}",
        tries as f64
    )
}
