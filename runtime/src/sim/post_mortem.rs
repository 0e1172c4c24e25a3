//! Says in words why a run crashed or deadlocked.

use fcssc_engine::Symbol;

use crate::memory::symbols::SYMBOLS;
use crate::sim::PerRun;
use crate::sim::run::Pause;
use crate::sim::threads::{State, Thread, Threads, Wait, spaces, threads};
use crate::sim::world::progress;
use crate::sim::{PRINCIPAL, processes};
use crate::sys::Pointer;

#[derive(Clone, Copy)]
pub enum Crash {
    Signal(i32),
    Fault { signal: i32, address: usize, instruction: usize },
    StackOverflow,
    BadFree,
    Panic,
    Exception,
}

static TRACEBACK: PerRun<String> = PerRun::new();

/// A script's uncaught exception.
pub fn exception(traceback: String) -> Crash {
    *TRACEBACK.get_mut() = traceback;
    Crash::Exception
}

impl Crash {
    pub fn signal(self) -> i32 {
        match self {
            Self::Signal(signal) | Self::Fault { signal, .. } => signal,
            Self::StackOverflow => libc::SIGSEGV,
            _ => libc::SIGABRT,
        }
    }
}

/// The condition and the place of an assertion that has failed.
pub static ASSERTION: PerRun<String> = PerRun::new();

pub fn describe() -> Option<String> {
    let (progress, threads) = (progress(), threads());
    if progress.end? == Pause::Event(Symbol::DEADLOCK) {
        let mut all: Vec<_> = threads.all.iter().collect();
        all.sort_by_key(|thread| thread.number);
        let lines: Vec<_> = all.iter().filter_map(|thread| describe_wait(thread, &threads)).collect();
        return Some(lines.join("\n"));
    }
    let cause = match progress.crash? {
        Crash::Signal(libc::SIGABRT) if !ASSERTION.get().is_empty() => {
            format!("got SIGABRT from the assertion {}", *ASSERTION.get())
        }
        Crash::Signal(signal) => format!("got {}", signal_name(signal)),
        Crash::Fault { signal, address, instruction } => {
            let function = SYMBOLS.find(instruction).map(|(name, _)| format!(" in `{name}`"));
            format!("got {} at address {address:#x}{}", signal_name(signal), function.unwrap_or_default())
        }
        Crash::StackOverflow => "overflowed its stack (SIGSEGV)".into(),
        Crash::BadFree => "freed memory twice, or memory that malloc had not given it (SIGABRT)".into(),
        Crash::Panic => "panicked".into(),
        Crash::Exception => format!("did not catch an exception\n{}", *TRACEBACK.get()),
    };
    Some(format!("thread {} {cause}", threads.all[threads.current as usize].number))
}

pub fn signal_name(signal: i32) -> String {
    const NAMES: &str = "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM";
    let name = NAMES.split(' ').nth(signal as usize - 1);
    name.map_or(format!("signal {signal}"), |name| format!("SIG{name}"))
}

fn describe_wait(thread: &Thread, threads: &Threads) -> Option<String> {
    let State::Waiting(wait) = thread.state else { return None };
    let thread = &Thread { object: thread.object % (1 << spaces::ADDRESS_BITS), ..*thread };
    let object = match SYMBOLS.find(thread.object) {
        Some((name, 0)) => format!("`{name}`"),
        Some((name, offset)) => format!("`{name}`+{offset}"),
        None => format!("at {:#x}", thread.object),
    };
    // SAFETY: the program gave this address for a lock, and every kind of lock begins with its `Holder`.
    let holder = || match unsafe { Pointer::new(thread.object) }.read::<u32>().checked_sub(1) {
        Some(number) => format!(", held by thread {number}"),
        None => ", held by readers".into(),
    };
    let what = match wait {
        Wait::Sleep => "ever".into(),
        Wait::Turn => "its turn to begin".into(),
        Wait::Child => "a child process to end".into(),
        Wait::Signal => "a signal".into(),
        Wait::Descriptor => "a descriptor to become ready".into(),
        Wait::Join => {
            format!(
                "thread {} to end",
                threads.all[threads.named(thread.process, thread.object)? as usize].number
            )
        }
        Wait::Mutex => format!("mutex {object}{}", holder()),
        Wait::SpinLock => format!("spin lock {object}{}", holder()),
        Wait::Condition => format!("condition variable {object}"),
        Wait::ReadWriteLock => format!("read-write lock {object}{}", holder()),
        Wait::Barrier => format!("barrier {object}"),
        Wait::Semaphore => format!("semaphore {object}"),
        Wait::FileLock => "a lock on a file".into(),
        Wait::Futex => format!("futex {object}"),
    };
    let process = match thread.process {
        PRINCIPAL => String::new(),
        other => format!(", of {},", processes::name(other)),
    };
    Some(format!("thread {}{process} waits for {what}", thread.number))
}
