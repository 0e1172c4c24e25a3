//! Tells fcssc what a program is doing, and draws from the run's random stream.
//!
//! ```
//! let mut failures = 0;
//! while smc_emit::bernoulli("loss", 0.1) {
//!     failures += 1;
//!     smc_emit::set("failures", failures);
//!     smc_emit::emit("retry");
//! }
//! ```
//!
//! These are the functions of `smc_emit.h`. Without fcssc the program runs normally, and appends its events to
//! the file named by `SMC_TRACE`, if that is set.

mod rng;

use std::ffi::{c_char, c_int};

pub use rng::{SmcRng, rng};

unsafe extern "C" {
    fn smc_emit(symbol: *const c_char);
    fn smc_set(name: *const c_char, value: f64);
    safe fn smc_advance(seconds: f64);
    safe fn smc_now() -> f64;
    safe fn smc_expect_snapshot();
    safe fn smc_reach_snapshot();
    safe fn smc_uniform() -> f64;
    safe fn smc_bits() -> u64;
    fn smc_bernoulli(site: *const c_char, p: f64) -> c_int;
    fn smc_exponential(site: *const c_char, rate: f64) -> f64;
    fn smc_normal(site: *const c_char, mean: f64, sd: f64) -> f64;
    fn smc_choice(site: *const c_char, weights: *const f64, count: c_int) -> c_int;
    fn smc_action(name: *const c_char, low: f64, high: f64) -> f64;
}

/// Lends `call` the name as a C string, which ends at the first NUL. A short one needs no allocation.
fn named<T>(name: &str, call: impl FnOnce(*const c_char) -> T) -> T {
    let mut short = [0; 64];
    if name.len() < short.len() {
        short[..name.len()].copy_from_slice(name.as_bytes());
        call(short.as_ptr().cast())
    } else {
        call([name, "\0"].concat().as_ptr().cast())
    }
}

/// What a variable can be set to: any number, or a `bool`.
pub trait Value {
    fn to_f64(self) -> f64;
}

macro_rules! values {
    ($($number:ty)*) => {$(
        impl Value for $number {
            fn to_f64(self) -> f64 {
                self as f64
            }
        }
    )*};
}

values!(f32 f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

impl Value for bool {
    fn to_f64(self) -> f64 {
        self.into()
    }
}

/// One event.
pub fn emit(symbol: &str) {
    // SAFETY: the name is a C string for the length of the call.
    named(symbol, |symbol| unsafe { smc_emit(symbol) })
}

/// Sets a variable for the next event and all later ones. It is 0 until set.
pub fn set(name: &str, value: impl Value) {
    // SAFETY: as in `emit`.
    named(name, |name| unsafe { smc_set(name, value.to_f64()) })
}

/// Lets this thread sleep. A negative time counts as 0.
pub fn advance(seconds: f64) {
    smc_advance(seconds)
}

/// Seconds since the start of the run.
pub fn now() -> f64 {
    smc_now()
}

/// Ends the set-up: runs, time and events start from here.
#[inline(always)]
pub fn snapshot() {
    // Events can be known to belong to the set-up only if this call is announced, so each use adds a constructor.
    // SAFETY: assembles no instruction, and the constructor takes no arguments.
    unsafe {
        std::arch::asm!(
            ".pushsection .init_array.00101, \"aw\"\n.balign 8\n.quad {}\n.popsection",
            sym smc_expect_snapshot,
            options(nomem, nostack, preserves_flags),
        );
    }
    smc_reach_snapshot()
}

/// Uniform in [0, 1).
pub fn uniform() -> f64 {
    smc_uniform()
}

/// 64 random bits.
pub fn bits() -> u64 {
    smc_bits()
}

/// True with probability `p`.
pub fn bernoulli(site: &str, p: f64) -> bool {
    // SAFETY: as in `emit`.
    named(site, |site| unsafe { smc_bernoulli(site, p) }) != 0
}

/// Exponential with mean 1 / `rate`.
pub fn exponential(site: &str, rate: f64) -> f64 {
    // SAFETY: as in `emit`.
    named(site, |site| unsafe { smc_exponential(site, rate) })
}

pub fn normal(site: &str, mean: f64, sd: f64) -> f64 {
    // SAFETY: as in `emit`.
    named(site, |site| unsafe { smc_normal(site, mean, sd) })
}

/// An index, in proportion to the weights. They need not add up to 1, and some may be 0.
pub fn choice(site: &str, weights: &[f64]) -> usize {
    let count = c_int::try_from(weights.len()).expect("fewer than 2^31 weights");
    // SAFETY: as in `emit`, and there are that many weights.
    named(site, |site| unsafe { smc_choice(site, weights.as_ptr(), count) }) as usize
}

/// An input that `fcssc plan` chooses. Otherwise it is uniform between the two.
pub fn action(name: &str, low: f64, high: f64) -> f64 {
    // SAFETY: as in `emit`.
    named(name, |name| unsafe { smc_action(name, low, high) })
}
