//! How a parent learns that a child has ended.

use std::ffi::c_int;

use super::ids;
use crate::shim::clock::id_of;
use crate::sim::processes;
use crate::sim::run::{self, HEAVY};
use crate::sim::signals::{self, Info, Recipient, handlers};
use crate::sim::threads::{Slot, State, Wait, scheduler, threads};
use crate::sim::time::Time;
use crate::sim::{Process, current_process};
use crate::sys::{Answer, Plain, Pointer};

fn info(child: Process, status: c_int) -> Info {
    let (code, value) = match libc::WIFEXITED(status) {
        true => (libc::CLD_EXITED, libc::WEXITSTATUS(status)),
        false => (libc::CLD_KILLED, libc::WTERMSIG(status)),
    };
    Info { value: value as usize, ..Info::new(libc::SIGCHLD, code).from(id_of(child)) }
}

/// The running process has ended.
pub(super) fn report_end(status: c_int) {
    let process = current_process();
    let info = info(process, status);
    for orphan in processes::matching(|_, record| record.parent == Some(process)) {
        processes::change(orphan, |record| record.parent = None);
        if processes::read(orphan, |record| record.status.is_some()) == Some(true) {
            processes::remove(orphan);
        }
    }
    let Some(parent) = processes::read(process, |record| record.parent).flatten() else {
        return processes::remove(process);
    };
    if handlers::disowns_children(parent) {
        processes::remove(process);
    } else {
        processes::change(process, |record| record.status = Some(status));
    }
    let mut threads = threads();
    for slot in 0..threads.all.len() {
        if threads.all[slot].process == parent && threads.all[slot].state == State::Waiting(Wait::Child) {
            threads.wake(slot as Slot);
        }
    }
    drop(threads);
    signals::send(Recipient { process: parent, thread: None }, info);
}

/// A child that has ended, with its status. No child is ever stopped or continued.
fn ended_child(id: c_int, options: c_int) -> Result<Option<(Process, c_int)>, c_int> {
    run::point(HEAVY);
    let (parent, is_meant) = (Some(current_process()), ids::selection(id));
    let children =
        || processes::matching(|process, record| record.parent == parent && is_meant(process, record));
    loop {
        children().next().ok_or(libc::ECHILD)?;
        let ended =
            children().find_map(|child| Some((child, processes::read(child, |record| record.status)??)));
        if let Some((child, status)) = ended.filter(|_| options & libc::WEXITED != 0) {
            if options & libc::WNOWAIT == 0 {
                processes::remove(child);
            }
            return Ok(Some((child, status)));
        } else if options & libc::WNOHANG != 0 {
            scheduler::wait(Wait::Child, 0, Time::ZERO);
            return Ok(None);
        }
        scheduler::wait_in_call(Wait::Child, 0, Time::NEVER, true)?;
    }
}

/// `wait4`.
pub fn for_status(id: c_int, result: Pointer, options: c_int, usage: Pointer) -> Answer {
    let Some((child, status)) = ended_child(id, options | libc::WEXITED)? else { return Ok(0) };
    result.write_unless_null(status);
    usage.write_unless_null(libc::rusage::zeroed());
    Ok(id_of(child) as usize)
}

/// `waitid`.
pub fn for_info(kind: libc::idtype_t, id: c_int, result: Pointer, options: c_int) -> Answer {
    let id = match kind {
        _ if options & (libc::WEXITED | libc::WSTOPPED | libc::WCONTINUED) == 0 => return Err(libc::EINVAL),
        libc::P_ALL => -1,
        libc::P_PID if id > 0 => id,
        libc::P_PGID if id >= 0 => -id,
        _ => return Err(libc::EINVAL),
    };
    let ended = ended_child(id, options)?;
    result.write_unless_null(ended.map_or([0; 32], |(child, status)| info(child, status).words()));
    Ok(0)
}
