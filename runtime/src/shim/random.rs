//! The generators of libc. All draw from the run's stream and ignore their seeds.

use std::ffi::{c_int, c_long, c_uint};

use super::with_errno;
use crate::sim::chance;
use crate::sys::Pointer;
use crate::sys::machine::syscall;
use crate::sys::phase::in_engine;

#[inline]
pub extern "C" fn uniform() -> f64 {
    chance::uniform()
}

#[inline]
pub extern "C" fn bits() -> u64 {
    chance::bits(64, 0)
}

fn non_negative() -> c_int {
    chance::bits(31, 33) as c_int
}

fn signed() -> c_long {
    (chance::bits(32, 32) as i32).into()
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

    fn arc4random() -> u32 { chance::bits(32, 0) as u32 }
    fn arc4random_uniform(bound: u32) -> u32 { chance::below(bound as usize) as u32 }
    fn arc4random_buf(buffer: Pointer, length: usize) { chance::entropy(buffer, length) }

    fn getrandom(buffer: Pointer, length: usize, flags: c_uint) -> isize {
        if in_engine() {
            // SAFETY: the standard library asks for the keys of its hash tables.
            return unsafe { syscall(libc::SYS_getrandom, &[buffer.address(), length, flags as usize]) };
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
