//! Runs on real threads and the real clock.
