//! `setsockopt` and `getsockopt`.

use std::collections::BTreeMap;
use std::ffi::c_int;

use libc::*;

use super::socket::{Link, SOCKETS, Socket};
use crate::fd::Id;
use crate::sim::Process;
use crate::sim::time::Time;
use crate::sys::channel::refuse;
use crate::sys::machine::syscall;
use crate::sys::{Answer, Pointer};

/// Linux's usual size of a socket's buffers, and the most that a program may ask for.
const BUFFER: usize = 212_992;
/// What TCP's buffers for sending and receiving have on the loopback interface.
const TCP_BUFFERS: [usize; 2] = [2_626_560, 131_072];

/// The values that the program has set.
#[derive(Clone, Default)]
pub struct Options(BTreeMap<(c_int, c_int), [c_int; 4]>);

impl Options {
    fn get(&self, level: c_int, name: c_int) -> Option<[c_int; 4]> {
        self.0.get(&(level, name)).copied()
    }

    pub fn is_on(&self, level: c_int, name: c_int) -> bool {
        self.get(level, name).is_some_and(|value| value[0] != 0)
    }

    pub fn timeout(&self, name: c_int) -> Option<Time> {
        let [seconds, _, micros, _] = self.get(SOL_SOCKET, name)?.map(|word| u64::from(word as u32));
        Some(Time::from_nanos(seconds * 1_000_000_000 + micros * 1000)).filter(|&time| time > Time::ZERO)
    }

    pub fn aborts_on_close(&self) -> bool {
        matches!(self.get(SOL_SOCKET, SO_LINGER), Some([(1..), 0, ..]))
    }

    pub fn abort_on_close(&mut self) {
        self.0.insert((SOL_SOCKET, SO_LINGER), [1, 0, 0, 0]);
    }
}

impl Socket {
    fn is_tcp(&self) -> bool {
        self.style == SOCK_STREAM && !self.is_unix()
    }

    /// `name` is `SO_SNDBUF` or `SO_RCVBUF`.
    pub fn buffer_size(&self, name: c_int) -> usize {
        let usual = if self.is_tcp() { TCP_BUFFERS[usize::from(name == SO_RCVBUF)] } else { BUFFER };
        self.options.get(SOL_SOCKET, name).map_or(usual, |value| value[0] as usize)
    }
}

/// The size in words and the first value of an option that can be set. Most have no effect on a network
/// that has no routers, loses no segment and never falls silent.
fn describe(socket: &Socket, level: c_int, name: c_int) -> Result<(usize, c_int), c_int> {
    Ok(match (level, name) {
        (SOL_SOCKET, SO_RCVTIMEO | SO_SNDTIMEO) => (4, 0),
        (SOL_SOCKET, SO_LINGER) => (2, 0),
        (SOL_SOCKET, SO_SNDBUF | SO_RCVBUF) => (1, socket.buffer_size(name) as c_int),
        (SOL_SOCKET, SO_REUSEADDR | SO_REUSEPORT | SO_KEEPALIVE | SO_BROADCAST | SO_OOBINLINE) => (1, 0),
        (SOL_SOCKET, SO_PRIORITY | SO_MARK | SO_DONTROUTE | SO_DEBUG | SO_BUSY_POLL) => (1, 0),
        (SOL_SOCKET, SO_INCOMING_CPU | SO_INCOMING_NAPI_ID) => (1, 0),
        (IPPROTO_IP | IPPROTO_IPV6 | IPPROTO_TCP, _) if socket.is_unix() => return Err(EOPNOTSUPP),
        (IPPROTO_TCP, _) if !socket.is_tcp() => return Err(ENOPROTOOPT),
        (IPPROTO_IPV6, _) if socket.family != AF_INET6 => return Err(ENOPROTOOPT),
        (IPPROTO_IP, IP_PKTINFO | IP_TOS | IP_BIND_ADDRESS_NO_PORT) => (1, 0),
        (IPPROTO_IP, IP_MTU_DISCOVER | IP_MULTICAST_TTL | IP_MULTICAST_LOOP) => (1, 1),
        (IPPROTO_IPV6, IPV6_V6ONLY | IPV6_RECVPKTINFO | IPV6_TCLASS | IPV6_DONTFRAG) => (1, 0),
        (IPPROTO_IPV6, IPV6_MTU_DISCOVER | IPV6_MULTICAST_HOPS | IPV6_MULTICAST_LOOP) => (1, 1),
        (IPPROTO_IP, IP_TTL) | (IPPROTO_IPV6, IPV6_UNICAST_HOPS) => (1, 64),
        // libc's resolver sets these. Reading the queue of errors is refused.
        (IPPROTO_IP, IP_RECVERR) | (IPPROTO_IPV6, IPV6_RECVERR) => (1, 0),
        (IPPROTO_TCP, TCP_NODELAY | TCP_CORK | TCP_DEFER_ACCEPT | TCP_FASTOPEN) => (1, 0),
        (IPPROTO_TCP, TCP_USER_TIMEOUT | TCP_NOTSENT_LOWAT) => (1, 0),
        (IPPROTO_TCP, TCP_QUICKACK) => (1, 1),
        (IPPROTO_TCP, TCP_KEEPIDLE) => (1, 7200),
        (IPPROTO_TCP, TCP_KEEPINTVL) => (1, 75),
        (IPPROTO_TCP, TCP_KEEPCNT) => (1, 9),
        (IPPROTO_TCP, TCP_MAXSEG) => (1, 32768),
        (IPPROTO_IP, IP_ADD_MEMBERSHIP) | (IPPROTO_IPV6, IPV6_ADD_MEMBERSHIP) => {
            refuse("joins a multicast group")
        }
        _ => refuse(&format!("uses socket option {name} of level {level} (setsockopt or getsockopt)")),
    })
}

