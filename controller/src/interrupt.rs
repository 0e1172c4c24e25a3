//! Ctrl-C and its kin ask for the result so far. Asking again, a while later, quits at once.

use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::error::Exit;

/// `timeout` and Slurm signal both a process and its group, which must count as one request.
const SAME_REQUEST_MILLISECONDS: u64 = 1500;

/// When the first request came, in milliseconds of the Unix epoch; 0 before that.
static FIRST_REQUEST: AtomicU64 = AtomicU64::new(0);

/// From now on SIGINT, SIGTERM and SIGHUP only make [`requested`] true.
pub fn catch() {
    static CAUGHT: Once = Once::new();
    CAUGHT.call_once(|| {
        install(Signal::SIGINT, SigHandler::Handler(on_request));
        install(Signal::SIGTERM, SigHandler::Handler(on_request));
        if matches!(install(Signal::SIGHUP, SigHandler::Handler(on_request)), SigHandler::SigIgn) {
            // Under `nohup`.
            install(Signal::SIGHUP, SigHandler::SigIgn);
        }
        // A limit on file size is then an error like a full disk. Children would inherit `SigIgn`.
        install(Signal::SIGXFSZ, SigHandler::Handler(do_nothing));
    });
}

pub fn requested() -> bool {
    FIRST_REQUEST.load(Ordering::Relaxed) != 0
}

/// Sleeps for `time`, or until a request comes.
pub fn sleep(time: Duration) {
    let start = Instant::now();
    while !requested() && start.elapsed() < time {
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Returns the handler that was there before.
fn install(signal: Signal, handler: SigHandler) -> SigHandler {
    let action = SigAction::new(handler, SaFlags::SA_RESTART, SigSet::empty());
    // SAFETY: the handlers of this file use only an atomic, the clock and `_exit`, which are
    // async-signal-safe, and the earlier handler is never called.
    unsafe { sigaction(signal, &action) }.expect("these signals can be caught").handler()
}

extern "C" fn on_request(_signal: libc::c_int) {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(1, |time| time.as_millis() as u64);
    if let Err(first) = FIRST_REQUEST.compare_exchange(0, now, Ordering::Relaxed, Ordering::Relaxed)
        && now > first + SAME_REQUEST_MILLISECONDS
    {
        // SAFETY: `_exit` has no precondition. Stored files are whole at every moment, and the
        // kernel ends the workers.
        unsafe { libc::_exit(Exit::Interrupted as i32) }
    }
}

extern "C" fn do_nothing(_signal: libc::c_int) {}
