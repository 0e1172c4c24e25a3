//! One real process, and the lines that it writes.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use fcssc_engine::system::launch::CHANNEL_VARIABLE;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::pty::openpty;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{SigSet, Signal, killpg};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::{Pid, pipe, setsid};

use super::guardian::Guardian;

/// A longer line is cut into several.
const MAX_LINE: usize = 1 << 20;

pub(super) enum Report {
    Line(String),
    Exited(i32),
    Crashed,
}

/// Starts the runs of one program.
pub(super) struct Starter {
    words: Vec<String>,
    input: File,
    reads_output: bool,
    overseers: Arc<Overseers>,
}

/// What outlives each run, and watches over all of them.
struct Overseers {
    guardian: Guardian,
    child_signals: SignalFd,
}

impl Starter {
    pub(super) fn new(
        words: Vec<String>,
        input: &[u8],
        reads_output: bool,
        guardian: Guardian,
    ) -> io::Result<Self> {
        let mut file = File::from(memfd_create("input", MFdFlags::MFD_CLOEXEC)?);
        file.write_all(input)?;
        let signals = SigSet::from(Signal::SIGCHLD);
        signals.thread_block()?;
        let child_signals = SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
        Ok(Self {
            words,
            input: file,
            reads_output,
            overseers: Arc::new(Overseers { guardian, child_signals }),
        })
    }

    /// The seed governs only what the program draws through `libsmc_emit`.
    pub(super) fn start(&self, seed: u64) -> io::Result<Process> {
        // On a terminal, stdio writes each line as it is printed.
        let (ours, theirs) = if self.reads_output {
            openpty(None, None).map(|ends| (ends.master, ends.slave))?
        } else {
            pipe()?
        };
        fcntl(&ours, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
        fcntl(&ours, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        (&self.input).rewind()?;

        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).env_remove(CHANNEL_VARIABLE).env("TERM", "dumb");
        command.env("SMC_TRACE", format!("/dev/fd/{}", theirs.as_raw_fd())).env("SMC_SEED", seed.to_string());
        command.stdin(self.input.try_clone()?).stderr(Stdio::null());
        command.stdout(if self.reads_output { theirs.try_clone()?.into() } else { Stdio::null() });
        let overseers = Arc::clone(&self.overseers);
        let enlist = move || {
            SigSet::empty().thread_set_mask()?;
            overseers.guardian.watch(Some(setsid()?))
        };
        // SAFETY: the closure only makes system calls, and allocates nothing.
        unsafe { command.pre_exec(enlist) };
        let child = command.spawn().inspect_err(|_| drop(self.overseers.guardian.watch(None)))?;
        Ok(Process {
            child,
            began: Instant::now(),
            output: Some(ours.into()),
            unfinished: Vec::new(),
            reports: VecDeque::new(),
            overseers: Arc::clone(&self.overseers),
        })
    }
}

/// A run under way. Dropping it ends all its processes.
pub(super) struct Process {
    child: Child,
    began: Instant,
    /// `None` once the other end is closed.
    output: Option<File>,
    unfinished: Vec<u8>,
    reports: VecDeque<Report>,
    overseers: Arc<Overseers>,
}

impl Process {
    pub(super) fn age(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// What the process did next, or `None` if it reaches this age first.
    pub(super) fn next(&mut self, age: f64) -> io::Result<Option<Report>> {
        while self.reports.is_empty() {
            let (late, end) = (self.age() >= age, self.end()?);
            let more = self.read();
            match end {
                Some(end) if !more => {
                    if !self.unfinished.is_empty() {
                        self.finish_line();
                    }
                    self.reports.push_back(end);
                }
                None if late => break,
                None if !more => self.wait(age)?,
                _ => {}
            }
        }
        Ok(self.reports.pop_front())
    }

    /// The process stays unreaped, so that the number of its group cannot pass to a stranger.
    fn end(&self) -> io::Result<Option<Report>> {
        let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        let end = match waitid(Id::Pid(self.pid()), flags) {
            Ok(WaitStatus::Exited(_, code)) => Report::Exited(code),
            // `nix` has no name for a real-time signal.
            Ok(WaitStatus::Signaled(..)) | Err(nix::Error::EINVAL) => Report::Crashed,
            other => return Ok(other.map(|_| None)?),
        };
        self.kill();
        Ok(Some(end))
    }

    /// Takes what output is ready, and says whether there was any.
    fn read(&mut self) -> bool {
        let mut buffer = [0; 1 << 14];
        let count = match self.output.as_mut().map(|output| output.read(&mut buffer)) {
            Some(Ok(count @ 1..)) => count,
            Some(Err(error)) if error.kind() == io::ErrorKind::WouldBlock => return false,
            _ => {
                self.output = None;
                return false;
            }
        };
        for piece in buffer[..count].split_inclusive(|byte| *byte == b'\n') {
            self.unfinished.extend_from_slice(piece);
            if piece.ends_with(b"\n") || self.unfinished.len() >= MAX_LINE {
                self.finish_line();
            }
        }
        true
    }

    fn finish_line(&mut self) {
        let line = String::from_utf8_lossy(&self.unfinished).trim_end_matches(['\r', '\n']).to_owned();
        self.reports.push_back(Report::Line(line));
        self.unfinished.clear();
    }

    fn wait(&self, age: f64) -> io::Result<()> {
        let signals = &self.overseers.child_signals;
        let sources = self.output.iter().map(File::as_fd).chain([signals.as_fd()]);
        let mut sources: Vec<_> = sources.map(|source| PollFd::new(source, PollFlags::POLLIN)).collect();
        let patience = Duration::from_secs_f64((age - self.age()).clamp(0.0, 3600.0));
        match ppoll(&mut sources, Some(patience.into()), None) {
            Ok(_) | Err(nix::Error::EINTR) => Ok(signals.read_signal().map(drop)?),
            Err(error) => Err(error.into()),
        }
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    fn kill(&self) {
        let _ = killpg(self.pid(), Signal::SIGKILL);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        let _ = self.overseers.guardian.watch(None);
        let _ = self.child.wait();
    }
}
