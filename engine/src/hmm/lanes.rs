//! One number for each of several sequences, in a form that compiles to vector instructions.
//!
//! Everything here must be inlined, so that it is compiled for the instructions that `pulp` chose.

use std::ops::{Add, Mul};

/// How many sequences are walked side by side.
pub(super) const LANES: usize = 8;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

/// Like `array::from_fn`, but sure to be inlined.
#[inline(always)]
pub(super) fn each_lane<T>(value: impl Fn(usize) -> T) -> [T; LANES] {
    [value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)]
}

impl Lanes {
    #[inline(always)]
    pub fn new(value: impl Fn(usize) -> f64) -> Self {
        Self(each_lane(value))
    }

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    pub fn sum(self) -> f64 {
        self.0.iter().sum()
    }
}

impl Add for Lanes {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(|lane| self.0[lane] + other.0[lane])
    }
}

impl Mul for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(|lane| self.0[lane] * other.0[lane])
    }
}
