//! The frozen estimators, as one job.

use serde::{Deserialize, Serialize};

use super::Method;
use super::target::Samples;
use crate::estimate::{Plain, Runs};
use crate::job::Job;
use crate::learn::{Harvest, Split};
use crate::{Fault, System};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sampler {
    Plain(Plain),
    Split(Split),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Batch {
    Runs(Runs),
    Trees(Harvest),
}

impl Sampler {
    pub fn method(&self) -> Method {
        match self {
            Self::Plain(_) => Method::Mc,
            Self::Split(_) => Method::Split,
        }
    }

    pub fn samples(&self) -> Samples {
        match self {
            Self::Plain(_) => Samples::Plain,
            Self::Split(_) => Samples::Sparse,
        }
    }

    /// What steers the runs.
    pub fn score(&self) -> Option<&'static str> {
        match self {
            Self::Plain(_) => None,
            Self::Split(_) => Some("learned"),
        }
    }
}

impl Job for Sampler {
    const KIND: &'static str = "sampler";
    /// With the events that it took.
    type Answer = (Batch, u64);

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Self::Answer, Fault> {
        let before = system.executed();
        let answer = match self {
            Self::Plain(job) => Batch::Runs(job.run(system, batch)?),
            Self::Split(job) => Batch::Trees(job.run(system, batch)?),
        };
        Ok((answer, system.executed() - before))
    }
}
