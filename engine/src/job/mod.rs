//! Work for a system, cut into numbered batches.
//!
//! A batch's answer depends on the job and the number alone, and answers are folded in the order
//! of their numbers. So short runs are not favoured, and the number of workers changes no result.

mod local;
pub mod wire;

use std::ops::ControlFlow;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use local::Local;

use crate::system::lens::{Label, Sighting};
use crate::{Facts, Fault, System};

pub trait Job: Serialize + DeserializeOwned + 'static {
    /// Tells this job from all others on the wire.
    const KIND: &'static str;
    type Answer: Serialize + DeserializeOwned;

    /// Runs one batch. It should take some milliseconds: enough to hide the cost of a message, and
    /// little enough that stopping wastes nothing.
    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Self::Answer, Fault>;
}

/// The [`System::effort`] after which a batch starts no further sample. Early batches are small,
/// so that a slow program soon has an answer and little is lost when the budget ends.
pub fn batch_effort(batch: u64) -> u64 {
    const FULL: f64 = 200_000.0;
    (16.0 * libm::pow(1.06, batch as f64)).min(FULL) as u64
}

/// Why work ended before its batches did.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Halt {
    #[error("the time budget ran out; raise --budget")]
    Budget,
    #[error("interrupted")]
    Interrupted,
    /// Only for [`Workers::has_closer_look`].
    #[error("nothing in the program's memory leads to the target")]
    Blind,
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// Takes the encoded answer of one batch, and says whether it wants more.
pub type Fold<'a> = dyn FnMut(&[u8]) -> ControlFlow<()> + 'a;

/// Whatever runs batches: processes on every core, or [`Local`].
pub trait Workers {
    /// Runs `batches` and folds their answers in that order, until they end or `fold` breaks.
    /// Callers use the typed `run`.
    fn dispatch(
        &mut self,
        order: &wire::Order,
        batches: &mut dyn Iterator<Item = u64>,
        fold: &mut Fold<'_>,
    ) -> Result<(), Halt>;

    /// The events of all batches folded so far.
    fn events(&self) -> u64;

    /// What those batches revealed about the program.
    fn facts(&self) -> &Facts;

    /// What the program's source calls a word of its memory. The name is empty if that is unknown.
    fn label(&self, _word: Sighting) -> Label {
        Label::default()
    }

    /// Whether the caller has another form of the program to try, if this one shows nothing to steer by.
    fn has_closer_look(&self) -> bool {
        false
    }

    /// Tells the user, in a few words, what is going on.
    fn announce(&mut self, _activity: &str) {}
}

impl dyn Workers + '_ {
    /// Runs `batches` and folds their answers in that order, until they end or `fold` breaks.
    pub fn run<J: Job>(
        &mut self,
        job: &J,
        batches: impl IntoIterator<Item = u64>,
        mut fold: impl FnMut(J::Answer) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let mut garbled = Ok(());
        self.dispatch(&wire::Order::new(job), &mut batches.into_iter(), &mut |bytes| {
            wire::decode(bytes).map(&mut fold).unwrap_or_else(|fault| {
                garbled = Err(fault.into());
                ControlFlow::Break(())
            })
        })?;
        garbled
    }

    /// The answers of all `batches`, in order.
    pub fn collect<J: Job>(
        &mut self,
        job: &J,
        batches: impl IntoIterator<Item = u64>,
    ) -> Result<Vec<J::Answer>, Halt> {
        let mut answers = Vec::new();
        self.run(job, batches, |answer| {
            answers.push(answer);
            ControlFlow::Continue(())
        })?;
        Ok(answers)
    }
}
