//! The controller's side of the conversation with one worker. Nothing here blocks.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use fcssc_engine::job::wire::{self, FromWorker, ToWorker};
use fcssc_engine::launch::Launch;
use nix::poll::{PollFd, PollFlags};

use super::process::{Launcher, Process};
use super::window::Ticket;

/// What a worker has to tell.
pub enum News {
    /// The program is set up, which took so long, or cannot be.
    Started(FromWorker, Duration),
    /// A batch is done, which took so long.
    Answered(Ticket, FromWorker, Duration),
    /// It closed the channel, or wrote nonsense into it.
    Died,
}

pub struct Worker {
    pub process: Process,
    channel: UnixStream,
    unsent: VecDeque<u8>,
    unread: Vec<u8>,
    closed: bool,
    started: bool,
    /// The batches that it owes, with the one at work first.
    owed: VecDeque<Ticket>,
    /// When it began what it is doing now.
    since: Instant,
    /// The number of the dispatch whose order it holds.
    dispatch: Option<u64>,
}

impl Worker {
    pub fn start(launcher: &Launcher, launch: &Launch) -> io::Result<Self> {
        let (process, channel) = launcher.start()?;
        let mut worker = Self {
            process,
            channel,
            unsent: VecDeque::new(),
            unread: Vec::new(),
            closed: false,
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

    /// Sends as much as the channel takes. If it is broken, reading will tell.
    pub fn flush(&mut self) {
        while !self.unsent.is_empty()
            && let Ok(sent) = self.channel.write(self.unsent.as_slices().0)
        {
            self.unsent.drain(..sent);
        }
    }

    /// What to wait for before the next `flush` or `fetch`.
    pub fn interest(&self) -> PollFd<'_> {
        let writing = if self.unsent.is_empty() { PollFlags::empty() } else { PollFlags::POLLOUT };
        PollFd::new(self.channel.as_fd(), PollFlags::POLLIN | writing)
    }

    /// Takes in all that has arrived.
    pub fn fetch(&mut self) {
        let read = self.channel.read_to_end(&mut self.unread);
        self.closed = !read.is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
    }

    /// The next piece of what was fetched.
    pub fn news(&mut self) -> Option<News> {
        let Some(length) = whole_length(&self.unread) else {
            return self.closed.then_some(News::Died);
        };
        let Ok(reply) = wire::receive(&mut &self.unread[..length]) else { return Some(News::Died) };
        self.unread.drain(..length);
        let took = std::mem::replace(&mut self.since, Instant::now()).elapsed();
        if !std::mem::replace(&mut self.started, true) {
            return Some(News::Started(reply, took));
        }
        Some(self.owed.pop_front().map_or(News::Died, |ticket| News::Answered(ticket, reply, took)))
    }
}

/// The length of the first message in `bytes`, if all of it is there.
fn whole_length(bytes: &[u8]) -> Option<usize> {
    let (prefix, rest) = bytes.split_first_chunk()?;
    let body = u32::from_le_bytes(*prefix) as usize;
    (body <= rest.len()).then_some(prefix.len() + body)
}
