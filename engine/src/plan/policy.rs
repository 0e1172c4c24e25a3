//! The plans that reached the goal, as a table from state to action.

use std::collections::BTreeMap;

use super::course::{Named, Plan};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Policy {
    /// By the names and the bits of the state's values.
    rules: BTreeMap<Vec<(String, u64)>, Rule>,
}

/// What to do in one state.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub state: Named,
    pub calls: Named,
    /// How many steps the goal was away, this one included.
    pub steps_left: usize,
}

impl Policy {
    /// Takes in a plan if it reached the goal. In a state that several steps began in, the one
    /// nearest to the goal counts.
    pub fn add(&mut self, plan: &Plan) {
        for (step, steps_left) in plan.moves.iter().rev().zip(1..).filter(|_| plan.is_reached()) {
            let key = step.state.iter().map(|(name, value)| (name.clone(), value.to_bits())).collect();
            if self.rules.get(&key).is_none_or(|known| steps_left < known.steps_left) {
                self.rules
                    .insert(key, Rule { state: step.state.clone(), calls: step.calls.clone(), steps_left });
            }
        }
    }

    /// The farthest from the goal first.
    pub fn rules(&self) -> Vec<&Rule> {
        let mut rules = Vec::from_iter(self.rules.values());
        rules.sort_by_key(|rule| std::cmp::Reverse(rule.steps_left));
        rules
    }
}
