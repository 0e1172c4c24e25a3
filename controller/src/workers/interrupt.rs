//! Ctrl-C and its kin ask for the result so far. Asking again, a while later, quits at once.

use std::sync::{Once, OnceLock};
use std::time::{Duration, Instant};

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::error::Exit;

/// `timeout` and Slurm signal both a process and its group, which must count as one request.
const SAME_REQUEST: Duration = Duration::from_millis(1500);

static FIRST_REQUEST: OnceLock<Instant> = OnceLock::new();

/// From now on SIGINT, SIGTERM and SIGHUP only make [`requested`] true.
pub fn catch() {
    static CAUGHT: Once = Once::new();
    CAUGHT.call_once(|| {
        let under_nohup = matches!(install(Signal::SIGHUP, SigHandler::SigIgn), SigHandler::SigIgn);
        // This fails only where no thread can be started, and then no worker can be either.
        let _ = ctrlc::set_handler(on_request);
        if under_nohup {
            install(Signal::SIGHUP, SigHandler::SigIgn);
        }
        // A limit on file size is then an error like a full disk. Children would inherit `SigIgn`.
        install(Signal::SIGXFSZ, SigHandler::Handler(do_nothing));
    });
}

pub fn requested() -> bool {
    FIRST_REQUEST.get().is_some()
}

/// Sleeps for `time`, or until a request comes.
pub fn sleep(time: Duration) {
    let start = Instant::now();
    while !requested() && start.elapsed() < time {
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn on_request() {
    if FIRST_REQUEST.get_or_init(Instant::now).elapsed() > SAME_REQUEST {
        // Stored files are whole at every moment, and the kernel ends the workers.
        std::process::exit(Exit::Interrupted as i32);
    }
}

/// Returns the handler that was there before.
fn install(signal: Signal, handler: SigHandler) -> SigHandler {
    let action = SigAction::new(handler, SaFlags::SA_RESTART, SigSet::empty());
    // SAFETY: the only function installed here does nothing, and the earlier handler is never called.
    unsafe { sigaction(signal, &action) }.expect("these signals can be caught").handler()
}

extern "C" fn do_nothing(_signal: libc::c_int) {}
