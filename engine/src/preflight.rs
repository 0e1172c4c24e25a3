//! Checks on a program before anything is estimated.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
