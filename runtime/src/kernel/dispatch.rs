//! What becomes of each system call.

// The names of the calls are libc's.
#![allow(non_upper_case_globals)]

use std::ffi::{c_int, c_long};

use libc::*;

use super::{Answer, Pointer, files, mappings, paths, real, signals, waits};
use crate::calls::{clock, random};
use crate::channel::refuse;
use crate::host::world;
use crate::run::{self, HEAVY};
use crate::threads::stacks::FIRST_ID;
use crate::time::Time;

const HERE: usize = AT_FDCWD as usize;

pub fn simulate(number: c_long, arguments: [usize; 6]) -> Answer {
    run::enter(8 * HEAVY);
    crate::machine::probe_stack();
    let [a, b, c, d, e, f] = arguments;
    let [pa, pb, pc, pd, pe, _] = arguments.map(Pointer);
    match number {
        SYS_exit_group => run::exit(a as c_int),

        SYS_read => files::read(a, pb.bytes(c), None),
        SYS_write => files::write(a, pb.bytes(c), None),
        SYS_pread64 => files::read(a, pb.bytes(c), Some(d)),
        SYS_pwrite64 => files::write(a, pb.bytes(c), Some(d)),
        SYS_readv => files::each_piece(pb, c, |piece| files::read(a, piece, None)),
        SYS_writev => files::each_piece(pb, c, |piece| files::write(a, piece, None)),
        SYS_lseek => files::seek(a, b as isize, c as c_int),
        SYS_close => files::close(a),
        SYS_dup => files::control(a, F_DUPFD, 0),
        SYS_dup2 | SYS_dup3 => files::duplicate(a, b as u32 as usize),
        SYS_fcntl => files::control(a, b as c_int, c),
        SYS_ftruncate => files::resize(a, |_| b),
        SYS_fallocate => files::resize(a, |length| length.max(c.saturating_add(d))),
        SYS_ioctl => files::find(a).and(Err(ENOTTY)),
        SYS_fsync | SYS_fdatasync | SYS_flock | SYS_fadvise64 | SYS_fchmod | SYS_fchown => {
            files::find(a).and(Ok(0))
        }

        SYS_open => paths::open(HERE, pa, b as c_int),
        SYS_creat => paths::open(HERE, pa, O_CREAT | O_WRONLY | O_TRUNC),
        SYS_openat => paths::open(a, pb, c as c_int),
        SYS_fstat => paths::status(a, Pointer(0), pb, AT_EMPTY_PATH),
        SYS_stat => paths::status(HERE, pa, pb, 0),
        SYS_lstat => paths::status(HERE, pa, pb, AT_SYMLINK_NOFOLLOW),
        SYS_newfstatat => paths::status(a, pb, pc, d as c_int),
        SYS_access => paths::access(HERE, pa, b),
        SYS_faccessat | SYS_faccessat2 => paths::access(a, pb, c),
        SYS_chmod | SYS_chown | SYS_utime | SYS_utimes => paths::access(HERE, pa, 0),
        SYS_fchmodat => paths::access(a, pb, 0),
        SYS_unlink => paths::remove(HERE, pa, false),
        SYS_rmdir => paths::remove(HERE, pa, true),
        SYS_unlinkat => paths::remove(a, pb, c as c_int & AT_REMOVEDIR != 0),
        SYS_rename => paths::rename((HERE, pa), (HERE, pb)),
        SYS_renameat | SYS_renameat2 => paths::rename((a, pb), (c, pd)),
        SYS_mkdir => paths::make_directory(HERE, pa),
        SYS_mkdirat => paths::make_directory(a, pb),
        SYS_chdir => paths::change_directory(pa),
        SYS_getcwd => paths::current_directory(pa.bytes(b)),
        SYS_readlink => paths::read_link(HERE, pa, pb.bytes(c)),
        SYS_readlinkat => paths::read_link(a, pb, pc.bytes(d)),
        SYS_getdents64 => paths::list(a, pb.bytes(c)),

        SYS_mmap => mappings::map(a, b, c as c_int, d as c_int, e, f),
        SYS_munmap => mappings::unmap(a, b),
        SYS_mremap => mappings::remap(a, b, c, d as c_int),
        SYS_mprotect => mappings::protect(a, b, c as c_int),
        SYS_msync => mappings::write_back(a),
        SYS_madvise => mappings::advise(a, b, c as c_int),
        SYS_brk => real(SYS_brk, &[0]),

        SYS_futex => waits::futex(pa, b as c_int, c as u32, pd),
        SYS_poll => {
            waits::poll(pa, b, u64::try_from(c as c_int).ok().map(|ms| Time::from_nanos(ms * 1_000_000)))
        }
        SYS_ppoll => waits::poll(pa, b, waits::duration(pc)?),
        SYS_select => waits::select(a, [pb, pc, pd], pe, 1000),
        SYS_pselect6 => waits::select(a, [pb, pc, pd], pe, 1),
        SYS_pause | SYS_rt_sigsuspend => waits::poll(Pointer(0), 0, None),
        SYS_rt_sigtimedwait => waits::poll(Pointer(0), 0, waits::duration(pc)?).and(Err(EAGAIN)),
        SYS_nanosleep => status(clock::clock_nanosleep(CLOCK_MONOTONIC, 0, &pa.read())),
        SYS_clock_nanosleep => status(clock::clock_nanosleep(a as c_int, b as c_int, &pc.read())),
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
        crate::machine::SYS_CYCLES => {
            let now = clock::uptime().timespec();
            Ok((now.tv_sec as usize).wrapping_mul(1_000_000_000).wrapping_add(now.tv_nsec as usize))
        }
        SYS_getrandom => Ok(random::getrandom(pa, b, 0) as usize),

        SYS_getpid | SYS_getpgrp | SYS_getpgid | SYS_getsid => Ok(FIRST_ID as usize),
        SYS_getppid => Ok(1),
        SYS_gettid => Ok(FIRST_ID as usize + world().threads.current as usize),
        SYS_rt_sigaction => signals::set_action(a as c_int, pb, pc),
        SYS_rt_sigprocmask => signals::set_mask(a as c_int, pb, pc),
        SYS_kill => signals::send(a as c_int, b as c_int, true),
        SYS_tkill => signals::send(a as c_int, b as c_int, false),
        SYS_tgkill => signals::send(b as c_int, c as c_int, false),
        SYS_wait4 | SYS_waitid => Err(ECHILD),
        SYS_alarm if a as u32 == 0 => Ok(0),

        SYS_getuid
        | SYS_geteuid
        | SYS_getgid
        | SYS_getegid
        | SYS_getgroups
        | SYS_getresuid
        | SYS_getresgid
        | SYS_uname
        | SYS_getrlimit
        | SYS_sched_get_priority_min
        | SYS_sched_get_priority_max => real(number, &arguments),
        SYS_sched_getaffinity => real(number, &[0, b, c]),
        SYS_prlimit64 => real(number, &[0, b, 0, d]),
        SYS_sysinfo => fill(pa, |constant: &mut sysinfo| {
            let mut now = *constant;
            let status = real(number, &[&raw mut now as usize]).err().unwrap_or(0);
            (constant.totalram, constant.freeram, constant.mem_unit) =
                (now.totalram, now.totalram, now.mem_unit);
            status
        }),
        SYS_sched_getparam => fill(pb, |_: &mut c_int| 0),
        SYS_getpriority => Ok(20),
        SYS_umask => Ok(0o022),

        // These change nothing that a run could notice.
        SYS_sched_setaffinity
        | SYS_sched_setscheduler
        | SYS_sched_getscheduler
        | SYS_sched_setparam
        | SYS_setpriority
        | SYS_setrlimit
        | SYS_prctl
        | SYS_mlock
        | SYS_munlock
        | SYS_mlockall
        | SYS_munlockall
        | SYS_sigaltstack
        | SYS_sync
        | SYS_utimensat
        | SYS_membarrier
        | SYS_set_robust_list => Ok(0),
        // Libraries do without these, as they must on old kernels.
        SYS_statx | SYS_sendfile | SYS_copy_file_range | SYS_close_range | SYS_openat2 | SYS_statfs
        | SYS_fstatfs | SYS_getcpu | SYS_get_mempolicy | SYS_set_mempolicy | SYS_mbind => Err(ENOSYS),

        _ => refuse(&describe(number)),
    }
}

