//! The data of a connection, and its end.

use std::ffi::c_int;

use super::ancillary;
use super::socket::{Label, Link, Message, Received, SOCKETS, Socket};
use crate::fd::readiness::{ANY, READABLE, WRITABLE, notify};
use crate::fd::{self, Id, queue};
use crate::sim::threads::scheduler;
use crate::sim::time::Time;
use crate::sim::{agenda, current_process, injection, signals, traffic};
use crate::sys::{Answer, Buffer};

/// How many bytes can have been sent and not yet read.
pub fn capacity(sender: &Socket, receiver: &Socket) -> usize {
    sender.buffer_size(libc::SO_SNDBUF)
        + if sender.is_unix() { 0 } else { receiver.buffer_size(libc::SO_RCVBUF) }
}

pub fn room(sender: &Socket, receiver: &Socket) -> usize {
    capacity(sender, receiver).saturating_sub(receiver.inbox.length() + receiver.incoming)
}

/// Sends a segment, which overtakes none. One without data takes as long as the one before it.
fn transmit(id: Id, delay: Option<Time>, what: impl FnOnce() -> String, arrive: impl Fn(Id) + 'static) {
    let Ok(mut socket) = SOCKETS.get_mut(id) else { return };
    let Link::To(other) = socket.link else { return };
    socket.delay = delay.unwrap_or(socket.delay);
    socket.last_arrival = socket.last_arrival.max(scheduler::after(socket.delay));
    let (arrival, peer) = (socket.last_arrival, socket.peer);
    drop(socket);
    // A process that talks to itself, as event loops do to be woken, is not worth a note.
    if traffic::is_recorded()
        && SOCKETS.get(other).is_ok_and(|it| !it.is_unix() || it.owner != current_process())
    {
        traffic::note_packet(Some(arrival), || (super::names::owner(Some(other), peer), what()));
    }
    agenda::at(arrival, move || arrive(other));
}

pub fn send(id: Id, message: Message) -> Answer {
    let socket = SOCKETS.get(id)?;
    let until = socket.patience(!message.has(libc::MSG_DONTWAIT), libc::SO_SNDTIMEO);
    let is_unix = socket.is_unix();
    drop(socket);
    let delay = if is_unix { Time::ZERO } else { injection::delay() };
    let answer = fd::transfer_all(id, message.buffer, until, |rest| {
        let piece = sendable(id, rest)?;
        if piece.length() > 0 || SOCKETS.get(id)?.style == libc::SOCK_SEQPACKET {
            let is_first = is_unix && rest.length() == message.buffer.length();
            let rights = if is_first { ancillary::rights(message)? } else { Vec::new() };
            let (bytes, label) = (queue::take_in(piece), Label { rights, ..Label::default() });
            if let Some(mut other) = other_end(id).and_then(|other| SOCKETS.get_mut(other).ok()) {
                other.incoming += bytes.len();
            }
            transmit(
                id,
                Some(delay),
                || traffic::summary(&piece.gather()),
                move |other| {
                    let Ok(mut socket) = SOCKETS.get_mut(other) else {
                        return agenda::at(scheduler::after(delay), move || reset(id));
                    };
                    socket.incoming -= bytes.len();
                    socket.inbox.push(bytes.clone(), label.clone());
                    notify(other, READABLE);
                },
            );
        }
        Ok(piece.length())
    });
    if answer == Err(libc::EPIPE) && !message.has(libc::MSG_NOSIGNAL) {
        signals::raise(libc::SIGPIPE);
    }
    answer
}

fn other_end(id: Id) -> Option<Id> {
    if let Link::To(other) = SOCKETS.get(id).ok()?.link { Some(other) } else { None }
}

/// The part of the buffer that can be sent now.
fn sendable(id: Id, buffer: Buffer) -> Result<Buffer, c_int> {
    if !SOCKETS.get(id)?.is_unix() {
        SOCKETS.get_mut(id)?.take_error()?;
    }
    let socket = SOCKETS.get(id)?;
    let other = match socket.link {
        _ if socket.output_ended => return Err(libc::EPIPE),
        Link::Connecting => return Err(libc::EAGAIN),
        Link::To(other) => SOCKETS.get(other),
        _ => return Err(if socket.is_unix() { libc::ENOTCONN } else { libc::EPIPE }),
    };
    let room = match other {
        Err(_) => socket.buffer_size(libc::SO_SNDBUF),
        Ok(other) if other.is_unix() && other.input_ended => return Err(libc::EPIPE),
        Ok(other) if socket.style == libc::SOCK_STREAM => room(&socket, &other),
        Ok(other) if buffer.length() > capacity(&socket, &other) => return Err(libc::EMSGSIZE),
        Ok(other) => {
            if other.takes_datagrams() {
                usize::MAX
            } else {
                0
            }
        }
    };
    if room == 0 { Err(libc::EAGAIN) } else { Ok(buffer.first(room)) }
}

