//! `smc_emit.h`. The library finds this table by name; see `struct calls` in `smc_emit.c`.

use std::ffi::{CStr, c_char, c_int, c_void};

use super::{clock, globals, random};
use crate::channel::give_up;
use crate::host::{Host, Stage, existing_host, host, world};
use crate::run::{self, LIGHT};
use crate::threads::{scheduler, spin};
use crate::time::Time;

type Name = *const c_char;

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
    choice: extern "C" fn(Name, *const f64, c_int) -> c_int,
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
extern "C" fn emit(name: Name) {
    run::enter(0);
    run::emit(host().names.symbol(name));
    scheduler::preempt();
}

/// The commonest call of all. Its usual case calls nothing, and so needs no frame.
extern "C" fn set(name: Name, value: f64) {
    #[cold]
    #[inline(never)]
    extern "C" fn set_slowly(name: Name, value: f64) {
        run::enter(LIGHT);
        world().set(host().names.variable(name), value);
    }
    if let Some(Host { world, names, .. }) = existing_host()
        && let Some(variable) = names.cached_variable(name)
        && world.progress.work < world.progress.next_check
        && world.set_known(variable, value)
    {
        world.progress.work += LIGHT;
    } else {
        set_slowly(name, value);
    }
}

extern "C" fn advance(seconds: f64) {
    if seconds.is_nan() {
        give_up("the program called smc_advance with NaN; it needs a number of seconds".into());
    }
    clock::sleep(Time::from_seconds(seconds.max(0.0)));
}

extern "C" fn now() -> f64 {
    run::point(LIGHT);
    spin::before_reading_clock();
    world().progress.seconds
}

extern "C" fn expect_snapshot() {
    host().expects_snapshot = true;
}

extern "C" fn snapshot() {
    run::enter(LIGHT);
    if world().progress.past_snapshot {
        return host().warn("repeated-snapshot", "smc_snapshot was called again; only its first call counts");
    }
    match host().stage {
        Stage::Loading => give_up("smc_snapshot was called before main; call it where set-up ends".into()),
        Stage::Running => give_up(
            "smc_snapshot is reached in some runs only, or was not declared by smc_emit.h; \
             call it once, at a point that every run passes"
                .into(),
        ),
        Stage::Setup | Stage::Probe => {}
    }
    let progress = &mut world().progress;
    (progress.past_snapshot, progress.origin, progress.seconds) = (true, progress.now, 0.0);
    progress.work_at_event = progress.work;
    run::pause_at_root();
}

#[cold]
fn invalid(function: &str, site: Name, given: std::fmt::Arguments, needed: &str) -> ! {
    host().names.site(site);
    // SAFETY: the name has just been read as a string.
    let site = unsafe { CStr::from_ptr(site) }.to_string_lossy();
    give_up(format!("the program called {function}({site:?}) with {given}; {needed}"))
}

extern "C" fn bernoulli(site: Name, p: f64) -> c_int {
    // Sums of probabilities are often out by a rounding error.
    if !(-1e-12..=1.0 + 1e-12).contains(&p) {
        invalid("smc_bernoulli", site, format_args!("p = {p}"), "a probability lies between 0 and 1");
    }
    random::draw().bernoulli(host().names.site(site), p).into()
}

extern "C" fn exponential(site: Name, rate: f64) -> f64 {
    if rate == 0.0 {
        return f64::INFINITY;
    } else if rate.is_nan() || rate < 0.0 {
        invalid("smc_exponential", site, format_args!("rate = {rate}"), "a rate cannot be negative or NaN");
    }
    random::draw().exponential(host().names.site(site), rate)
}

extern "C" fn normal(site: Name, mean: f64, sd: f64) -> f64 {
    if !(mean.is_finite() && sd.is_finite() && sd >= 0.0) {
        let needed = "both must be finite, and sd not negative";
        invalid("smc_normal", site, format_args!("mean = {mean} and sd = {sd}"), needed);
    }
    random::draw().normal(host().names.site(site), mean, sd)
}

extern "C" fn choice(site: Name, weights: *const f64, count: c_int) -> c_int {
    if weights.is_null() || count < 1 {
        invalid("smc_choice", site, format_args!("no weights"), "it needs at least one");
    }
    let chance = random::draw();
    // SAFETY: the C API takes that many weights, and no other thread runs until they have been used.
    let weights = unsafe { std::slice::from_raw_parts(weights, count as usize) };
    let (total, negative) = weights.iter().fold((0.0, false), |(sum, any), &w| (sum + w, any | (w < 0.0)));
    if negative || !(total > 0.0 && total < f64::INFINITY) {
        let (shown, needed) =
            (&weights[..weights.len().min(8)], "they must be finite, not negative, and not all 0");
        invalid("smc_choice", site, format_args!("the weights {shown:?}"), needed);
    }
    chance.choice(host().names.site(site), weights) as c_int
}

extern "C" fn on_clone(reseed: Option<extern "C" fn(u64, *mut c_void)>, context: *mut c_void) {
    let Some(reseed) = reseed else {
        give_up("the program passed NULL as the function of smc_on_clone".into())
    };
    run::enter(LIGHT);
    globals::add_clone_hook((reseed, context));
}

extern "C" fn action(name: Name, low: f64, high: f64) -> f64 {
    if !(low.is_finite() && high.is_finite() && low <= high) {
        let needed = "both must be finite, and low not above high";
        invalid("smc_action", name, format_args!("low = {low} and high = {high}"), needed);
    }
    random::draw().action(host().names.site(name), low, high)
}
