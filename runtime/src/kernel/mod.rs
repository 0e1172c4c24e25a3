//! The program's system calls.
//!
//! libc makes most of them without passing any symbol that could be replaced, so a seccomp filter turns
//! every one into a signal. Each is then simulated, or passed on if it only asks for something constant,
//! or refused by name. Nothing that the program does can reach the world outside unnoticed.

mod content;
pub mod disk;
mod dispatch;
pub mod faults;
pub mod files;
mod mappings;
mod paths;
pub mod signals;
mod waits;

use std::ffi::{CStr, c_int, c_long};

use crate::calls::with_errno;
use crate::channel::give_up;
use crate::host::{Stage, host};
use crate::machine::{self, Interrupted, PAGE};
use crate::memory::objects;

/// A result, or an error number.
type Answer = Result<usize, c_int>;

/// An address that the program has handed over. If it is a bad one, using it is the program's crash.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Pointer(pub usize);

impl Pointer {
    pub fn read<T: Copy>(self) -> T {
        // SAFETY: see the type; callers read plain C data.
        unsafe { (self.0 as *const T).read_unaligned() }
    }

    pub fn read_unless_null<T: Copy>(self) -> Option<T> {
        (self.0 != 0).then(|| self.read())
    }

    pub fn write<T>(self, value: T) {
        // SAFETY: see the type.
        unsafe { (self.0 as *mut T).write_unaligned(value) }
    }

    pub fn write_unless_null<T>(self, value: T) {
        if self.0 != 0 {
            self.write(value);
        }
    }

    pub fn bytes(self, length: usize) -> &'static mut [u8] {
        if length == 0 {
            return &mut [];
        }
        // SAFETY: see the type.
        unsafe { std::slice::from_raw_parts_mut(self.0 as *mut u8, length) }
    }

    fn string(self) -> &'static [u8] {
        // SAFETY: see the type.
        if self.0 == 0 { b"" } else { unsafe { CStr::from_ptr(self.0 as *const _) }.to_bytes() }
    }
}

/// A real system call whose arguments the program or the simulation has made valid.
fn real(number: c_long, arguments: &[usize]) -> Answer {
    // SAFETY: as above.
    let mut result = unsafe { machine::syscall(number, arguments) };
    if result == -libc::EFAULT as isize {
        // The kernel has met a page that is still cold. No structure that it fills is larger than one.
        for &address in arguments {
            host().pages.warm_range(address..address.saturating_add(PAGE));
        }
        // SAFETY: as above.
        result = unsafe { machine::syscall(number, arguments) };
    }
    usize::try_from(result).map_err(|_| -result as c_int)
}

fn call(number: c_long, arguments: [usize; 6]) -> Answer {
    if host().in_engine || host().stage == Stage::Loading {
        real(number, &arguments)
    } else {
        dispatch::simulate(number, arguments)
    }
}

/// The result as a function of libc gives it.
fn for_libc(answer: Answer) -> isize {
    answer.map_or_else(|error| with_errno(error) as isize, |result| result as isize)
}

export! {
    fn syscall(number: c_long, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> isize {
        match number {
            // Unlike libc, a program that asks for these may be about to seed a generator.
            libc::SYS_getpid => crate::calls::clock::getpid() as isize,
            libc::SYS_gettid => crate::calls::clock::gettid() as isize,
            _ => for_libc(call(number, [a, b, c, d, e, f])),
        }
    }


}

/// From here on, the program's system calls and faults come to us.
pub fn take_over(input: &[u8]) {
    extern "C" fn trapped(_: c_int, _: &libc::siginfo_t, context: &mut libc::ucontext_t) {
        let mut registers = Interrupted::new(context);
        let (number, arguments) = registers.system_call();
        registers.set_result(
            call(number, arguments).map_or_else(|error| -error as isize, |result| result as isize),
        );
    }
    extern "C" fn shortcut<const NUMBER: c_long>(a: usize, b: usize, c: usize) -> isize {
        for_libc(call(NUMBER, [a, b, c, 0, 0, 0]))
    }

    files::set_up(input);
    faults::install();
    // On the thread's own stack, so that it can be paused in the middle of a call.
    faults::handle(libc::SIGSYS, trapped, 0);
    // A signal costs as much as thirty events, so the commonest calls go round it.
    type Shortcut = extern "C" fn(usize, usize, usize) -> isize;
    let shortcuts: [(&CStr, Shortcut); 3] = [
        (c"read", shortcut::<{ libc::SYS_read }>),
        (c"write", shortcut::<{ libc::SYS_write }>),
        (c"_exit", shortcut::<{ libc::SYS_exit_group }>),
    ];
    for (name, shortcut) in shortcuts {
        // SAFETY: each takes at most three words, and nothing is running in libc.
        objects::hidden(name)
            .into_iter()
            .for_each(|function| unsafe { machine::divert(function, shortcut as usize) });
    }
    // libc reads the clock for itself too, as in naming temporary files, and needs no system call for it.
    if let Some(function) = objects::hidden(c"clock_gettime") {
        // SAFETY: the signatures are the same, and nothing is running in libc.
        unsafe { machine::divert(function, crate::calls::clock::clock_gettime as *const () as usize) };
    }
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
        real(libc::SYS_seccomp, &[libc::SECCOMP_SET_MODE_FILTER as usize, flags, &raw const program as usize])
    };
    real(libc::SYS_prctl, &[libc::PR_SET_NO_NEW_PRIVS as usize, 1])?;
    // This is no sandbox, so it need not slow the processor down as one would.
    install(libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW as usize).or_else(|_| install(0))
}
