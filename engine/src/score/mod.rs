//! Scores: how promising a run is.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
