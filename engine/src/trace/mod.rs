//! Runs written down event by event.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
