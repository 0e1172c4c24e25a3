//! A socket's state, and the socket as an open file.

use std::collections::VecDeque;
use std::ffi::c_int;
use std::net::IpAddr;

use super::address::Address;
use super::options::Options;
use super::{ancillary, connection, names, stream};
use crate::fd::queue::Queue;
use crate::fd::readiness::{Events, FAILED, HUNG_UP, READ_HUNG_UP, READABLE, WRITABLE, when};
use crate::fd::{self, Id, Kind, Objects, OpenId};
use crate::sim::threads::scheduler;
use crate::sim::time::Time;
use crate::sim::{Process, current_process};
use crate::sys::channel::refuse;
use crate::sys::{Answer, Buffer, Pointer};

/// What Linux charges a socket's buffer for a datagram, apart from its bytes.
const DATAGRAM_OVERHEAD: usize = 832;

#[derive(Clone, PartialEq, Eq)]
pub enum Link {
    None,
    Listening {
        backlog: usize,
        waiting: VecDeque<Id>,
    },
    Connecting,
    /// The other socket may have been closed since.
    To(Id),
}

/// What comes with a piece of data.
#[derive(Clone, Default)]
pub struct Label {
    /// Of a datagram: its sender, and the address that it was sent to.
    pub from: Option<Address>,
    pub to: Option<IpAddr>,
    /// The open files that it passes on, each of which it holds.
    pub rights: Vec<OpenId>,
}

#[derive(Clone)]
pub struct Socket {
    pub family: c_int,
    /// Its `SOCK_` type.
    pub style: c_int,
    pub owner: Process,
    pub peer_owner: Option<Process>,
    pub local: Address,
    pub name: Option<names::Name>,
    pub peer: Option<Address>,
    pub link: Link,
    pub inbox: Queue<Label>,
    /// The bytes of a stream that are on their way here.
    pub incoming: usize,
    pub input_ended: bool,
    pub output_ended: bool,
    /// What the next call is to fail with, or 0.
    pub error: c_int,
    /// `connect` has yet to say how it went.
    pub connect_pending: bool,
    /// The delay of the latest segment that it sent, and when that arrives.
    pub delay: Time,
    pub last_arrival: Time,
    pub options: Options,
}

pub static SOCKETS: Objects<Socket> = Objects::new();

/// What the program gives to a call that sends or receives.
#[derive(Clone, Copy)]
pub struct Message {
    pub buffer: Buffer,
    pub flags: c_int,
    /// The place and the size of the ancillary data.
    pub control: (Pointer, usize),
}

impl Message {
    pub fn new(buffer: Buffer, flags: c_int, blocking: bool) -> Self {
        Self {
            buffer,
            flags: flags | if blocking { 0 } else { libc::MSG_DONTWAIT },
            control: (Pointer::NULL, 0),
        }
    }

    pub fn has(self, any_flag: c_int) -> bool {
        self.flags & any_flag != 0
    }
}

#[derive(Clone, Copy, Default)]
pub struct Received {
    pub count: usize,
    pub from: Option<Address>,
    pub flags: c_int,
    pub control_length: usize,
}

impl Socket {
    pub fn new(family: c_int, style: c_int) -> Self {
        Self {
            family,
            style,
            owner: current_process(),
            peer_owner: None,
            local: Address::blank(family),
            name: None,
            peer: None,
            link: Link::None,
            inbox: Queue::default(),
            incoming: 0,
            input_ended: false,
            output_ended: false,
            error: 0,
            connect_pending: false,
            delay: Time::ZERO,
            last_arrival: Time::ZERO,
            options: Options::default(),
        }
    }

    pub fn is_unix(&self) -> bool {
        self.family == libc::AF_UNIX
    }

    pub fn take_error(&mut self) -> Result<(), c_int> {
        match std::mem::take(&mut self.error) {
            0 => Ok(()),
            error => Err(error),
        }
    }

    /// Until when a call waits. `timeout` is the option that limits it.
    pub fn patience(&self, blocking: bool, timeout: c_int) -> Time {
        self.options.timeout(timeout).filter(|_| blocking).map_or(fd::patience(blocking), scheduler::after)
    }

    /// Whether it has room for another datagram.
    pub fn takes_datagrams(&self) -> bool {
        self.inbox.length() + self.inbox.count() * DATAGRAM_OVERHEAD < self.buffer_size(libc::SO_RCVBUF)
    }

