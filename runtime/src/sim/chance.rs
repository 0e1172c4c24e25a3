//! The one way from the runtime to the run's random stream.
//!
//! Stored witnesses replay only while the order of these draws stays as it is.

use std::cell::RefMut;

use fcssc_engine::system::chance::{Chance, Gate};
use fcssc_engine::system::steering::Steering;
use fcssc_engine::{Change, Site};

use super::context;
use super::facts::{facts, is_starting_up, warn};
use super::hidden;
use super::names::names;
use super::run::{self, LIGHT};
use super::world::progress;
use crate::sys::phase::{Stage, stage};
use crate::sys::{Global, Pointer};

#[repr(transparent)]
struct Stream(Chance);

impl Default for Stream {
    fn default() -> Self {
        Self(Chance::new(0))
    }
}

static STREAM: Global<Stream> = Global::new();
/// It belongs to the job, so no checkpoint holds it.
pub static STEERING: Global<Steering> = Global::new();

/// The stream itself, for starting, saving and restoring a run.
#[inline(always)]
#[track_caller]
pub fn stream() -> RefMut<'static, Chance> {
    RefMut::map(STREAM.get_mut(), |stream| &mut stream.0)
}

/// The stream, for lending to the engine.
pub fn stream_pointer() -> *const Chance {
    STREAM.as_ptr().cast()
}

pub fn apply(change: &Change) {
    stream().apply(change, &mut names().names);
    progress().reseeded |= matches!(change, Change::Reseed(_));
}

#[inline(always)]
fn through_gate<T>(draw: impl FnOnce(&mut Gate<'_>) -> T) -> T {
    draw(&mut Gate::new(&mut stream(), &mut STEERING.get_mut()))
}

/// Makes a draw by which runs differ.
#[inline(always)]
fn within_run<T>(draw: impl FnOnce(&mut Gate<'_>) -> T) -> T {
    if stage() != Stage::Running {
        note_early_draw(|| facts().setup_drew = true);
    }
    through_gate(draw)
}

#[cold]
fn note_early_draw(in_probe: fn()) {
    run::leave_setup();
    match stage() {
        Stage::Loading => warn(
            "random-setup",
            "a shared library drew randomness or read the clock while it was being loaded, so all runs share \
             that value; if it seeds a generator, reseed that with smc_on_clone, or link the library statically",
        ),
        Stage::Probe => in_probe(),
        Stage::Setup | Stage::Running => {}
    }
}

/// Makes a draw that the program has asked for. Other threads may run first.
#[inline(always)]
fn for_program<T>(draw: impl FnOnce(&mut Gate<'_>) -> T) -> T {
    run::point(LIGHT);
    let mut borrowed = progress();
    if !hidden::pass(&mut borrowed) {
        drop(borrowed);
        hidden::step();
        borrowed = progress();
    }
    borrowed.draws += 1;
    drop(borrowed);
    within_run(draw)
}

#[inline]
pub fn uniform() -> f64 {
    uniform_at(context::site)
}

/// A uniform draw whose site is not its calling context. `site` is called only if it may be steered.
#[inline(always)]
pub fn uniform_at(site: impl FnOnce() -> Site) -> f64 {
    for_program(|gate| gate.uniform(site))
}

/// The `count` bits of a random word that lie above its lowest `shift`.
#[inline]
pub fn bits(count: u32, shift: u32) -> u64 {
    bits_at(context::site, count, shift)
}

#[inline(always)]
pub fn bits_at(site: impl FnOnce() -> Site, count: u32, shift: u32) -> u64 {
    for_program(|gate| gate.bits(site, count, shift))
}

pub fn below(count: usize) -> usize {
    for_program(|gate| gate.below(context::site, count))
}

/// Fills the program's buffer.
pub fn entropy(buffer: Pointer, length: usize) {
    if is_starting_up() {
        return reseed(buffer, length);
    }
    for_program(|gate| fill(buffer, length, gate));
}

pub fn bernoulli(site: Pointer, p: f64) -> bool {
    for_program(|gate| gate.bernoulli(names().site(site), p))
}

pub fn exponential(site: Pointer, rate: f64) -> f64 {
    for_program(|gate| gate.exponential(names().site(site), rate))
}

pub fn normal(site: Pointer, mean: f64, sd: f64) -> f64 {
    for_program(|gate| gate.normal(names().site(site), mean, sd))
}

/// Asks for the weights only once no other thread can run before they are used.
pub fn choice<'a>(site: Pointer, weights: impl FnOnce() -> &'a [f64]) -> usize {
    for_program(|gate| {
        let weights = weights();
        gate.choice(names().site(site), weights)
    })
}

pub fn action(site: Pointer, low: f64, high: f64) -> f64 {
    for_program(|gate| gate.action(names().site(site), low, high))
}

/// The scheduler's pick among `count` threads. Draws only when there is a choice.
#[inline]
pub fn pick(count: usize) -> usize {
    if count == 1 { 0 } else { within_run(|gate| gate.pick(context::scheduler, count)) }
}

/// The same among several, once the set-up is over.
#[inline(always)]
pub fn pick_within_run(count: usize) -> usize {
    through_gate(|gate| gate.pick(context::scheduler, count))
}

/// What a run's date or process id is made from.
pub fn identity() -> u64 {
    note_early_draw(|| facts().setup_read_clock = true);
    seed()
}

/// A seed for a generator of the program's own.
pub fn seed() -> u64 {
    through_gate(|gate| gate.entropy())
}

/// Overwrites the state of a generator of the program's own.
pub fn reseed(state: Pointer, length: usize) {
    through_gate(|gate| fill(state, length, gate));
}

/// Tells streams apart, and draws nothing.
pub fn fingerprint() -> u64 {
    stream().fingerprint()
}

fn fill(buffer: Pointer, length: usize, gate: &mut Gate<'_>) {
    for start in (0..length).step_by(8) {
        buffer.offset(start).write_bytes(&gate.entropy().to_le_bytes()[..(length - start).min(8)]);
    }
}
