//! The answer to `fcssc compare`: the ratio of two probabilities.

use std::fmt;

use fcssc_engine::Warning;
use fcssc_engine::analysis::Status;
use serde::Serialize;

use super::{Answer, Reading, proviso};
use crate::error::Exit;
use crate::format::Stored;
use crate::numbers;

/// Scripts rely on these fields; `docs/design.md` describes them.
#[derive(Debug, Serialize)]
pub struct Comparison {
    pub status: Status,
    /// New over old; `None` if the old estimate is 0 or missing.
    pub estimate: Option<f64>,
    /// An infinite upper end is `null` in JSON.
    pub interval: [f64; 2],
    pub confidence: f64,
    pub max_ratio: f64,
    /// Whether the ratio is shown to be above `max_ratio`.
    pub higher: bool,
    pub property: String,
    pub events: u64,
    pub seconds: f64,
    pub seed: u64,
    pub warnings: Vec<Warning>,
    pub old: Answer,
    pub new: Answer,
}

impl Stored for Comparison {
    const FORMAT: &'static str = "fcssc-comparison";
}

impl Comparison {
    /// The two answers are independent, and have the same confidence.
    pub fn new(old: Answer, new: Answer, max_ratio: f64) -> Self {
        let sampled =
            |answer: &Answer| answer.estimate.zip(answer.interval).filter(|(_, [low, _])| *low >= 0.0);
        let (estimate, interval) = sampled(&old)
            .zip(sampled(&new))
            .map_or((None, [0.0, f64::INFINITY]), |(old, new)| ratio(old, new));
        let worst_first = [Status::Interrupted, Status::Unobserved, Status::Budget];
        let status = worst_first.into_iter().find(|status| [old.status, new.status].contains(status));
        Self {
            status: status.unwrap_or(Status::Converged),
            estimate,
            interval,
            confidence: old.confidence,
            max_ratio,
            higher: interval[0] > max_ratio,
            property: old.property.clone(),
            events: old.events + new.events,
            seconds: (1e3 * (old.seconds + new.seconds)).round() / 1e3,
            seed: old.seed,
            warnings: warnings(&old, &new),
            old,
            new,
        }
    }

    pub fn exit(&self) -> Exit {
        match self.status {
            Status::Interrupted => Exit::Interrupted,
            _ if self.higher => Exit::TestFailed,
            _ if self.interval[1] <= self.max_ratio => Exit::Answered,
            Status::Converged if self.estimate.is_some() => Exit::Answered,
            _ => Exit::Inconclusive,
        }
    }

    pub fn sides(&self) -> [(&'static str, &Answer); 2] {
        [("old", &self.old), ("new", &self.new)]
    }

    pub fn ratio(&self) -> Reading {
        let [low, high] = self.interval;
        let bound = |sign, end| Reading {
            value: format!("{sign} {}", numbers::significant(end, 2)),
            interval: String::new(),
        };
        match self.estimate.filter(|&ratio| ratio > 0.0 && high.is_finite()) {
            Some(ratio) => {
                let [value, low, high] = numbers::estimate(ratio, self.interval);
                Reading { value, interval: format!("[{low}, {high}]") }
            }
            None if high.is_finite() => bound("≤", high),
            None if low > 0.0 => bound("≥", low),
            None => Reading { value: "unknown".to_owned(), interval: String::new() },
        }
    }

    pub fn finding(&self) -> String {
        let limit = numbers::figure(self.max_ratio);
        match self.interval {
            _ if self.higher && self.max_ratio == 1.0 => "new is higher".to_owned(),
            _ if self.higher => format!("new is more than {limit} times as high"),
            [_, high] if high < 1.0 => "new is lower".to_owned(),
            [low, _] if low > 1.0 => {
                format!("new is higher, but is not shown to be over {limit} times as high")
            }
            _ => "no difference is shown".to_owned(),
        }
    }

    pub fn caveats(&self) -> Vec<String> {
        let of = |(side, answer): (&str, &Answer)| {
            Vec::from_iter(answer.caveats().iter().map(|text| format!("{side}: {text}")))
        };
        self.sides().into_iter().flat_map(of).collect()
    }
}

/// Combines the two intervals on the scale of logarithms, each with the side that bears on the end in
/// question (the "method of variance estimates recovery"). Without a hit there is no logarithm, and
/// the ends are divided as they are, which is cautious.
fn ratio(
    (old, [old_low, old_high]): (f64, [f64; 2]),
    (new, [new_low, new_high]): (f64, [f64; 2]),
) -> (Option<f64>, [f64; 2]) {
    if old == 0.0 || new == 0.0 {
        let high = if old_low > 0.0 { new_high / old_low } else { f64::INFINITY };
        return ((old > 0.0).then_some(0.0), [(new_low / old_high).max(0.0), high]);
    }
    let factor = |one: f64, other: f64| one.ln().hypot(other.ln()).exp();
    let (ratio, down, up) =
        (new / old, factor(new / new_low, old_high / old), factor(new_high / new, old / old_low));
    (Some(ratio), [ratio / down, ratio * up])
}

fn warnings(old: &Answer, new: &Answer) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (side, own, other) in [("old", old, new), ("new", new, old)] {
        for warning in &own.warnings {
            if other.warnings.contains(warning) {
                warnings.extend((side == "old").then(|| warning.clone()));
            } else {
                warnings.push(Warning::new(&warning.code, format!("{side}: {}", warning.message)));
            }
        }
    }
    if old.complement.is_some() && new.complement.is_some() {
        let message = "the property nearly always holds, so the ratio is about 1 however much the chance of a \
                       violation has changed; compare its negation";
        warnings.push(Warning::new("near-certain", message));
    }
    warnings
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Reading { value, interval }, confidence) = (self.ratio(), numbers::percent(self.confidence));
        let ratio = match value.chars().next() {
            _ if !interval.is_empty() => format!("= {value}   {confidence} interval {interval}"),
            Some('≤' | '≥') => format!("{value}   with {confidence} confidence"),
            _ => format!("is {value}"),
        };
        let mut lines = vec![format!("new / old {ratio}     {}{}", self.finding(), proviso(&self.warnings))];
        lines.extend(self.sides().map(|(side, answer)| format!("{side}: {}", answer.headline())));
        lines.extend(self.caveats());
        lines.push(format!("{}, seed {}", self.new.model(), self.seed));
        lines.extend(self.new.replay_line());
        out.write_str(&lines.join("\n  "))
    }
}

#[cfg(test)]
mod tests {
    use fcssc_engine::Rng;
    use fcssc_engine::stats::Counts;

    use super::*;

    #[test]
    fn the_interval_covers_the_ratio_with_many_hits_few_or_none() {
        let mut rng = Rng::new(1);
        for [old, new] in [[0.3, 0.6], [0.02, 0.1], [0.002, 0.02], [0.05, 0.001]] {
            let mut sample = |p: f64| {
                let hits = (0..400).filter(|_| rng.uniform() < p).count() as u64;
                (hits as f64 / 400.0, Counts { hits, misses: 400 - hits, undecided: 0 }.fixed_interval(0.95))
            };
            let intervals = (0..500).map(|_| ratio(sample(old), sample(new)).1);
            let covered = intervals.filter(|[low, high]| (*low..=*high).contains(&(new / old))).count();
            // Three standard deviations below 95% of 500.
            assert!(covered >= 460, "{covered} for {old} and {new}");
        }
    }
}
