//! The kinds of generator that can be taken over.

use std::fmt;

/// Multiplier and modulus: Park and Miller's, Fishman's, L'Ecuyer's and Law's.
const LEHMER: &[(u64, u64)] = &[
    (16807, MERSENNE),
    (48271, MERSENNE),
    (69621, MERSENNE),
    (397_204_094, MERSENNE),
    (742_938_285, MERSENNE),
    (950_706_376, MERSENNE),
    (LAW.0 * LAW.1, MERSENNE),
    (40014, 2_147_483_563),
    (40692, 2_147_483_399),
];
const MERSENNE: u64 = (1 << 31) - 1;
/// Law's `lcgrand` multiplies by these two factors in turn.
pub const LAW: (u64, u64) = (24112, 26143);
/// A congruential generator is followed in these bits, which obey its law whatever the modulus above them.
const LOW_BITS: u64 = (1 << 31) - 1;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recurrence {
    /// Modulo a power of two, and with any increment. It is the state of PCG too.
    Congruential {
        multiplier: u64,
    },
    Lehmer {
        multiplier: u64,
        modulus: u64,
    },
    /// Shifts to the right are negative.
    Xorshift {
        shifts: [i8; 3],
        bits: u32,
    },
    Twister {
        bits: u32,
    },
}

impl Recurrence {
    pub fn lehmer(wanted: u64) -> Option<Self> {
        let &(multiplier, modulus) = LEHMER.iter().find(|known| known.0 == wanted)?;
        Some(Self::Lehmer { multiplier, modulus })
    }

    /// The part of a state that [`Self::next`] predicts.
    pub fn essence(self, state: u64) -> u64 {
        if matches!(self, Self::Congruential { .. }) { state & LOW_BITS } else { state }
    }

    /// The state after `state`, but for an increment. `None` if one word does not tell.
    pub fn next(self, state: u64) -> Option<u64> {
        Some(match self {
            Self::Congruential { multiplier } => self.essence(state.wrapping_mul(multiplier)),
            Self::Lehmer { multiplier, modulus } => state % modulus * multiplier % modulus,
            Self::Xorshift { shifts, bits } => shifts.into_iter().fold(state, |state, shift| {
                (state ^ if shift > 0 { state << shift } else { state >> -shift }) & (u64::MAX >> (64 - bits))
            }),
            Self::Twister { .. } => return None,
        })
    }
}

impl fmt::Display for Recurrence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Congruential { multiplier } | Self::Lehmer { multiplier, .. } => {
                write!(out, "a linear congruential generator with multiplier {multiplier}")
            }
            Self::Xorshift { bits, .. } => write!(out, "xorshift{bits}"),
            Self::Twister { bits } => write!(out, "a {bits}-bit Mersenne Twister"),
        }
    }
}
