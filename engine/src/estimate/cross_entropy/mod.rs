//! The `cross_entropy` estimator.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
