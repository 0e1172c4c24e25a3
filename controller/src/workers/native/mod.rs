//! `--native`: a worker that starts a real process for each run.
//!
//! It speaks the protocol of the runtime's workers, so the pool, the budget and the plain methods
//! serve it unchanged.

mod guardian;
mod process;
mod system;

use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use fcssc_engine::Fault;
use fcssc_engine::job::wire::{self, FromWorker, Reply, ToWorker};

use guardian::Guardian;
use process::Starter;
use system::Native;

/// Answers the controller until it closes the channel. `words` are the program and its arguments.
///
/// # Safety
/// The process must have only one thread.
pub unsafe fn serve(mut channel: UnixStream, words: Vec<String>, timeout: Duration) -> io::Result<()> {
    // SAFETY: the caller vouches for the one thread.
    let guardian = unsafe { Guardian::start(channel.as_raw_fd()) }?;
    let ToWorker::Launch(launch) = wire::receive(&mut channel)? else {
        return Err(io::Error::other("the first message is not a launch"));
    };
    let reads_output = launch.line_events || !launch.line_patterns.is_empty();
    let starter = Starter::new(words, &launch.input, reads_output, guardian)?;
    let mut system = Native::new(starter, &launch, timeout).map_err(io::Error::other)?;
    wire::send(&mut channel, &FromWorker::Ok(Reply::default()))?;

    let mut task = Err(Fault("internal error: a batch came before its job".into()));
    while let Ok(message) = wire::receive(&mut channel) {
        match message {
            ToWorker::Launch(_) => return Err(io::Error::other("a second launch")),
            ToWorker::Order(order) => task = order.open(),
            ToWorker::Batch(batch) => {
                let reply = task.as_ref().map_err(Fault::clone).and_then(|task| task.run(&mut system, batch));
                system.end_run();
                wire::send(&mut channel, &reply)?;
            }
        }
    }
    Ok(())
}
