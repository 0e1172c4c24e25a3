//! The search of `--solve`: bisection for the least value at which a test holds.

use std::collections::BTreeSet;

use serde::Serialize;

/// With so many undecided tests between the two verdicts, more would not tell them apart.
const MAX_UNDECIDED: usize = 3;

/// Scripts rely on these fields; `docs/design.md` describes them.
#[derive(Clone, Debug, Serialize)]
pub struct Search {
    /// The least value at which the test holds, once that is certain.
    pub solution: Option<i64>,
    /// The least value at which it was seen to hold.
    pub holds_at: Option<i64>,
    /// The greatest value below that at which it was seen to fail.
    pub fails_at: Option<i64>,
    pub range: [i64; 2],
    #[serde(skip)]
    undecided: BTreeSet<i64>,
    #[serde(skip)]
    is_least_tried: bool,
}

impl Search {
    pub fn new(least: i64, greatest: i64) -> Self {
        let (range, undecided) = ([least, greatest], BTreeSet::new());
        Self { solution: None, holds_at: None, fails_at: None, range, undecided, is_least_tried: false }
    }

    /// How many tests it takes at most, if all are decided.
    pub fn most_tests(&self) -> u32 {
        (self.range[1] - self.range[0] + 1).ilog2() + 2
    }

    /// The values that may still be the first to pass lie strictly between these.
    fn bracket(&self) -> [i64; 2] {
        [self.fails_at.unwrap_or(self.range[0] - 1), self.holds_at.unwrap_or(self.range[1] + 1)]
    }

    pub fn next_value(&self) -> Option<i64> {
        let [low, high] = self.bracket();
        let middle = |low: i64, high: i64| (high - low > 1).then_some(low + (high - low) / 2);
        let between = match self.undecided.first().zip(self.undecided.last()) {
            None => middle(low, high),
            Some(_) if self.undecided.len() >= MAX_UNDECIDED => None,
            Some((&first, &last)) => middle(low, first).or(middle(last, high)),
        };
        // A test that holds for small values instead of large ones fails wherever bisection looks.
        between.or((self.holds_at.is_none() && !self.is_least_tried).then_some(self.range[0]))
    }

    pub fn record(&mut self, value: i64, verdict: Option<bool>) {
        self.is_least_tried |= value == self.range[0];
        match verdict {
            Some(true) => {
                (self.holds_at, self.fails_at) = (Some(value), self.fails_at.filter(|&at| at < value))
            }
            Some(false) => self.fails_at = self.fails_at.max(Some(value)),
            None => drop(self.undecided.insert(value)),
        }
        let [low, high] = self.bracket();
        self.undecided.retain(|&value| low < value && value < high);
        self.solution = self.holds_at.filter(|_| self.is_settled());
    }

    /// Whether there is a solution, or certainly none.
    pub fn is_settled(&self) -> bool {
        let [low, high] = self.bracket();
        high - low == 1
    }

    /// The answer in a few letters, and a sentence that explains it.
    pub fn words(&self, name: &str) -> [String; 2] {
        let ([least, greatest], [low, high]) = (self.range, self.bracket());
        let range = format!("from {least} to {greatest}");
        match (self.holds_at, self.is_settled()) {
            (Some(_), true) => {
                [format!("{name} = {high}"), format!("the least value {range} for which it holds")]
            }
            (None, true) => [format!("no {name}"), format!("it holds for no value {range}")],
            (Some(_), false) => [
                format!("{name} = {} to {high}", low + 1),
                format!("it holds at {high}, and is undecided below that"),
            ],
            (None, false) => {
                ["undecided".to_owned(), format!("it was not shown to hold for any value {range}")]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(test: impl Fn(i64) -> Option<bool>) -> (Search, u32) {
        let (mut search, mut tests) = (Search::new(-3, 20), 0);
        while let Some(value) = search.next_value() {
            search.record(value, test(value));
            tests += 1;
        }
        (search, tests)
    }

    #[test]
    fn every_threshold_is_found_within_the_tests_allowed_for() {
        for first in -5..=22 {
            let (search, tests) = run(|value| Some(value >= first));
            assert_eq!(search.solution, (first <= 20).then_some(first.max(-3)));
            assert!(search.is_settled() && tests <= search.most_tests());
        }
    }

    #[test]
    fn an_undecided_test_matters_only_next_to_the_threshold() {
        let (beside, _) = run(|value| (value != 8).then_some(value >= 12));
        let (at, _) = run(|value| (value != 8).then_some(value >= 8));
        assert_eq!(beside.solution, Some(12));
        assert_eq!((at.solution, at.fails_at, at.holds_at), (None, Some(7), Some(9)));
        assert!(run(|_| None).1 <= 4);
    }

    #[test]
    fn a_test_that_holds_only_for_small_values_is_not_said_to_fail_everywhere() {
        assert_eq!(run(|value| Some(value < 2)).0.solution, Some(-3));
    }
}
