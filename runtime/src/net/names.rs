//! Which socket has which address.

use std::collections::BTreeSet;
use std::ffi::c_int;
use std::hash::Hasher;
use std::net::IpAddr;
use std::ops::Range;

use super::address::{self, Address, Path};
use super::socket::{Link, SOCKETS, Socket};
use crate::fd::Id;
use crate::fs::paths;
use crate::sim::{PerRun, traffic};
use crate::sys::Answer;
use crate::sys::hash::QuickHasher;

const EPHEMERAL_PORTS: Range<u16> = 32768..61000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Name {
    /// With the type of socket, since UDP and TCP each have their own.
    Port(c_int, u16),
    File(usize),
    Abstract(c_int, u64),
}

#[derive(Clone, Default)]
struct Names {
    bound: BTreeSet<(Name, Id)>,
    /// How many ephemeral names have been tried.
    tried: usize,
}

static NAMES: PerRun<Names> = PerRun::new();

fn holders(name: Name) -> Vec<Id> {
    NAMES.get().bound.range((name, 0)..=(name, Id::MAX)).map(|&(_, id)| id).collect()
}

pub fn claim(name: Name, id: Id) {
    NAMES.get_mut().bound.insert((name, id));
}

pub fn release(name: Name, id: Id) {
    NAMES.get_mut().bound.remove(&(name, id));
}

fn name_of(style: c_int, address: Address) -> Result<Name, c_int> {
    Ok(match address {
        Address::Inet(_, port) => Name::Port(style, port),
        Address::Unix(path) if path.is_in_file_system() => Name::File(paths::inode_at(path.bytes())?),
        Address::Unix(path) => {
            let mut hasher = QuickHasher::default();
            hasher.write_usize(path.bytes().len());
            hasher.write(path.bytes());
            Name::Abstract(style, hasher.finish())
        }
    })
}

/// Whether a socket that is bound to `own` gets what is sent to `ip`.
fn covers(socket: &Socket, own: IpAddr, ip: IpAddr) -> bool {
    let dual = own.is_ipv6() && !socket.options.is_on(libc::IPPROTO_IPV6, libc::IPV6_V6ONLY);
    own == ip || (own.is_unspecified() && (own.is_ipv4() == ip.is_ipv4() || dual))
}

/// Whether `socket` may not take `wanted`, since `other` has the same name.
fn clash(socket: &Socket, wanted: Address, other: &Socket) -> bool {
    let (Address::Inet(ours, _), Address::Inet(theirs, _)) = (wanted, other.local) else { return true };
    let both = |option| [socket, other].iter().all(|it| it.options.is_on(libc::SOL_SOCKET, option));
    let is_listening = matches!(other.link, Link::Listening { .. });
    let shared = both(libc::SO_REUSEPORT) || (both(libc::SO_REUSEADDR) && !is_listening);
    !shared && (covers(socket, ours, theirs) || covers(other, theirs, ours))
}

/// Whether another socket stands in the way of this one's having the address.
pub fn is_taken(id: Id, wanted: Address) -> Result<bool, c_int> {
    let socket = SOCKETS.get(id)?;
    let mut others = holders(name_of(socket.style, wanted)?).into_iter().filter(|&other| other != id);
    Ok(others.any(|other| SOCKETS.get(other).is_ok_and(|other| clash(&socket, wanted, &other))))
}

/// Fills in a port or an abstract name that no socket has.
fn ephemeral(style: c_int, blank: Address) -> Result<Address, c_int> {
    let candidates = EPHEMERAL_PORTS.map(|_| {
        let mut names = NAMES.get_mut();
        names.tried += 1;
        match blank {
            Address::Inet(ip, _) => {
                Address::Inet(ip, EPHEMERAL_PORTS.start + (names.tried % EPHEMERAL_PORTS.len()) as u16)
            }
            Address::Unix(_) => Address::Unix(Path::new(format!("\0{:05x}", names.tried).as_bytes())),
        }
    });
    let mut free =
        candidates.filter(|&address| name_of(style, address).is_ok_and(|it| holders(it).is_empty()));
    free.next().ok_or(libc::EADDRINUSE)
}

pub fn bind(id: Id, wanted: Address) -> Answer {
    let Socket { style, name: None, .. } = *SOCKETS.get(id)? else { return Err(libc::EINVAL) };
    let address = if wanted.is_blank() { ephemeral(style, wanted)? } else { wanted };
    match address {
        Address::Inet(ip, _) if !ip.is_loopback() && !ip.is_unspecified() => {
            return Err(address::outside(libc::EADDRNOTAVAIL));
        }
        Address::Unix(path) if path.is_in_file_system() => {
            paths::make_socket(path.bytes())
                .map_err(|it| if it == libc::EEXIST { libc::EADDRINUSE } else { it })?;
        }
        _ if is_taken(id, address)? => return Err(libc::EADDRINUSE),
        _ => {}
    }
    let (name, mut socket) = (name_of(style, address)?, SOCKETS.get_mut(id)?);
    (socket.local, socket.name) = (address, Some(name));
    claim(name, id);
    Ok(0)
}

/// Gives an internet socket a port if it has none, and returns its address as a receiver at `to` sees it.
pub fn source(id: Id, to: IpAddr) -> Result<Address, c_int> {
    let Socket { local, name, .. } = *SOCKETS.get(id)?;
    if name.is_none() {
        bind(id, local)?;
    }
    let socket = SOCKETS.get(id)?;
    match socket.local {
        Address::Inet(ip, port) if ip.is_unspecified() && covers(&socket, ip, to) => {
            Ok(Address::Inet(address::loopback(to), port))
        }
        own @ Address::Inet(ip, _) if ip.is_ipv4() == to.is_ipv4() => Ok(own),
        _ => Err(libc::ENETUNREACH),
    }
}

/// The process that has a socket, or without one the address, for people.
pub fn owner(socket: Option<Id>, address: Option<Address>) -> String {
    let owner = socket.and_then(|id| SOCKETS.get(id).ok()).map(|socket| traffic::name(socket.owner));
    owner.or(address.map(|address| address.to_string())).unwrap_or_default()
}

/// The socket that gets a datagram or a connection. The most specific one wins.
pub fn receiver(style: c_int, from: Address, to: Address) -> Result<Id, c_int> {
    let rank = |id: Id| {
        let socket = SOCKETS.get(id).ok()?;
        if style != libc::SOCK_DGRAM && !matches!(socket.link, Link::Listening { .. }) {
            return None;
        }
        let (Address::Inet(own, _), Address::Inet(ip, _)) = (socket.local, to) else { return Some((0, id)) };
        let rank = 4 * u8::from(socket.peer.is_some()) + 2 * u8::from(own == ip) + u8::from(own.is_ipv4());
        (covers(&socket, own, ip) && socket.peer.is_none_or(|peer| peer == from)).then_some((rank, id))
    };
    let mut ranked: Vec<_> = holders(name_of(style, to)?).into_iter().filter_map(rank).collect();
    let &(best, latest) = ranked.iter().max().ok_or(libc::ECONNREFUSED)?;
    let socket = SOCKETS.get(latest)?;
    match from {
        _ if socket.style != style => Err(libc::EPROTOTYPE),
        // Sockets that share a port share out its senders.
        Address::Inet(_, port) if socket.options.is_on(libc::SOL_SOCKET, libc::SO_REUSEPORT) => {
            ranked.retain(|&(rank, _)| rank == best);
            Ok(ranked[usize::from(port) % ranked.len()].1)
        }
        _ => Ok(latest),
    }
}
