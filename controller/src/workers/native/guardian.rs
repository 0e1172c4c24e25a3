//! Ends a run's processes when its worker dies, even of SIGKILL.
//!
//! The kernel can tie a child's life to its parent's, but not a grandchild's, and scripts have
//! those. So each run has a process group, and a small process outside the worker's own session
//! kills that group when the pipe from the worker closes.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{OwnedFd, RawFd};

use nix::fcntl::OFlag;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{ForkResult, Pid, fork, pipe2, setsid};

pub(super) struct Guardian(File);

impl Guardian {
    /// The guardian closes `channel`, so that the controller still sees the worker's end.
    ///
    /// # Safety
    /// The process must have only one thread.
    pub(super) unsafe fn start(channel: RawFd) -> io::Result<Self> {
        let (reader, writer) = pipe2(OFlag::O_CLOEXEC)?;
        // SAFETY: with one thread, no lock can be held across the fork.
        if let ForkResult::Child = unsafe { fork() }? {
            drop(writer);
            let _ = nix::unistd::close(channel);
            keep_watch(reader);
        }
        Ok(Self(writer.into()))
    }

    /// Names the group to kill, or none. It is safe to call between `fork` and `exec`.
    pub(super) fn watch(&self, group: Option<Pid>) -> io::Result<()> {
        (&self.0).write_all(&group.map_or(0, Pid::as_raw).to_ne_bytes())
    }
}

fn keep_watch(reader: OwnedFd) -> ! {
    let _ = setsid();
    let (mut reader, mut message, mut group) = (File::from(reader), [0; 4], 0);
    while reader.read_exact(&mut message).is_ok() {
        group = i32::from_ne_bytes(message);
    }
    if group > 0 {
        let _ = killpg(Pid::from_raw(group), Signal::SIGKILL);
    }
    // SAFETY: `_exit` has no preconditions; it skips the clean-up that belongs to the worker.
    unsafe { libc::_exit(0) }
}
