//! The socket to the controller.

use std::ffi::c_long;
use std::io::{self, Read, Write};
use std::sync::OnceLock;

use fcssc_engine::Fault;
use fcssc_engine::job::wire::{self, FromWorker, ToWorker};
use fcssc_engine::system::launch::CHANNEL_VARIABLE;

use crate::sys::machine::syscall;
use crate::sys::phase::{Stage, set_in_engine, stage};

/// The number of the socket, if fcssc started this process.
pub fn descriptor() -> Option<usize> {
    static DESCRIPTOR: OnceLock<Option<usize>> = OnceLock::new();
    *DESCRIPTOR.get_or_init(|| std::env::var(CHANNEL_VARIABLE).ok()?.parse().ok())
}

struct Socket;

impl Socket {
    fn transfer(call: c_long, buffer: *const u8, length: usize) -> io::Result<usize> {
        let socket = descriptor().ok_or(io::ErrorKind::NotConnected)?;
        // SAFETY: both callers pass a slice that suits their call.
        let result = unsafe { syscall(call, &[socket, buffer as usize, length]) };
        usize::try_from(result).map_err(|_| io::Error::from_raw_os_error(-result as i32))
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Self::transfer(libc::SYS_read, buffer.as_mut_ptr(), buffer.len())
    }
}

impl Write for Socket {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        Self::transfer(libc::SYS_write, buffer.as_ptr(), buffer.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Ends this process at once. Any status but 0 also ends the worker's other processes.
pub fn exit(status: usize) -> ! {
    loop {
        // SAFETY: does not return.
        unsafe { syscall(libc::SYS_exit_group, &[status]) };
    }
}

/// The next message. When there is none, the controller is done with this worker.
pub fn receive() -> ToWorker {
    wire::receive(&mut Socket).unwrap_or_else(|_| exit(1))
}

pub fn send(reply: &FromWorker) {
    wire::send(&mut Socket, reply).unwrap_or_else(|_| exit(1));
}

/// Answers the present request, and all later ones, with the reason why the program cannot be analysed.
#[cold]
pub fn give_up(reason: String) -> ! {
    set_in_engine(true);
    let reply = Err(Fault(reason));
    if stage() != Stage::Loading {
        send(&reply);
    }
    loop {
        if !matches!(receive(), ToWorker::Order(_)) {
            send(&reply);
        }
    }
}

/// Gives up because of something that the program does.
#[cold]
pub fn refuse(what: &str) -> ! {
    give_up(format!(
        "the program {what}, which fcssc cannot control; remove that, or use --native for plain runs"
    ))
}
