//! The system calls on paths, files and mappings.

// The names of the calls are libc's.
#![allow(non_upper_case_globals)]

use std::ffi::{c_int, c_long};

use libc::*;

use crate::fs::lookup::{self, At};
use crate::fs::{files, listing, locks, mappings, paths, status};
use crate::shim::clock;
use crate::sim::facts::facts;
use crate::sim::time::Time;
use crate::sim::{current_process, processes};
use crate::sys::{Answer, Pointer, with_errno};

/// `None` for a call of another family. The arguments come both as numbers and as pointers.
pub fn simulate(number: c_long, arguments: [usize; 6], pointers: [Pointer; 6]) -> Option<Answer> {
    let ([a, b, c, d, e, f], [pa, pb, pc, pd, ..]) = (arguments, pointers);
    let [_, ib, ic, id, ie, _] = arguments.map(|word| word as c_int);
    // The first argument as a path, the first two as a path from a directory, and the first as a file.
    let (path, at, file) = (At::here(pa), At(a, pb), At(a, Pointer::NULL));
    let on_file = |call: &dyn Fn() -> Answer| files::usable(a).and_then(|_| call());
    Some(match number {
        SYS_open => paths::open(path, ib, c as u32),
        SYS_creat => paths::open(path, O_CREAT | O_WRONLY | O_TRUNC, b as u32),
        SYS_openat => paths::open(at, ic, d as u32),
        SYS_memfd_create => paths::open_anonymous(b as u32),
        SYS_mkdir => paths::make_directory(path, b as u32),
        SYS_mkdirat => paths::make_directory(at, c as u32),
        SYS_symlink => paths::make_symbolic_link(pa, At::here(pb)),
        SYS_symlinkat => paths::make_symbolic_link(pa, At(b, pc)),
        SYS_link => paths::link(path, At::here(pb), 0),
        SYS_linkat => paths::link(at, At(c, pd), ie),
        SYS_unlink => paths::remove(path, 0),
        SYS_rmdir => paths::remove(path, AT_REMOVEDIR),
        SYS_unlinkat => paths::remove(at, ic),
        SYS_rename => paths::rename(path, At::here(pb), 0),
        SYS_renameat => paths::rename(at, At(c, pd), 0),
        SYS_renameat2 => paths::rename(at, At(c, pd), e as u32),
        SYS_umask => paths::set_umask(a as u32),

        SYS_chdir => lookup::change_directory(path, 0),
        SYS_fchdir => lookup::change_directory(file, AT_EMPTY_PATH),
        SYS_getcwd => lookup::current_directory(pa, b),
        SYS_readlink => lookup::read_link(path, pb, ic),
        SYS_readlinkat => lookup::read_link(at, pc, id),
        SYS_getdents64 => listing::list(a, pb, c as u32 as usize),

        SYS_fstat => describe(file, AT_EMPTY_PATH, pb),
        SYS_stat => describe(path, 0, pb),
        SYS_lstat => describe(path, AT_SYMLINK_NOFOLLOW, pb),
        SYS_newfstatat => describe(at, id, pc),
        SYS_statfs => status::volume(path, 0, pb),
        SYS_fstatfs => status::volume(file, AT_EMPTY_PATH, pb),
        SYS_access => status::access(path, ib, 0),
        SYS_faccessat => status::access(at, ic, 0),
        SYS_faccessat2 => status::access(at, ic, id),
        SYS_chmod => status::set_mode(path, b as u32, 0),
        SYS_fchmodat => status::set_mode(at, c as u32, 0),
        SYS_fchmodat2 => status::set_mode(at, c as u32, id),
        SYS_fchmod => on_file(&|| status::set_mode(file, b as u32, AT_EMPTY_PATH)),
        SYS_chown => status::set_owner(path, b as u32, c as u32, 0),
        SYS_lchown => status::set_owner(path, b as u32, c as u32, AT_SYMLINK_NOFOLLOW),
        SYS_fchownat => status::set_owner(at, c as u32, d as u32, ie),
        SYS_fchown => on_file(&|| status::set_owner(file, b as u32, c as u32, AT_EMPTY_PATH)),
        SYS_utimensat if pb.is_null() => on_file(&|| status::set_times(at, pc.read_unless_null(), id)),
        SYS_utimensat => status::set_times(at, pc.read_unless_null(), id),
        SYS_utime => {
            let whole = |tv_sec| timespec { tv_sec, tv_nsec: 0 };
            status::set_times(path, pb.read_unless_null().map(|times: [i64; 2]| times.map(whole)), 0)
        }
        SYS_utimes => {
            let exact =
                |[tv_sec, micros]: [i64; 2]| timespec { tv_sec, tv_nsec: micros.saturating_mul(1000) };
            status::set_times(path, pb.read_unless_null().map(|times: [_; 2]| times.map(exact)), 0)
        }
        // As on a file system without extended attributes.
        SYS_setxattr..=SYS_fremovexattr => Err(EOPNOTSUPP),

        SYS_ftruncate => files::resize(a, b as isize),
        SYS_truncate => files::truncate(path, b as isize),
        SYS_fallocate => files::allocate(a, ib, c as isize, d as isize),
        SYS_fsync | SYS_fdatasync => files::synchronise(a),
        SYS_fadvise64 | SYS_readahead | SYS_sync_file_range | SYS_syncfs => on_file(&|| Ok(0)),
        SYS_sync => Ok(0),
        SYS_flock => locks::flock(a, ib),
        SYS_fcntl if locks::is_command(ib) => {
            locks::control(a, ib, pc, || clock::getpid() - current_process() as i32)
        }

        SYS_mmap => mappings::map(pa, b, ic, id, e, f),
        SYS_munmap => mappings::unmap(pa, b),
        SYS_mremap => mappings::remap(pa, b, c, id),
        SYS_mprotect => mappings::protect(pa, b, ic),
        SYS_msync => mappings::synchronise(pa, b, ic),
        SYS_madvise => mappings::advise(pa, b, ic),
        SYS_mlock | SYS_mlock2 | SYS_munlock => mappings::check_mapped(a, b),
        SYS_mlockall if !(1..8).contains(&(a as c_int)) || a as c_int == MCL_ONFAULT => Err(EINVAL),
        SYS_mlockall | SYS_munlockall => Ok(0),
        _ => return None,
    })
}

fn describe(at: At, flags: c_int, result: Pointer) -> Answer {
    // The loader has no use for the date of the interposer, and the set-up would end with it.
    let is_undated = processes::is_loading() || facts().undated_files;
    let date = |time: Time| if is_undated { time.timespec() } else { clock::date_at(time) };
    result.write(status::status(at, flags)?.dated(date));
    Ok(0)
}

/// Stands in for the `fstat` by which a stream sizes its buffer. That needs no times, and so the run needs no date.
pub extern "C" fn describe_stream(stream: *mut FILE, result: Pointer) -> c_int {
    // SAFETY: the stream is open.
    let file = At(unsafe { fileno(stream) } as usize, Pointer::NULL);
    let status = status::status(file, AT_EMPTY_PATH).map(|status| result.write(status.dated(Time::timespec)));
    with_errno(status.err().unwrap_or(0))
}
