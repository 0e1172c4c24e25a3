//! Samples the futures of a state in the middle of a run, and leaves the run as it was.

use std::ops::ControlFlow;

use crate::system::chance::Tilts;
use crate::{Change, Fault, System, derive_seed};

/// Lets `follow` run one future after another, until it has seen enough. They are futures of the
/// program as it is, even if the run that led here was steered.
pub fn sample<T>(
    system: &mut dyn System,
    seed: u64,
    mut follow: impl FnMut(&mut dyn System) -> Result<ControlFlow<T>, Fault>,
) -> Result<T, Fault> {
    let steering = std::mem::take(system.steering());
    let mut unsteered = || {
        let home = system.save()?;
        system.apply(&Change::Tilt(Tilts::default()))?;
        system.apply(&Change::Force(Vec::new()))?;
        let (origin, mut futures) = (system.save()?, 0);
        loop {
            system.apply(&Change::Reseed(derive_seed(seed, futures)))?;
            if let ControlFlow::Break(finding) = follow(system)? {
                system.restore(&home)?;
                return Ok(finding);
            }
            system.restore(&origin)?;
            futures += 1;
        }
    };
    let finding = unsteered();
    *system.steering() = steering;
    finding
}
