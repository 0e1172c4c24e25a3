//! UDP, and Unix sockets that keep the bounds of their messages.

use std::ffi::c_int;
use std::net::IpAddr;
use std::rc::Rc;

use super::address::{self, Address};
use super::socket::{Label, Link, Message, Received, SOCKETS, Socket};
use super::{ancillary, names};
use crate::fd::readiness::{self, FAILED, READABLE, WRITABLE, notify};
use crate::fd::{Id, queue};
use crate::sim::threads::scheduler;
use crate::sim::time::Time;
use crate::sim::{agenda, injection, traffic};
use crate::sys::Answer;
use crate::sys::channel::refuse;

const LARGEST_OVER_IPV4: usize = 65_507;
const LARGEST_OVER_IPV6: usize = 65_527;

pub fn connect(id: Id, to: Option<Address>) -> Answer {
    let local = SOCKETS.get(id)?.local;
    let (local, peer, link) = match to {
        None => (local, None, Link::None),
        Some(Address::Inet(ip, port)) => {
            let ip = address::route(ip)?;
            (names::source(id, ip)?, Some(Address::Inet(ip, port)), Link::None)
        }
        Some(to) => (local, Some(to), Link::To(names::receiver(libc::SOCK_DGRAM, local, to)?)),
    };
    let mut socket = SOCKETS.get_mut(id)?;
    (socket.local, socket.peer, socket.link) = (local, peer, link);
    Ok(0)
}

pub fn send(id: Id, message: Message, to: Option<Address>) -> Answer {
    let mut socket = SOCKETS.get_mut(id)?;
    socket.take_error()?;
    let Socket { peer, output_ended, .. } = *socket;
    let unaddressed = if socket.is_unix() { libc::ENOTCONN } else { libc::EDESTADDRREQ };
    drop(socket);
    match to.or(peer).ok_or(unaddressed)? {
        _ if output_ended => Err(libc::EPIPE),
        Address::Inet(_, 0) => Err(libc::EINVAL),
        Address::Inet(ip, port) => send_over_ip(id, message, address::route(ip)?, port),
        Address::Unix(_) => send_within_machine(id, message, to),
    }
}

fn send_over_ip(id: Id, message: Message, ip: IpAddr, port: u16) -> Answer {
    if message.has(libc::MSG_MORE) {
        refuse("builds a datagram from several calls (MSG_MORE)");
    } else if message.buffer.length() > if ip.is_ipv4() { LARGEST_OVER_IPV4 } else { LARGEST_OVER_IPV6 } {
        return Err(libc::EMSGSIZE);
    }
    let from = match (names::source(id, ip)?, ancillary::source(message)?) {
        (Address::Inet(_, port), Some(chosen)) => Address::Inet(chosen, port),
        (usual, _) => usual,
    };
    let (to, fate) = (Address::Inet(ip, port), injection::fate_of_datagram());
    let describe = || {
        let receiver = names::receiver(libc::SOCK_DGRAM, from, to).ok();
        (names::owner(receiver, Some(to)), traffic::summary(&message.buffer.gather()))
    };
    if fate[0].is_none() {
        traffic::note_packet(None, describe);
    }
    for delay in fate.into_iter().flatten() {
        traffic::note_packet(Some(scheduler::after(delay)), describe);
        let packet = Packet { sender: id, from, ip, port, delay, bytes: queue::take_in(message.buffer) };
        agenda::at(scheduler::after(delay), move || packet.arrive());
    }
    Ok(message.buffer.length())
}

struct Packet {
    sender: Id,
    from: Address,
    ip: IpAddr,
    port: u16,
    delay: Time,
    bytes: Rc<[u8]>,
}

impl Packet {
    fn arrive(&self) {
        let (sender, to) = (self.sender, Address::Inet(self.ip, self.port));
        let Ok(id) = names::receiver(libc::SOCK_DGRAM, self.from, to) else {
            return agenda::at(scheduler::after(self.delay), move || report_closed_port(sender, to));
        };
        if let Some(mut socket) = SOCKETS.get_mut(id).ok().filter(|socket| socket.takes_datagrams()) {
            let label = Label { from: Some(self.from), to: Some(self.ip), rights: Vec::new() };
            socket.inbox.push(self.bytes.clone(), label);
            notify(id, READABLE);
        }
    }
}

