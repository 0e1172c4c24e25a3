//! Planning and control.

pub(crate) const JOBS: &[crate::job::wire::Kind] = &[];
