//! Estimators.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
