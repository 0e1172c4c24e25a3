//! What a signal does when it arrives.

use std::collections::BTreeMap;
use std::ffi::c_int;

use super::{Handled, Info, PENDING, Set, UNBLOCKABLE, bit, block_only, timers};
use crate::sim::post_mortem::Crash;
use crate::sim::threads::threads;
use crate::sim::{PerProcess, Process, current_process, run};
use crate::sys::channel::refuse;
use crate::sys::{Answer, Plain, Pointer, machine};

/// A smaller alternate stack has no room for the runtime's frames, so its handlers use the thread's own.
const LEAST_ALTERNATE_STACK: usize = 32 << 10;

const HARMLESS: Set = bit(libc::SIGCHLD) | bit(libc::SIGCONT) | bit(libc::SIGURG) | bit(libc::SIGWINCH);
const STOPPING: Set = bit(libc::SIGSTOP) | bit(libc::SIGTSTP) | bit(libc::SIGTTIN) | bit(libc::SIGTTOU);

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Action {
    handler: usize,
    flags: u64,
    restorer: usize,
    mask: Set,
}

// SAFETY: it holds only numbers.
unsafe impl Plain for Action {}

impl Action {
    fn has(self, flag: c_int) -> bool {
        self.flags as c_int & flag != 0
    }
}

static ACTIONS: PerProcess<BTreeMap<c_int, Action>> = PerProcess::new();

fn action(process: Process, signal: c_int) -> Action {
    ACTIONS.of(process).get(&signal).copied().unwrap_or_default()
}

pub(super) fn ignores(process: Process, signal: c_int) -> bool {
    let handler = action(process, signal).handler;
    handler == libc::SIG_IGN || (handler == libc::SIG_DFL && HARMLESS & bit(signal) != 0)
}

/// `sigaction`.
pub fn set_action(signal: c_int, new: Pointer, old: Pointer) -> Answer {
    let (new, process) = (new.read_unless_null::<Action>(), current_process());
    if !(1..=64).contains(&signal) || (new.is_some() && UNBLOCKABLE & bit(signal) != 0) {
        return Err(libc::EINVAL);
    }
    old.write_unless_null(action(process, signal));
    let Some(new) = new else { return Ok(0) };
    ACTIONS.get_mut().insert(signal, Action { mask: new.mask & !UNBLOCKABLE, ..new });
    if ignores(process, signal) && !PENDING.get().is_empty() {
        let mut pending = PENDING.get_mut();
        let dropped = pending.extract_if(.., |(to, info)| to.process == process && info.signal == signal);
        dropped.for_each(|(_, info)| _ = timers::acknowledge(info));
    }
    Ok(0)
}

/// Whether the process has said that it will not wait for its children.
pub fn disowns_children(process: Process) -> bool {
    let action = action(process, libc::SIGCHLD);
    action.handler == libc::SIG_IGN || action.has(libc::SA_NOCLDWAIT)
}

/// A new program has no handlers, but goes on ignoring what was ignored.
pub fn forget_all() {
    ACTIONS.get_mut().retain(|_, action| action.handler == libc::SIG_IGN);
}

/// Whether the running thread's handler would get a fault.
pub fn catches(signal: c_int) -> bool {
    action(current_process(), signal).handler > libc::SIG_IGN
        && threads().running().blocked_signals & bit(signal) == 0
}

/// Whether the running thread could look at the [`Info`] of this signal.
pub fn may_examine(signal: c_int) -> bool {
    action(current_process(), signal).has(libc::SA_SIGINFO)
        || threads().running().blocked_signals & bit(signal) != 0
}

/// The top of the alternate stack, if the handler of this signal is to move there from `stack_pointer`.
pub fn alternate_stack(signal: c_int, stack_pointer: usize) -> Option<usize> {
    let [start, size] = threads().running().alternate_stack;
    let wanted = action(current_process(), signal).has(libc::SA_ONSTACK) && size >= LEAST_ALTERNATE_STACK;
    (wanted && stack_pointer.wrapping_sub(start) >= size).then_some(start + size)
}

/// `sigaltstack`.
pub fn set_alternate_stack(new: Pointer, old: Pointer) -> Answer {
    let (new, [start, size]) = (new.read_unless_null::<[usize; 3]>(), threads().running().alternate_stack);
    let in_use = (&raw const new as usize).wrapping_sub(start) < size;
    threads().running().alternate_stack = match new.map(|[start, flags, size]| (start, flags as c_int, size))
    {
        None => [start, size],
        Some(_) if in_use => return Err(libc::EPERM),
        Some((_, libc::SS_DISABLE, _)) => [0; 2],
        Some((_, 0 | libc::SS_ONSTACK, ..libc::MINSIGSTKSZ)) => return Err(libc::ENOMEM),
        Some((start, 0 | libc::SS_ONSTACK, size)) => [start, size],
        Some(_) => return Err(libc::EINVAL),
    };
    let state = if size == 0 { libc::SS_DISABLE } else { libc::SS_ONSTACK * c_int::from(in_use) };
    old.write_unless_null([start, state as usize, size]);
    Ok(0)
}

/// Runs the handler here and now, or does what the signal does without one.
pub fn act_on(info: Info) -> Handled {
    let (signal, action) = (info.signal, action(current_process(), info.signal));
    if ignores(current_process(), signal) {
        return Handled::None;
    } else if action.handler == libc::SIG_DFL && STOPPING & bit(signal) != 0 {
        refuse("stops a process (SIGSTOP or SIGTSTP)");
    } else if action.handler == libc::SIG_DFL {
        run::crash(Crash::Signal(signal));
    } else if action.has(libc::SA_RESETHAND) {
        ACTIONS.get_mut().insert(signal, Action { handler: libc::SIG_DFL, ..action });
    }
    let before = threads().running().blocked_signals;
    block_only(before | action.mask | if action.has(libc::SA_NODEFER) { 0 } else { bit(signal) });
    let (mut words, mut context) = (info.words(), [0usize; size_of::<libc::ucontext_t>() / 8]);
    let mask = std::mem::offset_of!(libc::ucontext_t, uc_sigmask) / 8;
    context[mask] = before as usize;
    let top = alternate_stack(signal, &raw const context as usize);
    let arguments = [signal as usize, words.as_mut_ptr() as usize, context.as_mut_ptr() as usize];
    // SAFETY: the program gave the handler and the stack. One that takes fewer arguments ignores the rest.
    unsafe { machine::call_on(&arguments, action.handler, top.unwrap_or(0)) };
    block_only(context[mask] as Set);
    if action.has(libc::SA_RESTART) { Handled::Restart } else { Handled::Interrupt }
}
