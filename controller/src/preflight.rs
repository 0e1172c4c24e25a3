//! Checks before estimating.
