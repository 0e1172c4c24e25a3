//! Finds the hits of a static program without its score.
//!
//! A score may *mask* a route: if one margin is in far larger units than another, the least of the two says nothing of
//! it until it is gone. Runs with far wider draws than usual hit by every route, and moves take them to its likely
//! part. A chain from there shows whether the levels lead to it, for if not, it cannot go down them either.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::chains::Chains;
use super::clones::Clones;
use crate::estimate::mixture::{BoundMixture, Coordinates, Mixture, coordinates};
use crate::estimate::player::Sample;
use crate::settings::scouts::*;
use crate::settings::subset_pilot::STATIC_EVENTS;
use crate::stats::normal_quantile;
use crate::system::steering::{Leap, Region};
use crate::{Fault, System};

/// The draws of a run as standard normals, by site.
#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct Draws(BTreeMap<String, Vec<f64>>);

impl Draws {
    fn of(Sample { point, .. }: &Sample, system: &mut dyn System) -> Self {
        let names = &system.names().sites;
        Self(point.sites().map(|site| (names.name(site).to_owned(), point.normals(site).collect())).collect())
    }

    /// Each with its most draws in one of these runs.
    pub fn sites<'a>(runs: impl IntoIterator<Item = &'a Self>) -> Vec<(String, usize)> {
        let mut sites = BTreeMap::<String, usize>::new();
        for (site, draws) in runs.into_iter().flat_map(|run| &run.0) {
            let most = sites.entry(site.clone()).or_default();
            *most = draws.len().max(*most);
        }
        sites.into_iter().collect()
    }

    pub fn coordinates(&self, sites: &[(String, usize)]) -> Coordinates {
        coordinates(sites, |site| self.0.get(site).into_iter().flatten().copied())
    }

    /// Whether so many draws as these would have one so far out with no more than this chance.
    pub fn has_draw_as_rare_as(&self, chance: f64) -> bool {
        let draws = || self.0.values().flatten();
        let farthest = draws().fold(0.0, |farthest: f64, x| farthest.max(x.abs()));
        draws().count() as f64 * libm::erfc(farthest / std::f64::consts::SQRT_2) <= chance
    }

    /// Whether some draw lies in this band or beyond it.
    pub fn reach(&self, Leap { site, domain, region }: &Leap) -> bool {
        let Region::Band { side, .. } = *region else { return false };
        let edge = -normal_quantile(region.reach(*domain));
        self.0.get(site).is_some_and(|draws| draws.iter().any(|x| side.sign() * x >= edge))
    }
}

/// Those of one pilot; none unless the program is static and has few draws.
#[derive(Default, Serialize, Deserialize)]
pub(in crate::learn) struct Hits {
    /// By way of the levels.
    pub climbed: Vec<Draws>,
    /// Those of scouts, whose routes may be of any probability: the ones that the levels lead to, and the others.
    pub plain: Vec<Draws>,
    pub masked: Vec<Draws>,
    /// The part of the climbed ones that seem masked too, since their chains are slow.
    pub slow: f64,
    /// Some scouts were bound to hit once they had entered the last level.
    pub are_foregone: bool,
}

impl Hits {
    /// Adds scouts to `chains` that have climbed as far as they could. `halfway` is the score of a level on their way.
    pub(super) fn scout(chains: &mut Chains, halfway: f64, system: &mut dyn System) -> Result<Self, Fault> {
        let highest = thin(&std::mem::take(&mut chains.states), KEPT_HITS);
        if highest.iter().any(|run| run.events > STATIC_EVENTS || run.point.dimension() > MAX_DIMENSION) {
            return Ok(Self::default());
        }
        let mut climbed: Vec<_> = highest.iter().map(|run| Draws::of(run, system)).collect();
        chains.player.mixture = Mixture::spread(Draws::sites(&climbed), &SPREADS).bind(system.names());
        if !highest.iter().all(Sample::is_hit) {
            climbed.clear();
        }
        let mut hits = Self { climbed, ..Self::default() };
        for _ in 0..RUNS {
            let sample = chains.player.fresh(system)?;
            chains.states.extend(sample.is_hit().then(|| sample.uncentred()));
            if chains.states.len() == SCOUTS {
                break;
            }
        }
        let last_step = [chains.level, f64::INFINITY];
        (chains.player.mixture, chains.level) = (BoundMixture::default(), f64::INFINITY);
        hits.are_foregone = Clones::of(&chains.states, last_step, &mut chains.player, system)?.some_follow();
        chains.sweep(MOVES, system)?;

        let scouts = chains.states.clone();
        chains.states.extend(thin(&highest, CONTROLS));
        let mut stay = stay_hits(chains, halfway, system)?.into_iter();
        for (scout, stays) in scouts.iter().zip(&mut stay) {
            (if stays { &mut hits.masked } else { &mut hits.plain }).push(Draws::of(scout, system));
        }
        let controls = stay.len();
        hits.slow = stay.filter(|stays| *stays).count() as f64 / controls as f64;
        Ok(hits)
    }

    pub fn all(&self) -> impl Iterator<Item = &Draws> {
        self.climbed.iter().chain(self.scouted())
    }

    fn scouted(&self) -> impl Iterator<Item = &Draws> {
        self.plain.iter().chain(&self.masked)
    }

    /// Whether many scouts have hit by a masked route that nothing else `covers`.
    pub fn show_a_masked_route(all: &[Self], covers: impl Fn(&Draws) -> bool) -> bool {
        let masked = all.iter().flat_map(|hits| &hits.masked).filter(|hit| !covers(hit)).count();
        let by_chance = all.iter().map(|hits| (MASKED + 2.0 * hits.slow) * hits.scouted().count() as f64);
        masked as f64 > by_chance.sum::<f64>().max(FEWEST_MASKED)
    }
}

/// At most so many, evenly spaced.
fn thin(samples: &[Sample], most: usize) -> Vec<Sample> {
    samples.iter().step_by(samples.len().div_ceil(most)).cloned().collect()
}

/// For each chain, whether it goes on hitting although it is free to go down to this `level`. One that began far out
/// takes long to come down, so those that stay are given ever more moves.
fn stay_hits(chains: &mut Chains, level: f64, system: &mut dyn System) -> Result<Vec<bool>, Fault> {
    let mut stay = vec![true; chains.states.len()];
    chains.level = level;
    for moves in DESCENTS {
        chains.sweep(moves, system)?;
        let mut counts = vec![0; chains.states.len()];
        for _ in 0..LOOKS {
            chains.sweep(MOVES_PER_LOOK, system)?;
            counts
                .iter_mut()
                .zip(&chains.states)
                .for_each(|(count, state)| *count += usize::from(state.is_hit()));
        }
        let mut still = counts.iter().map(|count| *count >= STAYS);
        stay.iter_mut().filter(|stays| **stays).zip(still.clone()).for_each(|(stays, still)| *stays = still);
        chains.states.retain(|_| still.next() == Some(true));
    }
    Ok(stay)
}
