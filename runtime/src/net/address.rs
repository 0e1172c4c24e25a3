//! The addresses of sockets, and their forms in C.

use std::ffi::c_int;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::sim::facts::warn;
use crate::sys::Pointer;
use crate::sys::channel::refuse;

const LONGEST_PATH: usize = 108;
const FAMILY: usize = size_of::<libc::sa_family_t>();

/// The path of a Unix socket. An abstract one begins with a zero, and a socket without a name has none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Path {
    bytes: [u8; LONGEST_PATH],
    length: u8,
}

impl Path {
    pub fn new(name: &[u8]) -> Self {
        let mut bytes = [0; LONGEST_PATH];
        bytes[..name.len()].copy_from_slice(name);
        Self { bytes, length: name.len() as u8 }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }

    pub fn is_in_file_system(&self) -> bool {
        self.bytes[0] != 0
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Address {
    /// An IPv4 address is always in that form here, even if the program sees it mapped to IPv6.
    Inet(IpAddr, u16),
    Unix(Path),
}

impl Address {
    /// What a socket has until it is bound.
    pub fn blank(family: c_int) -> Self {
        match family {
            libc::AF_INET => Self::Inet(Ipv4Addr::UNSPECIFIED.into(), 0),
            libc::AF_INET6 => Self::Inet(Ipv6Addr::UNSPECIFIED.into(), 0),
            _ => Self::Unix(Path::new(&[])),
        }
    }

    pub fn is_blank(self) -> bool {
        matches!(self, Self::Inet(_, 0) | Self::Unix(Path { length: 0, .. }))
    }

    /// Reads a `sockaddr` for a socket of this family. `None` stands for `AF_UNSPEC`.
    pub fn read(family: c_int, place: Pointer, length: u32) -> Result<Option<Self>, c_int> {
        let length = length as usize;
        if !(FAMILY..=size_of::<libc::sockaddr_storage>()).contains(&length) {
            return Err(libc::EINVAL);
        }
        let port = || u16::from_be(place.offset(FAMILY).read());
        Ok(Some(match (family, place.read::<libc::sa_family_t>().into()) {
            (_, libc::AF_UNSPEC) => return Ok(None),
            (libc::AF_INET | libc::AF_INET6, libc::AF_INET) if length >= size_of::<libc::sockaddr_in>() => {
                Self::Inet(place.offset(4).read::<[u8; 4]>().into(), port())
            }
            (libc::AF_INET6, libc::AF_INET6) if length >= 24 => {
                Self::Inet(IpAddr::from(place.offset(8).read::<[u8; 16]>()).to_canonical(), port())
            }
            (libc::AF_UNIX, libc::AF_UNIX) if length <= FAMILY + LONGEST_PATH => {
                // SAFETY: the program does not run meanwhile.
                let name = &*unsafe { place.offset(FAMILY).bytes(length - FAMILY) };
                let end = name.iter().position(|&byte| byte == 0).filter(|&end| end > 0);
                Self::Unix(Path::new(&name[..end.unwrap_or(name.len())]))
            }
            (_, given) if given == family || family == libc::AF_UNIX => return Err(libc::EINVAL),
            _ => return Err(libc::EAFNOSUPPORT),
        }))
    }

    /// Stores as much as there is room for, and then the whole length in `room`.
    pub fn write(self, family: c_int, place: Pointer, room: Pointer) {
        if place.is_null() {
            return;
        }
        let tag = (family as libc::sa_family_t).to_ne_bytes();
        let bytes = match self {
            Self::Inet(IpAddr::V4(ip), port) if family == libc::AF_INET => {
                [&tag[..], &port.to_be_bytes(), &ip.octets(), &[0; 8]].concat()
            }
            Self::Inet(ip, port) => [&tag[..], &port.to_be_bytes(), &[0; 4], &as_ipv6(ip), &[0; 4]].concat(),
            Self::Unix(path) => [&tag[..], path.bytes(), &[0][..path.is_in_file_system().into()]].concat(),
        };
        place.write_bytes(&bytes[..bytes.len().min(room.read::<u32>() as usize)]);
        room.write(bytes.len() as u32);
    }
}

pub fn as_ipv6(ip: IpAddr) -> [u8; 16] {
    match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    }
}

/// The usual address of the machine in the same family.
pub fn loopback(like: IpAddr) -> IpAddr {
    if like.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() }
}

/// Where packets for this address go.
pub fn route(ip: IpAddr) -> Result<IpAddr, c_int> {
    if ip.is_unspecified() {
        Ok(loopback(ip))
    } else if ip.is_loopback() {
        Ok(ip)
    } else if ip.is_multicast() || ip == Ipv4Addr::BROADCAST {
        refuse("sends to a multicast or broadcast address")
    } else {
        Err(outside(libc::ENETUNREACH))
    }
}

/// Warns that the program has met the edge of the simulated world, and passes the error on.
pub fn outside(error: c_int) -> c_int {
    let message = "the program uses a network address other than 127.0.0.0/8 and ::1, the only ones that \
                   fcssc simulates, and so got an error; start its peer with --with, on a loopback address";
    warn("no-route", message);
    error
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inet(ip, port) => SocketAddr::new(*ip, *port).fmt(out),
            Self::Unix(path) => String::from_utf8_lossy(path.bytes()).replace('\0', "@").fmt(out),
        }
    }
}
