//! A picture of the learned score, for the report.

use serde::{Deserialize, Serialize};

/// The learned score over the one or two inputs that matter most.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Landscape {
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
