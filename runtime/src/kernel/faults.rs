//! Real signals: the first write to a cold page, the program's crashes, and the watchdog's ticks.

use std::ffi::c_int;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::memory::pages::pages;
use crate::memory::real;
use crate::sim::post_mortem::{Crash, signal_name};
use crate::sim::run::{self, TURNS};
use crate::sim::signals::{Info, handlers};
use crate::sim::threads::{floors, stacks, threads};
use crate::sim::world::PROGRESS;
use crate::sim::{PRINCIPAL, current_process};
use crate::sys::channel::give_up;
use crate::sys::machine::Interrupted;
use crate::sys::phase::in_engine;
use crate::sys::{Plain, abandon_borrows};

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
    // SAFETY: the stack is a static, and the other call only reads a mask.
    unsafe {
        real(libc::SYS_sigaltstack, &[&raw const stack as usize]).expect("the signal stack is large enough");
        let none = 0u64;
        real(libc::SYS_rt_sigprocmask, &[libc::SIG_SETMASK as usize, &raw const none as usize, 0, 8])
            .expect("any signal can be unblocked");
    }
    for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGTRAP] {
        handle(signal, fault, libc::SA_ONSTACK);
    }
    handle(libc::SIGVTALRM, tick, libc::SA_ONSTACK);
    // Where this is not allowed, the checks before estimating find the runs unrepeatable.
    // SAFETY: the handler stands in for the instruction.
    let _ = unsafe { real(libc::SYS_prctl, &[libc::PR_SET_TSC as usize, libc::PR_TSC_SIGSEGV as usize]) };
    start_watchdog();
}

pub extern "C" fn fault(signal: c_int, information: &libc::siginfo_t, context: &mut libc::ucontext_t) {
    /// A handler that returns would only meet the same fault again.
    extern "C" fn handle_then_crash(signal: usize, code: usize, address: usize) -> ! {
        handlers::act_on(Info::fault(signal as c_int, code as c_int, address));
        run::crash(Crash::Signal(signal as c_int))
    }
    extern "C" fn crash(signal: usize, _: usize, _: usize) -> ! {
        run::crash(Crash::Signal(signal as c_int))
    }
    // SAFETY: all these signals come with an address.
    let address = unsafe { information.si_addr() } as usize;
    let mut registers = Interrupted::new(context);
    let expected = match signal {
        libc::SIGSEGV if information.si_code == libc::SI_KERNEL => {
            warm_stack(&mut registers) || registers.redirect_cycle_counter()
        }
        libc::SIGSEGV => floors::lower(address..address.saturating_add(1)) || pages().warm(address),
        _ => signal == libc::SIGTRAP && TURNS.trap_at.get().is_some(),
    };
    if expected {
        return;
    } else if in_engine() {
        give_up(format!(
            "a worker got {} outside the program, which has probably written over the worker's memory; \
             look for the stray write with a sanitizer, or use --native",
            signal_name(signal)
        ));
    }
    // SAFETY: whatever follows, the code that faulted does not go on.
    unsafe { abandon_borrows() };
    let (slot, size) = (stacks::current(), threads().running().stack_size);
    // A frame of the kernel's that no longer fits is reported without an address.
    let limit = stacks::extent(slot, size).start + SIGNAL_FRAME;
    let (top, caught) = (registers.stack_pointer(), handlers::catches(signal));
    let arguments = [signal as usize, information.si_code as usize, address];
    if let Some(alternate) = handlers::alternate_stack(signal, top).filter(|_| caught) {
        registers.call(handle_then_crash, arguments, alternate);
    } else if current_process() != PRINCIPAL && (!caught || top < limit && stacks::holds(slot, top)) {
        // The run goes on, so the process must not end on the signal stack.
        let room = if stacks::holds(slot, top) { top.max(limit + 2 * SIGNAL_FRAME) } else { top };
        registers.call(crash, arguments, room);
    } else if top < limit && stacks::holds(slot, top) {
        run::crash(Crash::StackOverflow);
    } else if caught {
        registers.call(handle_then_crash, arguments, top);
    } else {
        run::crash(Crash::Fault { signal, address, instruction: registers.instruction() });
    }
}

/// The kernel cannot report a trapped system call on a stack that is still cold, and sends `SIGSEGV`.
fn warm_stack(registers: &mut Interrupted) -> bool {
    let top = registers.stack_pointer();
    let frame = top.saturating_sub(SIGNAL_FRAME)..top;
    let warmed = floors::lower(frame.clone()) || pages().warm_range(frame);
    if warmed {
        registers.repeat_system_call();
    }
    warmed
}

/// A forked clone must start its own.
pub fn start_watchdog() {
    let second = libc::timeval { tv_sec: 1, tv_usec: 0 };
    let timer = libc::itimerval { it_interval: second, it_value: second };
    // SAFETY: reads the structure.
    unsafe { real(libc::SYS_setitimer, &[libc::ITIMER_VIRTUAL as usize, &raw const timer as usize]) }
        .expect("a valid timer");
}

/// Stops a run that allocates without end before the kernel has to pick something to kill.
fn check_memory() {
    let (mut usage, mut machine) = (libc::rusage::zeroed(), libc::sysinfo::zeroed());
    // SAFETY: each call fills in its structure.
    let known = unsafe {
        real(libc::SYS_getrusage, &[libc::RUSAGE_SELF as usize, &raw mut usage as usize])
            .and(real(libc::SYS_sysinfo, &[&raw mut machine as usize]))
    };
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
    if !in_engine() {
        check_memory();
    }
    let progress = PROGRESS.try_mut().map(|progress| TURNS.resumptions.get().rotate_left(32) ^ progress.work);
    if in_engine() || progress.is_none_or(|progress| SEEN.swap(progress, Relaxed) != progress) {
        return SECONDS.store(0, Relaxed);
    }
    let seconds = SECONDS.fetch_add(1, Relaxed) + 1;
    if seconds >= PATIENCE_ALONE || (seconds >= PATIENCE_AMONG_THREADS && threads().alive > 1) {
        give_up(format!(
            "thread {} has been in a loop for {seconds} s without any call that fcssc can see. If it \
             spins until another thread acts, build with `fcssc cc --preempt`, or call sched_yield in the \
             loop; if it is a long computation, call smc_set from time to time",
            threads().running().number
        ));
    }
}
