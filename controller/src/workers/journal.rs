//! The answers that workers have given since a job's state was last saved.
//!
//! The state cannot hold learning that is half done. But a job asks the same questions whenever it
//! starts from one state, so on resuming it gets these answers at once, and is soon where it was.
//!
//! This is a cache. Records that are torn, damaged or from another build are not found, and a
//! failure to write only costs their work.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use fcssc_engine::job::wire::{self, Order, Reply};
use sha2::{Digest, Sha256};

/// Answers wait this long in memory, so most are never written: the state soon covers them.
const DELAY: Duration = Duration::from_secs(1);
const MAX_WAITING: usize = 16 << 20;
const MAX_SIZE: u64 = 1 << 30;

type Hash = [u8; 32];

/// Names an order, for one program and one build of fcssc.
#[derive(Clone, Copy)]
pub struct Topic(Hash);

/// Comes before each encoded reply.
#[derive(serde::Serialize, serde::Deserialize)]
struct Heading {
    topic: Hash,
    batch: u64,
    length: u32,
    checksum: Hash,
}

pub struct Journal {
    path: PathBuf,
    identity: String,
    /// The records that were there at the start, each with the place of its reply.
    known: HashMap<(Hash, u64), (Heading, u64)>,
    /// How much of the file is whole records.
    size: u64,
    waiting: Vec<(Topic, u64, Reply)>,
    waiting_size: usize,
    flushed: Instant,
}

impl Journal {
    /// `identity` tells the program and the build of fcssc from all others.
    pub fn open(path: PathBuf, identity: String) -> Self {
        let (mut known, mut size) = (HashMap::new(), 0);
        if let Ok(file) = File::open(&path) {
            let (end, mut file) = (file.metadata().map_or(0, |file| file.len()), BufReader::new(file));
            while let Ok(heading) = wire::receive::<Heading>(&mut file)
                && let Ok(place) = file.stream_position()
                && place + u64::from(heading.length) <= end
                && file.seek_relative(heading.length.into()).is_ok()
            {
                size = place + u64::from(heading.length);
                known.insert((heading.topic, heading.batch), (heading, place));
            }
        }
        Self { path, identity, known, size, waiting: Vec::new(), waiting_size: 0, flushed: Instant::now() }
    }

    pub fn topic(&self, order: &Order) -> Topic {
        Topic(Sha256::new_with_prefix(&self.identity).chain_update(encoded(order)).finalize().into())
    }

    pub fn recall(&self, topic: Topic, batch: u64) -> Option<Reply> {
        let (heading, place) = self.known.get(&(topic.0, batch))?;
        let mut bytes = vec![0; heading.length as usize];
        File::open(&self.path).ok()?.read_exact_at(&mut bytes, *place).ok()?;
        (checksum(topic, batch, &bytes) == heading.checksum).then(|| wire::receive(&mut &bytes[..]).ok())?
    }

    pub fn record(&mut self, topic: Topic, batch: u64, reply: Reply) {
        self.waiting_size += reply.answer.len();
        self.waiting.push((topic, batch, reply));
        if self.flushed.elapsed() > DELAY || self.waiting_size > MAX_WAITING {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        if !self.waiting.is_empty() && self.size < MAX_SIZE {
            self.size = self.append().unwrap_or(self.size);
        }
        self.waiting.clear();
        (self.waiting_size, self.flushed) = (0, Instant::now());
    }

    /// Writes the answers that wait, and returns the new size of the file.
    fn append(&self) -> io::Result<u64> {
        let file = File::options().append(true).create(true).open(&self.path)?;
        file.set_len(self.size)?;
        let (mut file, mut bytes) = (BufWriter::new(file), Vec::new());
        for &(topic, batch, ref reply) in &self.waiting {
            bytes.clear();
            wire::send(&mut bytes, reply)?;
            let (length, checksum) = (bytes.len() as u32, checksum(topic, batch, &bytes));
            file.write_all(&encoded(&Heading { topic: topic.0, batch, length, checksum }))?;
            file.write_all(&bytes)?;
        }
        Ok(file.into_inner()?.metadata()?.len())
    }

    /// A saved state covers all answers so far.
    pub fn clear(&mut self) {
        let _ = fs::remove_file(&self.path);
        self.known.clear();
        self.waiting.clear();
        (self.size, self.waiting_size, self.flushed) = (0, 0, Instant::now());
    }
}

fn checksum(topic: Topic, batch: u64, reply: &[u8]) -> Hash {
    Sha256::new_with_prefix(topic.0).chain_update(batch.to_le_bytes()).chain_update(reply).finalize().into()
}

fn encoded(message: &impl serde::Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    wire::send(&mut bytes, message).expect("what came as one message fits into one");
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_is_cut_or_changed_no_wrong_answer_is_recalled() {
        let folder = tempfile::tempdir().unwrap();
        let (path, topic) = (folder.path().join("journal"), Topic([7; 32]));
        let open = || Journal::open(path.clone(), String::new());
        let add = |batches: std::ops::Range<u64>| {
            let mut journal = open();
            batches
                .for_each(|batch| journal.record(topic, batch, Reply { events: batch, ..Reply::default() }));
            journal.flush();
        };
        let recalled = |batch| open().recall(topic, batch).map(|reply| reply.events);
        add(0..3);
        let whole = fs::read(&path).unwrap();
        assert_eq!([0, 2, 3].map(recalled), [Some(0), Some(2), None]);
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1;
            for bytes in [&changed[..], &whole[..at]] {
                fs::write(&path, bytes).unwrap();
                assert!((0..3).all(|batch| recalled(batch).is_none_or(|events| events == batch)), "{at}");
            }
            add(9..10);
            assert_eq!(recalled(9), Some(9), "{at}");
        }
    }
}
