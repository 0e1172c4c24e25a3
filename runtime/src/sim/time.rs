//! Virtual time, exact for decimal fractions from an attosecond up to 500 million years.

use std::ops::{Add, Sub};

const NANOS: u64 = 1_000_000_000;
const ATTOS: u64 = NANOS * NANOS;
const ATTO_BITS: u32 = ATTOS.ilog2() + 1;

/// A moment, or the distance between two. Sums and differences saturate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    seconds: u64,
    attos: u64,
}

impl Time {
    pub const ZERO: Self = Self { seconds: 0, attos: 0 };
    /// This and all later times never come.
    pub const NEVER: Self = Self { seconds: 1 << 54, attos: 0 };
    pub const BITS: u32 = Self::NEVER.seconds.ilog2() + ATTO_BITS;

    pub const fn from_nanos(nanos: u64) -> Self {
        Self { seconds: nanos / NANOS, attos: nanos % NANOS * NANOS }
    }

    pub fn from_many_nanos(nanos: u128) -> Self {
        let seconds = u64::try_from(nanos / u128::from(NANOS)).unwrap_or(u64::MAX);
        Self { seconds, attos: (nanos % u128::from(NANOS)) as u64 * NANOS }
    }

    /// The whole nanoseconds.
    pub fn nanos(self) -> u128 {
        u128::from(self.seconds) * u128::from(NANOS) + u128::from(self.attos / NANOS)
    }

    /// Takes a number to mean the decimal with at most nine places that rounds to it, if there is one.
    pub fn from_seconds(seconds: f64) -> Self {
        let nanos = (seconds * 1e9 + 0.5) as u64;
        if nanos < 1 << 53 && nanos as f64 / 1e9 == seconds {
            return Self::from_nanos(nanos);
        }
        let whole = seconds as u64;
        let attos = ((seconds - whole as f64) * 1e18 + 0.5) as u64;
        Self { seconds: whole, attos: attos.min(ATTOS - 1) }
    }

    /// `None` if the nanoseconds are out of range. A negative time counts as zero.
    pub fn from_timespec(time: &libc::timespec) -> Option<Self> {
        let nanos = u64::try_from(time.tv_nsec).ok().filter(|&nanos| nanos < NANOS)?;
        Some(u64::try_from(time.tv_sec).map_or(Self::ZERO, |seconds| Self { seconds, attos: nanos * NANOS }))
    }

    /// A number of [`Self::BITS`] bits with the same order, for a time before [`Self::NEVER`].
    pub fn pack(self) -> u128 {
        u128::from(self.seconds) << ATTO_BITS | u128::from(self.attos)
    }

    pub fn unpack(packed: u128) -> Self {
        Self { seconds: (packed >> ATTO_BITS) as u64, attos: packed as u64 % (1 << ATTO_BITS) }
    }

    pub fn timespec(self) -> libc::timespec {
        libc::timespec { tv_sec: self.seconds as i64, tv_nsec: (self.attos / NANOS) as i64 }
    }

    pub fn timeval(self) -> libc::timeval {
        libc::timeval { tv_sec: self.seconds as i64, tv_usec: (self.attos / NANOS / 1000) as i64 }
    }

    /// For whole nanoseconds, the very number that the decimal would be read as.
    pub fn seconds(self) -> f64 {
        if self.attos.is_multiple_of(NANOS) && self.seconds < (1 << 53) / NANOS {
            (self.seconds * NANOS + self.attos / NANOS) as f64 / 1e9
        } else {
            self.seconds as f64 + self.attos as f64 / 1e18
        }
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let attos = self.attos + other.attos;
        let seconds = self.seconds.saturating_add(other.seconds).saturating_add((attos >= ATTOS).into());
        Self { seconds, attos: if attos >= ATTOS { attos - ATTOS } else { attos } }
    }
}

impl Sub for Time {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        if self <= other {
            Self::ZERO
        } else if self.attos >= other.attos {
            Self { seconds: self.seconds - other.seconds, attos: self.attos - other.attos }
        } else {
            Self { seconds: self.seconds - other.seconds - 1, attos: self.attos + ATTOS - other.attos }
        }
    }
}
