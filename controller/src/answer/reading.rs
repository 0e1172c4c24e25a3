//! An answer in a few letters, for a title or a table.

use fcssc_engine::analysis::Status;

use super::Answer;

/// An answer's probability.
pub struct Reading {
    /// Such as `2.7e-10`, `1 − 3.1e-9` or, with no hit, `≤ 3.7e-6`.
    pub value: String,
    /// Empty if nothing was sampled.
    pub interval: String,
}

impl Reading {
    pub fn of(answer: &Answer) -> Self {
        let Some([middle, low, high]) = answer.figures() else {
            let only_value = answer.deterministic.and_then(|run| run.value);
            let value = match answer.deterministic.map(|run| run.satisfied) {
                _ if let Some(value) = only_value => &crate::numbers::rounded(value, 6),
                Some(Some(true)) => "satisfied",
                Some(Some(false)) => "violated",
                Some(None) => "undecided",
                None => "unknown",
            };
            return Self { value: value.to_owned(), interval: String::new() };
        };
        let value = match answer.complement {
            Some(complement) if complement.estimate == 0.0 => format!("≥ {low}"),
            None if answer.estimate == Some(0.0) && !answer.query.is_quantity() => format!("≤ {high}"),
            _ => middle,
        };
        Self { value, interval: format!("[{low}, {high}]") }
    }
}

/// How an answer stands, in a word or two.
pub fn standing(answer: &Answer) -> &'static str {
    match answer.status {
        _ if answer.deterministic.is_some() => "deterministic",
        Status::Interrupted => "interrupted",
        _ if answer.is_untrusted() => "untrusted",
        Status::Budget => "out of budget",
        Status::Unobserved => "unobserved",
        Status::Converged if answer.shard.is_some() => "one shard",
        Status::Converged => "converged",
    }
}

pub fn verdict(answer: &Answer) -> &'static str {
    answer.verdict.map_or("undecided", |holds| if holds { "true" } else { "false" })
}
