//! Finds out whether a step was settled before it began. Splitting cannot take such a step any more often than plain
//! runs do, unless it sees why.

use crate::estimate::player::{Player, Sample};
use crate::settings::timers::{FEWEST_CLONES, FOREGONE};
use crate::{Fault, System};

/// Of runs that have gone from one level to the next, made where they entered the first.
#[derive(Default)]
pub(super) struct Clones {
    made: u32,
    /// Those that reached the next level too.
    alike: u32,
}

impl Clones {
    /// One of each run that stopped in the `level`.
    pub fn of<'a>(
        runs: impl IntoIterator<Item = &'a Sample>,
        [level, next]: [f64; 2],
        player: &mut Player,
        system: &mut dyn System,
    ) -> Result<Self, Fault> {
        let mut clones = Self::default();
        for run in runs {
            let mut steps = player.course(run, None, system)?.1;
            steps.truncate(steps.iter().take_while(|step| step.score < next).count());
            if let Some(entry) = steps.iter().rev().take_while(|step| step.score >= level).last() {
                clones.made += 1;
                clones.alike += u32::from(player.branch(run, entry.drawn, system)?.peak.score >= next);
            }
        }
        Ok(clones)
    }

    /// Whether a step that hardly any run takes is foregone on one of its routes.
    pub fn some_follow(&self) -> bool {
        self.alike >= FEWEST_CLONES
    }

    pub fn most_follow(&self) -> bool {
        self.some_follow() && f64::from(self.alike) >= FOREGONE * f64::from(self.made)
    }
}
