//! The system calls on a thread's name and priority.

// The names of the calls are libc's.
#![allow(non_upper_case_globals)]

use std::ffi::{c_int, c_long};

use libc::*;

use crate::shim::attributes;
use crate::sim::threads::{Slot, current};
use crate::sim::time::Time;
use crate::sys::{Answer, Pointer};

/// `None` for a call of another family. The arguments come both as numbers and as pointers.
pub fn simulate(number: c_long, arguments: [usize; 6], [_, pb, pc, ..]: [Pointer; 6]) -> Option<Answer> {
    let [a, b, c, ..] = arguments.map(|word| word as c_int);
    let schedule = |policy, given: Pointer| {
        let priority = given.read_unless_null().ok_or(EINVAL)?;
        attributes::schedule(thread(a)?, policy, priority)
    };
    Some(match number {
        SYS_sched_setscheduler => schedule(Some(b), pc),
        SYS_sched_setparam => schedule(None, pb),
        SYS_sched_getscheduler => thread(a).map(|slot| attributes::scheduling(slot).0 as usize),
        SYS_sched_getparam if pb.is_null() => Err(EINVAL),
        SYS_sched_getparam => thread(a).map(|slot| pb.write(attributes::scheduling(slot).1)).and(Ok(0)),
        SYS_sched_rr_get_interval => {
            thread(a).map(|_| pb.write(Time::from_nanos(100_000_000).timespec())).and(Ok(0))
        }
        SYS_getpriority => thread(b).map(|slot| (20 - attributes::niceness(slot)) as usize),
        SYS_setpriority => thread(b).and_then(|slot| attributes::set_niceness(slot, c)),
        SYS_prctl if a == PR_SET_NAME => Ok(0).inspect(|_| attributes::set_name(current(), pb)),
        SYS_prctl if a == PR_GET_NAME => Ok(0).inspect(|_| pb.write(attributes::name(current()))),
        // The rest change nothing that a run could notice.
        SYS_prctl => Ok(0),
        _ => return None,
    })
}

/// 0 is the caller.
fn thread(id: c_int) -> Result<Slot, c_int> {
    if id == 0 { Ok(current()) } else { super::signals::thread(id)?.thread.ok_or(ESRCH) }
}