pub fn set(id: Id, level: c_int, name: c_int, given: Pointer, length: u32) -> Answer {
    let mut socket = SOCKETS.get_mut(id)?;
    let (words, _) = describe(&socket, level, name)?;
    let mut value = [0; 4];
    if level == IPPROTO_IP && (1..4).contains(&length) {
        value[0] = given.read::<u8>().into();
    } else if (length as usize) < words * size_of::<c_int>() {
        return Err(EINVAL);
    } else {
        (0..words).for_each(|word| value[word] = given.offset(word * size_of::<c_int>()).read());
    }
    match (level, name) {
        (SOL_SOCKET, SO_RCVTIMEO | SO_SNDTIMEO) if !(0..1_000_000).contains(&value[2]) => return Err(EDOM),
        (SOL_SOCKET, SO_SNDBUF) => value[0] = 2 * (value[0] as u32).clamp(2304, BUFFER as u32) as c_int,
        (SOL_SOCKET, SO_RCVBUF) => value[0] = 2 * (value[0] as u32).clamp(1152, BUFFER as u32) as c_int,
        (SOL_SOCKET, SO_REUSEADDR | SO_REUSEPORT | SO_KEEPALIVE | SO_BROADCAST)
        | (IPPROTO_TCP, TCP_NODELAY) => {
            value[0] = (value[0] != 0).into();
        }
        _ => {}
    }
    socket.options.0.insert((level, name), value);
    Ok(0)
}

/// `process_id` gives a process's id.
pub fn get(
    id: Id,
    [level, name]: [c_int; 2],
    result: Pointer,
    room: Pointer,
    process_id: impl FnOnce(Process) -> pid_t,
) -> Answer {
    let peer = SOCKETS.get(id)?.peer_owner.filter(|_| [level, name] == [SOL_SOCKET, SO_PEERCRED]);
    let (peer, mut socket) = (peer.map_or(0, process_id), SOCKETS.get_mut(id)?);
    let single = |value| (1, [value, 0, 0, 0]);
    let (words, value) = match (level, name) {
        (SOL_SOCKET, SO_ERROR) => single(std::mem::take(&mut socket.error)),
        (SOL_SOCKET, SO_TYPE) => single(socket.style),
        (SOL_SOCKET, SO_DOMAIN) => single(socket.family),
        (SOL_SOCKET, SO_PROTOCOL) if socket.is_unix() => single(0),
        (SOL_SOCKET, SO_PROTOCOL) => single(if socket.is_tcp() { IPPROTO_TCP } else { IPPROTO_UDP }),
        (SOL_SOCKET, SO_ACCEPTCONN) => single(matches!(socket.link, Link::Listening { .. }).into()),
        // SAFETY: both calls only ask.
        (SOL_SOCKET, SO_PEERCRED) => unsafe {
            (3, [peer, syscall(SYS_geteuid, &[]) as c_int, syscall(SYS_getegid, &[]) as c_int, 0])
        },
        _ => {
            let (words, first) = describe(&socket, level, name)?;
            (words, socket.options.get(level, name).unwrap_or([first, 0, 0, 0]))
        }
    };
    let length = (words * size_of::<c_int>()).min(room.read::<u32>() as usize);
    result.write_bytes(&value.map(c_int::to_ne_bytes).as_flattened()[..length]);
    room.write(length as u32);
    Ok(0)
}
