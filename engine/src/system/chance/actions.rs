//! Inputs that a planner may choose.
//!
//! An answer is a fraction of the way from the call's lower bound to its upper one, so it suits
//! bounds that depend on the state. It goes by name, so the order in which threads ask is free.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Gate;
use crate::{Names, Site};

/// Answers to the next calls of `smc_action`. The nth call with a name gets the nth fraction of that
/// name; a call for which there is none draws uniformly.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Actions {
    pub names: Arc<[String]>,
    pub fractions: Arc<[f64]>,
}

impl Default for Actions {
    /// Not `Arc::default`, which counts its copies in a static. The processes of a worker that forks
    /// share their heap but not their statics, so that count would go wrong.
    fn default() -> Self {
        Self { names: Arc::new([]), fractions: Arc::new([]) }
    }
}

impl Actions {
    pub fn iter(&self) -> impl Iterator<Item = (&String, f64)> {
        self.names.iter().zip(self.fractions.iter().copied())
    }
}

impl<'a> FromIterator<(&'a String, f64)> for Actions {
    fn from_iter<I: IntoIterator<Item = (&'a String, f64)>>(answers: I) -> Self {
        let (names, fractions): (Vec<_>, Vec<_>) =
            answers.into_iter().map(|(name, fraction)| (name.clone(), fraction)).unzip();
        Self { names: names.into(), fractions: fractions.into() }
    }
}

/// One call of `smc_action`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Call {
    pub site: Site,
    pub value: f64,
    /// The value was chosen, not drawn.
    pub answered: bool,
}

/// Gives out the latest [`Actions`]. In a run that nobody plans it holds nothing.
#[derive(Clone, Debug, Default)]
pub struct Actor {
    /// In the order of their sites. Those given out are `None`, and come first within their site.
    answers: Vec<(Site, Option<f64>)>,
    calls: Option<Vec<Call>>,
}

impl Actor {
    /// No more calls than this are recorded, in case a program never gets to its next event.
    pub const MAX_CALLS: usize = 100_000;

    pub(super) fn choose(&mut self, actions: &Actions, names: &mut Names) {
        self.answers.clear();
        self.answers
            .extend(actions.iter().map(|(name, fraction)| (names.sites.intern(name), Some(fraction))));
        self.answers.sort_by_key(|&(site, _)| site);
        self.calls.get_or_insert_with(|| Vec::with_capacity(self.answers.len())).clear();
    }

    /// The calls since the latest [`Actions`].
    pub fn calls(&self) -> &[Call] {
        self.calls.as_deref().unwrap_or_default()
    }

    fn answer(&mut self, site: Site) -> Option<f64> {
        let next = self.answers.partition_point(|(other, left)| (*other, left.is_some()) < (site, true));
        self.answers.get_mut(next).filter(|(other, _)| *other == site)?.1.take()
    }
}

impl Gate<'_> {
    /// Stays short of `high`, as a uniform draw does: programs truncate the value to get an index.
    pub fn action(&mut self, site: Site, low: f64, high: f64) -> f64 {
        let answer = self.chance.actor.answer(site);
        let fraction = answer.unwrap_or_else(|| self.uniform(|| site));
        let value = (low * (1.0 - fraction) + high * fraction).min(high.next_down()).max(low);
        if let Some(calls) = self.chance.actor.calls.as_mut().filter(|calls| calls.len() < Actor::MAX_CALLS) {
            calls.push(Call { site, value, answered: answer.is_some() });
        }
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::chance::Chance;
    use crate::system::steering::Steering;
    use crate::{Change, Rng};

    #[test]
    fn answers_go_by_name_and_then_by_turn() {
        let (mut chance, mut names) = (Chance::new(1), Names::default());
        let [b, a] = ["b", "a"].map(|name| names.sites.show(name));
        let answers = ["a", "b", "a"].map(String::from);
        chance.apply(&Change::Act(answers.iter().zip([0.25, 1.0, 0.0]).collect()), &mut names);
        let steering = &mut Steering::default();
        let mut gate = Gate::new(&mut chance, steering);
        assert_eq!([b, a, a].map(|site| gate.action(site, 4.0, 8.0)), [8f64.next_down(), 5.0, 4.0]);
        assert_eq!(gate.action(a, 0.0, 1.0), Rng::new(1).uniform());
        assert!(gate.chance.actor.calls().iter().map(|call| call.answered).eq([true, true, true, false]));
        assert_eq!(gate.action(b, 3.0, 3.0), 3.0);
    }
}
