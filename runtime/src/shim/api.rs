//! `smc_emit.h`. The library finds this table by name; see `struct calls` in `smc_emit.c`.

use std::ffi::{c_int, c_void};

use super::{clock, random};
use crate::sim::facts::{facts, warn};
use crate::sim::names::{NAMES, names};
use crate::sim::run::{self, LIGHT};
use crate::sim::threads::{scheduler, spin};
use crate::sim::time::Time;
use crate::sim::world::{PROGRESS, VARIABLES, progress, variables};
use crate::sim::{chance, globals};
use crate::sys::Pointer;
use crate::sys::channel::give_up;
use crate::sys::phase::{Stage, stage};

type Name = Pointer;

#[repr(C)]
struct Calls {
    emit: extern "C" fn(Name),
    set: extern "C" fn(Name, f64),
    advance: extern "C" fn(f64),
    now: extern "C" fn() -> f64,
    expect_snapshot: extern "C" fn(),
    snapshot: extern "C" fn(),
    uniform: extern "C" fn() -> f64,
    bits: extern "C" fn() -> u64,
    bernoulli: extern "C" fn(Name, f64) -> c_int,
    exponential: extern "C" fn(Name, f64) -> f64,
    normal: extern "C" fn(Name, f64, f64) -> f64,
    choice: extern "C" fn(Name, Pointer, c_int) -> c_int,
    on_clone: extern "C" fn(Option<extern "C" fn(u64, *mut c_void)>, *mut c_void),
    action: extern "C" fn(Name, f64, f64) -> f64,
}

#[unsafe(export_name = "fcssc_calls_v1")]
static CALLS: Calls = Calls {
    emit,
    set,
    advance,
    now,
    expect_snapshot,
    snapshot,
    uniform: random::uniform,
    bits: random::bits,
    bernoulli,
    exponential,
    normal,
    choice,
    on_clone,
    action,
};

/// Other threads get their turn after the event, so that it shows the variables that its thread has set.
pub(super) extern "C" fn emit(name: Name) {
    run::enter(0);
    let symbol = names().symbol(name);
    run::emit(symbol);
    scheduler::preempt();
}

/// The commonest call of all. Its usual case calls nothing, and so needs no frame.
pub(super) extern "C" fn set(name: Name, value: f64) {
    #[cold]
    #[inline(never)]
    extern "C" fn set_slowly(name: Name, value: f64) {
        run::enter(LIGHT);
        variables().set(names().variable(name), value);
    }
    if let Some(variable) = NAMES.try_mut().and_then(|names| names.cached_variable(name))
        && let Some(mut progress) = PROGRESS.try_mut()
        && progress.work < progress.next_check
        && VARIABLES.try_mut().is_some_and(|mut variables| variables.set_known(variable, value))
    {
        progress.work += LIGHT;
    } else {
        set_slowly(name, value);
    }
}

pub(super) extern "C" fn advance(seconds: f64) {
    if seconds.is_nan() {
        give_up("the program called smc_advance with NaN; it needs a number of seconds".into());
    }
    clock::sleep(Time::from_seconds(seconds.max(0.0)));
}

pub(super) extern "C" fn now() -> f64 {
    run::point(LIGHT);
    spin::before_reading_clock();
    progress().seconds
}

pub(super) extern "C" fn expect_snapshot() {
    facts().expects_snapshot = true;
}

pub(super) extern "C" fn snapshot() {
    run::enter(LIGHT);
    if progress().past_snapshot {
        return warn("repeated-snapshot", "smc_snapshot was called again; only its first call counts");
    }
    match stage() {
        Stage::Loading => give_up("smc_snapshot was called before main; call it where set-up ends".into()),
        Stage::Running => give_up(
            "smc_snapshot is reached in some runs only, or was not declared by smc_emit.h; \
             call it once, at a point that every run passes"
                .into(),
        ),
        Stage::Setup | Stage::Probe => {}
    }
    let mut progress = progress();
    (progress.past_snapshot, progress.origin, progress.seconds) = (true, progress.now, 0.0);
    progress.work_at_event = progress.work;
    drop(progress);
    run::pause_at_root();
}

#[cold]
fn invalid(function: &str, site: Name, given: std::fmt::Arguments, needed: &str) -> ! {
    names().site(site);
    let site = String::from_utf8_lossy(&site.string()).into_owned();
    give_up(format!("the program called {function}({site:?}) with {given}; {needed}"))
}

extern "C" fn bernoulli(site: Name, p: f64) -> c_int {
    // Sums of probabilities are often out by a rounding error.
    if !(-1e-12..=1.0 + 1e-12).contains(&p) {
        invalid("smc_bernoulli", site, format_args!("p = {p}"), "a probability lies between 0 and 1");
    }
    chance::bernoulli(site, p).into()
}

extern "C" fn exponential(site: Name, rate: f64) -> f64 {
    if rate == 0.0 {
        return f64::INFINITY;
    } else if rate.is_nan() || rate < 0.0 {
        invalid("smc_exponential", site, format_args!("rate = {rate}"), "a rate cannot be negative or NaN");
    }
    chance::exponential(site, rate)
}

extern "C" fn normal(site: Name, mean: f64, sd: f64) -> f64 {
    if !(mean.is_finite() && sd.is_finite() && sd >= 0.0) {
        let needed = "both must be finite, and sd not negative";
        invalid("smc_normal", site, format_args!("mean = {mean} and sd = {sd}"), needed);
    }
    chance::normal(site, mean, sd)
}

extern "C" fn choice(site: Name, weights: Pointer, count: c_int) -> c_int {
    if weights.is_null() || count < 1 {
        invalid("smc_choice", site, format_args!("no weights"), "it needs at least one");
    }
    chance::choice(site, || {
        // SAFETY: the C API takes that many weights, and no other thread runs until they have been used.
        let weights = unsafe { std::slice::from_raw_parts(weights.address() as *const f64, count as usize) };
        let (total, negative) =
            weights.iter().fold((0.0, false), |(sum, any), &w| (sum + w, any | (w < 0.0)));
        if negative || !(total > 0.0 && total < f64::INFINITY) {
            let (shown, needed) =
                (&weights[..weights.len().min(8)], "they must be finite, not negative, and not all 0");
            invalid("smc_choice", site, format_args!("the weights {shown:?}"), needed);
        }
        weights
    }) as c_int
}

extern "C" fn on_clone(reseed: Option<extern "C" fn(u64, *mut c_void)>, context: *mut c_void) {
    let Some(reseed) = reseed else {
        give_up("the program passed NULL as the function of smc_on_clone".into())
    };
    run::enter(LIGHT);
    globals::add_clone_hook((reseed, context));
}

pub(super) extern "C" fn action(name: Name, low: f64, high: f64) -> f64 {
    if !(low.is_finite() && high.is_finite() && low <= high) {
        let needed = "both must be finite, and low not above high";
        invalid("smc_action", name, format_args!("low = {low} and high = {high}"), needed);
    }
    chance::action(name, low, high)
}
