//! Says in words why a run crashed or deadlocked.

use std::ffi::CStr;
use std::ops::Range;

use fcssc_engine::Symbol;

use crate::kernel::Pointer;
use crate::memory::objects;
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

/// The executable's symbol table, which unlike the loader's also has its static variables.
pub struct Symbols(Vec<(Range<usize>, String)>);

impl Symbols {
    fn read() -> std::rc::Rc<Self> {
        let parsed = || Self::parse(&std::fs::read("/proc/self/exe").ok()?);
        crate::host::host().symbols.get_or_insert_with(|| Self(parsed().unwrap_or_default()).into()).clone()
    }

    fn parse(file: &[u8]) -> Option<Vec<(Range<usize>, String)>> {
        const SYMBOL_TABLE: usize = 2;
        let number = |at: usize, bytes: usize| {
            Some(file.get(at..at + bytes)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
        };
        let (sections, count) = (number(0x28, 8)?, number(0x3c, 2)?);
        let table = (0..count)
            .map(|index| sections + 64 * index)
            .find(|at| number(at + 4, 4) == Some(SYMBOL_TABLE))?;
        let (start, size) = (number(table + 24, 8)?, number(table + 32, 8)?);
        let strings = number(sections + 64 * number(table + 40, 4)? + 24, 8)?;
        let base = objects::executable().base;
        let symbol = |at: usize| {
            let name = CStr::from_bytes_until_nul(file.get(strings + number(at, 4)?..)?).ok()?;
            let address = base.checked_add(number(at + 8, 8)?)?;
            Some((address..address + number(at + 16, 8)?, name.to_string_lossy().into_owned()))
        };
        Some((start..start + size).step_by(24).filter_map(symbol).collect())
    }

    fn find(&self, address: usize) -> Option<(String, usize)> {
        let (range, name) = self.0.iter().find(|(range, _)| range.contains(&address))?;
        Some((name.clone(), address - range.start))
    }
}
