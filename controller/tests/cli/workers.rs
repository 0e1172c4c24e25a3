//! Tests of workers.
