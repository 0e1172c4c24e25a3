//! Drawing under tilts, while keeping the likelihood ratios and a record to learn from.

use serde::{Deserialize, Serialize};

use super::tilt::UNTILTED_SHARE;
use super::{Context, Law, RARE, Tail, Tilt, Tilting, Tilts, pick};
use crate::{Names, Rng, Site};

/// The least and the most that a proposal believes, just after a rare outcome, that a burst is under way.
const BURST_BELIEF: [f64; 2] = [0.7, 0.97];

/// All that the likelihood of some draws under any tilt depends on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub draws: f64,
    /// How often each outcome came. A continuous draw counts at `2 * depth + side` of the deepest
    /// [`Tail`] that holds it.
    pub counts: Vec<f64>,
    /// The sum of the standard values of continuous draws.
    pub sum: f64,
    /// In proportion to the constant probabilities that, under the tilt in force, would have made
    /// each outcome as frequent as the true, varying ones did.
    pub chances: Vec<f64>,
}

impl Record {
    /// Adds the draws of `other`, `weight` times.
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.draws += weight * other.draws;
        self.sum += weight * other.sum;
        for (sums, terms) in [(&mut self.counts, &other.counts), (&mut self.chances, &other.chances)] {
            sums.resize(sums.len().max(terms.len()), 0.0);
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
    }

    fn count(&mut self, outcome: usize) {
        self.draws += 1.0;
        self.counts.resize(self.counts.len().max(outcome + 1), 0.0);
        self.counts[outcome] += 1.0;
    }
}

/// A product that neither overflows nor costs a logarithm for each factor.
#[derive(Clone, Copy, Debug)]
struct Ratio {
    factor: f64,
    logarithm: f64,
}

impl Ratio {
    #[inline]
    fn multiply(&mut self, factor: f64) {
        self.factor *= factor;
        if !(1e-50..1e50).contains(&self.factor) {
            *self = Self { factor: 1.0, logarithm: self.logarithm + libm::log(self.factor) };
        }
    }
}

/// What the draws so far mean to one proposal.
///
/// Rare outcomes also come by chance, and lead to nothing. A proposal that took each for the beginning
/// of a burst would never make such runs, and their part of the answer would be missed. So it draws as
/// in a burst only with its belief in one, and updates that belief by Bayes's rule.
#[derive(Clone, Copy, Debug)]
struct Account {
    ratio: Ratio,
    belief: f64,
}

/// The draws of one name and law.
#[derive(Clone, Debug, Default)]
struct Slot {
    /// Its place among the tilted sites.
    place: Option<usize>,
    draws: u64,
    /// By context.
    records: Vec<Record>,
}

#[derive(Clone, Debug)]
pub(super) struct Tilted {
    tilts: Tilts,
    /// One for each proposal.
    accounts: Vec<Account>,
    /// By site, and then by law.
    slots: Vec<Slot>,
    /// How many draws ago the latest rare outcome came.
    age: u64,
}

/// Where one draw falls.
#[derive(Clone, Copy)]
struct Cell {
    slot: usize,
    /// Beyond every proposal if the site is not tilted.
    place: usize,
    phase: Context,
    burst: Option<Context>,
    starts_bursts: bool,
}

impl Cell {
    /// A proposal's tilt for the phase, and that for the burst if it has another.
    #[inline]
    fn tilts(self, proposal: &Tilting) -> (&Tilt, Option<&Tilt>) {
        let calm = proposal.tilt(self.place, self.phase);
        (
            calm,
            self.burst
                .map(|burst| proposal.tilt(self.place, burst))
                .filter(|&tilt| !std::ptr::eq(tilt, calm)),
        )
    }
}

impl Tilted {
    pub fn new(tilts: &Tilts, names: &mut Names) -> Self {
        let accounts = vec![
            Account { ratio: Ratio { factor: 1.0, logarithm: 0.0 }, belief: 0.0 };
            tilts.proposals.len()
        ];
        let mut tilted = Self { tilts: tilts.clone(), accounts, slots: Vec::new(), age: u64::MAX };
        for (place, site) in tilts.sites.iter().enumerate() {
            let slot = tilted.slot(names.sites.intern(&site.name), site.law);
            tilted.slots[slot].place = Some(place);
        }
        tilted
    }

    pub fn log_ratios(&self) -> impl Iterator<Item = f64> + Clone {
        self.accounts.iter().map(|Account { ratio, .. }| ratio.logarithm + libm::log(ratio.factor))
    }

    pub fn records(&self) -> impl Iterator<Item = (Site, Law, Context, &Record)> {
        self.slots.iter().enumerate().flat_map(|(index, slot)| {
            let (site, law) = (Site((index / Law::ALL.len()) as u32), Law::ALL[index % Law::ALL.len()]);
            let used = slot.records.iter().enumerate().filter(|(_, record)| record.draws > 0.0);
            used.map(move |(context, record)| (site, law, Context(context), record))
        })
    }

