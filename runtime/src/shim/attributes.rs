//! What a thread is told about itself and that the scheduler does not use: its name, stack and priority.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};

use libc::{EINVAL, ESRCH, pthread_attr_t, sched_param};

use super::Status;
use super::lifetime::find;
use crate::sim::facts::warn;
use crate::sim::threads::{Slot, current, stacks, threads};
use crate::sim::{PerRun, limits};
use crate::sys::machine::PAGE;
use crate::sys::{Answer, Pointer};

/// A smaller stack of the program's own has no room for the runtime's frames.
const LEAST_OWN_STACK: usize = 64 << 10;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Attributes {
    /// `None` for the name of the program.
    name: Option<[u8; 16]>,
    policy: c_int,
    priority: c_int,
    nice: c_int,
    /// The address of a stack that the program provides.
    stack: Option<usize>,
    /// These are `None` for the defaults.
    stack_size: Option<usize>,
    guard: Option<usize>,
}

/// Only those that are not the default.
static ALL: PerRun<BTreeMap<Slot, Attributes>> = PerRun::new();

unsafe extern "C" {
    fn pthread_attr_getdetachstate(attributes: *const pthread_attr_t, state: &mut c_int) -> c_int;
    static program_invocation_short_name: Pointer;
}

impl Attributes {
    fn of(slot: Slot) -> Self {
        ALL.get().get(&slot).copied().unwrap_or_default()
    }

    pub fn give_to(self, slot: Slot) {
        if self != Self::of(slot) {
            ALL.get_mut().insert(slot, self);
        }
    }

    /// Those of a new thread, and whether it is detached.
    pub fn read(given: Option<&pthread_attr_t>) -> Result<(Self, bool), Status> {
        let inherited = Self { stack: None, stack_size: None, guard: None, ..Self::of(current()) };
        let Some(given) = given else { return Ok((inherited, false)) };
        let (mut start, mut own_size, mut size, mut guard) = (std::ptr::null_mut(), 0, 0, 0);
        let (mut detached, mut explicit, mut policy, mut parameters) =
            (0, 0, 0, sched_param { sched_priority: 0 });
        // SAFETY: each only reads the attributes.
        unsafe {
            libc::pthread_attr_getstack(given, &mut start, &mut own_size);
            libc::pthread_attr_getstacksize(given, &mut size);
            libc::pthread_attr_getguardsize(given, &mut guard);
            pthread_attr_getdetachstate(given, &mut detached);
            libc::pthread_attr_getinheritsched(given, &mut explicit);
            libc::pthread_attr_getschedpolicy(given, &mut policy);
            libc::pthread_attr_getschedparam(given, &mut parameters);
        }
        // glibc keeps the top of the stack, which is null unless one is given.
        let stack =
            Some((start as usize).wrapping_add(own_size)).filter(|&top| top != 0).map(|top| top - size);
        let guard = if stack.is_some() { 0 } else { guard.next_multiple_of(PAGE) };
        let new = Self { stack, stack_size: Some(size), guard: Some(guard), ..inherited };
        let new = if explicit == 0 { new } else { new.scheduled(policy, parameters.sched_priority)? };
        Ok((new, detached == libc::PTHREAD_CREATE_DETACHED))
    }

    pub fn stack_size(&self) -> usize {
        self.stack_size.unwrap_or_else(stacks::default_size)
    }

    /// The top of the program's own stack, if the thread is to run on that.
    pub fn own_stack(&self) -> Option<usize> {
        let top = self.stack? + self.stack_size();
        if self.stack_size() < LEAST_OWN_STACK {
            warn(
                "small-stack",
                "the program gives a thread a stack of its own, of under 64 KB, so the thread runs on another \
                 one and leaves that untouched; enlarge it if the program looks at it",
            );
            return None;
        }
        Some(top)
    }

    fn scheduled(self, policy: c_int, priority: c_int) -> Result<Self, Status> {
        match (policy & !libc::SCHED_RESET_ON_FORK, priority) {
            (libc::SCHED_OTHER | libc::SCHED_BATCH | libc::SCHED_IDLE, 0) => {}
            (libc::SCHED_FIFO | libc::SCHED_RR, 1..=99) => warn(
                "priorities-ignored",
                "the program asks for real-time scheduling, but under fcssc every thread that can run or be \
                 woken has the same chance, whatever its priority",
            ),
            _ => return Err(EINVAL),
        }
        Ok(Self { policy, priority, ..self })
    }
}

