//! Hidden Markov models of a program's symbols: learning one, and tracking its state online.

mod corpus;
mod expectation;
mod filter;
mod learn;
mod neighbours;
mod particles;
#[cfg(test)]
pub(crate) mod testing;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub use filter::{Filter, FilterKind};
pub use learn::{Fit, Options};
pub use neighbours::{MAX_RADIUS, views};

/// The most hidden states that a model may have.
pub const MAX_STATES: usize = 128;

/// How far from 1 the sum of a distribution may be. Hand-written models round their numbers.
const SUM_TOLERANCE: f64 = 1e-3;

/// At each event the model is in one hidden state, which emits the event's symbol. Every row is a
/// probability distribution; deserialising checks that too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Hmm {
    symbols: Vec<String>,
    initial: Vec<f64>,
    transition: Vec<Vec<f64>>,
    emission: Vec<Vec<f64>>,
    /// Above 0, this is the model of each thread with so many neighbours on either side.
    neighbours: u32,
}

#[derive(Deserialize)]
struct Unchecked {
    symbols: Vec<String>,
    initial: Vec<f64>,
    transition: Vec<Vec<f64>>,
    emission: Vec<Vec<f64>>,
    #[serde(default)]
    neighbours: u32,
}

/// Why some numbers are not a model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidModel(String);

impl TryFrom<Unchecked> for Hmm {
    type Error = InvalidModel;

    fn try_from(parts: Unchecked) -> Result<Self, InvalidModel> {
        Self::new(parts.symbols, parts.initial, parts.transition, parts.emission)?
            .of_threads(parts.neighbours)
    }
}

impl Hmm {
    pub fn new(
        symbols: Vec<String>,
        mut initial: Vec<f64>,
        mut transition: Vec<Vec<f64>>,
        mut emission: Vec<Vec<f64>>,
    ) -> Result<Self, InvalidModel> {
        let states = initial.len();
        if !(1..=MAX_STATES).contains(&states) {
            return Err(InvalidModel(format!(
                "`initial` has {states} states; a model has 1 to {MAX_STATES}"
            )));
        }
        let mut seen = BTreeSet::new();
        if let Some(symbol) = symbols.iter().find(|symbol| !seen.insert(*symbol)) {
            return Err(InvalidModel(format!("`symbols` lists {symbol:?} twice")));
        }
        check_distribution("`initial`", &mut initial, states)?;
        for (name, rows, width) in
            [("transition", &mut transition, states), ("emission", &mut emission, symbols.len())]
        {
            if rows.len() != states {
                let count = rows.len();
                return Err(InvalidModel(format!("`{name}` has {count} rows for {states} states")));
            }
            for (state, row) in rows.iter_mut().enumerate() {
                check_distribution(&format!("row {state} of `{name}`"), row, width)?;
            }
        }
        Ok(Self { symbols, initial, transition, emission, neighbours: 0 })
    }

    /// This as the model of the [`views`] of threads; with no `neighbours`, of whole runs.
    pub fn of_threads(self, neighbours: u32) -> Result<Self, InvalidModel> {
        if neighbours > MAX_RADIUS {
            return Err(InvalidModel(format!(
                "`neighbours` is {neighbours}; it may be at most {MAX_RADIUS}"
            )));
        }
        Ok(Self { neighbours, ..self })
    }

    pub fn neighbours(&self) -> u32 {
        self.neighbours
    }

    pub fn states(&self) -> usize {
        self.initial.len()
    }

    pub fn symbols(&self) -> &[String] {
        &self.symbols
    }

    /// The distribution of the state at the first event.
    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    /// `transition()[from][to]`.
    pub fn transition(&self) -> &[Vec<f64>] {
        &self.transition
    }

    /// `emission()[state][symbol]`, in the order of [`Self::symbols`].
    pub fn emission(&self) -> &[Vec<f64>] {
        &self.emission
    }
}

fn check_distribution(name: &str, row: &mut [f64], length: usize) -> Result<(), InvalidModel> {
    if row.len() != length {
        return Err(InvalidModel(format!("{name} has {} entries instead of {length}", row.len())));
    }
    if let Some(entry) = row.iter().find(|entry| !(0.0..=1.0).contains(*entry)) {
        return Err(InvalidModel(format!("{name} holds {entry}, which is not a probability")));
    }
    let sum: f64 = row.iter().sum();
    if (sum - 1.0).abs() > SUM_TOLERANCE {
        return Err(InvalidModel(format!("{name} adds up to {sum} instead of 1")));
    }
    // A row that is off only by rounding stays as it is, so that storing a model changes no bit.
    if (sum - 1.0).abs() > 1e-9 {
        normalise(row);
    }
    Ok(())
}

/// Scales `weights`, which are not all zero, to add up to 1.
#[inline]
fn normalise(weights: &mut [f64]) {
    let sum: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= sum);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn complaint(symbols: &[&str], transition: Vec<Vec<f64>>, emission: Vec<f64>) -> String {
        let symbols = symbols.iter().map(|&symbol| symbol.to_owned()).collect();
        Hmm::new(symbols, vec![1.0], transition, vec![emission]).unwrap_err().to_string()
    }

    #[test]
    fn says_what_is_wrong_with_a_model() {
        let stay = || vec![vec![1.0]];
        assert_eq!(complaint(&["a", "a"], stay(), vec![0.5, 0.5]), "`symbols` lists \"a\" twice");
        assert_eq!(complaint(&["a"], vec![], vec![1.0]), "`transition` has 0 rows for 1 states");
        assert!(complaint(&["a", "b"], stay(), vec![1.0]).contains("1 entries instead of 2"));
        assert!(complaint(&["a", "b"], stay(), vec![0.5, 0.25]).contains("adds up to 0.75"));
        assert!(complaint(&["a"], stay(), vec![f64::NAN]).contains("not a probability"));
    }
}
