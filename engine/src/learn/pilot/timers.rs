//! Finds out whether timers take the chains of a pilot beyond their level, and which.

use serde::{Deserialize, Serialize};

use super::chains::Chains;
use crate::estimate::player::{Player, Sample};
use crate::estimate::timers::{Arrival, Hastener, Source, Timers};
use crate::job::Job;
use crate::learn::clusters::effective;
use crate::query::Goal;
use crate::score::Score;
use crate::settings::subset_pilot::RUNS_BEFORE_TIMERS;
use crate::settings::timers::*;
use crate::system::steering::Side;
use crate::{Fault, Recipe, System};

/// See [`crate::learn::draws_ahead`].
#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct DrawsAhead {
    pub goal: Goal,
    pub score: Score,
    pub effort: u64,
    pub seed: u64,
}

impl Job for DrawsAhead {
    const KIND: &'static str = "draws-ahead";
    type Answer = bool;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<bool, Fault> {
        let mut player = Player::new(&self.goal, &self.score, self.seed, system)?;
        let (mut delayed, mut affordable) =
            (0.0, self.effort * u64::from(SAMPLED_DRAWS) / RUNS_BEFORE_TIMERS as u64);
        for _ in 0..SAMPLED_DRAWS {
            let began = system.effort();
            let run = player.fresh(system)?;
            let Some(left) = affordable.checked_sub(system.effort() - began) else { return Ok(false) };
            affordable = left;
            let setting = (1 + player.rng.below(run.point.dimension().max(1)) as u64, player.rng.normal());
            let (own, other) =
                (player.course(&run, None, system)?.1, player.course(&run, Some(setting), system)?.1);
            let drawn = own.partition_point(|step| step.drawn < setting.0);
            let alike = own.iter().zip(&other).take_while(|(own, other)| own == other).count();
            delayed += f64::from(own != other && alike > drawn);
        }
        Ok(delayed >= DELAYED * f64::from(SAMPLED_DRAWS))
    }
}

/// What came of bringing timers forward.
pub(super) struct Hastened {
    pub timers: Timers,
    /// The chance that one takes a state beyond the level, and states that it has taken there, of equal weight.
    pub probability: f64,
    pub ahead: Vec<Sample>,
    pub witness: Option<Recipe>,
}

impl Hastened {
    /// Tries the latest draws of every site. Moves have had this `effort` in the level so far.
    pub fn find(chains: &mut Chains, effort: u64, system: &mut dyn System) -> Result<Option<Self>, Fault> {
        let (level, began) = (chains.level, system.effort());
        let sites = chains.sites(system);
        let source = |site: &String, side| Source { site: site.clone(), side, latest: LATEST };
        let sources = sites.iter().flat_map(|site| Side::BOTH.map(|side| source(site, side))).collect();
        let all = Timers { level, sources, offsets: ANY_OFFSETS };
        let mut witness = None;
        let mut judge = |sample: &Sample, system: &mut dyn System| {
            if sample.is_hit() {
                witness.get_or_insert_with(|| system.recipe());
            }
            sample.peak.score.total_cmp(&level)
        };
        let (player, deadline) = (&mut chains.player, began + PATIENCE[0] * effort);
        let mut hastener = Hastener { timers: &all, player, judge: &mut judge, system, deadline };
        let (mut arrivals, mut tries) = (Vec::new(), 0);
        while hastener.system.effort() < hastener.deadline && worth(&arrivals) < ENOUGH_ARRIVALS {
            let state = &chains.states[hastener.player.rng.below(chains.states.len())];
            arrivals.extend(hastener.arrival(state)?);
            tries += 1;
            if !arrivals.is_empty() {
                hastener.deadline = began + PATIENCE[1] * effort;
            }
        }
        if worth(&arrivals) < FEWEST_ARRIVALS {
            return Ok(None);
        }
        let probability = weight(&arrivals) / f64::from(tries);
        let offsets = OFFSETS.map(|factor| (factor * mean_offset(&arrivals)).min(1.0));
        let timers = Timers { level, sources: used(all.sources, &arrivals), offsets };
        Ok(Some(Self { timers, probability, ahead: evenly(&arrivals), witness }))
    }

    /// Whether it is no far cry from what moves show, after which so many of their `runs` were `ahead`.
    pub fn accounts_for(&self, ahead: usize, runs: usize) -> bool {
        ahead as f64 <= DISCORD * (self.probability * runs as f64 + 1.0)
    }

    /// Whether those are also enough to have shown a likelier way.
    pub fn is_confirmed_by(&self, ahead: usize, runs: usize) -> bool {
        self.accounts_for(ahead, runs) && runs as f64 >= (DISCORD / self.probability).min(MAX_CHECK)
    }
}

fn weight(arrivals: &[Arrival]) -> f64 {
    arrivals.iter().map(|arrival| arrival.weight).sum()
}

fn mean_offset(arrivals: &[Arrival]) -> f64 {
    arrivals.iter().map(|arrival| arrival.weight * arrival.offset).sum::<f64>() / weight(arrivals)
}

fn worth(arrivals: &[Arrival]) -> f64 {
    if arrivals.is_empty() { 0.0 } else { effective(arrivals.iter().map(|arrival| arrival.weight)) }
}

/// The sources that had arrivals, with room for older timers.
fn used(sources: Vec<Source>, arrivals: &[Arrival]) -> Vec<Source> {
    let narrowed = |(place, source)| {
        let timers = arrivals.iter().map(|arrival| arrival.timer).filter(|timer| timer.source == place);
        Some(Source { latest: timers.map(|timer| timer.age).max()? * 2 + 8, ..source })
    };
    sources.into_iter().enumerate().filter_map(narrowed).collect()
}

/// Each as often as its weight says.
fn evenly(arrivals: &[Arrival]) -> Vec<Sample> {
    let (unit, mut owed, mut samples) = (weight(arrivals) / KEPT_ARRIVALS, 0.5, Vec::new());
    for arrival in arrivals {
        owed += arrival.weight / unit;
        samples.extend(std::iter::repeat_n(arrival.sample.clone(), owed as usize));
        owed = owed.fract();
    }
    samples
}
