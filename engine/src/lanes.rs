//! One number for each of several sequences or points, in a form that compiles to vector instructions.
//!
//! No operation mixes lanes in an order that depends on the processor, so all give the same bits.
//! Everything here must be inlined, so that it is compiled for the instructions that were chosen.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use pulp::{Arch, Simd, WithSimd};

/// How many are worked on side by side.
pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Lanes<T = f64>(pub [T; LANES]);

/// Like `array::from_fn`, but sure to be inlined.
#[inline(always)]
pub(crate) fn each_lane<T>(value: impl Fn(usize) -> T) -> [T; LANES] {
    [value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)]
}

/// Runs `work` with the widest instructions that the processor has. Mark it `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    struct Work<F>(F);
    impl<R, F: FnOnce() -> R> WithSimd for Work<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> R {
            self.0()
        }
    }
    Arch::new().dispatch(Work(work))
}

impl<T: Copy + Add<Output = T>> Lanes<T> {
    #[inline(always)]
    pub fn new(value: impl Fn(usize) -> T) -> Self {
        Self(each_lane(value))
    }

    #[inline(always)]
    pub fn all(value: T) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn sum(self) -> T {
        self.0[1..].iter().fold(self.0[0], |sum, &term| sum + term)
    }
}

macro_rules! lane_by_lane {
    ($($operation:ident::$method:ident),*) => {$(
        impl<T: Copy + $operation<Output = T>> $operation for Lanes<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each_lane(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}

lane_by_lane!(Add::add, Sub::sub, Mul::mul, Div::div);

impl<T: Copy + Add<Output = T>> AddAssign for Lanes<T> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