    pub fn is_writable(&self) -> bool {
        match self.link {
            _ if self.output_ended => true,
            Link::None => true,
            Link::Listening { .. } | Link::Connecting => false,
            Link::To(other) => SOCKETS.get(other).ok().is_none_or(|other| match self.style {
                libc::SOCK_STREAM => 3 * stream::room(self, &other) >= stream::capacity(self, &other),
                _ => other.takes_datagrams(),
            }),
        }
    }
}

pub struct SocketKind;

impl Kind for SocketKind {
    fn readiness(&self, id: Id) -> Events {
        let Ok(socket) = SOCKETS.get(id) else { return 0 };
        if let Link::Listening { waiting, .. } = &socket.link {
            return when(!waiting.is_empty(), READABLE);
        }
        let is_idle = socket.link == Link::None && socket.style != libc::SOCK_DGRAM;
        when(socket.inbox.count() > 0, READABLE)
            | when(socket.input_ended, READABLE | READ_HUNG_UP)
            | when(is_idle || (socket.input_ended && socket.output_ended), HUNG_UP)
            | when(socket.error != 0, FAILED)
            | when(socket.is_writable(), WRITABLE)
    }

    fn read(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        if buffer.length() == 0 {
            return Ok(0);
        }
        super::receive(id, Message::new(buffer, 0, blocking)).map(|received| received.count)
    }

    fn write(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        super::send(id, Message::new(buffer, 0, blocking), None)
    }

    fn unread(&self, id: Id) -> Answer {
        let socket = SOCKETS.get(id)?;
        let first = socket.inbox.pieces().next().map_or(0, |(bytes, _)| bytes.len());
        Ok(if socket.style == libc::SOCK_DGRAM { first } else { socket.inbox.length() })
    }

    fn mode(&self) -> libc::mode_t {
        libc::S_IFSOCK | 0o777
    }

    fn close(&self, id: Id) {
        connection::stop_listening(id);
        stream::hang_up(id);
        let Some(mut socket) = SOCKETS.remove(id) else { return };
        socket.name.into_iter().for_each(|name| names::release(name, id));
        while let Some(label) = socket.inbox.pop() {
            ancillary::discard(label.rights);
        }
        super::datagram::wake_senders(id, socket.is_unix());
    }
}

/// The socket behind a descriptor, and whether calls on it wait.
pub fn find(descriptor: usize) -> Result<(Id, bool), c_int> {
    SOCKETS.behind(descriptor, libc::ENOTSOCK).map(|(id, open)| (id, open.is_blocking()))
}

/// A new socket, and the flags for its descriptor.
fn make(family: c_int, kind: c_int, protocol: c_int) -> Result<(Socket, c_int), c_int> {
    const STYLE: c_int = 0xf;
    let (style, flags) = (kind & STYLE, fd::usual_flags(kind & !STYLE)?);
    match (family, style, protocol) {
        (libc::AF_UNIX, libc::SOCK_STREAM | libc::SOCK_DGRAM | libc::SOCK_SEQPACKET, 0 | libc::PF_UNIX)
        | (libc::AF_INET | libc::AF_INET6, libc::SOCK_STREAM, 0 | libc::IPPROTO_TCP)
        | (libc::AF_INET | libc::AF_INET6, libc::SOCK_DGRAM, 0 | libc::IPPROTO_UDP) => {
            Ok((Socket::new(family, style), flags))
        }
        // libc asks here which addresses the machine has, and assumes both families if it cannot.
        (libc::AF_NETLINK, ..) => Err(libc::EAFNOSUPPORT),
        _ => refuse("opens a socket other than UDP, TCP or Unix"),
    }
}

pub fn create(family: c_int, kind: c_int, protocol: c_int) -> Answer {
    let (socket, flags) = make(family, kind, protocol)?;
    fd::open_special(&SocketKind, SOCKETS.add(socket), flags)
}

pub fn create_pair(family: c_int, kind: c_int, protocol: c_int) -> Result<[c_int; 2], c_int> {
    let (socket, flags) = make(family, kind, protocol)?;
    if !socket.is_unix() {
        return Err(libc::EOPNOTSUPP);
    }
    let socket = Socket { peer: Some(socket.local), peer_owner: Some(socket.owner), ..socket };
    let first = SOCKETS.add(socket.clone());
    let second = SOCKETS.add(Socket { link: Link::To(first), ..socket });
    SOCKETS.get_mut(first)?.link = Link::To(second);
    fd::open_pair([(&SocketKind, first, flags), (&SocketKind, second, flags)])
}
