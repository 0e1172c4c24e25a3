//! `fcssc native-worker`, which `--native` starts on each core.

use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use fcssc_engine::system::launch::CHANNEL_VARIABLE;

use crate::error::{Context, Error, Exit};
use crate::options;
use crate::workers::native;

/// Serve native runs to the fcssc that started this one
#[derive(Debug, clap::Args)]
pub struct Args {
    #[arg(value_parser = options::duration)]
    timeout: Duration,

    /// The program and its arguments
    #[arg(last = true, required = true)]
    words: Vec<String>,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let descriptor = std::env::var(CHANNEL_VARIABLE).ok().and_then(|number| number.parse::<RawFd>().ok());
    // SAFETY: `fcntl` fails harmlessly on a number that is no descriptor.
    let descriptor =
        descriptor.filter(|&number| unsafe { libc::fcntl(number, libc::F_SETFD, libc::FD_CLOEXEC) } == 0);
    let descriptor =
        descriptor.ok_or_else(|| Error::new("this command is internal; use `fcssc run --native`"))?;
    // SAFETY: the descriptor is open and was handed to this process alone, which has started no thread.
    unsafe { native::serve(UnixStream::from_raw_fd(descriptor), args.words, args.timeout) }
        .context(|| "a native worker failed")?;
    Ok(Exit::Answered)
}
