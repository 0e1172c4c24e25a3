//! What the Python interpreter needs beyond `smc_emit.h`; see `fcssc_interpreter` in `python/bridge.c`.

use fcssc_engine::Site;
use fcssc_engine::stats::normal_quantile;
use fcssc_engine::system::context;

use super::{api, clock};
use crate::sim::facts::{self, facts};
use crate::sim::names::names;
use crate::sim::output::output;
use crate::sim::post_mortem;
use crate::sim::threads::threads;
use crate::sim::time::Time;
use crate::sim::world::progress;
use crate::sim::{chance, run};
use crate::sys::hash::QuickMap;
use crate::sys::phase::{Stage, stage};
use crate::sys::{Global, Pointer, channel};

/// Where a draw is made. The key tells sites apart, and the rest names them.
#[derive(Clone, Copy)]
#[repr(C)]
struct Line {
    key: u64,
    file: [u8; 60],
    number: u32,
}

static SITES: Global<QuickMap<u64, Site>> = Global::new();

impl Line {
    fn site(self) -> Site {
        *SITES.get_mut().entry(self.key).or_insert_with(|| {
            let file = String::from_utf8_lossy(&self.file);
            let name = context::of_script(file.trim_end_matches('\0'), self.number, self.key);
            names().names.sites.intern(&name)
        })
    }
}

#[repr(C)]
struct Calls {
    emit: extern "C" fn(Pointer),
    set: extern "C" fn(Pointer, f64),
    advance: extern "C" fn(f64),
    advance_to: extern "C" fn(f64) -> bool,
    now: extern "C" fn() -> f64,
    elapsed: extern "C" fn() -> f64,
    expect_snapshot: extern "C" fn(),
    snapshot: extern "C" fn(),
    action: extern "C" fn(Pointer, f64, f64) -> f64,
    uniform: extern "C" fn(&Line) -> f64,
    normal: extern "C" fn(&Line) -> f64,
    bits: extern "C" fn(&Line) -> u64,
    load: extern "C" fn(bool) -> bool,
    in_setup: extern "C" fn() -> bool,
    has_threads: extern "C" fn() -> bool,
    stop_threads: extern "C" fn() -> bool,
    warn: extern "C" fn(Pointer, Pointer),
    give_up: extern "C" fn(Pointer),
    crash: extern "C" fn(Pointer),
}

#[unsafe(export_name = "fcssc_interpreter")]
static CALLS: Calls = Calls {
    emit: api::emit,
    set: api::set,
    advance: api::advance,
    advance_to,
    now: api::now,
    elapsed,
    expect_snapshot: api::expect_snapshot,
    snapshot: api::snapshot,
    action: api::action,
    uniform,
    normal,
    bits,
    load,
    in_setup,
    has_threads,
    stop_threads,
    warn,
    give_up,
    crash,
};

/// Says whether that time had not passed yet.
extern "C" fn advance_to(seconds: f64) -> bool {
    let (time, now) = (Time::from_seconds(seconds), progress().now);
    if time > now {
        clock::sleep(time - now);
    }
    time >= now
}

extern "C" fn elapsed() -> f64 {
    progress().now.seconds()
}

/// The line is copied, since other threads may draw first.
extern "C" fn uniform(&line: &Line) -> f64 {
    chance::uniform_at(|| line.site())
}

extern "C" fn normal(line: &Line) -> f64 {
    normal_quantile(uniform(line).max(f64::MIN_POSITIVE))
}

extern "C" fn bits(&line: &Line) -> u64 {
    chance::bits_at(|| line.site(), 64, 0)
}

extern "C" fn load(loading: bool) -> bool {
    in_setup() && std::mem::replace(&mut facts().loads_library, loading)
}

extern "C" fn in_setup() -> bool {
    stage() == Stage::Setup
}

extern "C" fn has_threads() -> bool {
    threads().alive > 1
}

/// Says whether the run's output is shown.
extern "C" fn stop_threads() -> bool {
    progress().undisturbed += 1;
    output().is_kept()
}

fn text(string: Pointer) -> String {
    String::from_utf8_lossy(&string.string()).into_owned()
}

extern "C" fn warn(code: Pointer, message: Pointer) {
    facts::warn(&text(code), &text(message));
}

extern "C" fn give_up(message: Pointer) {
    channel::give_up(text(message))
}

extern "C" fn crash(traceback: Pointer) {
    run::crash(post_mortem::exception(text(traceback)))
}
