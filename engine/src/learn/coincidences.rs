//! Looks for the routes that open when two draws agree, as random identifiers may.
//!
//! Neither draw is rare, so nothing steers toward them. Plain runs are made again with one draw copied from an earlier
//! one. If that hits, the copy is moved off until it no longer does, which shows the chance of such a pair.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::estimate::path::Path;
use crate::features::{FeatureSet, tame};
use crate::job::{Halt, Job, Workers};
use crate::query::{Goal, Outcome};
use crate::score::Score;
use crate::settings::coincidences::*;
use crate::system::steering::{Domain, Draw};
use crate::{Change, Fault, Rng, System};

/// About the probability of hitting by two equal draws, with no sign when they are nearly equal.
pub fn coincidences(workers: &mut dyn Workers, goal: &Goal, seed: u64) -> Result<f64, Halt> {
    Ok(workers.collect(&Coincidences { goal: goal.clone(), seed }, [0])?.remove(0))
}

/// Makes one search.
#[derive(Serialize, Deserialize)]
pub(super) struct Coincidences {
    goal: Goal,
    seed: u64,
}

impl Job for Coincidences {
    const KIND: &'static str = "coincidences";
    type Answer = f64;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<f64, Fault> {
        let start = Path::new(&self.goal, &FeatureSet::default(), Some(&Score::Distance), system)?;
        let (mut rng, deadline) = (Rng::new(self.seed), system.effort() + EFFORT);
        let (mut trials, mut hits, mut sum) = (0, 0, 0.0);
        while trials < TRIALS && hits < HITS && system.effort() < deadline {
            trials += 1;
            let run = Run { start: &start, seed: rng.next_u64(), deadline: deadline + EFFORT };
            system.steering().swap_trail(Some(Vec::new()));
            let is_miss = run.miss(None, system)?.is_some();
            let draws = system.steering().swap_trail(None).unwrap_or_default();
            if let Some((pair, weight)) = Pair::choose(&draws, &mut rng, system).filter(|_| is_miss)
                && run.hits(&pair, 0, system)?
            {
                (hits, sum) = (hits + 1, sum + weight * run.chance(&pair, system)?);
            }
        }
        Ok(sum / f64::from(trials))
    }
}

/// Two draws of one run, in their order.
struct Pair([Draw; 2]);

impl Pair {
    /// With the number of pairs that it stands for. All sites have a like chance, however seldom they draw.
    fn choose(draws: &[Draw], rng: &mut Rng, system: &mut dyn System) -> Option<(Self, f64)> {
        let (mut sites, names) = (BTreeMap::<_, Vec<Draw>>::new(), &system.names().sites);
        for draw in draws.iter().filter(|draw| matches!(draw.domain, Domain::Fraction | Domain::Integer(_))) {
            sites.entry(names.name(draw.site)).or_default().push(*draw);
        }
        let sites = Vec::from_iter(sites.into_values());
        let own = sites.get(rng.below(sites.len().max(1)))?;
        let other = if rng.below(2) == 0 { own } else { &sites[rng.below(sites.len())] };
        let mut pair = [own, other].map(|draws| draws[rng.below(draws.len())]);
        pair.sort_by_key(|draw| draw.index);
        // Either way of choosing may give a pair of one site, and each pair comes in two orders.
        let ways = f64::from(pair[0].site == pair[1].site) + 1.0 / sites.len() as f64;
        let weight = (sites.len() * own.len() * other.len()) as f64 / ways;
        (pair[0].index < pair[1].index && pair[0].domain == pair[1].domain).then_some((Self(pair), weight))
    }

    /// The second draw, with a value that lies so far from that of the first.
    fn moved(&self, offset: i128) -> (u64, u64) {
        let [first, second] = self.0;
        (second.index, (i128::from(first.value) + offset) as u64 & first.domain.max())
    }
}

/// A plain run, which can be made again with one draw changed.
struct Run<'a> {
    start: &'a Path,
    seed: u64,
    /// In the system's effort.
    deadline: u64,
}

impl Run<'_> {
    /// The sum of how close its events are to the goal, unless it hits.
    fn miss(&self, forced: Option<(u64, u64)>, system: &mut dyn System) -> Result<Option<f64>, Fault> {
        system.start(self.seed)?;
        system.apply(&Change::Force(Vec::from_iter(forced)))?;
        let (mut path, mut sum) = (self.start.clone(), 0.0);
        while system.effort() < self.deadline {
            match path.step(system)? {
                None => sum += tame(path.given(system)),
                Some(Outcome::Hit) => return Ok(None),
                Some(_) => break,
            }
        }
        Ok(Some(sum))
    }

    fn hits(&self, pair: &Pair, offset: i128, system: &mut dyn System) -> Result<bool, Fault> {
        Ok(self.miss(Some(pair.moved(offset)), system)?.is_none())
    }

    /// That the second draw agrees well enough with the first. It is 0 if other runs can find that by themselves.
    fn chance(&self, pair: &Pair, system: &mut dyn System) -> Result<f64, Fault> {
        let [first, _] = pair.0;
        let (values, mut width) = (first.domain.max() as f64 + 1.0, 1);
        while self.hits(pair, width, system)? || self.hits(pair, -width, system)? {
            width *= 2;
            if width as f64 > NARROW * values {
                return Ok(0.0);
            }
        }
        let [near, far] = NEAR_MISSES.map(|times| self.miss(Some(pair.moved(times * width)), system));
        if near? != far? {
            return Ok(0.0);
        }
        let mut chance = width as f64 / values;
        // Remainders agree far more often than the draws do.
        for modulus in system.constants(first.site).integers {
            let toward_middle = if first.value > first.domain.max() / 2 { -1 } else { 1 };
            if modulus as f64 * NARROW >= 1.0
                && (width as u64..=first.domain.max() / 2).contains(&modulus)
                && self.hits(pair, toward_middle * i128::from(modulus), system)?
            {
                chance = chance.max(1.0 / modulus as f64);
            }
        }
        Ok(chance)
    }
}
