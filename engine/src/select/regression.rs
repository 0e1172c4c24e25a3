//! Forward selection by least squares: what a candidate adds to those that are chosen already.

use super::survey::{Candidate, Moment, mean_and_variance};

/// A candidate adds nothing if the chosen ones explain all but this part of its variance.
const REDUNDANT: f64 = 0.01;

/// Each candidate's values, less all that the step's number and the chosen candidates explain.
pub(super) struct Residuals {
    columns: Vec<Vec<f64>>,
    /// The sum of squares of each before any candidate was chosen.
    whole: Vec<f64>,
    /// Orthonormal.
    basis: Vec<Vec<f64>>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A missing value becomes the mean.
fn centred(values: &[f64]) -> Vec<f64> {
    let (mean, _) = mean_and_variance(values.iter().copied());
    values.iter().map(|value| if value.is_nan() { 0.0 } else { value - mean }).collect()
}

fn remove(unit: &[f64], column: &mut [f64]) {
    let share = dot(unit, column);
    column.iter_mut().zip(unit).for_each(|(value, unit)| *value -= share * unit);
}

impl Residuals {
    pub fn new(moments: &[Moment], candidates: &[Candidate]) -> Self {
        let columns: Vec<_> = candidates.iter().map(|candidate| centred(&candidate.values)).collect();
        // What rounding leaves of a multiple of the step's number must not pass for information.
        let floors: Vec<f64> = columns.iter().map(|column| 1e-12 * dot(column, column)).collect();
        let mut residuals = Self { columns, whole: Vec::new(), basis: Vec::new() };
        residuals.explain_by(centred(&moments.iter().map(|&(_, step)| step as f64).collect::<Vec<_>>()));
        residuals.whole = residuals
            .columns
            .iter()
            .zip(floors)
            .map(|(column, floor)| dot(column, column).max(floor))
            .collect();
        residuals
    }

    pub fn is_redundant(&self, candidate: usize) -> bool {
        dot(&self.columns[candidate], &self.columns[candidate]) < REDUNDANT * self.whole[candidate]
    }

    pub fn choose(&mut self, candidate: usize) {
        self.explain_by(self.columns[candidate].clone());
    }

    fn explain_by(&mut self, mut unit: Vec<f64>) {
        let norm = dot(&unit, &unit).sqrt();
        if norm > 0.0 {
            unit.iter_mut().for_each(|value| *value /= norm);
            self.columns.iter_mut().for_each(|column| remove(&unit, column));
            self.basis.push(unit);
        }
    }

    /// The candidate that best predicts what is still unexplained of `target`, and their correlation.
    pub fn best_predictor(&self, target: &[f64]) -> Option<(usize, f64)> {
        let mut target = centred(target);
        self.basis.iter().for_each(|unit| remove(unit, &mut target));
        let squares = dot(&target, &target);
        let correlations = self.columns.iter().enumerate().filter_map(|(candidate, column)| {
            let own = dot(column, column);
            let adds = squares * own > 0.0 && own >= REDUNDANT * self.whole[candidate];
            adds.then(|| (candidate, dot(column, &target).abs() / (squares * own).sqrt()))
        });
        // Of two that are equally good, the earlier has the plainer name.
        correlations.reduce(|best, next| if next.1 > 1.01 * best.1 { next } else { best })
    }
}