/// The policy and the priority of a thread.
pub fn scheduling(slot: Slot) -> (c_int, c_int) {
    (Attributes::of(slot).policy, Attributes::of(slot).priority)
}

/// Without a policy, it stays as it is.
pub fn schedule(slot: Slot, policy: Option<c_int>, priority: c_int) -> Answer {
    let old = Attributes::of(slot);
    old.scheduled(policy.unwrap_or(old.policy), priority)?.give_to(slot);
    Ok(0)
}

pub fn niceness(slot: Slot) -> c_int {
    Attributes::of(slot).nice
}

pub fn set_niceness(slot: Slot, nice: c_int) -> Answer {
    let (old, nice) = (Attributes::of(slot), nice.clamp(-20, 19));
    if nice < old.nice && (20 - nice) as u64 > limits::soft(libc::RLIMIT_NICE) && !limits::is_privileged() {
        return Err(libc::EACCES);
    }
    Attributes { nice, ..old }.give_to(slot);
    Ok(0)
}

fn shortened(name: &[u8]) -> [u8; 16] {
    std::array::from_fn(|index| name.get(index).copied().filter(|_| index < 15).unwrap_or(0))
}

pub fn name(slot: Slot) -> [u8; 16] {
    // SAFETY: reads libc's variable.
    Attributes::of(slot).name.unwrap_or_else(|| shortened(&unsafe { program_invocation_short_name }.string()))
}

pub fn set_name(slot: Slot, name: Pointer) {
    Attributes { name: Some(shortened(&name.string())), ..Attributes::of(slot) }.give_to(slot);
}

fn with_thread(thread: usize, call: impl FnOnce(Slot) -> Answer) -> Status {
    let slot = find(thread).filter(|&slot| threads().all[slot as usize].is_alive());
    slot.ok_or(ESRCH).and_then(call).err().unwrap_or(0)
}

// libc would keep all these where no checkpoint looks.
export! {
    fn pthread_getattr_np(thread: usize, result: &mut pthread_attr_t) -> Status {
        let Some(slot) = find(thread) else { return ESRCH };
        let (known, thread) = (Attributes::of(slot), threads().all[slot as usize]);
        let size = known.stack_size();
        let start = known.stack.unwrap_or_else(|| stacks::extent(thread.stack, thread.stack_size).end - size);
        // SAFETY: each only writes the attributes.
        unsafe {
            libc::pthread_attr_init(result);
            libc::pthread_attr_setdetachstate(result, thread.detached.into());
            libc::pthread_attr_setguardsize(result, known.guard.unwrap_or(if slot == 0 { 0 } else { PAGE }));
            libc::pthread_attr_setschedpolicy(result, known.policy);
            libc::pthread_attr_setschedparam(result, &sched_param { sched_priority: known.priority });
            libc::pthread_attr_setstack(result, start as *mut c_void, size)
        }
    }

    fn pthread_setname_np(thread: usize, text: Pointer) -> Status {
        with_thread(thread, |slot| {
            if text.string().len() > 15 { Err(libc::ERANGE) } else { Ok(0).inspect(|_| set_name(slot, text)) }
        })
    }

    fn pthread_getname_np(thread: usize, buffer: Pointer, size: usize) -> Status {
        with_thread(thread, |slot| if size < 16 { Err(libc::ERANGE) } else { Ok(0).inspect(|_| buffer.write(name(slot))) })
    }

    fn pthread_setschedparam(thread: usize, policy: c_int, priority: &c_int) -> Status {
        with_thread(thread, |slot| schedule(slot, Some(policy), *priority))
    }

    fn pthread_setschedprio(thread: usize, priority: c_int) -> Status {
        with_thread(thread, |slot| schedule(slot, None, priority))
    }

    fn pthread_getschedparam(thread: usize, policy: &mut c_int, priority: &mut c_int) -> Status {
        with_thread(thread, |slot| Ok(0).inspect(|_| (*policy, *priority) = scheduling(slot)))
    }
}
