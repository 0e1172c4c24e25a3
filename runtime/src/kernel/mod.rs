//! The program's system calls.
//!
//! libc makes most of them without passing any symbol that could be replaced, so a seccomp filter turns
//! every one into a signal. Each is then simulated, or passed on if it only asks for something constant,
//! or refused by name. Nothing that the program does can reach the world outside unnoticed.

mod descriptors;
mod dispatch;
pub mod faults;
mod files;
mod priorities;
pub mod processes;
mod rdrand;
mod signals;
mod sockets;
mod waits;

use std::ffi::{CStr, c_int, c_long};

use fcssc_engine::system::injection::Call;

use crate::memory::{PROGRAM, objects, real};
use crate::sim::injection;
use crate::sys::channel::give_up;
use crate::sys::machine::{self, Interrupted, Registers};
use crate::sys::phase::{Stage, in_engine, stage};
use crate::sys::{Answer, Pointer, Shared, own_libc, with_errno};

/// # Safety
/// The program, or the standard library on the engine's behalf, has made this call.
unsafe fn call(number: c_long, arguments: [usize; 6], registers: Option<&Registers>) -> Answer {
    // SAFETY: passed on to the caller.
    unsafe {
        if in_engine() || stage() == Stage::Loading {
            real(number, &arguments)
        } else if let Some(error) = injected_error(number, arguments[0]) {
            finish(Err(error))
        } else {
            finish(dispatch::simulate(number, arguments, registers))
        }
    }
}

/// The error of a call that `--fault` makes fail.
#[inline]
fn injected_error(number: c_long, first: usize) -> Option<c_int> {
    let error = injection::failure(|call| {
        call == Call::System(number) || call == Call::OnDescriptor(number) && !descriptors::is_standard(first)
    })?;
    // Linux gives up the descriptor whatever `close` says.
    if number == libc::SYS_close {
        let _ = descriptors::close(first);
    }
    Some(error)
}

/// What Linux and libc do on the way back from a call.
#[inline]
fn finish(answer: Answer) -> Answer {
    if answer == Err(libc::ECANCELED) {
        crate::shim::cancellation_point();
    }
    crate::sim::signals::deliver();
    answer
}

/// The result as a function of libc gives it.
fn for_libc(answer: Answer) -> isize {
    answer.map_or_else(|error| with_errno(error) as isize, |result| result as isize)
}

