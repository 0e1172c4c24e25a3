//! The stored model.
