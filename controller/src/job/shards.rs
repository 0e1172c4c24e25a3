//! Disjoint parts of one job, and their sum.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use fcssc_engine::Warning;
use fcssc_engine::analysis::Analysis;
use serde::{Deserialize, Serialize};

use super::State;
use crate::error::Error;

const MAX_SHARDS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        match numbers {
            Some((index, count)) if index < count && count <= MAX_SHARDS => Ok(Self { index, count }),
            _ => Err(format!("expected I/N, with I from 0 to N - 1 and N at most {MAX_SHARDS}")),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}", self.index, self.count)
    }
}

/// Adds up shards of one job, each given with the place that it came from. The order in which they
/// are given changes nothing.
pub fn merge(parts: Vec<(PathBuf, State)>) -> Result<State, Error> {
    let mut shards = Vec::new();
    for (place, state) in parts {
        let place = place.display().to_string();
        let shard = state.request.shard.ok_or_else(|| {
            Error::new(format!(
                "{place} holds a whole job, not a shard; make the parts with `fcssc run --shard I/N`"
            ))
        })?;
        shards.push((shard, place, state));
    }
    shards.sort_by_key(|(shard, ..)| shard.index);
    for pair in shards.windows(2) {
        let [(ours, here, first), (theirs, there, second)] = pair else { unreachable!("windows of two") };
        let (first, second) = (&first.request, &second.request);
        let problem = if let Some(difference) = first.difference_from(second)? {
            format!("{there} has {difference}")
        } else if let Some(difference) = second.difference_from(first)? {
            format!("{here} has {difference}")
        } else if ours.count != theirs.count {
            format!("they are shards {ours} and {theirs}, of jobs that were cut differently")
        } else if ours == theirs {
            format!("they are duplicates, both shard {ours}")
        } else {
            continue;
        };
        return Err(Error::new(format!("cannot merge {here} with {there}: {problem}")));
    }

    let (Shard { count, .. }, _, first) =
        shards.first().ok_or_else(|| Error::new("there is no shard to merge"))?;
    let analyses: Vec<Analysis> = shards.iter().map(|(.., state)| state.analysis.clone()).collect();
    let mut whole = State { analysis: Analysis::merge(&analyses)?, ..first.clone() };
    whole.request.shard = None;
    for (.., state) in &shards {
        whole.seconds = whole.seconds.max(state.seconds);
        whole.facts.merge(state.facts.clone());
        whole.findings = whole.findings.or_else(|| state.findings.clone());
    }
    let is_missing = |index: &u64| shards.binary_search_by_key(index, |(shard, ..)| shard.index).is_err();
    if let Some(example) = (0..*count).find(is_missing) {
        let found = shards.len();
        let message = format!(
            "only {found} of the {count} shards were merged (shard {example}/{count} is missing), \
             so the interval is wider than was asked"
        );
        whole.facts.warnings.insert(Warning::new("missing-shards", message));
    }
    Ok(whole)
}
