//! The messages between the controller and a worker. Both come from one build, so the encoding is
//! free to change, and nothing is stored in it.

use std::io::{self, BufWriter, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Job;
use crate::system::launch::Launch;
use crate::system::lens::Lens;
use crate::{Facts, Fault, Interner, System};

/// The most names of one kind that a reply lists.
const MAX_LISTED_NAMES: usize = 512;
/// A message up to this size is written in one call. The bulk of a longer one is written without a copy.
const MAX_BUFFERED: usize = 64 << 10;
const ENCODABLE: &str = "messages hold only sequences of known length";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ToWorker {
    /// The first message. The worker replies with an empty answer once the program is set up.
    Launch(Launch),
    /// The job of the batches that follow. No reply.
    Order(Order),
    Batch(u64),
}

pub type FromWorker = Result<Reply, Fault>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reply {
    #[serde(with = "serde_bytes")]
    pub answer: Vec<u8>,
    pub events: u64,
    pub facts: Facts,
}

/// An encoded [`Job`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Order {
    kind: String,
    #[serde(with = "serde_bytes")]
    job: Vec<u8>,
    /// Known only in the process that made the order.
    #[serde(skip)]
    own_kind: Option<Kind>,
}

impl PartialEq for Order {
    fn eq(&self, other: &Self) -> bool {
        (&self.kind, &self.job) == (&other.kind, &other.job)
    }
}

impl Order {
    pub fn new<J: Job>(job: &J) -> Self {
        Self { kind: J::KIND.to_owned(), job: encode(job), own_kind: Some(Kind::of::<J>()) }
    }

    /// Decodes the job, which was ordered in this process or is of one of these kinds.
    pub(crate) fn open_as<'a>(&'a self, kinds: impl IntoIterator<Item = &'a Kind>) -> Result<Task, Fault> {
        let kind = self.own_kind.iter().chain(kinds).find(|kind| kind.name == self.kind);
        let kind = kind.ok_or_else(|| Fault(format!("internal error: no job is called {}", self.kind)))?;
        (kind.open)(&self.job)
    }
}

type Erased = dyn Fn(&mut dyn System, u64) -> Result<Vec<u8>, Fault>;

/// A job of any kind, ready to run.
pub struct Task(Box<Erased>);

impl Task {
    pub fn run(&self, system: &mut dyn System, batch: u64) -> FromWorker {
        fn listed<Id: Copy + From<u32> + Into<u32>>(names: &Interner<Id>) -> impl Iterator<Item = String> {
            names.shown().take(MAX_LISTED_NAMES).map(|(name, _)| name.to_owned())
        }
        let before = system.executed();
        let answer = (self.0)(system, batch);
        std::mem::take(system.steering());
        Lens::default().install(system);
        let answer = answer?;
        let mut facts = system.facts();
        facts.symbols.extend(listed(&system.names().symbols));
        facts.variables.extend(listed(&system.names().variables));
        facts.sites.extend(listed(&system.names().sites));
        Ok(Reply { answer, events: system.executed() - before, facts })
    }
}

/// How to open the orders of one type of job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kind {
    name: &'static str,
    open: fn(&[u8]) -> Result<Task, Fault>,
}

impl Kind {
    pub(crate) const fn of<J: Job>() -> Self {
        Self {
            name: J::KIND,
            open: |bytes| {
                let job: J = decode(bytes)?;
                Ok(Task(Box::new(move |system, batch| Ok(encode(&job.run(system, batch)?)))))
            },
        }
    }
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = vec![0; encoded_size(value)];
    postcard::to_slice(value, &mut bytes).expect(ENCODABLE);
    bytes
}

fn encoded_size(value: &impl Serialize) -> usize {
    postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default()).expect(ENCODABLE)
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Fault> {
    postcard::from_bytes(bytes).map_err(|error| {
        Fault(format!("a worker's message is garbled ({error}); if the program writes outside its memory, use --checkpoint fork"))
    })
}

/// Writes one message, after its length.
pub fn send(stream: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let size = encoded_size(message);
    let mut stream = BufWriter::with_capacity((4 + size).min(MAX_BUFFERED), stream);
    stream.write_all(&u32::try_from(size).map_err(io::Error::other)?.to_le_bytes())?;
    postcard::to_io(message, &mut stream).map_err(io::Error::other)?;
    stream.flush()
}

pub fn receive<T: DeserializeOwned>(stream: &mut impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let mut body = vec![0; u32::from_le_bytes(length) as usize];
    stream.read_exact(&mut body)?;
    decode(&body).map_err(io::Error::other)
}
