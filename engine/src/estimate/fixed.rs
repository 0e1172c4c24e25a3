//! The `fixed` estimator.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
