//! Processes: their birth by `fork` and `vfork`, and their end.

pub mod companions;
pub mod exec;
pub mod ids;
mod interposer;
mod loader;
pub mod waiting;

use std::ffi::c_int;

use super::descriptors;
use crate::fd;
use crate::fs::mappings;
use crate::memory::pages::pages;
use crate::shim::clock::id_of;
use crate::sim::facts::facts;
use crate::sim::processes::{self, Record};
use crate::sim::signals::{self, Recipient, timers};
use crate::sim::threads::spaces::{self, Hooks};
use crate::sim::threads::{Thread, current, scheduler, stacks, threads};
use crate::sim::{PRINCIPAL, PerProcess, Process, current_process, output, per_process, run};
use crate::sys::channel::{give_up, refuse};
use crate::sys::machine::{self, Registers};
use crate::sys::{Answer, Pointer};

/// The thread that a child of `vfork` runs on, as it was and is to go on.
static LENDER: PerProcess<Option<(Thread, Registers)>> = PerProcess::new();

pub fn set_up() {
    use std::os::unix::ffi::OsStrExt;
    let program = std::env::current_exe().unwrap_or_default().as_os_str().as_bytes().into();
    processes::add(PRINCIPAL, Record { program, ..Record::default() });
    interposer::prepare();
    processes::END.set(Some(end));
    spaces::HOOKS.set(Some(Hooks { leave: mappings::leave_space, enter: mappings::enter_space }));
}

/// Makes `child` a copy of the running process, in all but memory and threads.
fn beget(child: Process) {
    let parent = current_process();
    let record = processes::read(parent, Record::clone).expect("it is running");
    processes::add(child, Record { parent: Some(parent), is_companion: false, ..record });
    per_process::inherit(parent, child);
    fd::hold_all();
    facts().has_processes = true;
}

pub fn fork() -> Answer {
    run::leave_setup();
    if !pages().is_tracking() {
        give_up("the program forks, which needs snapshots; use --checkpoint snapshot".into());
    }
    facts().forked = true;
    let (space, child) = (spaces::vacant().ok_or(libc::EAGAIN)?, threads().created);
    let slot = threads().add_fork(space).ok_or(libc::EAGAIN)?;
    beget(child);
    mappings::copy_to_space(space);
    spaces::fork_into(slot);
    if current_process() == child {
        signals::deliver();
        return Ok(0);
    }
    scheduler::preempt();
    Ok(id_of(child) as usize)
}

/// Goes on as a new process, on this thread and in this memory. Returns the thread as it was.
fn lend_thread() -> Thread {
    let mut threads = threads();
    let (child, lender) = (threads.created, *threads.running());
    threads.created += 1;
    beget(child);
    let thread = threads.running();
    (thread.process, thread.number, thread.block) = (child, child, stacks::block_of(&lender));
    stacks::adopt(thread.context());
    lender
}

fn take_back_thread(lender: Thread) {
    let mut threads = threads();
    let thread = threads.running();
    (thread.process, thread.number) = (lender.process, lender.number);
    stacks::adopt(thread.context());
    drop(threads);
    signals::block_only(lender.blocked_signals);
}

/// `clone`. `registers` are those of the call, if it was trapped.
pub fn clone(flags: c_int, stack: Pointer, registers: Option<&Registers>) -> Answer {
    const SHARING: c_int = libc::CLONE_VM | libc::CLONE_VFORK;
    // libc's own id of the thread stays as it is, so the places for the new one are left alone.
    let kind = flags & !(libc::CLONE_CHILD_SETTID | libc::CLONE_CHILD_CLEARTID) ^ libc::SIGCHLD;
    match (kind, registers) {
        (0, _) if stack.is_null() => fork(),
        (SHARING, Some(&registers)) => {
            let lender = lend_thread();
            *LENDER.get_mut() = Some((lender, registers));
            // SAFETY: the program has asked to go on so, and the runtime's frames own nothing.
            unsafe { machine::return_from_call(&registers, 0, stack.address()) }
        }
        _ if flags & libc::CLONE_THREAD != 0 => {
            refuse("has a thread started behind pthread_create (clone, SIGEV_THREAD, aio or getaddrinfo_a)")
        }
        _ => refuse("starts a process in an unusual way (clone)"),
    }
}

/// Ends the running thread, which the process no longer needs, or gives it back to the parent.
fn release_thread() -> ! {
    let (child, lender) = (current_process(), LENDER.get_mut().take());
    if processes::read(child, |record| record.status.is_some()) != Some(false) {
        per_process::forget(child);
    }
    let is_running = |process| processes::read(process, |record| record.status.is_none()) == Some(true);
    if let Some((lender, registers)) = lender.filter(|(lender, _)| is_running(lender.process)) {
        take_back_thread(lender);
        scheduler::preempt();
        let id = id_of(child);
        signals::deliver();
        // SAFETY: the child has left the parent's frames alone, and the runtime's own nothing.
        unsafe { machine::return_from_call(&registers, id as usize, 0) }
    }
    let slot = threads().current;
    threads().remove(slot);
    scheduler::dispatch();
    unreachable!("a thread that has been removed gets no turn")
}

/// Ends all threads of the process but the running one.
fn end_other_threads() {
    let (process, current, count) = (current_process(), current(), threads().all.len());
    for slot in (0..count as u32).filter(|&slot| slot != current) {
        if threads().all[slot as usize].process == process {
            threads().remove(slot);
            signals::forget(Recipient { process, thread: Some(slot) });
        }
    }
}

/// Ends the running process. `status` is as `wait` gives it.
fn end(status: c_int) -> ! {
    let process = current_process();
    end_other_threads();
    if processes::read(process, |record| record.is_companion) == Some(true) {
        output::finish_line();
        companions::note_end(status);
    }
    timers::delete_all(true);
    mappings::unmap_all();
    (0..fd::bound()).for_each(|descriptor| _ = descriptors::close(descriptor));
    waiting::report_end(status);
    signals::forget(Recipient { process, thread: None });
    release_thread()
}
