//! The signals that a program sends to itself. No other signal ever reaches it.

use std::collections::BTreeMap;
use std::ffi::c_int;

use super::{Answer, Pointer};
use crate::channel::refuse;
use crate::host::world;
use crate::post_mortem::{Crash, signal_name};
use crate::run;
use crate::threads::stacks::{self, FIRST_ID};

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Action {
    handler: usize,
    flags: u64,
    restorer: usize,
    mask: u64,
}

pub type Handlers = BTreeMap<c_int, Action>;

fn action(signal: c_int) -> Action {
    world().seldom.handlers.get(&signal).copied().unwrap_or_default()
}

fn bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

pub fn set_action(signal: c_int, new: Pointer, old: Pointer) -> Answer {
    let new = new.read_unless_null();
    if !(1..=64).contains(&signal) || (new.is_some() && [libc::SIGKILL, libc::SIGSTOP].contains(&signal)) {
        return Err(libc::EINVAL);
    }
    old.write_unless_null(action(signal));
    world().seldom_mut().handlers.extend(new.map(|new| (signal, new)));
    Ok(0)
}

pub fn set_mask(how: c_int, new: Pointer, old: Pointer) -> Answer {
    let (slot, thread) = (world().threads.current, world().threads.running());
    let before = thread.blocked_signals;
    // `swapcontext` makes this call just before it changes stacks.
    let depth = &raw const before as usize;
    if stacks::holds(slot, depth) {
        thread.left_at = depth;
    }
    thread.blocked_signals = match (how, new.read_unless_null::<u64>()) {
        (_, None) => before,
        (libc::SIG_BLOCK, Some(signals)) => before | signals,
        (libc::SIG_UNBLOCK, Some(signals)) => before & !signals,
        (libc::SIG_SETMASK, Some(signals)) => signals,
        _ => return Err(libc::EINVAL),
    } & !bit(libc::SIGKILL);
    old.write_unless_null(before);
    Ok(0)
}

pub fn send(id: c_int, signal: c_int, to_process: bool) -> Answer {
    // libc knows the process by a fixed number, and the program by a random one.
    let slot = |first: c_int| {
        usize::try_from(id.wrapping_sub(first)).ok().filter(|&slot| slot < world().threads.all.len())
    };
    let Some(slot) = slot(FIRST_ID).or_else(|| slot(world().progress.process_id?)) else {
        refuse("sends a signal to another process (kill)")
    };
    let harmless = [libc::SIGCHLD, libc::SIGCONT, libc::SIGURG, libc::SIGWINCH].contains(&signal);
    let handler = action(signal).handler;
    if !(0..=64).contains(&signal) {
        return Err(libc::EINVAL);
    } else if signal == 0 || handler == libc::SIG_IGN || (handler == libc::SIG_DFL && harmless) {
        return Ok(0);
    }
    let threads = &mut world().threads;
    if !to_process && slot != threads.current as usize {
        refuse(&format!("sends {} to another thread (pthread_kill)", signal_name(signal)));
    } else if threads.running().blocked_signals & bit(signal) != 0 {
        refuse(&format!("raises {} while that is blocked", signal_name(signal)));
    } else if handler == libc::SIG_DFL {
        run::crash(Crash::Signal(signal));
    }
    call_handler(signal, 0);
    Ok(0)
}

pub fn has_handler(signal: c_int) -> bool {
    action(signal).handler > libc::SIG_IGN
}

/// Runs the program's handler here and now. `address` is that of a fault.
pub fn call_handler(signal: c_int, address: usize) {
    let action = action(signal);
    if action.flags & libc::SA_RESETHAND as u32 as u64 != 0 {
        world().seldom_mut().handlers.remove(&signal);
    }
    let mut information = [0; size_of::<libc::siginfo_t>() / 8];
    (information[0], information[2]) = (signal as usize, address);
    let mut context = [0; size_of::<libc::ucontext_t>() / 8];
    // SAFETY: the program gave this as a handler, and one that takes fewer arguments ignores the rest.
    let handler: extern "C" fn(c_int, *mut usize, *mut usize) =
        unsafe { std::mem::transmute(action.handler) };
    handler(signal, information.as_mut_ptr(), context.as_mut_ptr());
}