pub fn receive(id: Id, message: Message) -> Result<Received, c_int> {
    let until = SOCKETS.get(id)?.patience(!message.has(libc::MSG_DONTWAIT), libc::SO_RCVTIMEO);
    let mut received = Received::default();
    let mut attempt = |buffer| take(id, Message { buffer, ..message }, &mut received);
    let count = if message.has(libc::MSG_WAITALL) && !message.has(libc::MSG_PEEK) {
        fd::transfer_all(id, message.buffer, until, attempt)
    } else {
        fd::readiness::retry(id, until, || attempt(message.buffer))
    }?;
    Ok(Received { count, ..received })
}

/// Reads what has arrived, but no further than the first piece that passes descriptors.
fn take(id: Id, message: Message, received: &mut Received) -> Answer {
    let mut socket = SOCKETS.get_mut(id)?;
    if socket.inbox.count() == 0 {
        // After an orderly end, only a write learns of a reset.
        if socket.error != libc::EPIPE {
            socket.take_error()?;
        }
        return match socket.link {
            _ if socket.input_ended => Ok(0),
            Link::None | Link::Listening { .. } => {
                Err(if socket.is_unix() { libc::EINVAL } else { libc::ENOTCONN })
            }
            _ => Err(libc::EAGAIN),
        };
    }
    let (mut count, mut with_rights) = (0, None);
    for (place, (bytes, label)) in socket.inbox.pieces().enumerate() {
        let rest = message.buffer.after(count);
        count +=
            if message.has(libc::MSG_TRUNC) { rest.first(bytes.len()).length() } else { rest.scatter(bytes) };
        if !label.rights.is_empty() {
            (*received, with_rights) = (ancillary::deliver(&socket, label, message), Some(place));
        }
        if with_rights.is_some() || count == message.buffer.length() {
            break;
        }
    }
    if message.has(libc::MSG_PEEK) && message.has(libc::MSG_WAITALL) {
        let is_short = count < message.buffer.length() && !socket.input_ended && !socket.is_unix();
        return if is_short && !message.has(libc::MSG_DONTWAIT) { Err(libc::EAGAIN) } else { Ok(count) };
    } else if message.has(libc::MSG_PEEK) {
        return Ok(count);
    }
    let rights =
        with_rights.and_then(|place| Some(std::mem::take(&mut socket.inbox.labels().nth(place)?.rights)));
    drop(socket);
    let sender = other_end(id).filter(|&other| SOCKETS.get(other).is_ok_and(|other| !other.is_writable()));
    SOCKETS.get_mut(id)?.inbox.discard(count);
    ancillary::discard(rights.unwrap_or_default());
    sender.into_iter().for_each(|sender| notify(sender, WRITABLE));
    Ok(count)
}

fn change(id: Id, change: impl FnOnce(&mut Socket)) {
    if let Ok(mut socket) = SOCKETS.get_mut(id) {
        change(&mut socket);
        notify(id, ANY);
    }
}

pub fn end_output(id: Id) {
    transmit(id, None, || "end".into(), |other| change(other, |socket| socket.input_ended = true));
}

/// The other side has no such connection any more.
pub fn reset(id: Id) {
    change(id, |socket| {
        if !(socket.input_ended && socket.output_ended) {
            socket.error =
                if socket.input_ended && !socket.is_unix() { libc::EPIPE } else { libc::ECONNRESET };
        }
        (socket.input_ended, socket.output_ended) = (true, true);
        socket.peer = socket.peer.filter(|_| socket.is_unix());
    });
}

/// Tells the other side that this socket is being closed.
pub fn hang_up(id: Id) {
    let Some(socket) = SOCKETS.get(id).ok().filter(|socket| socket.style != libc::SOCK_DGRAM) else { return };
    let (aborts, is_unix) = (socket.inbox.count() > 0 || socket.options.aborts_on_close(), socket.is_unix());
    drop(socket);
    if aborts {
        transmit(id, None, || "reset".into(), reset);
    } else if is_unix {
        transmit(
            id,
            None,
            || "end".into(),
            |other| change(other, |it| (it.input_ended, it.output_ended) = (true, true)),
        );
    } else {
        end_output(id);
    }
}
