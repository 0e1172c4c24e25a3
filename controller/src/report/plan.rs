//! The report of `fcssc plan`.
