//! Resource limits.

use std::ffi::c_int;

use super::PerProcess;
use super::facts::warn;
use super::threads::stacks::{self, LARGEST_STACK};
use super::threads::{MAIN, threads};
use crate::memory::real;
use crate::sys::{Answer, Pointer};

const RESOURCES: usize = 16;

/// The soft and the hard limit of each resource.
static LIMITS: PerProcess<[[u64; 2]; RESOURCES]> = PerProcess::new();

/// Gives the program the worker's limits, and lifts the worker's own on descriptors.
pub fn set_up() {
    let mut limits = LIMITS.get_mut();
    for (resource, limit) in limits.iter_mut().enumerate() {
        // SAFETY: fills in the pair.
        let _ = unsafe { real(libc::SYS_getrlimit, &[resource, limit.as_mut_ptr() as usize]) };
    }
    // Every file that any run opens stays open.
    let lifted = [limits[libc::RLIMIT_NOFILE as usize][1]; 2];
    // SAFETY: reads the pair.
    let _ = unsafe { real(libc::SYS_setrlimit, &[libc::RLIMIT_NOFILE as usize, lifted.as_ptr() as usize]) };
}

pub fn soft(resource: u32) -> u64 {
    LIMITS.get()[resource as usize][0]
}

pub fn is_privileged() -> bool {
    // SAFETY: only asks.
    unsafe { real(libc::SYS_geteuid, &[]) == Ok(0) }
}

/// `prlimit`.
pub fn exchange(resource: u32, new: Pointer, old: Pointer) -> Answer {
    let before = *LIMITS.get().get(resource as usize).ok_or(libc::EINVAL)?;
    if let Some(limit) = new.read_unless_null() {
        set(resource, before, limit)?;
    }
    old.write_unless_null(before);
    Ok(0)
}

fn set(resource: u32, before: [u64; 2], [soft, hard]: [u64; 2]) -> Result<(), c_int> {
    const MOST_DESCRIPTORS: u64 = 1 << 20;
    if soft > hard {
        return Err(libc::EINVAL);
    } else if hard > before[1]
        && (!is_privileged() || resource == libc::RLIMIT_NOFILE && hard > MOST_DESCRIPTORS)
    {
        return Err(libc::EPERM);
    }
    LIMITS.get_mut()[resource as usize] = [soft, hard];
    match resource {
        libc::RLIMIT_STACK
            if soft > before[0] && threads().all[MAIN as usize].process == super::current_process() =>
        {
            let size = threads().all[MAIN as usize].stack_size.max((soft as usize).min(LARGEST_STACK));
            threads().all[MAIN as usize].stack_size = size;
            stacks::fit(MAIN, size);
        }
        libc::RLIMIT_AS | libc::RLIMIT_DATA | libc::RLIMIT_CPU | libc::RLIMIT_NPROC | libc::RLIMIT_STACK
            if soft < before[0] =>
        {
            warn(
                "unenforced-limit",
                "the program lowers its limit on memory, stack, processor time or threads, which fcssc reports \
                 back but does not enforce; --native does",
            );
        }
        _ => {}
    }
    Ok(())
}