/// Only a connected socket hears of it.
fn report_closed_port(sender: Id, to: Address) {
    if let Some(mut socket) = SOCKETS.get_mut(sender).ok().filter(|socket| socket.peer == Some(to)) {
        socket.error = libc::ECONNREFUSED;
        notify(sender, FAILED);
    }
}

/// A Unix socket loses nothing, so its sender waits for room.
fn send_within_machine(id: Id, message: Message, to: Option<Address>) -> Answer {
    let socket = SOCKETS.get(id)?;
    let (from, until) = (socket.local, socket.patience(!message.has(libc::MSG_DONTWAIT), libc::SO_SNDTIMEO));
    let receiver = match (to, &socket.link) {
        _ if message.buffer.length() > socket.buffer_size(libc::SO_SNDBUF) => return Err(libc::EMSGSIZE),
        (Some(to), _) => names::receiver(libc::SOCK_DGRAM, from, to)?,
        (None, &Link::To(other)) => other,
        (None, _) => return Err(libc::ENOTCONN),
    };
    drop(socket);
    readiness::retry(receiver, until, || {
        let mut socket = SOCKETS.get_mut(receiver).or(Err(libc::ECONNREFUSED))?;
        match socket.link {
            Link::To(other) if other != id => return Err(libc::EPERM),
            _ if socket.input_ended => return Err(libc::EPIPE),
            _ if !socket.takes_datagrams() => return Err(libc::EAGAIN),
            _ => {}
        }
        let label =
            Label { from: (!from.is_blank()).then_some(from), to: None, rights: ancillary::rights(message)? };
        socket.inbox.push(queue::take_in(message.buffer), label);
        let describe = || (traffic::name(socket.owner), traffic::summary(&message.buffer.gather()));
        traffic::note_packet(Some(scheduler::after(Time::ZERO)), describe);
        notify(receiver, READABLE);
        Ok(message.buffer.length())
    })
}

/// Tells those who may be waiting for room in a socket.
pub fn wake_senders(receiver: Id, is_unix: bool) {
    if is_unix {
        let is_sender = |id: &Id| SOCKETS.get(*id).is_ok_and(|socket| socket.link == Link::To(receiver));
        SOCKETS.ids().into_iter().filter(is_sender).chain([receiver]).for_each(|id| notify(id, WRITABLE));
    }
}

pub fn receive(id: Id, message: Message) -> Result<Received, c_int> {
    let until = SOCKETS.get(id)?.patience(!message.has(libc::MSG_DONTWAIT), libc::SO_RCVTIMEO);
    readiness::retry(id, until, || {
        let mut socket = SOCKETS.get_mut(id)?;
        socket.take_error()?;
        let Some((bytes, label)) = socket.inbox.pieces().next() else {
            return match socket.link {
                _ if socket.input_ended => Ok(Received::default()),
                Link::None | Link::Listening { .. } if socket.style != libc::SOCK_DGRAM => {
                    Err(libc::ENOTCONN)
                }
                _ => Err(libc::EAGAIN),
            };
        };
        let (count, whole) = (message.buffer.scatter(bytes), bytes.len());
        let mut received = Received { from: label.from, ..ancillary::deliver(&socket, label, message) };
        received.count = if message.has(libc::MSG_TRUNC) { whole } else { count };
        received.flags |= if count < whole { libc::MSG_TRUNC } else { 0 };
        if !message.has(libc::MSG_PEEK) {
            let held_up_senders = socket.is_unix() && !socket.takes_datagrams();
            let label = socket.inbox.pop().unwrap_or_default();
            drop(socket);
            ancillary::discard(label.rights);
            wake_senders(id, held_up_senders);
        }
        Ok(received)
    })
}
