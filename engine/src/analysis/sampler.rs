//! The frozen estimators, as one job.

use serde::{Deserialize, Serialize};

use super::Method;
use super::target::Samples;
use crate::estimate::cross_entropy::CrossEntropy;
use crate::estimate::{Multilevel, Plain, Runs, Split, Subset, Tally, Trees};
use crate::job::Job;
use crate::{Fault, System};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sampler {
    Plain(Plain),
    Split(Split),
    Subset(Subset),
    Ams(Multilevel),
    Fixed(Multilevel),
    CrossEntropy(CrossEntropy),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Batch {
    Runs(Runs),
    Trees(Trees),
    Weights(Tally),
}

impl Sampler {
    pub fn method(&self) -> Method {
        match self {
            Self::Plain(_) => Method::Mc,
            Self::Split(_) => Method::Split,
            Self::Subset(_) => Method::Subset,
            Self::Ams(_) => Method::Ams,
            Self::Fixed(_) => Method::Fixed,
            Self::CrossEntropy(_) => Method::Ce,
        }
    }

    /// Whether it steers draws into rare regions.
    pub fn leaps(&self) -> bool {
        matches!(self, Self::Split(split) if split.leaps())
    }

    pub fn samples(&self) -> Samples {
        match self {
            Self::Plain(_) => Samples::Plain,
            Self::Split(_) | Self::Subset(_) => Samples::Trees,
            Self::CrossEntropy(_) => Samples::Tilted,
            Self::Ams(_) | Self::Fixed(_) => Samples::Repeats,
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
            Self::Subset(job) => Batch::Trees(job.run(system, batch)?),
            Self::Ams(job) | Self::Fixed(job) => Batch::Weights(job.run(system, batch)?),
            Self::CrossEntropy(job) => Batch::Weights(job.run(system, batch)?),
        };
        Ok((answer, system.executed() - before))
    }
}
