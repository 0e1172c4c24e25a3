//! Which coordinate of a particle answers which call.
//!
//! Nobody declares a program's actions, and their number may depend on the answers. So the layout
//! starts empty, and gains a coordinate whenever a look-ahead meets a call that has none.

use std::sync::Arc;

use super::swarm::MIDDLE;
use crate::system::chance::Actions;

struct Row {
    names: Arc<[String]>,
    /// For each name; `None` for an action of the opponent, which is held at the middle of its range.
    coordinates: Vec<Option<usize>>,
}

#[derive(Default)]
pub struct Layout {
    steps: Vec<Row>,
    /// For each coordinate, that of the same action in the step before.
    earlier: Vec<Option<usize>>,
}

impl Layout {
    /// Adds calls to a step: each with its name, and whether it is the searching player's own.
    pub fn extend(&mut self, step: usize, calls: Vec<(String, bool)>) {
        let empty = || Row { names: Arc::new([]), coordinates: Vec::new() };
        self.steps.resize_with(self.steps.len().max(step + 1), empty);
        let (before, rest) = self.steps.split_at_mut(step);
        let row = &mut rest[0];
        for (_, is_own) in &calls {
            let place = row.coordinates.len();
            row.coordinates.push(is_own.then_some(self.earlier.len()));
            if *is_own {
                self.earlier.push(before.last().and_then(|row| *row.coordinates.get(place)?));
            }
        }
        row.names = row.names.iter().cloned().chain(calls.into_iter().map(|(name, _)| name)).collect();
    }

    pub fn earlier(&self) -> &[Option<usize>] {
        &self.earlier
    }

    /// Whether the searching player has anything to choose in this step.
    pub fn has_choice(&self, step: usize) -> bool {
        self.steps.get(step).is_some_and(|row| row.coordinates.iter().any(Option::is_some))
    }

    /// The answers of both players in one step.
    pub fn answers(&self, step: usize, position: &[f64]) -> Actions {
        let Some(row) = self.steps.get(step) else { return Actions::default() };
        let fraction = |at: &Option<usize>| at.and_then(|at| position.get(at).copied()).unwrap_or(MIDDLE);
        Actions { names: Arc::clone(&row.names), fractions: row.coordinates.iter().map(fraction).collect() }
    }
}