export! {
    fn syscall(number: c_long, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> isize {
        match number {
            // Unlike libc, a program that asks for these may be about to seed a generator.
            libc::SYS_getpid => crate::shim::clock::getpid() as isize,
            libc::SYS_gettid => crate::shim::clock::gettid() as isize,
// SAFETY: it is the caller's call.
_ => for_libc(unsafe { call(number, [a, b, c, d, e, f], None) }),
        }
    }
}

/// Stands in for libc's wrapper of a system call, which has the first `COUNT` of its arguments.
extern "C" fn shortcut<const NUMBER: c_long, const COUNT: usize>(
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> isize {
    let mut arguments = [a, b, c, d, e, f];
    arguments[COUNT..].fill(0);
    if !matches!(NUMBER, libc::SYS_exit_group | libc::SYS_epoll_ctl | libc::SYS_timerfd_settime)
        && !in_engine()
    {
        crate::shim::cancellation_point();
    }
    // SAFETY: it is the caller's call.
    for_libc(unsafe { call(NUMBER, arguments, None) })
}

type Shortcut = extern "C" fn(usize, usize, usize, usize, usize, usize) -> isize;

/// A signal costs as much as thirty events, so the commonest calls go round it. So do the cancellation points,
/// since only the wrapper shows whether a call is one.
const SHORTCUTS: &[(&CStr, Shortcut)] = &[
    (c"read", shortcut::<{ libc::SYS_read }, 3>),
    (c"write", shortcut::<{ libc::SYS_write }, 3>),
    (c"_exit", shortcut::<{ libc::SYS_exit_group }, 1>),
    (c"open", shortcut::<{ libc::SYS_open }, 3>),
    (c"openat", shortcut::<{ libc::SYS_openat }, 4>),
    (c"creat", shortcut::<{ libc::SYS_creat }, 2>),
    (c"close", shortcut::<{ libc::SYS_close }, 1>),
    (c"pread", shortcut::<{ libc::SYS_pread64 }, 4>),
    (c"pwrite", shortcut::<{ libc::SYS_pwrite64 }, 4>),
    (c"readv", shortcut::<{ libc::SYS_readv }, 3>),
    (c"writev", shortcut::<{ libc::SYS_writev }, 3>),
    (c"fsync", shortcut::<{ libc::SYS_fsync }, 1>),
    (c"fdatasync", shortcut::<{ libc::SYS_fdatasync }, 1>),
    (c"msync", shortcut::<{ libc::SYS_msync }, 3>),
    (c"send", shortcut::<{ libc::SYS_sendto }, 4>),
    (c"recv", shortcut::<{ libc::SYS_recvfrom }, 4>),
    (c"sendto", shortcut::<{ libc::SYS_sendto }, 6>),
    (c"recvfrom", shortcut::<{ libc::SYS_recvfrom }, 6>),
    (c"sendmsg", shortcut::<{ libc::SYS_sendmsg }, 3>),
    (c"recvmsg", shortcut::<{ libc::SYS_recvmsg }, 3>),
    (c"poll", shortcut::<{ libc::SYS_poll }, 3>),
    (c"epoll_wait", shortcut::<{ libc::SYS_epoll_wait }, 4>),
    (c"epoll_pwait", shortcut::<{ libc::SYS_epoll_pwait }, 5>),
    (c"epoll_ctl", shortcut::<{ libc::SYS_epoll_ctl }, 4>),
    (c"timerfd_settime", shortcut::<{ libc::SYS_timerfd_settime }, 4>),
];

/// Functions of the worker's libc, each with what replaces it.
struct Diversions(Vec<(usize, usize)>);

impl Default for Diversions {
    fn default() -> Self {
        let others = [
            (c"_IO_file_stat", files::describe_stream as *const () as usize),
            // libc reads the clock for itself too, as in naming temporary files, and needs no system call for it.
            (c"clock_gettime", crate::shim::clock::clock_gettime as *const () as usize),
        ];
        let all = SHORTCUTS.iter().map(|&(name, shortcut)| (name, shortcut as usize)).chain(others);
        Self(all.filter_map(|(name, replacement)| Some((objects::hidden(name)?, replacement))).collect())
    }
}

/// Leads calls within the running process's libc straight to the runtime.
fn divert_libc() {
    static DIVERSIONS: Shared<Diversions> = Shared::new();
    for &(function, replacement) in &DIVERSIONS.0 {
        let function = own_libc::address(function);
        // SAFETY: each pair has the same signature, and nothing is running in libc. One on the heap is writable.
        unsafe {
            if PROGRAM.contains(function) {
                Pointer::new(function).write(machine::jump_to(replacement));
            } else {
                machine::divert(function, replacement);
            }
        }
    }
}

/// From here on, the program's system calls and faults come to us.
pub fn take_over(input: &[u8]) {
    extern "C" fn trapped(_: c_int, _: &libc::siginfo_t, context: &mut libc::ucontext_t) {
        let mut registers = Interrupted::new(context);
        let (number, arguments) = registers.system_call();
        // SAFETY: it is the interrupted code's call.
        let answer = unsafe { call(number, arguments, Some(&registers.all())) };
        registers.set_result(answer.map_or_else(|error| -error as isize, |result| result as isize));
    }

    crate::fs::files::set_up(input);
    faults::install();
    rdrand::take_over();
    // On the thread's own stack, so that it can be paused in the middle of a call.
    faults::handle(libc::SIGSYS, trapped, 0);
    processes::set_up();
    divert_libc();
    if let Err(error) = install_filter() {
        let error = std::io::Error::from_raw_os_error(error);
        give_up(format!(
            "this system does not let fcssc intercept system calls (seccomp: {error}); use --native"
        ));
    }
}

/// Traps every system call but those of [`machine::syscall`], and the return from a signal.
fn install_filter() -> Answer {
    let step = |code: u32, k, jt, jf| libc::sock_filter { code: code as u16, jt, jf, k };
    let load = |offset| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0, 0);
    let skip = |value, if_equal, otherwise| step(libc::BPF_JMP | libc::BPF_JEQ, value, if_equal, otherwise);
    let gate = machine::gate_address();
    let mut steps = [
        load(4),
        skip(machine::AUDIT_ARCH, 0, 7),
        load(0),
        skip(libc::SYS_rt_sigreturn as u32, 4, 0),
        load(8),
        skip(gate as u32, 0, 3),
        load(12),
        skip((gate >> 32) as u32, 0, 1),
        step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0, 0),
        step(libc::BPF_RET, libc::SECCOMP_RET_TRAP, 0, 0),
    ];
    let program = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    let install = |flags| {
        // SAFETY: reads the filter.
        unsafe {
            real(
                libc::SYS_seccomp,
                &[libc::SECCOMP_SET_MODE_FILTER as usize, flags, &raw const program as usize],
            )
        }
    };
    // SAFETY: touches no memory.
    unsafe { real(libc::SYS_prctl, &[libc::PR_SET_NO_NEW_PRIVS as usize, 1]) }?;
    // This is no sandbox, so it need not slow the processor down as one would.
    install(libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW as usize).or_else(|_| install(0))
}
