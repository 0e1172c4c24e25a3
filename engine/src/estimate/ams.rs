//! The `ams` estimator.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
