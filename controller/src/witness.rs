//! The stored witness.
