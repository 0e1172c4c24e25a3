//! Every kind of job that a worker can be given.

use crate::Fault;
use crate::job::wire::{Kind, Order, Task};

const KINDS: &[&[Kind]] = &[
    crate::analysis::JOBS,
    crate::estimate::JOBS,
    crate::estimate::cross_entropy::JOBS,
    crate::estimate::multilevel::JOBS,
    crate::explain::JOBS,
    crate::learn::JOBS,
    crate::plan::JOBS,
    crate::preflight::JOBS,
    crate::quantity::JOBS,
    crate::score::JOBS,
    crate::select::JOBS,
    crate::trace::JOBS,
];

impl Order {
    /// Decodes the job, on the worker's side.
    pub fn open(&self) -> Result<Task, Fault> {
        self.open_as(KINDS.iter().copied().flatten())
    }
}
