//! Real signals: the first write to a cold page, the program's crashes, and the watchdog's ticks.

use std::ffi::c_int;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{real, signals};
use crate::channel::give_up;
use crate::host::{host, world};
use crate::machine::Interrupted;
use crate::post_mortem::{Crash, signal_name};
use crate::run;
use crate::threads::stacks;

/// The seconds of processor time for which a thread may compute without a call into the runtime. If
/// there are other threads, it is more likely to be waiting for one of them.
const PATIENCE_ALONE: u64 = 15;
const PATIENCE_AMONG_THREADS: u64 = 5;

/// The most that the kernel puts on a stack to report a signal.
const SIGNAL_FRAME: usize = 16 << 10;

/// Private to each forked clone.
static SIGNAL_STACK: [AtomicU64; 32 << 10] = [const { AtomicU64::new(0) }; 32 << 10];

type Handler = extern "C" fn(c_int, &libc::siginfo_t, &mut libc::ucontext_t);

/// A handler may leave for another fiber, so no signal is blocked while it runs.
pub fn handle(signal: c_int, handler: Handler, flags: c_int) {
    // SAFETY: zeros are a valid action, and the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = flags | libc::SA_SIGINFO | libc::SA_NODEFER | libc::SA_RESTART;
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

pub fn install() {
    let size = size_of_val(&SIGNAL_STACK);
    let stack = libc::stack_t { ss_sp: SIGNAL_STACK.as_ptr().cast_mut().cast(), ss_flags: 0, ss_size: size };
    real(libc::SYS_sigaltstack, &[&raw const stack as usize]).expect("the signal stack is large enough");
    let none = 0u64;
    real(libc::SYS_rt_sigprocmask, &[libc::SIG_SETMASK as usize, &raw const none as usize, 0, 8])
        .expect("any signal can be unblocked");
    for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP] {
        handle(signal, fault, libc::SA_ONSTACK);
    }
    handle(libc::SIGVTALRM, tick, libc::SA_ONSTACK);
    // Where this is not allowed, the checks before estimating find the runs unrepeatable.
    let _ = real(libc::SYS_prctl, &[libc::PR_SET_TSC as usize, libc::PR_TSC_SIGSEGV as usize]);
    start_watchdog();
}

extern "C" fn fault(signal: c_int, information: &libc::siginfo_t, context: &mut libc::ucontext_t) {
    /// A handler that returns would only meet the same fault again.
    extern "C" fn handle_then_crash(signal: c_int, address: usize) -> ! {
        signals::call_handler(signal, address);
        run::crash(Crash::Signal(signal))
    }
    // SAFETY: all these signals come with an address.
    let address = unsafe { information.si_addr() } as usize;
    let mut registers = Interrupted::new(context);
    let expected = match signal {
        libc::SIGSEGV if information.si_code == libc::SI_KERNEL => {
            warm_coroutine_stack(&mut registers) || registers.redirect_cycle_counter()
        }
        libc::SIGSEGV => host().pages.warm(address),
        _ => signal == libc::SIGTRAP && host().trap_at.is_some(),
    };
    if expected {
        return;
    } else if host().in_engine {
        give_up(format!(
            "a worker got {} outside the program, which has probably written over the worker's memory; \
             look for the stray write with a sanitizer, or use --native",
            signal_name(signal)
        ));
    }
    let threads = &mut world().threads;
    // A frame of the kernel's that no longer fits is reported without an address.
    let limit = stacks::extent(threads.current, threads.running().stack_size).start + SIGNAL_FRAME;
    if registers.stack_pointer() < limit && stacks::holds(threads.current, registers.stack_pointer()) {
        run::crash(Crash::StackOverflow);
    } else if signals::has_handler(signal) {
        registers.call(handle_then_crash, signal, address);
    } else {
        run::crash(Crash::Fault { signal, address, instruction: registers.instruction() });
    }
}

/// The kernel cannot report a trapped system call on a stack that is still cold, and sends `SIGSEGV`.
fn warm_coroutine_stack(registers: &mut Interrupted) -> bool {
    let top = registers.stack_pointer();
    let warmed = host().pages.warm_range(top.saturating_sub(SIGNAL_FRAME)..top);
    if warmed {
        registers.repeat_system_call();
    }
    warmed
}

/// A forked clone must start its own.
pub fn start_watchdog() {
    let second = libc::timeval { tv_sec: 1, tv_usec: 0 };
    let timer = libc::itimerval { it_interval: second, it_value: second };
    real(libc::SYS_setitimer, &[libc::ITIMER_VIRTUAL as usize, &raw const timer as usize])
        .expect("a valid timer");
}

/// Stops a run that allocates without end before the kernel has to pick something to kill.
fn check_memory() {
    // SAFETY: both structures hold only numbers.
    let (mut usage, mut machine): (libc::rusage, libc::sysinfo) = unsafe { std::mem::zeroed() };
    let known = real(libc::SYS_getrusage, &[libc::RUSAGE_SELF as usize, &raw mut usage as usize])
        .and(real(libc::SYS_sysinfo, &[&raw mut machine as usize]));
    let megabytes = usage.ru_maxrss as u64 >> 10;
    if known.is_ok() && megabytes > (machine.totalram * u64::from(machine.mem_unit)) >> 21 {
        give_up(format!(
            "a run of the program has taken {megabytes} MB, over half of this machine's memory; \
             look for a leak, or bound the runs with --max-events"
        ));
    }
}

extern "C" fn tick(_: c_int, _: &libc::siginfo_t, _: &mut libc::ucontext_t) {
    static SEEN: AtomicU64 = AtomicU64::new(0);
    static SECONDS: AtomicU64 = AtomicU64::new(0);
    if !host().in_engine {
        check_memory();
    }
    let progress = host().resumptions.rotate_left(32) ^ world().progress.work;
    if SEEN.swap(progress, Relaxed) != progress || host().in_engine {
        return SECONDS.store(0, Relaxed);
    }
    let (seconds, threads) = (SECONDS.fetch_add(1, Relaxed) + 1, &mut world().threads);
    if seconds >= if threads.alive > 1 { PATIENCE_AMONG_THREADS } else { PATIENCE_ALONE } {
        give_up(format!(
            "thread {} has been in a loop for {seconds} s without any call that fcssc can see. If it \
             spins until another thread acts, build with `fcssc cc --preempt`, or call sched_yield in the \
             loop; if it is a long computation, call smc_set from time to time",
            threads.running().number
        ));
    }
}
