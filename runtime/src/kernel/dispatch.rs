//! What becomes of each system call.

// The names of the calls are libc's.
#![allow(non_upper_case_globals)]

use std::ffi::{c_int, c_long};

use libc::*;

use super::processes::{self, exec, ids, waiting};
use super::{descriptors, signals, sockets, waits};
use crate::fd;
use crate::fs::locks;
use crate::memory::real;
use crate::net;
use crate::shim::{clock, random};
use crate::sim::current_process;
use crate::sim::limits;
use crate::sim::run::{self, HEAVY};
use crate::sim::signals::{handlers, pending, set_mask, timers, with_mask};
use crate::sim::threads::stacks::FIRST_ID;
use crate::sim::threads::threads;
use crate::sim::time::Time;
use crate::sys::channel::refuse;
use crate::sys::machine::Registers;
use crate::sys::{Answer, Buffer, Plain, Pointer};

/// # Safety
/// The program has made this call. `registers` are its own, if the call was trapped.
pub unsafe fn simulate(number: c_long, arguments: [usize; 6], registers: Option<&Registers>) -> Answer {
    run::enter(8 * HEAVY);
    crate::sys::machine::probe_stack();
    let [a, b, c, d, e, f] = arguments;
    // SAFETY: the arguments are the program's.
    let pointers @ [pa, pb, pc, pd, pe, pf] = arguments.map(|address| unsafe { Pointer::new(address) });
    // SAFETY: each of the calls that use this only fills in what the program has given it.
    let ask = |arguments: &[usize]| unsafe { real(number, arguments) };
    match number {
        SYS_exit_group => run::exit(a as c_int),

        SYS_read => descriptors::read(a, Buffer::single(pb, c), None),
        SYS_write => descriptors::write(a, Buffer::single(pb, c), None),
        SYS_pread64 => descriptors::read(a, Buffer::single(pb, c), Some(d)),
        SYS_pwrite64 => descriptors::write(a, Buffer::single(pb, c), Some(d)),
        SYS_readv => descriptors::read(a, Buffer::vector(pb, c)?, None),
        SYS_writev => descriptors::write(a, Buffer::vector(pb, c)?, None),
        SYS_preadv => descriptors::read(a, Buffer::vector(pb, c)?, Some(d)),
        SYS_pwritev => descriptors::write(a, Buffer::vector(pb, c)?, Some(d)),
        SYS_lseek => descriptors::seek(a, b as isize, c as c_int),
        SYS_close_range => descriptors::close_range(a as u32, b as u32, c as u32),
        SYS_close => descriptors::close(a),
        SYS_dup => fd::duplicate(a, 0, false),
        SYS_dup2 => descriptors::duplicate(a, b, 0),
        SYS_dup3 => descriptors::duplicate(a, b, c as c_int),
        SYS_fcntl if !locks::is_command(b as c_int) => descriptors::control(a, b as c_int, pc),
        SYS_ioctl => descriptors::ioctl(a, b as u32, pc),
        SYS_brk => ask(&[0]),

        SYS_socket => net::create(a as c_int, b as c_int, c as c_int),
        SYS_socketpair => descriptors::pair(pd, net::create_pair(a as c_int, b as c_int, c as c_int)?),
        SYS_bind => sockets::bind(a, pb, c as u32),
        SYS_listen => net::listen(sockets::find(a)?.0, b as c_int),
        SYS_connect => sockets::connect(a, pb, c as u32),
        SYS_accept => sockets::accept(a, pb, pc, 0),
        SYS_accept4 => sockets::accept(a, pb, pc, d as c_int),
        SYS_shutdown => net::shut_down(sockets::find(a)?.0, b as c_int),
        SYS_getsockname => sockets::tell(a, net::own_address, pb, pc),
        SYS_getpeername => sockets::tell(a, net::peer_address, pb, pc),
        SYS_setsockopt => net::options::set(net::find(a)?.0, b as c_int, c as c_int, pd, e as u32),
        SYS_getsockopt => sockets::option(a, [b as c_int, c as c_int], pd, pe),
        SYS_sendto => sockets::send_to(a, Buffer::single(pb, c), d as c_int, pe, f as u32),
        SYS_recvfrom => sockets::receive_from(a, Buffer::single(pb, c), d as c_int, pe, pf),
        SYS_sendmsg => sockets::send_message(a, pb, c as c_int),
        SYS_recvmsg => sockets::receive_message(a, pb, c as c_int),
        SYS_sendmmsg => {
            sockets::several(pb, c as u32, d as c_int, |one, flags| sockets::send_message(a, one, flags))
        }
        SYS_recvmmsg if !pe.is_null() => refuse("gives recvmmsg a timeout"),
        SYS_recvmmsg => {
            sockets::several(pb, c as u32, d as c_int, |one, flags| sockets::receive_message(a, one, flags))
        }

        SYS_futex => waits::futex(pa, b as c_int, c as u32, pd),
        SYS_poll => waits::poll(pa, b, waits::after_milliseconds(c as c_int)),
        SYS_ppoll => with_mask(pd, || waits::poll(pa, b, waits::deadline(pc)?)),
        SYS_select => waits::select(a as c_int, [pb, pc, pd], pe, 1000),
        SYS_pselect6 => {
            let mask = pf.read_unless_null().unwrap_or(Pointer::NULL);
            with_mask(mask, || waits::select(a as c_int, [pb, pc, pd], pe, 1))
        }
        SYS_epoll_create if a as c_int <= 0 => Err(EINVAL),
        SYS_epoll_create => fd::epoll::create(0),
        SYS_epoll_create1 => fd::epoll::create(a as c_int),
        SYS_epoll_ctl => fd::epoll::control(a, b as c_int, c, pd),
        SYS_epoll_wait => waits::epoll(a, pb, c as c_int, waits::after_milliseconds(d as c_int)),
        SYS_epoll_pwait => {
            with_mask(pe, || waits::epoll(a, pb, c as c_int, waits::after_milliseconds(d as c_int)))
        }
        SYS_epoll_pwait2 => with_mask(pe, || waits::epoll(a, pb, c as c_int, waits::deadline(pd)?)),
        SYS_pipe => descriptors::pair(pa, fd::pipe::create(0)?),
        SYS_pipe2 => descriptors::pair(pa, fd::pipe::create(b as c_int)?),
        SYS_eventfd => fd::counter::create(a as u32, 0),
        SYS_eventfd2 => fd::counter::create(a as u32, b as c_int),
        SYS_signalfd => fd::signal::set(a, pb.read(), 0),
        SYS_signalfd4 => fd::signal::set(a, pb.read(), d as c_int),
        SYS_timerfd_create => fd::timer::create(a as c_int, b as c_int),
        SYS_timerfd_settime => signals::set_timer_descriptor(a, b as c_int, pc, pd),
        SYS_timerfd_gettime => signals::report(fd::timer::reading(a)?, pb),
        SYS_nanosleep => status(clock::clock_nanosleep(CLOCK_MONOTONIC, 0, pa, pb)),
        SYS_clock_nanosleep => status(clock::clock_nanosleep(a as c_int, b as c_int, pc, pd)),
        SYS_sched_yield => status(clock::sched_yield()),

        SYS_clock_gettime => {
            fill(pb, |time| if clock::clock_gettime(a as c_int, time) == 0 { 0 } else { EINVAL })
        }
        SYS_clock_getres => fill(pb, |time| clock::clock_getres(a as c_int, Some(time))),
        SYS_gettimeofday => fill(pa, |time| clock::gettimeofday(Some(time), None)),
        SYS_time => Ok(clock::time(None) as usize).inspect(|&seconds| pa.write_unless_null(seconds)),
        SYS_getrusage => fill(pb, |usage: &mut rusage| {
            usage.ru_utime = clock::processor_time().timeval();
            0
        }),
        SYS_times => {
            let ticks = |time: Time| (time.seconds() * 100.0) as usize;
            pa.write_unless_null([ticks(clock::processor_time()), 0, 0, 0]);
            Ok(ticks(clock::uptime()))
        }
        // The loader times itself.
        crate::sys::machine::SYS_CYCLES if crate::sim::processes::is_loading() => Ok(0),
        crate::sys::machine::SYS_CYCLES => {
            let now = clock::uptime().timespec();
            Ok((now.tv_sec as usize).wrapping_mul(1_000_000_000).wrapping_add(now.tv_nsec as usize))
        }
        SYS_getrandom => Ok(random::getrandom(pa, b, 0) as usize),

        SYS_getpid => Ok(FIRST_ID as usize + current_process() as usize),
        SYS_gettid => Ok(FIRST_ID as usize + threads().running().number as usize),
        SYS_set_tid_address => Ok(FIRST_ID as usize + threads().current as usize),
        SYS_getppid => ids::parent(),
        SYS_getpgrp => ids::group(0),
        SYS_getpgid => ids::group(a as c_int),
        SYS_getsid => ids::session(a as c_int),
        SYS_setpgid => ids::set_group(a as c_int, b as c_int),
        SYS_setsid => ids::begin_session(),
        SYS_fork => processes::fork(),
        SYS_vfork => processes::clone(CLONE_VM | CLONE_VFORK | SIGCHLD, Pointer::NULL, registers),
        SYS_clone => processes::clone(a as c_int, pb, registers),
        SYS_execve => exec::execute(pa, pb, pc),
        SYS_arch_prctl => exec::set_thread_block(a as c_int, b),
        SYS_wait4 => waiting::for_status(a as c_int, pb, c as c_int, pd),
        SYS_waitid => waiting::for_info(a as u32, b as c_int, pc, d as c_int),
        SYS_readlink if let Some(path) = exec::own_executable(pa) => Ok(Buffer::single(pb, c).scatter(&path)),
        SYS_setuid | SYS_setgid | SYS_setreuid | SYS_setregid | SYS_setresuid | SYS_setresgid
        | SYS_setgroups => {
            // SAFETY: only asks.
            ids::keep_user(number, arguments, |call| unsafe { real(call, &[]) })
        }

        SYS_rt_sigaction => handlers::set_action(a as c_int, pb, pc),
        SYS_sigaltstack => handlers::set_alternate_stack(pa, pb),
        SYS_rt_sigprocmask => set_mask(a as c_int, pb, pc),
        SYS_rt_sigpending => fill(pa, |set| {
            *set = pending();
            0
        }),
        SYS_pause => waits::for_signal(),
        SYS_rt_sigsuspend => with_mask(pa, waits::for_signal),
        SYS_rt_sigtimedwait => signals::wait_for(pa, pb, waits::deadline(pc)?),
        SYS_kill => signals::kill(a as c_int, b as c_int, Pointer::NULL),
        SYS_rt_sigqueueinfo => signals::kill(a as c_int, b as c_int, pc),
        SYS_tkill => signals::kill_thread(a as c_int, b as c_int, Pointer::NULL),
        SYS_tgkill => signals::kill_thread(b as c_int, c as c_int, Pointer::NULL),
        SYS_rt_tgsigqueueinfo => signals::kill_thread(b as c_int, c as c_int, pd),
        SYS_alarm => signals::alarm(a as u32),
        SYS_setitimer => signals::interval_timer(a as c_int, Some(pb), pc),
        SYS_getitimer => signals::interval_timer(a as c_int, None, pb),
        SYS_timer_create => signals::create_timer(a as c_int, pb, pc),
        SYS_timer_settime => signals::set_timer(a as c_int, b as c_int, pc, pd),
        SYS_timer_gettime => signals::report(timers::reading(a as c_int)?, pb),
        SYS_timer_getoverrun => timers::overruns(a as c_int),
        SYS_timer_delete => timers::delete(a as c_int),

        SYS_getuid
        | SYS_geteuid
        | SYS_getgid
        | SYS_getegid
        | SYS_getgroups
        | SYS_getresuid
        | SYS_getresgid
        | SYS_uname
        | SYS_sched_get_priority_min
        | SYS_sched_get_priority_max => ask(&arguments),
        SYS_sched_getaffinity => ask(&[0, b, c]),
        SYS_getrlimit => limits::exchange(a as u32, Pointer::NULL, pb),
        SYS_setrlimit => limits::exchange(a as u32, pb, Pointer::NULL),
        SYS_prlimit64 => limits::exchange(b as u32, pc, pd),
        SYS_sysinfo => fill(pa, |constant: &mut sysinfo| {
            let mut now = *constant;
            let status = ask(&[&raw mut now as usize]).err().unwrap_or(0);
            (constant.totalram, constant.freeram, constant.mem_unit) =
                (now.totalram, now.totalram, now.mem_unit);
            status
        }),

        // These change nothing that a run could notice.
        SYS_sched_setaffinity | SYS_membarrier | SYS_set_robust_list => Ok(0),
        // Libraries do without these, as they must on old kernels.
        SYS_clone3 | SYS_rseq | SYS_pidfd_open | SYS_statx | SYS_sendfile | SYS_copy_file_range
        | SYS_openat2 | SYS_getcpu | SYS_get_mempolicy | SYS_set_mempolicy | SYS_mbind => Err(ENOSYS),

        _ => super::files::simulate(number, arguments, pointers)
            .or_else(|| super::priorities::simulate(number, arguments, pointers))
            .unwrap_or_else(|| refuse(&describe(number))),
    }
}

fn status(error: c_int) -> Answer {
    if error == 0 { Ok(0) } else { Err(error) }
}

/// Lets `write` fill in a structure that starts as zeros.
fn fill<T: Plain>(result: Pointer, write: impl FnOnce(&mut T) -> c_int) -> Answer {
    let mut value = T::zeroed();
    status(write(&mut value)).inspect(|_| result.write_unless_null(value))
}

fn describe(number: c_long) -> String {
    match number {
        SYS_execveat => "starts a program by its descriptor (fexecve or execveat)",
        SYS_inotify_init | SYS_inotify_init1 => "watches files (inotify)",
        SYS_io_setup | SYS_io_uring_setup => "uses asynchronous input and output (io_setup or io_uring)",
        SYS_shmget | SYS_semget | SYS_msgget | SYS_mq_open => {
            "shares state with other processes (shmget, semget, msgget or mq_open)"
        }
        SYS_mknod | SYS_mknodat => "creates a special file (mknod or mkfifo)",
        _ => return format!("makes system call number {number}"),
    }
    .into()
}
