//! The run's stream as a generator of `rand` 0.8, 0.9 and 0.10.

use std::convert::Infallible;

use crate::bits;

/// Stands in for any generator of `rand`. It has no state and ignores seeds, so the clones of a run differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SmcRng;

/// Stands in for `rand::rng`.
pub fn rng() -> SmcRng {
    SmcRng
}

/// The high half, since fcssc steers a draw by its magnitude.
fn half() -> u32 {
    (bits() >> 32) as u32
}

fn fill(bytes: &mut [u8]) {
    for chunk in bytes.chunks_mut(8) {
        chunk.copy_from_slice(&bits().to_le_bytes()[8 - chunk.len()..]);
    }
}

impl rand_core_10::TryRng for SmcRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(half())
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(bits())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        fill(bytes);
        Ok(())
    }
}

macro_rules! rng_core {
    ($version:ident $($more:tt)*) => {
        impl $version::RngCore for SmcRng {
            fn next_u32(&mut self) -> u32 {
                half()
            }

            fn next_u64(&mut self) -> u64 {
                bits()
            }

            fn fill_bytes(&mut self, bytes: &mut [u8]) {
                fill(bytes);
            }

            $($more)*
        }
    };
}

rng_core!(rand_core_9);
rng_core!(rand_core_6 fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core_6::Error> {
    fill(bytes);
    Ok(())
});

macro_rules! seedable {
    ($($version:ident)*) => {$(
        impl $version::SeedableRng for SmcRng {
            type Seed = [u8; 32];

            fn from_seed(_: [u8; 32]) -> Self {
                Self
            }

            // The provided method would bring in a generator, which fcssc would take for the program's own.
            fn seed_from_u64(_: u64) -> Self {
                Self
            }
        }
    )*};
}

seedable!(rand_core_6 rand_core_9 rand_core_10);
