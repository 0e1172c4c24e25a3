//! The program's side of a run: what every call into the runtime does, and how the engine gets its turn.

use fcssc_engine::Symbol;
use fcssc_engine::chance::Chance;

use crate::calls::globals;
use crate::channel::refuse;
use crate::host::{Stage, host, world};
use crate::machine::{self, FloatModes};
use crate::post_mortem::Crash;
use crate::threads::{MAIN, scheduler, stacks};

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
    Deadline,
    Stalled,
}

/// Begins every call into the runtime.
#[inline(always)]
pub fn enter(work: u64) {
    let progress = &mut world().progress;
    progress.work += work;
    if progress.work >= progress.next_check {
        check();
    }
}

#[cold]
fn check() {
    let progress = &mut world().progress;
    if progress.work - progress.work_at_event >= PATIENCE {
        end(Pause::Stalled);
    }
    if host().globals.is_watching() {
        globals::report_changes();
    } else if host().stage != Stage::Loading {
        progress.next_check = progress.work_at_event + PATIENCE;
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
    if host().stage == Stage::Setup {
        pause_at_root();
    }
}

#[cold]
pub fn pause_at_root() {
    pause(Pause::Root);
}

/// The run's chance, for a draw on the program's behalf.
#[inline(always)]
pub fn chance() -> &'static mut Chance {
    #[cold]
    fn note_early_draw() {
        leave_setup();
        match host().stage {
            Stage::Loading => warn_of_library_setup(),
            Stage::Probe => host().setup_uses.chance = true,
            Stage::Setup | Stage::Running => {}
        }
    }
    if host().stage != Stage::Running {
        note_early_draw();
    }
    &mut world().chance
}

pub fn warn_of_library_setup() {
    host().warn(
        "random-setup",
        "a shared library drew randomness or read the clock while it was being loaded, so all runs share \
         that value; if it seeds a generator, reseed that with smc_on_clone, or link the library statically",
    );
}

/// Switches fibers. Each keeps its own floating-point modes.
#[inline(always)]
pub fn switch(save: *mut usize, to: usize) {
    let modes = host().float_modes.then(|| FloatModes::USUAL.swap());
    // SAFETY: callers pass the saved stack pointer of a fiber that is not running.
    unsafe { machine::switch(save, to) };
    if let Some(modes) = modes {
        modes.swap();
    }
}

/// Gives way to the engine until it resumes this run, or a copy of it.
#[inline(always)]
pub fn pause(reason: Pause) {
    let shared = host();
    if shared.stage == Stage::Loading {
        refuse("waits or emits in the constructor of a shared library");
    }
    shared.pause = reason;
    shared.in_engine = true;
    if shared.world.threads.current != MAIN {
        stacks::adopt(MAIN);
    }
    switch(&raw mut shared.world.threads.running().stack_pointer, shared.engine_stack);
    if world().progress.reseeded {
        globals::reseed();
    }
}

/// The engine's half of [`pause`].
#[inline(always)]
pub fn resume() -> Pause {
    let shared = host();
    shared.in_engine = false;
    shared.resumptions += 1;
    if shared.world.threads.current != MAIN {
        stacks::adopt(shared.world.threads.current);
    }
    // SAFETY: the current thread is paused, or has been prepared and has not started.
    unsafe { machine::switch(&raw mut shared.engine_stack, shared.world.threads.running().stack_pointer) };
    host().pause
}

#[inline(always)]
fn count_event() {
    leave_setup();
    let shared = host();
    let progress = &mut shared.world.progress;
    progress.events += 1;
    progress.work_at_event = progress.work;
    if shared.trap_at == Some(progress.events) && shared.stage == Stage::Running {
        machine::breakpoint();
    }
}

#[inline(always)]
pub fn emit(symbol: Symbol) {
    count_event();
    if world().progress.events == 1 {
        globals::at_first_event();
    }
    pause(Pause::Event(symbol));
}

fn end(reason: Pause) -> ! {
    leave_setup();
    world().progress.end = Some(reason);
    pause(reason);
    unreachable!("a run that has ended is not resumed")
}

fn end_with(name: &str) -> ! {
    count_event();
    end(Pause::Event(host().names.symbol_named(name)))
}

pub fn exit(status: i32) -> ! {
    enter(HEAVY);
    crate::calls::output::finish_line();
    let variable = host().names.variable_named("exit_code");

    world().set(variable, (status & 0xff).into());
    end_with("exit")
}

pub fn deadlock() -> ! {
    end_with("deadlock")
}

/// May be called on the signal stack, which no checkpoint holds, so the run must not pause before it ends.
pub fn crash(crash: Crash) -> ! {
    if host().stage == Stage::Setup {
        host().stage = Stage::Running;
    }
    globals::read_watched();
    world().progress.crash = Some(crash);
    end_with("crash")
}
