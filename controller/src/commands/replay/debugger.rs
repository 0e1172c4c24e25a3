//! Runs a worker under gdb, up to the last event of a replay.

use std::io;
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::thread;

use fcssc_engine::job::wire::{self, Order, ToWorker};
use fcssc_engine::system::launch::{CHANNEL_VARIABLE, Launch, Mechanism};
use fcssc_engine::trace::{Replay, Trace};
use nix::fcntl::{FcntlArg, FdFlag, fcntl};

use crate::error::{Context, Error};
use crate::program::{Program, cache};
use crate::workers;

/// Preloads the runtime into the program alone, not into gdb or its shell, and gives the program
/// the name that it has under `fcssc run`.
const WRAPPER: &str =
    r#"set exec-wrapper bash -c 'LD_BIND_NOW=1 LD_PRELOAD=$FCSSC_RUNTIME exec -a "${0##*/}" "$0" "$@"'"#;

/// The runtime handles these itself. It traps at the deciding event, even if that is a crash.
const QUIET_SIGNALS: &str = "handle SIGSYS SIGSEGV SIGBUS SIGFPE SIGILL SIGVTALRM nostop noprint pass";

/// Fails in a gdb without Python, which then stays in the frames of the runtime.
const FIND_PYTHON: &str = "python gdb.set_convenience_variable('smc_has_python', 1)";

/// Defines the commands that show the threads.
const COMMANDS: &str = include_str!("threads.gdb");

pub(super) fn run(program: &Program, job: &Replay, trace: &Trace) -> Result<(), Error> {
    let (ours, theirs) = UnixStream::pair().context(|| "cannot make a socket")?;
    fcntl(&theirs, FcntlArg::F_SETFD(FdFlag::empty())).context(|| "cannot make a socket")?;

    // gdb reads the runtime's unwinding tables by its path, so that must be an ordinary file.
    let runtime = std::fs::read(workers::runtime_library()?).context(|| "cannot read the runtime")?;
    let target = program.target();
    let mut gdb = Command::new("gdb");
    gdb.env("FCSSC_RUNTIME", cache::file("libfcssc_runtime.so", &runtime)?);
    gdb.env(CHANNEL_VARIABLE, theirs.as_raw_fd().to_string()).env("GOMP_SPINCOUNT", "0");
    gdb.args(["-quiet", "-directory"]).arg(target.path.parent().unwrap_or(&target.path));
    gdb.arg("-x").arg(cache::file("threads.gdb", COMMANDS.as_bytes())?);
    for command in [
        WRAPPER,
        QUIET_SIGNALS,
        "set width 0",
        "set height 0",
        "set $smc_has_python = 0",
        FIND_PYTHON,
        "run",
        "smc-threads",
    ] {
        gdb.args(["-ex", command]);
    }
    gdb.arg("--args").arg(program.executable()).args(&target.args);
    if target.directory.is_dir() {
        gdb.current_dir(&target.directory);
    }
    let mut gdb = gdb.spawn().context(|| "--gdb needs gdb, which cannot be started")?;
    drop(theirs);

    let trap_at = Some(trace.events.len() as u64);
    let launch = Launch { mechanism: Some(Mechanism::Replay), trap_at, ..program.launch() };
    let messages = [ToWorker::Launch(launch), ToWorker::Order(Order::new(job)), ToWorker::Batch(0)];
    thread::spawn(move || -> io::Result<u64> {
        messages.iter().try_for_each(|message| wire::send(&mut &ours, message))?;
        ours.shutdown(Shutdown::Write)?;
        io::copy(&mut &ours, &mut io::sink())
    });
    gdb.wait().map(drop).context(|| "cannot wait for gdb")
}
