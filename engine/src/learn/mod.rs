//! Learning a score.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
