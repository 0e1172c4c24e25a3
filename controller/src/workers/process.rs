//! Starts worker processes, and sees to it that none outlives fcssc.

use std::ffi::OsString;
use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Stdio};

use fcssc_engine::system::launch::CHANNEL_VARIABLE;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::sys::personality::{self, Persona};
use nix::sys::prctl;
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{Pid, getppid};

use super::runtime_library;
use crate::error::{Context, Error};
use crate::program::Program;

/// Starts the workers of one program.
pub struct Launcher {
    program: Program,
    /// `None` for native runs.
    preload: Option<OsString>,
    /// The standard error of all workers, read only to explain a death. Neither end ever blocks.
    complaints: (PipeReader, PipeWriter),
}

impl Launcher {
    pub fn new(program: &Program) -> Result<Self, Error> {
        let pipe = || -> io::Result<_> {
            let (reader, writer) = io::pipe()?;
            fcntl(&reader, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            fcntl(&writer, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            Ok((reader, writer))
        };
        let preload = if program.is_native() { None } else { Some(preload_list()?) };
        Ok(Self { program: program.clone(), preload, complaints: pipe().context(|| "cannot make a pipe")? })
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The kernel kills the worker when the calling *thread* ends.
    pub fn start(&self) -> io::Result<(Process, UnixStream)> {
        let (ours, theirs) = UnixStream::pair()?;
        let (channel, parent, simulated) = (theirs.as_raw_fd(), Pid::this(), self.preload.is_some());
        let mut command = self.program.command();
        command.env(CHANNEL_VARIABLE, channel.to_string());
        if let Some(list) = &self.preload {
            // Lazy binding would be undone by every restore, and paid for in every run.
            command.env("LD_PRELOAD", list).env("LD_BIND_NOW", "1");
            // OpenMP reads this before the runtime has control, and would spin at each barrier.
            command.env("GOMP_SPINCOUNT", "0");
        }
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(self.complaints.1.try_clone()?);
        // In a group of its own, a worker does not see Ctrl-C, and can be ended with all its clones.
        command.process_group(0);
        // SAFETY: `prepare_child` only makes system calls; it takes no lock and allocates nothing.
        unsafe { command.pre_exec(move || prepare_child(channel, parent, simulated)) };
        Ok((Process(command.spawn()?), ours))
    }

    /// The last line that any worker wrote to its standard error since the previous call.
    pub fn last_complaint(&mut self) -> Option<String> {
        let mut bytes = vec![0; 1 << 16];
        let length = self.complaints.0.read(&mut bytes).ok()?;
        let text = String::from_utf8_lossy(&bytes[..length]);
        let line = text.lines().rfind(|line| !line.trim().is_empty())?;
        Some(line.chars().filter(|c| !c.is_control()).take(300).collect())
    }
}

/// The runtime, and then whatever the user preloads.
fn preload_list() -> Result<OsString, Error> {
    let mut list = runtime_library()?.into_os_string();
    if let Some(theirs) = std::env::var_os("LD_PRELOAD") {
        list.push(":");
        list.push(theirs);
    }
    Ok(list)
}

/// Runs between `fork` and `exec`.
fn prepare_child(channel: RawFd, parent: Pid, simulated: bool) -> io::Result<()> {
    prctl::set_pdeathsig(Signal::SIGKILL)?;
    if getppid() != parent {
        return Err(io::ErrorKind::Interrupted.into());
    }
    // SAFETY: the parent keeps this descriptor open until `spawn` has returned.
    fcntl(unsafe { BorrowedFd::borrow_raw(channel) }, FcntlArg::F_SETFD(FdFlag::empty()))?;
    // A million crashing runs must not leave a million core files.
    setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
    if simulated {
        // With fixed addresses, even a program that hashes pointers acts alike in all workers.
        // Some containers forbid this, and most programs do not need it.
        let _ = personality::get().and_then(|persona| personality::set(persona | Persona::ADDR_NO_RANDOMIZE));
    }
    Ok(())
}

/// A child and its process group, which end when this is dropped.
pub struct Process(Child);

impl Process {
    /// Does not wait, so that many processes can die at the same time.
    pub fn kill(&mut self) {
        // Only `drop` reaps the child, so until then its id cannot pass to another process.
        let _ = killpg(Pid::from_raw(self.0.id() as i32), Signal::SIGKILL);
        let _ = self.0.kill();
    }

    /// Ends the process if it still lives, and tells how it died.
    pub fn cause_of_death(self) -> String {
        let mut process = std::mem::ManuallyDrop::new(self);
        process.kill();
        let status = process.0.wait().unwrap_or_default();
        match status.signal() {
            Some(number) => {
                Signal::try_from(number).map_or(format!("signal {number}"), |name| name.to_string())
            }
            None => format!("exit status {}", status.code().unwrap_or_default()),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        let _ = self.0.wait();
    }
}
