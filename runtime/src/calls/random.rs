//! The generators of libc. All draw from the run's stream and ignore their seeds.

use std::ffi::{c_int, c_long, c_uint};

use fcssc_engine::chance::Chance;

use super::with_errno;
use crate::host::{host, world};
use crate::kernel::Pointer;
use crate::machine::syscall;
use crate::run::{self, LIGHT};

/// Begins a draw that the program has asked for.
#[inline(always)]
pub fn draw() -> &'static mut Chance {
    run::point(LIGHT);
    world().progress.draws += 1;
    run::chance()
}

#[inline]
pub extern "C" fn uniform() -> f64 {
    draw().rng.uniform()
}

#[inline]
pub extern "C" fn bits() -> u64 {
    draw().rng.next_u64()
}

pub fn fill(bytes: &mut [u8], chance: &mut Chance) {
    for chunk in bytes.chunks_mut(8) {
        chunk.copy_from_slice(&chance.rng.next_u64().to_le_bytes()[..chunk.len()]);
    }
}

fn non_negative() -> c_int {
    (bits() >> 33) as c_int
}

fn signed() -> c_long {
    (bits() as c_long) >> 32
}

fn give<T>(result: &mut T, value: T) -> c_int {
    *result = value;
    0
}

export! {
    fn srand() {}
    fn srandom() {}
    fn srand48() {}
    fn rand() -> c_int { non_negative() }
    fn rand_r() -> c_int { non_negative() }
    fn random() -> c_long { non_negative().into() }
    fn lrand48() -> c_long { non_negative().into() }
    fn nrand48() -> c_long { non_negative().into() }
    fn mrand48() -> c_long { signed() }
    fn jrand48() -> c_long { signed() }
    fn drand48() -> f64 { uniform() }
    fn erand48() -> f64 { uniform() }
    fn random_r(_state: usize, result: &mut c_int) -> c_int { give(result, non_negative()) }
    fn lrand48_r(_state: usize, result: &mut c_long) -> c_int { give(result, non_negative().into()) }
    fn nrand48_r(_seed: usize, _state: usize, result: &mut c_long) -> c_int { lrand48_r(0, result) }
    fn mrand48_r(_state: usize, result: &mut c_long) -> c_int { give(result, signed()) }
    fn jrand48_r(_seed: usize, _state: usize, result: &mut c_long) -> c_int { give(result, signed()) }
    fn drand48_r(_state: usize, result: &mut f64) -> c_int { give(result, uniform()) }
    fn erand48_r(_seed: usize, _state: usize, result: &mut f64) -> c_int { give(result, uniform()) }

    fn arc4random() -> u32 { bits() as u32 }
    fn arc4random_uniform(bound: u32) -> u32 { draw().rng.below(bound as usize) as u32 }
    fn arc4random_buf(buffer: Pointer, length: usize) { fill(buffer.bytes(length), draw()) }

    fn getrandom(buffer: Pointer, length: usize, flags: c_uint) -> isize {
        if host().in_engine {
            // SAFETY: the standard library asks for the keys of its hash tables.
            return unsafe { syscall(libc::SYS_getrandom, &[buffer.0, length, flags as usize]) };
        }
        arc4random_buf(buffer, length);
        length as isize
    }

    fn getentropy(buffer: Pointer, length: usize) -> c_int {
        if length > 256 {
            return with_errno(libc::EIO);
        }
        arc4random_buf(buffer, length);
        0
    }
}
