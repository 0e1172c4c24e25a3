//! Says in words why a run crashed or deadlocked.

use fcssc_engine::Symbol;

use crate::kernel::Pointer;
use crate::memory::symbols::Symbols;
use crate::run::Pause;
use crate::threads::{State, Thread, Wait, stacks};
use crate::world::World;

#[derive(Clone, Copy)]
pub enum Crash {
    Signal(i32),
    Fault { signal: i32, address: usize, instruction: usize },
    StackOverflow,
    BadFree,
}

pub fn describe(world: &World) -> Option<String> {
    if world.progress.end? == Pause::Event(Symbol::DEADLOCK) {
        let symbols = Symbols::read();
        let mut threads: Vec<_> = world.threads.all.iter().collect();
        threads.sort_by_key(|thread| thread.number);
        let lines: Vec<_> =
            threads.iter().filter_map(|thread| describe_wait(thread, world, &symbols)).collect();
        return Some(lines.join("\n"));
    }
    let cause = match world.progress.crash? {
        Crash::Signal(signal) => format!("got {}", signal_name(signal)),
        Crash::Fault { signal, address, instruction } => {
            let function = Symbols::read().find(instruction).map(|(name, _)| format!(" in `{name}`"));
            format!("got {} at address {address:#x}{}", signal_name(signal), function.unwrap_or_default())
        }
        Crash::StackOverflow => "overflowed its stack (SIGSEGV)".into(),
        Crash::BadFree => "freed memory twice, or memory that malloc had not given it (SIGABRT)".into(),
    };
    Some(format!("thread {} {cause}", world.threads.all[world.threads.current as usize].number))
}

pub fn signal_name(signal: i32) -> String {
    const NAMES: &str = "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM";
    let name = NAMES.split(' ').nth(signal as usize - 1);
    name.map_or(format!("signal {signal}"), |name| format!("SIG{name}"))
}

fn describe_wait(thread: &Thread, world: &World, symbols: &Symbols) -> Option<String> {
    let State::Waiting(wait) = thread.state else { return None };
    let object = match symbols.find(thread.object) {
        Some((name, 0)) => format!("`{name}`"),
        Some((name, offset)) => format!("`{name}`+{offset}"),
        None => format!("at {:#x}", thread.object),
    };
    // Every kind of lock begins with its `Holder`.
    let holder = || match Pointer(thread.object).read::<u32>().checked_sub(1) {
        Some(number) => format!(", held by thread {number}"),
        None => ", held by readers".into(),
    };
    let what = match wait {
        Wait::Sleep => "ever".into(),
        Wait::Join => {
            format!("thread {} to end", world.threads.all[stacks::slot_of(thread.object) as usize].number)
        }
        Wait::Mutex => format!("mutex {object}{}", holder()),
        Wait::SpinLock => format!("spin lock {object}{}", holder()),
        Wait::Condition => format!("condition variable {object}"),
        Wait::ReadWriteLock => format!("read-write lock {object}{}", holder()),
        Wait::Barrier => format!("barrier {object}"),
        Wait::Semaphore => format!("semaphore {object}"),
        Wait::Futex => format!("futex {object}"),
    };
    Some(format!("thread {} waits for {what}", thread.number))
}
