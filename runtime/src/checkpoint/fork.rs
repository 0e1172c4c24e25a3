//! Checkpoints as paused processes.
//!
//! The engine's stack and heap are shared by all processes of a worker, and exactly one of them runs the
//! engine at any time. To restore, that one asks a paused process to fork, and exits; the new child
//! takes the engine over. So no message is needed for each event.
//!
//! All are children of the process that the controller started, which does nothing but reap them. They
//! die with it, and it with the controller. A paused process touches nothing shared but its mailbox.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};

use crate::kernel::faults;
use crate::sys::channel::{exit, give_up};
use crate::sys::machine::{self, syscall};
use crate::sys::{Global, Shared};

/// Holds a paused process's ticket while it is to wait, and one more when it is to fork. Anything else
/// tells it to exit, so a mailbox can be given to another process at once.
type Mailbox = AtomicU32;

#[derive(Default)]
struct Family {
    tickets: u32,
    spare_mailboxes: Vec<&'static Mailbox>,
}

static FAMILY: Global<Family> = Global::new();
static ENGINE_STACK: Shared<Cell<usize>> = Shared::new();

// Each process has its own copy of these.
static REAPER: AtomicUsize = AtomicUsize::new(0);
static MAILBOX: AtomicPtr<Mailbox> = AtomicPtr::new(std::ptr::null_mut());
static TICKET: AtomicU32 = AtomicU32::new(0);
static STACKS: [[AtomicUsize; 2048]; 2] = [const { [const { AtomicUsize::new(0) }; 2048] }; 2];

/// The top of the private stack for a process that does not run the engine, or for its new child.
fn private_stack(for_child: bool) -> usize {
    STACKS[usize::from(for_child)].as_ptr_range().end as usize
}

/// The table of descriptors is shared, like the heap that records what they are for.
const CHILD: usize = (libc::CLONE_FILES | libc::SIGCHLD) as usize;
const SIBLING: usize = CHILD | libc::CLONE_PARENT as usize;

pub struct Paused {
    mailbox: &'static Mailbox,
    ticket: u32,
}

impl Paused {
    /// `None` if the system allows no more processes.
    pub fn new() -> Option<Self> {
        let mut family = FAMILY.get_mut();
        let mailbox = family.spare_mailboxes.pop().unwrap_or_else(|| Box::leak(Box::default()));
        family.tickets = family.tickets.checked_add(2).unwrap_or(2);
        let paused = Self { mailbox, ticket: family.tickets };
        mailbox.store(paused.ticket, Release);
        drop(family);
        paused.address();
        // SAFETY: the stack is private and idle.
        (unsafe { machine::fork_onto(SIBLING, private_stack(false), stay_paused) } > 0).then_some(paused)
    }

    fn address(&self) {
        MAILBOX.store(std::ptr::from_ref(self.mailbox).cast_mut(), Relaxed);
        TICKET.store(self.ticket, Relaxed);
    }

    /// Returns in a new copy of the paused process.
    pub fn resume_copy(&self) {
        extern "C" fn hand_over() -> ! {
            post(own_mailbox(), TICKET.load(Relaxed) + 1);
            exit(0)
        }
        self.address();
        leave_engine(hand_over);
    }
}

impl Drop for Paused {
    fn drop(&mut self) {
        post(self.mailbox, 0);
        FAMILY.get_mut().spare_mailboxes.push(self.mailbox);
    }
}

/// Returns in a child of this process, which stays behind as the reaper.
pub fn begin() {
    extern "C" fn reap() -> ! {
        fork_engine(CHILD);
        let mut status = 0;
        // SAFETY: waits for a child, and fills in its status.
        while status == 0 && unsafe { syscall(libc::SYS_wait4, &[usize::MAX, &raw mut status as usize]) } > 0
        {
        }
        exit(if libc::WIFSIGNALED(status) { 128 + libc::WTERMSIG(status) as usize } else { 1 })
    }
    // SAFETY: only asks.
    REAPER.store(unsafe { syscall(libc::SYS_getpid, &[]) } as usize, Relaxed);
    leave_engine(reap);
}

pub fn cannot_fork() -> ! {
    give_up("the system allows no more processes; raise `ulimit -u`, or use --checkpoint snapshot".into())
}

fn leave_engine(next: extern "C" fn() -> !) {
    // SAFETY: the private stack is idle while this process runs the engine.
    unsafe { machine::switch(ENGINE_STACK.as_ptr(), machine::prepare(private_stack(false), next)) }
}

fn fork_engine(flags: usize) {
    extern "C" fn take_over() -> ! {
        die_with_reaper();
        faults::start_watchdog();
        // SAFETY: the process that ran the engine has left its stack for good.
        unsafe { machine::switch(&mut 0, ENGINE_STACK.get()) };
        unreachable!("nothing switches back")
    }
    // Processes that have been told to exit may still count against a limit.
    for _ in 0..1000 {
        // SAFETY: the stack is private and idle, and the sleep reads a valid time.
        unsafe {
            if machine::fork_onto(flags, private_stack(true), take_over) > 0 {
                return;
            }
            syscall(
                libc::SYS_nanosleep,
                &[&libc::timespec { tv_sec: 0, tv_nsec: 5_000_000 } as *const _ as usize],
            );
        }
    }
    cannot_fork();
}

extern "C" fn stay_paused() -> ! {
    die_with_reaper();
    let (mailbox, ticket) = (own_mailbox(), TICKET.load(Relaxed));
    loop {
        match mailbox.load(Acquire).wrapping_sub(ticket) {
            0 => futex(mailbox, libc::FUTEX_WAIT, ticket),
            1 => {
                mailbox.store(ticket, Release);
                fork_engine(SIBLING);
            }
            _ => exit(0),
        }
    }
}

fn die_with_reaper() {
    // SAFETY: neither call touches memory.
    unsafe {
        syscall(libc::SYS_prctl, &[libc::PR_SET_PDEATHSIG as usize, libc::SIGKILL as usize]);
        if syscall(libc::SYS_getppid, &[]) as usize != REAPER.load(Relaxed) {
            exit(0);
        }
    }
}

fn own_mailbox() -> &'static Mailbox {
    // SAFETY: `address` has been called, and mailboxes are never freed.
    unsafe { &*MAILBOX.load(Relaxed) }
}

fn post(mailbox: &Mailbox, message: u32) {
    mailbox.store(message, Release);
    futex(mailbox, libc::FUTEX_WAKE, i32::MAX as u32);
}

fn futex(mailbox: &Mailbox, operation: i32, value: u32) {
    // SAFETY: the word is valid, and there is no time limit.
    unsafe { syscall(libc::SYS_futex, &[mailbox.as_ptr() as usize, operation as usize, value as usize]) };
}
