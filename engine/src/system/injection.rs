//! The faults that a run's surroundings are to have.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Injection {
    /// The chance of it, for each datagram.
    Loss(f64),
    Duplicate(f64),
    /// For each datagram and each segment of a stream.
    Delay(Delay),
    Failure(Failure),
}

/// A call fails with an error number, and has no effect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    /// Such as `write_ENOSPC`.
    pub name: String,
    pub calls: Vec<Call>,
    pub error: i32,
    pub probability: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    /// `malloc` and its kin.
    Allocation,
    System(i64),
    /// A system call whose first argument is a descriptor.
    OnDescriptor(i64),
}

/// In seconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Delay {
    Fixed(f64),
    Uniform(f64, f64),
    /// With this mean.
    Exponential(f64),
}

impl Delay {
    /// Draws a uniform number only if it needs one.
    pub fn sample(self, uniform: impl FnOnce() -> f64) -> f64 {
        match self {
            Self::Fixed(seconds) => seconds,
            Self::Uniform(low, high) => low + (high - low) * uniform(),
            Self::Exponential(mean) => -mean * libm::log1p(-uniform()),
        }
    }
}
