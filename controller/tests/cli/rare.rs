//! Tests of rare.
