//! Pipes.

use std::ffi::c_int;

use super::queue::{self, Queue};
use super::readiness::{self, ANY, Events, FAILED, HUNG_UP, READABLE, WRITABLE, notify, when};
use super::{Id, Kind, Objects, patience};
use crate::sim::signals;
use crate::sys::channel::refuse;
use crate::sys::machine::PAGE;
use crate::sys::{Answer, Buffer};

const LARGEST: usize = 1 << 20;

#[derive(Clone)]
struct Reader {
    queue: Queue,
    capacity: usize,
    writer: Id,
}

/// The content lies with the end that reads it. The other end only knows that one's id.
static READERS: Objects<Reader> = Objects::new();
static WRITERS: Objects<Id> = Objects::new();

struct ReadEnd;
struct WriteEnd;

pub fn create(flags: c_int) -> Result<[c_int; 2], c_int> {
    if flags & libc::O_DIRECT != 0 {
        refuse("creates a pipe of packets (O_DIRECT)");
    }
    super::usual_flags(flags)?;
    let reader = READERS.add(Reader { queue: Queue::default(), capacity: 16 * PAGE, writer: 0 });
    let writer = WRITERS.add(reader);
    READERS.get_mut(reader)?.writer = writer;
    super::open_pair([
        (&ReadEnd, reader, flags | libc::O_RDONLY),
        (&WriteEnd, writer, flags | libc::O_WRONLY),
    ])
}

/// `F_GETPIPE_SZ`, or with a size `F_SETPIPE_SZ`.
pub fn capacity(end: Id, wanted: Option<usize>) -> Answer {
    let mut reader = READERS.get_mut(WRITERS.get(end).map_or(end, |reader| *reader))?;
    reader.capacity = match wanted.map(|wanted| wanted.max(PAGE).next_power_of_two()) {
        None => reader.capacity,
        Some(wanted) if wanted > LARGEST => return Err(libc::EPERM),
        Some(wanted) if wanted < reader.queue.length() => return Err(libc::EBUSY),
        Some(wanted) => wanted,
    };
    notify(reader.writer, WRITABLE);
    Ok(reader.capacity)
}

impl Reader {
    fn room(&self) -> usize {
        self.capacity - self.queue.length()
    }

    fn has_writer(&self) -> bool {
        WRITERS.get(self.writer).is_ok()
    }
}

impl Kind for ReadEnd {
    fn readiness(&self, id: Id) -> Events {
        READERS
            .get(id)
            .map_or(0, |end| when(end.queue.length() > 0, READABLE) | when(!end.has_writer(), HUNG_UP))
    }

    fn read(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        readiness::retry(id, patience(blocking), || {
            let mut reader = READERS.get_mut(id)?;
            let (was_full, count) = (reader.room() < libc::PIPE_BUF, reader.queue.peek(buffer));
            if count == 0 && buffer.length() > 0 && reader.has_writer() {
                return Err(libc::EAGAIN);
            }
            reader.queue.discard(count);
            if was_full {
                notify(reader.writer, WRITABLE);
            }
            Ok(count)
        })
    }

    fn unread(&self, id: Id) -> Answer {
        Ok(READERS.get(id)?.queue.length())
    }

    fn mode(&self) -> libc::mode_t {
        libc::S_IFIFO | 0o600
    }

    fn close(&self, id: Id) {
        READERS.remove(id).into_iter().for_each(|reader| notify(reader.writer, ANY));
    }
}

impl Kind for WriteEnd {
    fn readiness(&self, id: Id) -> Events {
        let reader = WRITERS.get(id).and_then(|reader| READERS.get(*reader));
        reader.map_or(WRITABLE | FAILED, |reader| when(reader.room() >= libc::PIPE_BUF, WRITABLE))
    }

    fn write(&self, id: Id, buffer: Buffer, blocking: bool) -> Answer {
        if buffer.length() == 0 {
            return Ok(0);
        }
        // A short write is never divided.
        let least = if buffer.length() <= libc::PIPE_BUF { buffer.length() } else { 1 };
        super::transfer_all(id, buffer, patience(blocking), |rest| {
            let end = *WRITERS.get(id)?;
            let Ok(mut reader) = READERS.get_mut(end) else {
                signals::raise(libc::SIGPIPE);
                return Err(libc::EPIPE);
            };
            if reader.room() < least {
                return Err(libc::EAGAIN);
            }
            let piece = rest.first(reader.room());
            reader.queue.push(queue::take_in(piece), ());
            notify(end, READABLE);
            Ok(piece.length())
        })
    }

    fn unread(&self, id: Id) -> Answer {
        ReadEnd.unread(*WRITERS.get(id)?).or(Ok(0))
    }

    fn mode(&self) -> libc::mode_t {
        ReadEnd.mode()
    }

    fn close(&self, id: Id) {
        WRITERS.remove(id).into_iter().for_each(|reader| notify(reader, ANY));
    }
}
