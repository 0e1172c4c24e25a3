//! The calls on sockets: their arguments, in the network's terms.

use std::ffi::c_int;
use std::mem::offset_of;

use libc::{mmsghdr, msghdr};

use crate::fd::Id;
use crate::net::address::Address;
use crate::net::{self, Message, Received};
use crate::shim::clock;
use crate::sim::run::{self, HEAVY};
use crate::sys::{Answer, Buffer, Pointer};

/// The socket behind a descriptor, and whether calls on it wait. Other threads may run first.
pub fn find(descriptor: usize) -> Result<(Id, bool), c_int> {
    run::point(HEAVY);
    net::find(descriptor)
}

fn address(id: Id, place: Pointer, length: u32) -> Result<Option<Address>, c_int> {
    if place.is_null() { Ok(None) } else { Address::read(net::family(id)?, place, length) }
}

pub fn bind(descriptor: usize, place: Pointer, length: u32) -> Answer {
    let (id, _) = find(descriptor)?;
    net::bind(id, address(id, place, length)?.ok_or(libc::EAFNOSUPPORT)?)
}

pub fn connect(descriptor: usize, place: Pointer, length: u32) -> Answer {
    let (id, blocking) = find(descriptor)?;
    net::connect(id, address(id, place, length)?, blocking)
}

pub fn accept(descriptor: usize, place: Pointer, room: Pointer, flags: c_int) -> Answer {
    let (id, blocking) = find(descriptor)?;
    let (accepted, peer) = net::accept(id, flags, blocking)?;
    peer.write(net::family(id)?, place, room);
    Ok(accepted)
}

/// `getsockname` or `getpeername`.
pub fn tell(
    descriptor: usize,
    which: fn(Id) -> Result<Address, c_int>,
    place: Pointer,
    room: Pointer,
) -> Answer {
    let (id, _) = net::find(descriptor)?;
    which(id)?.write(net::family(id)?, place, room);
    Ok(0)
}

pub fn option(descriptor: usize, option: [c_int; 2], result: Pointer, room: Pointer) -> Answer {
    net::options::get(net::find(descriptor)?.0, option, result, room, clock::id_of)
}

pub fn send_to(descriptor: usize, buffer: Buffer, flags: c_int, to: Pointer, length: u32) -> Answer {
    let (id, blocking) = find(descriptor)?;
    net::send(id, Message::new(buffer, flags, blocking), address(id, to, length)?)
}

fn tell_sender(id: Id, received: Received, place: Pointer, room: Pointer) -> Answer {
    match received.from {
        Some(from) => from.write(net::family(id)?, place, room),
        None if !place.is_null() => room.write(0u32),
        None => {}
    }
    Ok(received.count)
}

pub fn receive_from(descriptor: usize, buffer: Buffer, flags: c_int, from: Pointer, room: Pointer) -> Answer {
    let (id, blocking) = find(descriptor)?;
    tell_sender(id, net::receive(id, Message::new(buffer, flags, blocking))?, from, room)
}

/// Reads a `msghdr`. Gives also the place of its address and of that one's length.
fn message(header: Pointer, flags: c_int, blocking: bool) -> Result<(Message, Pointer, Pointer), c_int> {
    let vector = header.offset(offset_of!(msghdr, msg_iov));
    let control = header.offset(offset_of!(msghdr, msg_control));
    let buffer = Buffer::vector(vector.read(), vector.offset(8).read()).or(Err(libc::EMSGSIZE))?;
    let mut message = Message::new(buffer, flags, blocking);
    if !control.read::<Pointer>().is_null() {
        message.control = (control.read(), control.offset(8).read());
    }
    Ok((message, header.read(), header.offset(offset_of!(msghdr, msg_namelen))))
}

pub fn send_message(descriptor: usize, header: Pointer, flags: c_int) -> Answer {
    let (id, blocking) = find(descriptor)?;
    let (message, to, length) = message(header, flags, blocking)?;
    net::send(id, message, if length.read::<u32>() == 0 { None } else { address(id, to, length.read())? })
}

pub fn receive_message(descriptor: usize, header: Pointer, flags: c_int) -> Answer {
    let (id, blocking) = find(descriptor)?;
    let (message, from, room) = message(header, flags, blocking)?;
    let received = net::receive(id, message)?;
    header.offset(offset_of!(msghdr, msg_controllen)).write(received.control_length);
    header.offset(offset_of!(msghdr, msg_flags)).write(received.flags);
    tell_sender(id, received, from, room)
}

/// `sendmmsg` or `recvmmsg`, given the call for one message.
pub fn several(
    headers: Pointer,
    count: u32,
    mut flags: c_int,
    one: impl Fn(Pointer, c_int) -> Answer,
) -> Answer {
    for done in 0..count as usize {
        let header = headers.offset(done * size_of::<mmsghdr>());
        match one(header, flags) {
            Ok(length) => header.offset(offset_of!(mmsghdr, msg_len)).write(length as u32),
            Err(error) => return if done == 0 { Err(error) } else { Ok(done) },
        }
        flags |= if flags & libc::MSG_WAITFORONE != 0 { libc::MSG_DONTWAIT } else { 0 };
    }
    Ok(count as usize)
}