fn status(error: c_int) -> Answer {
    if error == 0 { Ok(0) } else { Err(error) }
}

/// Lets `write` fill in a structure that starts as zeros.
fn fill<T>(result: Pointer, write: impl FnOnce(&mut T) -> c_int) -> Answer {
    // SAFETY: callers ask for plain C data.
    let mut value = unsafe { std::mem::zeroed() };
    status(write(&mut value)).inspect(|_| result.write_unless_null(value))
}

fn describe(number: c_long) -> String {
    match number {
        SYS_socket | SYS_socketpair => "opens a socket",
        SYS_fork | SYS_vfork | SYS_clone | SYS_clone3 => {
            "starts a child process (fork, system, popen or posix_spawn)"
        }
        SYS_execve | SYS_execveat => "replaces itself by another program (exec)",
        SYS_pipe | SYS_pipe2 => "creates a pipe (pipe, or popen for a child process)",
        SYS_alarm => "sets a signal timer (alarm)",
        SYS_setitimer => "sets a signal timer (setitimer or ualarm)",
        SYS_timer_create => "sets a signal timer (timer_create)",
        SYS_timerfd_create => "creates a timer descriptor (timerfd_create)",
        SYS_eventfd | SYS_eventfd2 => "creates an event descriptor (eventfd)",
        SYS_signalfd | SYS_signalfd4 => "creates a signal descriptor (signalfd)",
        SYS_epoll_create | SYS_epoll_create1 => "waits on descriptors (epoll)",
        SYS_inotify_init | SYS_inotify_init1 => "watches files (inotify)",
        SYS_io_setup | SYS_io_uring_setup => "uses asynchronous input and output (io_setup or io_uring)",
        SYS_shmget | SYS_semget | SYS_msgget | SYS_mq_open => {
            "shares state with other processes (shmget, semget, msgget or mq_open)"
        }
        SYS_link | SYS_linkat | SYS_symlink | SYS_symlinkat | SYS_mknod | SYS_mknodat => {
            "creates a link or a special file (link, symlink or mkfifo)"
        }
        _ => return format!("makes system call number {number}"),
    }
    .into()
}
