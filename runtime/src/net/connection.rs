//! Listening, connecting and accepting.

use std::collections::VecDeque;
use std::ffi::c_int;

use super::address::{self, Address};
use super::names;
use super::socket::{Link, SOCKETS, Socket, SocketKind};
use crate::fd::readiness::{self, ANY, READABLE, notify};
use crate::fd::{self, Id, Kind};
use crate::sim::threads::scheduler;
use crate::sim::time::Time;
use crate::sim::{agenda, injection, traffic};
use crate::sys::Answer;

/// TCP asks a listener that has no room again after 1 s, 2 s and so on, this often.
const RETRIES: u32 = 6;

pub fn listen(id: Id, wanted: c_int) -> Answer {
    let socket = SOCKETS.get(id)?;
    let Socket { local, name, .. } = *socket;
    match socket.link {
        _ if socket.style == libc::SOCK_DGRAM => return Err(libc::EOPNOTSUPP),
        Link::Connecting | Link::To(_) => return Err(libc::EINVAL),
        _ if socket.is_unix() && name.is_none() => return Err(libc::EINVAL),
        _ if !socket.is_unix() && name.is_some() && names::is_taken(id, local)? => {
            return Err(libc::EADDRINUSE);
        }
        _ => drop(socket),
    }
    if name.is_none() {
        names::bind(id, local)?;
    }
    let link = &mut SOCKETS.get_mut(id)?.link;
    let waiting =
        if let Link::Listening { waiting, .. } = link { std::mem::take(waiting) } else { VecDeque::new() };
    *link = Link::Listening { backlog: (wanted as u32).min(libc::SOMAXCONN as u32) as usize, waiting };
    Ok(0)
}

/// Resets the connections that have not been accepted.
pub fn stop_listening(id: Id) {
    let Ok(mut socket) = SOCKETS.get_mut(id) else { return };
    let Link::Listening { waiting, .. } = socket.link.clone() else { return };
    socket.link = Link::None;
    drop(socket);
    for other in waiting {
        SOCKETS.get_mut(other).into_iter().for_each(|mut socket| socket.options.abort_on_close());
        SocketKind.close(other);
    }
    notify(id, ANY);
}

/// Returns the new descriptor, and the address of the other side.
pub fn accept(id: Id, flags: c_int, blocking: bool) -> Result<(usize, Address), c_int> {
    let (flags, until) = (fd::usual_flags(flags)?, SOCKETS.get(id)?.patience(blocking, libc::SO_RCVTIMEO));
    readiness::retry(id, until, || {
        let first = match &SOCKETS.get(id)?.link {
            Link::Listening { waiting, .. } => *waiting.front().ok_or(libc::EAGAIN)?,
            _ => return Err(libc::EINVAL),
        };
        // A connection stays in the queue if there is no descriptor for it.
        let descriptor = fd::open(fd::Target::Special(fd::Special { kind: &SocketKind, id: first }), flags)?;
        if let Link::Listening { waiting, .. } = &mut SOCKETS.get_mut(id)?.link {
            waiting.pop_front();
        }
        notify(id, 0);
        let socket = SOCKETS.get(first)?;
        Ok((descriptor, socket.peer.unwrap_or(Address::blank(socket.family))))
    })
}

/// Makes the listener's end of a connection, or fails with `EAGAIN` if its queue is full.
fn admit(listener: Id, client: Id, to: Address) -> Result<Id, c_int> {
    let (model, caller) = (SOCKETS.get(listener).or(Err(libc::ECONNREFUSED))?, SOCKETS.get(client)?);
    match &model.link {
        Link::Listening { backlog, waiting } if waiting.len() > *backlog => return Err(libc::EAGAIN),
        Link::Listening { .. } => {}
        _ => return Err(libc::ECONNREFUSED),
    }
    let socket = Socket {
        owner: model.owner,
        peer_owner: Some(caller.owner),
        local: if model.is_unix() { model.local } else { to },
        name: model.name.filter(|_| !model.is_unix()),
        peer: Some(caller.local),
        link: Link::To(client),
        options: model.options.clone(),
        ..Socket::new(model.family, model.style)
    };
    drop((model, caller));
    let (name, server) = (socket.name, SOCKETS.add(socket));
    name.into_iter().for_each(|name| names::claim(name, server));
    if let Link::Listening { waiting, .. } = &mut SOCKETS.get_mut(listener)?.link {
        waiting.push_back(server);
    }
    notify(listener, READABLE);
    Ok(server)
}

