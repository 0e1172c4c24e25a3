//! A picture of the learned score, for the report.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::genealogy::{Genealogy, START};
use crate::features::Feature;
use crate::score::learned::{LearnedScore, bounded};

/// The stretches on which influence is measured.
const SAMPLE: usize = 500;
const MAX_CELLS: usize = 32;

/// The learned score over the one or two inputs that matter most.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScoreMap {
    /// Each input's name and its share of the influence on the score, the largest first.
    pub influence: Vec<(String, f64)>,
    pub x: Span,
    pub y: Option<Span>,
    /// One row for each cell of `y`: the mean log10 of the score, where steered runs came by.
    pub cells: Vec<Vec<Option<f64>>>,
}

/// An input's range, cut into equal cells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub name: String,
    pub low: f64,
    pub high: f64,
}

impl ScoreMap {
    /// The picture of `score` over the nodes of `genealogies`; `None` if no number bears on it.
    pub(super) fn of(score: &LearnedScore, genealogies: &[Genealogy]) -> Option<Self> {
        let points = score.encoding.points(genealogies);
        let scores: Vec<f64> = score.network.values(&points).into_iter().map(bounded).collect();

        // An input's influence is how much its own part of each stretch moves the score.
        let mut influence = BTreeMap::<_, f64>::new();
        let origins: Vec<_> = score.encoding.origins(&score.features).collect();
        for (place, node) in
            genealogies[0].nodes.iter().enumerate().step_by(1 + genealogies[0].nodes.len() / SAMPLE)
        {
            for origin in origins.iter().collect::<BTreeSet<_>>().into_iter().filter(|_| node.parent != START)
            {
                let mut row = points.row(place);
                for input in (1..points.width).filter(|input| origins[input - 1] == *origin) {
                    row[input] = points.get(node.parent as usize, input);
                }
                *influence.entry(origin).or_default() +=
                    (bounded(score.network.at(&row).value) - scores[place]).abs();
            }
        }
        let total = Some(influence.values().sum::<f64>()).filter(|total| *total > 0.0)?;
        let mut influence: Vec<_> = influence.into_iter().collect();
        influence.sort_by(|a, b| b.1.total_cmp(&a.1));

        // The program's own quantities make the clearest coordinates.
        let mut shown = influence.clone();
        shown.sort_by_key(|((_, input), part)| {
            !matches!(input, Some(Feature::Variable(_) | Feature::Time | Feature::Index))
                || *part < 0.02 * total
        });
        let mut coordinates =
            shown.iter().filter_map(|((name, input), _)| Ruler::new(name, (*input)?, genealogies));
        let (x, y) = (coordinates.next()?, coordinates.next());
        let mut sums = vec![vec![(0.0, 0.0); x.cells]; y.as_ref().map_or(1, |y| y.cells)];
        let nodes = genealogies
            .iter()
            .flat_map(|genealogy| (0..genealogy.nodes.len()).map(move |node| (genealogy, node)));
        for ((genealogy, node), score) in nodes.zip(scores).filter(|((_, node), _)| *node != START as usize) {
            let (count, sum) =
                &mut sums[y.as_ref().map_or(0, |y| y.cell(genealogy, node))][x.cell(genealogy, node)];
            *count += 1.0;
            *sum += score / std::f64::consts::LN_10;
        }
        let mean = |(count, sum): (f64, f64)| (count > 0.0).then(|| (100.0 * sum / count).round() / 100.0);
        Some(Self {
            influence: influence.iter().map(|((name, _), part)| (name.clone(), part / total)).collect(),
            cells: sums.into_iter().map(|row| row.into_iter().map(mean).collect()).collect(),
            x: x.span,
            y: y.map(|y| y.span),
        })
    }
}

/// Sorts nodes into the cells of one input.
struct Ruler<'a> {
    input: &'a Feature,
    span: Span,
    cells: usize,
}

impl<'a> Ruler<'a> {
    fn new(name: &str, input: &'a Feature, genealogies: &[Genealogy]) -> Option<Self> {
        let values = || {
            genealogies.iter().flat_map(|genealogy| {
                let column = genealogy.column(input);
                (1..genealogy.nodes.len()).map(move |node| genealogy.value(node, column))
            })
        };
        let (mut low, mut high) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
        let mut cells = MAX_CELLS;
        if high - low < MAX_CELLS as f64 && values().all(|value| value.fract() == 0.0) {
            (cells, low, high) = ((high - low) as usize + 1, low - 0.5, high + 0.5);
        }
        (low < high).then(|| Self { input, span: Span { name: name.to_owned(), low, high }, cells })
    }

    fn cell(&self, genealogy: &Genealogy, node: usize) -> usize {
        let share = (genealogy.value(node, genealogy.column(self.input)) - self.span.low)
            / (self.span.high - self.span.low);
        ((share * self.cells as f64) as usize).min(self.cells - 1)
    }
}
