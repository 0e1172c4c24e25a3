//! The controller's side of the conversation with one worker.
//!
//! Orders are written straight into the worker's socket, without blocking. A thread reads and decodes
//! its replies, and posts them to the pool's one channel.

use std::collections::VecDeque;
use std::io::{self, BufReader};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use fcssc_engine::job::wire::{self, FromWorker, ToWorker};
use fcssc_engine::system::launch::Launch;
use nix::sys::socket::{MsgFlags, send};

use super::process::{Launcher, Process};
use super::window::Ticket;

/// A reply of the worker with this number, or `None` once it has nothing more to say.
pub type Post = (u64, Option<FromWorker>);

/// What a worker has to tell.
pub enum News {
    /// The program is set up, which took so long, or cannot be.
    Started(FromWorker, Duration),
    /// A batch is done, which took so long.
    Answered(Ticket, FromWorker, Duration),
    /// It closed the socket, or wrote nonsense into it.
    Died,
}

pub struct Worker {
    /// No other worker of the pool has had this number.
    pub number: u64,
    pub process: Process,
    socket: Socket,
    unsent: VecDeque<u8>,
    started: bool,
    /// The batches that it owes, with the one at work first.
    owed: VecDeque<Ticket>,
    /// When it began what it is doing now.
    since: Instant,
    /// The number of the dispatch whose order it holds.
    dispatch: Option<u64>,
}

impl Worker {
    pub fn start(launcher: &Launcher, launch: &Launch, number: u64, pool: Sender<Post>) -> io::Result<Self> {
        let (process, socket) = launcher.start()?;
        let socket = Socket(Arc::new(socket));
        let replies = Arc::clone(&socket.0);
        thread::Builder::new().spawn(move || relay(&replies, number, &pool))?;
        let mut worker = Self {
            number,
            process,
            socket,
            unsent: VecDeque::new(),
            started: false,
            owed: VecDeque::new(),
            since: Instant::now(),
            dispatch: None,
        };
        wire::send(&mut worker.unsent, &ToWorker::Launch(launch.clone()))?;
        Ok(worker)
    }

    pub fn is_started(&self) -> bool {
        self.started
    }

    pub fn owed(&self) -> &VecDeque<Ticket> {
        &self.owed
    }

    /// Gives it a batch of the dispatch with this number, after the `order` if that is new to it.
    pub fn assign(&mut self, dispatch: u64, order: &ToWorker, ticket: Ticket, batch: u64) -> io::Result<()> {
        if self.dispatch.replace(dispatch) != Some(dispatch) {
            wire::send(&mut self.unsent, order)?;
        }
        if self.owed.is_empty() {
            self.since = Instant::now();
        }
        self.owed.push_back(ticket);
        wire::send(&mut self.unsent, &ToWorker::Batch(batch))
    }

    /// Sends as much as the socket takes. If it is broken, reading will tell.
    pub fn flush(&mut self) {
        let (socket, flags) = (self.socket.0.as_raw_fd(), MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL);
        while !self.unsent.is_empty()
            && let Ok(sent) = send(socket, self.unsent.as_slices().0, flags)
        {
            self.unsent.drain(..sent);
        }
    }

    pub fn has_unsent(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// What its next post means.
    pub fn news(&mut self, reply: Option<FromWorker>) -> News {
        let Some(reply) = reply else { return News::Died };
        let took = std::mem::replace(&mut self.since, Instant::now()).elapsed();
        if !std::mem::replace(&mut self.started, true) {
            return News::Started(reply, took);
        }
        self.owed.pop_front().map_or(News::Died, |ticket| News::Answered(ticket, reply, took))
    }
}

/// Dropping it ends the thread that reads it, even if a stray clone still holds the other end.
struct Socket(Arc<UnixStream>);

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

fn relay(socket: &UnixStream, number: u64, pool: &Sender<Post>) {
    let mut replies = BufReader::with_capacity(1 << 16, socket);
    while let Ok(reply) = wire::receive(&mut replies)
        && pool.send((number, Some(reply))).is_ok()
    {}
    let _ = pool.send((number, None));
}