/// Tells the client how its request has ended.
fn answer(client: Id, outcome: Result<Id, c_int>, to: Address) {
    let server =
        outcome.and_then(|server| SOCKETS.get(server)).map(|server| (server.owner, server.local)).ok();
    let Ok(mut socket) = SOCKETS.get_mut(client) else {
        return outcome.into_iter().for_each(super::stream::reset);
    };
    match outcome {
        Ok(other) => {
            (socket.link, socket.peer) = (Link::To(other), Some(server.map_or(to, |(_, local)| local)));
            socket.peer_owner = server.map(|(owner, _)| owner);
        }
        Err(error) => {
            (socket.link, socket.error, socket.input_ended, socket.output_ended) =
                (Link::None, error, true, true);
        }
    }
    notify(client, ANY);
}

/// A request for a TCP connection arrives. The answer takes `back`.
fn request(client: Id, to: Address, back: Time, retries: u32) {
    let Ok(from) = SOCKETS.get(client).map(|socket| socket.local) else { return };
    let outcome =
        names::receiver(libc::SOCK_STREAM, from, to).and_then(|listener| admit(listener, client, to));
    let (retry, arrival) =
        (scheduler::after(Time::from_seconds((1 << retries).into())), scheduler::after(back));
    match outcome {
        Err(libc::EAGAIN) if retries < RETRIES => {
            agenda::at(retry, move || request(client, to, back, retries + 1))
        }
        Err(libc::EAGAIN) => agenda::at(retry, move || answer(client, Err(libc::ETIMEDOUT), to)),
        _ => {
            if let Ok(mut server) = outcome.and_then(|server| SOCKETS.get_mut(server)) {
                (server.delay, server.last_arrival) = (back, arrival);
            }
            agenda::at(arrival, move || answer(client, outcome, to));
        }
    }
}

pub fn connect(id: Id, to: Address, blocking: bool) -> Answer {
    let socket = SOCKETS.get(id)?;
    let Socket { style, local, connect_pending, .. } = *socket;
    let until = socket.patience(blocking, libc::SO_SNDTIMEO);
    match socket.link {
        Link::Connecting if !blocking => return Err(libc::EALREADY),
        Link::To(_) | Link::Listening { .. } if !connect_pending => return Err(libc::EISCONN),
        _ => drop(socket),
    }
    let Address::Inet(ip, port) = to else {
        let listener = names::receiver(style, local, to)?;
        answer(id, Ok(readiness::retry(listener, until, || admit(listener, id, to))?), to);
        return Ok(0);
    };
    if !connect_pending {
        let ip = address::route(ip)?;
        injection::note_connection();
        let (local, there, back) = (names::source(id, ip)?, injection::delay(), injection::delay());
        let mut socket = SOCKETS.get_mut(id)?;
        (socket.local, socket.link, socket.connect_pending, socket.delay) =
            (local, Link::Connecting, true, there);
        drop(socket);
        let (to, arrival) = (Address::Inet(ip, port), scheduler::after(there));
        let listener = || names::owner(names::receiver(style, local, to).ok(), Some(to));
        traffic::note_packet(Some(arrival), || (listener(), "connect".into()));
        agenda::at(arrival, move || request(id, to, back, 0));
        if !blocking {
            return Err(libc::EINPROGRESS);
        }
    }
    readiness::retry(id, until, || conclude(id))
        .map_err(|it| if it == libc::EAGAIN { libc::EINPROGRESS } else { it })
}

fn conclude(id: Id) -> Answer {
    let mut socket = SOCKETS.get_mut(id)?;
    socket.connect_pending = socket.link == Link::Connecting;
    match socket.link {
        Link::Connecting => Err(libc::EAGAIN),
        Link::To(_) => Ok(0),
        _ => {
            (socket.input_ended, socket.output_ended) = (false, false);
            socket.take_error().and(Err(libc::ECONNABORTED))
        }
    }
}
