//! The ancillary data of `sendmsg` and `recvmsg`: passed descriptors, and a datagram's own address.

use std::ffi::c_int;
use std::net::IpAddr;

use libc::{IP_PKTINFO, IPPROTO_IP, IPPROTO_IPV6, IPV6_PKTINFO, SCM_RIGHTS, SOL_SOCKET};

use super::address;
use super::socket::{Label, Message, Received, Socket};
use crate::fd::{self, OpenId};
use crate::fs::files;
use crate::sys::Pointer;
use crate::sys::channel::refuse;

const HEADER: usize = size_of::<libc::cmsghdr>();
const LOOPBACK_INTERFACE: [u8; 4] = 1u32.to_ne_bytes();

/// The level, type, data and length of each entry.
fn entries(message: Message) -> impl Iterator<Item = Result<([c_int; 2], Pointer, usize), c_int>> {
    let ((start, size), mut offset) = (message.control, 0);
    std::iter::from_fn(move || {
        let entry = (offset + HEADER <= size).then(|| start.offset(offset))?;
        let length = Some(entry.read::<usize>()).filter(|length| (HEADER..=size - offset).contains(length));
        offset += length.unwrap_or(size).next_multiple_of(8);
        Some(
            length
                .map(|length| (entry.offset(8).read(), entry.offset(HEADER), length - HEADER))
                .ok_or(libc::EINVAL),
        )
    })
}

fn refuse_entry([level, kind]: [c_int; 2]) -> ! {
    refuse(&format!("sends ancillary data of level {level} and type {kind} (sendmsg)"))
}

/// The address from which the program wants a datagram sent.
pub fn source(message: Message) -> Result<Option<IpAddr>, c_int> {
    let mut chosen = None;
    for entry in entries(message) {
        chosen = match entry? {
            ([IPPROTO_IP, IP_PKTINFO], data, 12..) => Some(data.offset(4).read::<[u8; 4]>().into()),
            ([IPPROTO_IPV6, IPV6_PKTINFO], data, 20..) => {
                Some(IpAddr::from(data.read::<[u8; 16]>()).to_canonical())
            }
            ([IPPROTO_IP, libc::IP_TOS] | [IPPROTO_IPV6, libc::IPV6_TCLASS], ..) => chosen,
            (other, ..) => refuse_entry(other),
        };
    }
    match chosen.filter(|ip| !ip.is_unspecified()) {
        Some(ip) if !ip.is_loopback() => Err(address::outside(libc::ENETUNREACH)),
        chosen => Ok(chosen),
    }
}

/// Holds the open files that the program passes on.
pub fn rights(message: Message) -> Result<Vec<OpenId>, c_int> {
    let mut rights = Vec::new();
    for entry in entries(message) {
        let (kind, data, length) = entry?;
        if kind != [SOL_SOCKET, SCM_RIGHTS] {
            refuse_entry(kind);
        }
        for index in 0..length / size_of::<c_int>() {
            rights.push(fd::find(data.offset(index * size_of::<c_int>()).read::<u32>() as usize)?.id);
        }
    }
    rights.iter().copied().for_each(fd::hold);
    Ok(rights)
}

/// Lets go of a message's open files. No socket may be borrowed.
pub fn discard(rights: Vec<OpenId>) {
    rights.into_iter().map(fd::release).for_each(files::closed);
}

/// Stores what comes with the data, and what the socket has asked to be told.
pub fn deliver(socket: &Socket, label: &Label, message: Message) -> Received {
    let ((start, size), mut received) = (message.control, Received::default());
    let mut put = |kind: [c_int; 2], data: &[u8], is_whole: bool| {
        let entry = start.offset(received.control_length);
        let length = (HEADER + data.len()).min(size - received.control_length);
        if length < HEADER + data.len() || !is_whole {
            received.flags |= libc::MSG_CTRUNC;
        }
        if length > HEADER {
            entry.write(length);
            entry.offset(8).write(kind);
            entry.offset(HEADER).write_bytes(&data[..length - HEADER]);
            received.control_length = size.min(received.control_length + length.next_multiple_of(8));
        }
    };
    if let Some(ip) = label.to.filter(|_| socket.options.is_on(IPPROTO_IPV6, libc::IPV6_RECVPKTINFO)) {
        put([IPPROTO_IPV6, IPV6_PKTINFO], &[&address::as_ipv6(ip)[..], &LOOPBACK_INTERFACE].concat(), true);
    }
    if let Some(IpAddr::V4(ip)) = label.to.filter(|_| socket.options.is_on(IPPROTO_IP, IP_PKTINFO)) {
        put([IPPROTO_IP, IP_PKTINFO], [LOOPBACK_INTERFACE, ip.octets(), ip.octets()].as_flattened(), true);
    }
    if !label.rights.is_empty() {
        let fitting = label.rights.iter().take(size.saturating_sub(HEADER) / size_of::<c_int>());
        let adopted = fitting.map_while(|&open| fd::adopt(open, 0, message.has(libc::MSG_CMSG_CLOEXEC)).ok());
        let numbers: Vec<_> = adopted.map(|number| (number as c_int).to_ne_bytes()).collect();
        put([SOL_SOCKET, SCM_RIGHTS], numbers.as_flattened(), numbers.len() == label.rights.len());
    }
    received
}
