//! The program's side of a run: what every call into the runtime does, and how the engine gets its turn.

use std::cell::Cell;

use fcssc_engine::Symbol;

use super::world::Progress;
use super::{globals, output, processes};
use crate::sim::names::names;
use crate::sim::post_mortem::Crash;
use crate::sim::threads::{Context, scheduler, stacks, threads};
use crate::sim::world::{progress, variables};
use crate::sys::Shared;
use crate::sys::channel::refuse;
use crate::sys::float::Environment;
use crate::sys::machine;
use crate::sys::phase::{Stage, set_in_engine, set_stage, stage};

/// The work of a call that only computes, and of one that deals with threads or time. A cheap event
/// takes about as long as the second.
pub const LIGHT: u64 = 1;
pub const HEAVY: u64 = 8;

/// A run that does this much work without an event has stalled.
const PATIENCE: u64 = 1 << 28;

/// Why the program gives way to the engine.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pause {
    /// Runs may start from here.
    #[default]
    Root,
    Event(Symbol),
    Hidden,
    Deadline,
    Stalled,
}

/// What the engine and the program tell each other as they take turns.
#[derive(Default)]
pub struct Turns {
    engine_stack: Cell<usize>,
    pause: Cell<Pause>,
    /// The program pauses rather than move the clock past this.
    pub deadline: Cell<f64>,
    /// How often the engine has resumed the program.
    pub resumptions: Cell<u64>,
    /// The event at which to stop in the debugger.
    pub trap_at: Cell<Option<u64>>,
    /// The program cares about the floating-point environment, which must then be switched with the fibers.
    pub float_modes: Cell<bool>,
}

pub static TURNS: Shared<Turns> = Shared::new();

/// Begins every call into the runtime.
#[inline(always)]
pub fn enter(work: u64) {
    let mut progress = progress();
    progress.work += work;
    if progress.work >= progress.next_check {
        drop(progress);
        check();
    }
}

#[cold]
fn check() {
    let Progress { work, work_at_event, .. } = *progress();
    if work - work_at_event >= PATIENCE {
        end(Pause::Stalled);
    }
    if globals::is_watching() {
        globals::report_changes();
    } else if stage() != Stage::Loading {
        progress().next_check = work_at_event + PATIENCE;
    }
}

/// Begins a call at which another thread may get its turn.
#[inline(always)]
pub fn point(work: u64) {
    enter(work);
    scheduler::preempt();
}

/// Comes before anything in which runs could differ, or that the engine must see. All that the program
/// does before the first such moment is done only once, and runs start from there.
#[inline(always)]
pub fn leave_setup() {
    if stage() == Stage::Setup {
        pause_at_root();
    }
}

#[cold]
pub fn pause_at_root() {
    pause(Pause::Root);
}

/// Switches fibers. Each keeps its own floating-point environment.
///
/// # Safety
/// `to` is the saved stack pointer of a fiber that is not running, and `save` the place for this one's.
#[inline(always)]
pub unsafe fn switch(save: *mut usize, to: usize) {
    let modes = TURNS.float_modes.get().then(|| Environment::default().swap());
    // SAFETY: passed on to the caller.
    unsafe { machine::switch(save, to) };
    if TURNS.float_modes.get() {
        modes.unwrap_or_default().swap();
    }
}

/// Gives way to the engine until it resumes this run, or a copy of it.
#[inline(always)]
pub fn pause(reason: Pause) {
    if stage() == Stage::Loading {
        refuse("waits or emits in the constructor of a shared library");
    }
    let (turns, mut threads) = (&*TURNS, threads());
    let (context, save) = (threads.running().context(), &raw mut threads.running().stack_pointer);
    drop(threads);
    turns.pause.set(reason);
    set_in_engine(true);
    if context.block != 0 {
        stacks::adopt(Context::default());
    }
    // SAFETY: the engine is waiting in `resume`.
    unsafe { switch(save, turns.engine_stack.get()) };
    if progress().reseeded {
        globals::reseed();
    }
}

/// The engine's half of [`pause`].
#[inline(always)]
pub fn resume() -> Pause {
    let (turns, mut threads) = (&*TURNS, threads());
    let (context, stack_pointer) = (threads.running().context(), threads.running().stack_pointer);
    drop(threads);
    set_in_engine(false);
    turns.resumptions.set(turns.resumptions.get() + 1);
    if context.block != 0 {
        stacks::adopt(context);
    }
    // SAFETY: the current thread is paused, or has been prepared and has not started.
    unsafe { machine::switch(turns.engine_stack.as_ptr(), stack_pointer) };
    turns.pause.get()
}

/// Returns the event's index.
#[inline(always)]
fn count_event() -> u64 {
    leave_setup();
    let mut progress = progress();
    progress.events += 1;
    progress.work_at_event = progress.work;
    let index = progress.events;
    drop(progress);
    if TURNS.trap_at.get() == Some(index) && stage() == Stage::Running {
        super::threads::view::stop_in_debugger();
    }
    index
}

#[inline(always)]
pub fn emit(symbol: Symbol) {
    if count_event() == 1 {
        globals::at_first_event();
    }
    pause(Pause::Event(symbol));
}

fn end(reason: Pause) -> ! {
    leave_setup();
    progress().end = Some(reason);
    pause(reason);
    unreachable!("a run that has ended is not resumed")
}

fn end_with(name: &str) -> ! {
    count_event();
    let symbol = names().symbol_named(name);
    end(Pause::Event(symbol))
}

pub fn exit(status: i32) -> ! {
    enter(HEAVY);
    processes::end_unless_principal((status & 0xff) << 8);
    output::finish_line();
    let variable = names().variable_named("exit_code");
    variables().set(variable, (status & 0xff).into());
    end_with("exit")
}

pub fn deadlock() -> ! {
    end_with("deadlock")
}

/// May be called on the signal stack, which no checkpoint holds, so the run must not pause before it ends.
/// That holds only for the principal process; the run goes on without any other.
pub fn crash(crash: Crash) -> ! {
    processes::end_unless_principal(crash.signal());
    if stage() == Stage::Setup {
        set_stage(Stage::Running);
    }
    globals::read_watched();
    progress().crash = Some(crash);
    end_with("crash")
}
