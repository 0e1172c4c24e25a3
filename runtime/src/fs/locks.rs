//! Advisory locks: `flock` on a whole file, and `fcntl` on a range of one.

use std::ffi::c_int;

use libc::{EINVAL, F_RDLCK, F_UNLCK, F_WRLCK};

use super::files::{self, allows, usable};
use crate::fd::{Closed, Open, OpenId, Target};
use crate::sim::run::{self, HEAVY};
use crate::sim::threads::{Wait, scheduler};
use crate::sim::time::Time;
use crate::sim::{PerRun, Process, current_process};
use crate::sys::{Answer, Pointer};

/// Beyond the last byte of any file.
const END: u64 = 1 << 63;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Owner {
    Process(Process),
    /// By the `F_OFD` commands.
    OpenFile(OpenId),
    /// By `flock`, whose locks never meet the others.
    Flock(OpenId),
}

#[derive(Clone, Copy)]
struct Lock {
    file: Target,
    owner: Owner,
    /// `F_RDLCK` or `F_WRLCK`; in a request also `F_UNLCK`.
    kind: c_int,
    start: u64,
    end: u64,
}

static LOCKS: PerRun<Vec<Lock>> = PerRun::new();

/// What all threads that want a lock wait on.
fn queue() -> usize {
    &raw const LOCKS as usize
}

impl Lock {
    fn obstacle(&self) -> Option<Self> {
        let family = |lock: &Self| (lock.file, matches!(lock.owner, Owner::Flock(_)));
        let blocks = |held: &&Self| {
            family(held) == family(self)
                && held.owner != self.owner
                && held.start < self.end
                && self.start < held.end
                && (held.kind == F_WRLCK || self.kind == F_WRLCK)
        };
        LOCKS
            .get()
            .iter()
            .filter(blocks)
            .min_by_key(|held| held.start)
            .copied()
            .filter(|_| self.kind != F_UNLCK)
    }

    /// Replaces what its owner had in the range, and joins neighbours of the same kind.
    fn apply(mut self) {
        let mut locks = LOCKS.get_mut();
        let own: Vec<_> =
            locks.extract_if(.., |held| (held.file, held.owner) == (self.file, self.owner)).collect();
        let Self { start, end, .. } = self;
        for held in own {
            if held.kind == self.kind && held.start <= end && start <= held.end {
                (self.start, self.end) = (self.start.min(held.start), self.end.max(held.end));
            } else {
                let parts =
                    [Self { end: held.end.min(start), ..held }, Self { start: held.start.max(end), ..held }];
                locks.extend(parts.into_iter().filter(|part| part.start < part.end));
            }
        }
        locks.extend((self.kind != F_UNLCK).then_some(self));
        scheduler::wake_all(queue());
    }

    fn take(self, waits: bool) -> Answer {
        while self.obstacle().is_some() {
            if !waits {
                return Err(libc::EAGAIN);
            }
            match scheduler::wait_in_call(Wait::FileLock, queue(), Time::NEVER, true) {
                // Unlike `fcntl`, `flock` is no cancellation point.
                Err(libc::ECANCELED) if matches!(self.owner, Owner::Flock(_)) => {
                    scheduler::wait(Wait::FileLock, queue(), Time::NEVER)
                }
                other => other?,
            };
        }
        self.apply();
        Ok(0)
    }
}

pub fn flock(descriptor: usize, operation: c_int) -> Answer {
    run::point(HEAVY);
    let kind = match operation & !libc::LOCK_NB {
        libc::LOCK_SH => F_RDLCK,
        libc::LOCK_EX => F_WRLCK,
        libc::LOCK_UN => F_UNLCK,
        _ => return Err(EINVAL),
    };
    let open = usable(descriptor)?;
    let lock = Lock { file: open.target, owner: Owner::Flock(open.id), kind, start: 0, end: END };
    // A lock that is to change its kind is given up first, even if the change then fails.
    if lock.obstacle().is_some() {
        Lock { kind: F_UNLCK, ..lock }.apply();
    }
    lock.take(operation & libc::LOCK_NB == 0)
}

pub fn is_command(command: c_int) -> bool {
    matches!(command, libc::F_GETLK..=libc::F_SETLKW | libc::F_OFD_GETLK..=libc::F_OFD_SETLKW)
}

fn range(open: Open, request: &libc::flock) -> Result<(u64, u64), c_int> {
    let base = match (c_int::from(request.l_whence), open.target) {
        (libc::SEEK_CUR, _) => open.offset,
        (libc::SEEK_END, Target::File(number)) => files::length_of(number)?,
        (libc::SEEK_SET | libc::SEEK_END, _) => 0,
        _ => return Err(EINVAL),
    };
    let from = request.l_start.checked_add(base as i64).ok_or(libc::EOVERFLOW)?;
    let from = u64::try_from(from).or(Err(EINVAL))?;
    match from.checked_add_signed(request.l_len).ok_or(EINVAL)? {
        to if to > END => Err(libc::EOVERFLOW),
        to if to == from => Ok((from, END)),
        to => Ok((from.min(to), from.max(to))),
    }
}

/// The commands of `fcntl` for which [`is_command`] holds. `first_id` gives the id of the run's first process.
pub fn control(descriptor: usize, command: c_int, argument: Pointer, first_id: impl Fn() -> i32) -> Answer {
    run::point(HEAVY);
    let (open, request) = (usable(descriptor)?, argument.read::<libc::flock>());
    let owner = if command >= libc::F_OFD_GETLK {
        Owner::OpenFile(open.id)
    } else {
        Owner::Process(current_process())
    };
    let (kind, asks) = (c_int::from(request.l_type), matches!(command, libc::F_GETLK | libc::F_OFD_GETLK));
    let (start, end) = range(open, &request)?;
    match kind {
        F_RDLCK if !asks && !allows(open, libc::O_RDONLY) => return Err(libc::EBADF),
        F_WRLCK if !asks && !allows(open, libc::O_WRONLY) => return Err(libc::EBADF),
        _ if matches!(owner, Owner::OpenFile(_)) && request.l_pid != 0 => return Err(EINVAL),
        F_RDLCK | F_WRLCK => {}
        F_UNLCK if !asks => {}
        _ => return Err(EINVAL),
    }
    let lock = Lock { file: open.target, owner, kind, start, end };
    if !asks {
        return lock.take(matches!(command, libc::F_SETLKW | libc::F_OFD_SETLKW));
    }
    argument.write(lock.obstacle().map_or(libc::flock { l_type: F_UNLCK as i16, ..request }, |held| {
        libc::flock {
            l_type: held.kind as i16,
            l_whence: libc::SEEK_SET as i16,
            l_start: held.start as i64,
            l_len: if held.end == END { 0 } else { (held.end - held.start) as i64 },
            l_pid: if let Owner::Process(process) = held.owner { first_id() + process as i32 } else { -1 },
        }
    }));
    Ok(0)
}

/// A process loses its locks on a file by closing any descriptor of it, and an open file with its last.
pub(super) fn closed(Closed { open, last }: Closed) {
    let lost = |lock: &Lock| match lock.owner {
        Owner::Process(process) => {
            process == current_process() && lock.file == open.target && open.flags & libc::O_PATH == 0
        }
        Owner::OpenFile(id) | Owner::Flock(id) => last && id == open.id,
    };
    if LOCKS.get().iter().any(lost) {
        LOCKS.get_mut().retain(|lock| !lost(lock));
        scheduler::wake_all(queue());
    }
}
