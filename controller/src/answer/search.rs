//! The search of `--solve`: bisection for the least value at which a test holds.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::numbers::figure;

/// With so many undecided tests between the two verdicts, more would not tell them apart.
const MAX_UNDECIDED: usize = 3;

/// The search counts in places. Each is its own value, unless thresholds are searched.
#[derive(Clone, Debug)]
pub struct Search {
    /// The first place at which the test holds, once that is certain.
    pub solution: Option<i64>,
    /// The first place at which it was seen to hold.
    holds_at: Option<i64>,
    /// The last place before that at which it was seen to fail.
    fails_at: Option<i64>,
    range: [i64; 2],
    /// The threshold at each place, from the strictest on.
    thresholds: Option<Vec<f64>>,
    undecided: BTreeSet<i64>,
    is_least_tried: bool,
}

/// Scripts rely on these fields; `docs/design.md` describes them.
impl Serialize for Search {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let value = |place: i64| -> Value {
            if self.thresholds.is_some() { self.value_at(place).into() } else { place.into() }
        };
        let fields = json!({
            "solution": self.solution.map(value),
            "holds_at": self.holds_at.map(value),
            "fails_at": self.fails_at.map(value),
            "range": self.ends().map(value),
        });
        fields.serialize(out)
    }
}

impl Search {
    pub fn new(least: i64, greatest: i64) -> Self {
        Self {
            solution: None,
            holds_at: None,
            fails_at: None,
            range: [least, greatest],
            thresholds: None,
            undecided: BTreeSet::new(),
            is_least_tried: false,
        }
    }

    /// The search for the strictest threshold that passes: the greatest if it `is_floor`.
    pub fn of_threshold(ends: [f64; 2], is_floor: bool) -> Self {
        let mut thresholds = grid(ends);
        if is_floor {
            thresholds.reverse();
        }
        let last = thresholds.len() as i64 - 1;
        Self { thresholds: Some(thresholds), ..Self::new(0, last) }
    }

    pub fn value_at(&self, place: i64) -> f64 {
        self.thresholds.as_ref().map_or(place as f64, |thresholds| thresholds[place as usize])
    }

    /// Whether the values fall from place to place.
    pub fn is_descending(&self) -> bool {
        self.value_at(self.range[0]) > self.value_at(self.range[1])
    }

    /// The places of the least value and of the greatest.
    fn ends(&self) -> [i64; 2] {
        if self.is_descending() { [self.range[1], self.range[0]] } else { self.range }
    }

    /// How many tests it takes at most, if all are decided.
    pub fn most_tests(&self) -> u32 {
        (self.range[1] - self.range[0] + 1).ilog2() + 2
    }

    /// The places that may still be the first to pass lie strictly between these.
    fn bracket(&self) -> [i64; 2] {
        [self.fails_at.unwrap_or(self.range[0] - 1), self.holds_at.unwrap_or(self.range[1] + 1)]
    }

    pub fn next_place(&self) -> Option<i64> {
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

    pub fn record(&mut self, place: i64, verdict: Option<bool>) {
        self.is_least_tried |= place == self.range[0];
        match verdict {
            Some(true) => {
                (self.holds_at, self.fails_at) = (Some(place), self.fails_at.filter(|&at| at < place))
            }
            Some(false) => self.fails_at = self.fails_at.max(Some(place)),
            None => drop(self.undecided.insert(place)),
        }
        let [low, high] = self.bracket();
        self.undecided.retain(|&place| low < place && place < high);
        self.solution = self.holds_at.filter(|_| self.is_settled());
    }

    /// Whether there is a solution, or certainly none.
    pub fn is_settled(&self) -> bool {
        let [low, high] = self.bracket();
        high - low == 1
    }

    /// The answer in a few letters, and a sentence that explains it.
    pub fn words(&self, name: &str) -> [String; 2] {
        let text = |place: i64| match self.thresholds {
            Some(_) => figure(self.value_at(place)),
            None => place.to_string(),
        };
        let ([least, greatest], [low, high]) = (self.ends().map(text), self.bracket());
        let range = format!("from {least} to {greatest}");
        let best = if self.thresholds.is_some() { "strictest threshold tried" } else { "least value" };
        match (self.holds_at, self.is_settled()) {
            (Some(_), true) => {
                [format!("{name} = {}", text(high)), format!("the {best} {range} for which it holds")]
            }
            (None, true) => [format!("no {name}"), format!("it holds for no value {range}")],
            (Some(_), false) => [
                format!("{name} = {} to {}", text(low + 1), text(high)),
                format!("it holds at {}, and is undecided for the others", text(high)),
            ],
            (None, false) => {
                ["undecided".to_owned(), format!("it was not shown to hold for any value {range}")]
            }
        }
    }
}

/// Ten round numbers to a decade if the ends are a factor of 100 apart, else a hundred equal steps.
fn grid([from, to]: [f64; 2]) -> Vec<f64> {
    let round = |number: f64, decimals: usize| format!("{number:.decimals$e}").parse().unwrap_or(number);
    let inner: Vec<f64> = if from > 0.0 && to / from >= 100.0 {
        let [first, last] = [from, to].map(|end| (10.0 * end.log10()) as i32);
        (first - 1..=last).map(|tenth| round(10f64.powf(f64::from(tenth) / 10.0), 1)).collect()
    } else {
        (1..100).map(|step| round(from + (to - from) * f64::from(step) / 100.0, 11)).collect()
    };
    let mut grid = vec![from];
    grid.extend(inner.into_iter().filter(|&number| from < number && number < to));
    grid.push(to);
    grid.dedup();
    grid
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(test: impl Fn(i64) -> Option<bool>) -> (Search, u32) {
        let (mut search, mut tests) = (Search::new(-3, 20), 0);
        while let Some(value) = search.next_place() {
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
    fn the_strictest_threshold_is_the_neighbour_of_the_probability() {
        for (ends, is_floor, p, strictest) in [
            ([1e-12, 0.1], false, 3e-7, 3.2e-7),
            ([1e-12, 0.1], true, 3e-7, 2.5e-7),
            ([0.0, 1.0], true, 0.345, 0.34),
            ([0.5, 0.5], false, 0.345, 0.5),
        ] {
            let mut search = Search::of_threshold(ends, is_floor);
            while let Some(place) = search.next_place() {
                search.record(place, Some((p >= search.value_at(place)) == is_floor));
            }
            let fields = serde_json::to_value(&search).unwrap();
            assert_eq!((&fields["solution"], &fields["range"]), (&json!(strictest), &json!(ends)));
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
