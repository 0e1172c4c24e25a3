//! The network: one machine with only its loopback interface. No packet ever reaches a real socket.
//!
//! UDP, TCP and Unix sockets, over IPv4 and IPv6. A packet takes no time and is not lost, unless a fault
//! is injected. TCP is a reliable stream with bounded buffers, and has no congestion control.

pub mod address;
mod ancillary;
mod connection;
mod datagram;
mod names;
pub mod options;
mod socket;
mod stream;

use std::ffi::c_int;

pub use socket::{Message, Received, create, create_pair, find};

use crate::fd::{self, Id};
use crate::sim::current_process;
use crate::sys::Answer;
use crate::sys::channel::refuse;
use address::Address;
use socket::{Link, SOCKETS};

pub use connection::{accept, listen};
pub use names::bind;

fn is_datagram(id: Id) -> Result<bool, c_int> {
    Ok(SOCKETS.get(id)?.style == libc::SOCK_DGRAM)
}

/// A socket that has been inherited or passed on belongs to whoever has lately used it.
fn note_use(id: Id) -> Answer {
    if SOCKETS.get(id)?.owner != current_process() {
        SOCKETS.get_mut(id)?.owner = current_process();
    }
    Ok(0)
}

pub fn family(id: Id) -> Result<c_int, c_int> {
    Ok(SOCKETS.get(id)?.family)
}

/// Without an address, dissolves the association of a datagram socket.
pub fn connect(id: Id, to: Option<Address>, blocking: bool) -> Answer {
    note_use(id)?;
    match to {
        _ if is_datagram(id)? => datagram::connect(id, to),
        Some(to) => connection::connect(id, to, blocking),
        None => refuse("dissolves a connection (connect with AF_UNSPEC)"),
    }
}

pub fn send(id: Id, message: Message, to: Option<Address>) -> Answer {
    note_use(id)?;
    if message.has(libc::MSG_OOB | libc::MSG_FASTOPEN) {
        refuse("sends urgent or early data (MSG_OOB or MSG_FASTOPEN)");
    }
    if is_datagram(id)? { datagram::send(id, message, to) } else { stream::send(id, message) }
}

pub fn receive(id: Id, message: Message) -> Result<Received, c_int> {
    note_use(id)?;
    if message.has(libc::MSG_OOB) {
        Err(libc::EINVAL)
    } else if message.has(libc::MSG_ERRQUEUE) {
        refuse("reads a socket's queue of errors (MSG_ERRQUEUE)")
    } else if SOCKETS.get(id)?.style == libc::SOCK_STREAM {
        stream::receive(id, message)
    } else {
        datagram::receive(id, message)
    }
}

pub fn shut_down(id: Id, how: c_int) -> Answer {
    if !(libc::SHUT_RD..=libc::SHUT_RDWR).contains(&how) {
        return Err(libc::EINVAL);
    }
    let mut socket = SOCKETS.get_mut(id)?;
    let is_listening = matches!(socket.link, Link::Listening { .. });
    let unconnected = socket.peer.is_none() && !socket.is_unix() && !is_listening;
    let ends_output = how != libc::SHUT_RD && !socket.output_ended;
    socket.input_ended |= how != libc::SHUT_WR;
    socket.output_ended |= ends_output;
    drop(socket);
    if is_listening && how != libc::SHUT_WR {
        connection::stop_listening(id);
    } else if ends_output && !is_datagram(id)? {
        stream::end_output(id);
    }
    fd::readiness::notify(id, fd::readiness::ANY);
    if unconnected { Err(libc::ENOTCONN) } else { Ok(0) }
}

pub fn own_address(id: Id) -> Result<Address, c_int> {
    Ok(SOCKETS.get(id)?.local)
}

pub fn peer_address(id: Id) -> Result<Address, c_int> {
    SOCKETS.get(id)?.peer.ok_or(libc::ENOTCONN)
}