    /// `plain` makes the draw when no tilt applies.
    pub fn discrete(
        &mut self,
        site: Site,
        law: Law,
        weights: &[f64],
        rng: &mut Rng,
        plain: impl FnOnce(&mut Rng) -> usize,
    ) -> usize {
        let cell = self.locate(site, law);
        let total: f64 = weights.iter().sum();
        let tilt = self.active(cell, rng);
        let mean_odds = tilt.mean_odds(weights, total);
        let outcome = match tilt {
            Tilt::Odds(_) => pick(rng.uniform() * total, weights, |outcome| tilt.boost(outcome, mean_odds)),
            _ => plain(rng),
        };
        self.enter(cell, |tilt| match tilt {
            Tilt::Odds(_) => tilt.boost(outcome, tilt.mean_odds(weights, total)),
            _ => 1.0,
        });
        if let Some(record) = self.finish(cell, weights[outcome] < RARE * total) {
            record.count(outcome);
            record.chances.resize(record.chances.len().max(weights.len()), 0.0);
            for (sum, chance) in record.chances.iter_mut().zip(weights.iter().map(|weight| weight / total)) {
                *sum += chance / mean_odds;
            }
        }
        outcome
    }

    /// A draw in its standard form.
    pub fn continuous(&mut self, site: Site, law: Law, rng: &mut Rng) -> f64 {
        let cell = self.locate(site, law);
        let value = match self.active(cell, rng) {
            Tilt::Mean(_) if rng.uniform() < UNTILTED_SHARE => law.sample(rng),
            Tilt::Mean(mean) if law == Law::Normal => mean + rng.normal(),
            Tilt::Mean(mean) => mean * rng.exponential(),
            Tilt::Tails(tails) => sample_tails(tails, law, rng),
            _ => law.sample(rng),
        };
        self.enter(cell, |tilt| match tilt {
            Tilt::Mean(mean) => {
                // Beyond this it would overflow, and the run has no weight anyway.
                let log_ratio = law.log_ratio_of_mean(*mean, 1.0, value).min(500.0);
                UNTILTED_SHARE + (1.0 - UNTILTED_SHARE) * libm::exp(log_ratio)
            }
            Tilt::Tails(tails) => {
                let inside = [value <= tails[0].edge, value >= tails[1].edge];
                Tail::boost(tails, inside.iter().position(|&inside| inside))
            }
            _ => 1.0,
        });
        if let Some(record) = self.finish(cell, law.is_extreme(value)) {
            let (side, beyond) = law.tail_of(value);
            record.count(2 * (-libm::log2(beyond) as u32).min(Tail::MAX_DEPTH) as usize + side);
            record.sum += value;
        }
        value
    }

    fn slot(&mut self, site: Site, law: Law) -> usize {
        let slot = site.index() * Law::ALL.len() + law as usize;
        if slot >= self.slots.len() {
            self.slots.resize((site.index() + 1) * Law::ALL.len(), Slot::default());
        }
        slot
    }

    #[inline]
    fn locate(&mut self, site: Site, law: Law) -> Cell {
        let slot = self.slot(site, law);
        let Slot { place: Some(place), draws, .. } = self.slots[slot] else {
            return Cell {
                slot,
                place: usize::MAX,
                phase: Context::phase(0),
                burst: None,
                starts_bursts: false,
            };
        };
        let site = &self.tilts.sites[place];
        let phase = Context::phase(draws / site.phase_length.max(1));
        Cell { slot, place, phase, burst: Context::burst(self.age), starts_bursts: site.starts_bursts }
    }

    /// The tilt under which the draw is made.
    #[inline]
    fn active(&self, cell: Cell, rng: &mut Rng) -> &Tilt {
        let Some(proposal) = self.tilts.proposals.get(self.tilts.active) else { return &Tilt::None };
        let (calm, burst) = cell.tilts(proposal);
        burst.filter(|_| rng.uniform() < self.accounts[self.tilts.active].belief).unwrap_or(calm)
    }

    /// Enters a draw in every account. `boost` says how much likelier a tilt makes it.
    #[inline]
    fn enter(&mut self, cell: Cell, boost: impl Fn(&Tilt) -> f64) {
        for (Account { ratio, belief }, proposal) in self.accounts.iter_mut().zip(&*self.tilts.proposals) {
            let (calm, burst) = cell.tilts(proposal);
            let mut factor = boost(calm);
            if let Some(burst) = burst {
                let claimed = *belief * boost(burst);
                factor = claimed + (1.0 - *belief) * factor;
                *belief = claimed / factor;
            }
            ratio.multiply(factor);
        }
    }

    /// Counts the draw, and returns the record to which it belongs if one is kept.
    #[inline]
    fn finish(&mut self, cell: Cell, rare: bool) -> Option<&mut Record> {
        self.age = self.age.saturating_add(1);
        if rare && cell.starts_bursts {
            self.age = 1;
            let [least, most] = BURST_BELIEF;
            self.accounts.iter_mut().for_each(|account| account.belief = account.belief.clamp(least, most));
        }
        let context = cell.burst.unwrap_or(cell.phase).0;
        let Slot { draws, records, .. } = &mut self.slots[cell.slot];
        *draws += 1;
        self.tilts.record.then(|| {
            records.resize(records.len().max(context + 1), Record::default());
            &mut records[context]
        })
    }
}

fn sample_tails([low, high]: &[Tail; 2], law: Law, rng: &mut Rng) -> f64 {
    let within = |side, tail: &Tail, rng: &mut Rng| {
        law.tilted_edge_of(side, Tail::probability(tail.depth) * (1.0 - rng.uniform()))
    };
    match rng.uniform() {
        choice if choice < low.share => within(0, low, rng).min(low.edge),
        choice if choice < low.share + high.share => within(1, high, rng).max(high.edge),
        _ => law.sample(rng),
    }
}
