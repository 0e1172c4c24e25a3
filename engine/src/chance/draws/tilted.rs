//! Drawing under tilts, while keeping the likelihood ratios and a record to learn from.

use serde::{Deserialize, Serialize};

use super::tilt::UNTILTED_SHARE;
use super::{Context, Law, RARE, Tail, Tilt, Tilts, pick};
use crate::{Names, Rng, Site};

/// Splitting cannot be expected to see an outcome whose probability is below this.
pub const NEGLECTED: f64 = 1e-4;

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
    /// The total probability of outcomes below [`NEGLECTED`].
    pub neglected: f64,
}

impl Record {
    /// Adds the draws of `other`, `weight` times.
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.draws += weight * other.draws;
        self.sum += weight * other.sum;
        self.neglected += weight * other.neglected;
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
    ratios: Vec<Ratio>,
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
    context: Context,
    starts_bursts: bool,
}

impl Tilted {
    pub fn new(tilts: &Tilts, names: &mut Names) -> Self {
        let ratios = vec![Ratio { factor: 1.0, logarithm: 0.0 }; tilts.proposals.len()];
        let mut tilted = Self { tilts: tilts.clone(), ratios, slots: Vec::new(), age: u64::MAX };
        for (place, site) in tilts.sites.iter().enumerate() {
            let slot = tilted.slot(names.sites.intern(&site.name), site.law);
            tilted.slots[slot].place = Some(place);
        }
        tilted
    }

    pub fn log_ratios(&self) -> impl Iterator<Item = f64> + Clone {
        self.ratios.iter().map(|ratio| ratio.logarithm + libm::log(ratio.factor))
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
        let tilt = active(&self.tilts, cell);
        let mean_odds = tilt.mean_odds(weights, total);
        let outcome = match tilt {
            Tilt::Odds(_) => pick(rng.uniform() * total, weights, |outcome| tilt.boost(outcome, mean_odds)),
            _ => plain(rng),
        };
        for (ratio, proposal) in self.ratios.iter_mut().zip(&*self.tilts.proposals) {
            if let tilt @ Tilt::Odds(_) = proposal.tilt(cell.place, cell.context) {
                ratio.multiply(tilt.boost(outcome, tilt.mean_odds(weights, total)));
            }
        }
        if let Some(record) = self.finish(cell, weights[outcome] < RARE * total) {
            record.count(outcome);
            record.chances.resize(record.chances.len().max(weights.len()), 0.0);
            for (sum, chance) in record.chances.iter_mut().zip(weights.iter().map(|weight| weight / total)) {
                *sum += chance / mean_odds;
                record.neglected += if chance < NEGLECTED { chance } else { 0.0 };
            }
        }
        outcome
    }

    /// A draw in its standard form.
    pub fn continuous(&mut self, site: Site, law: Law, rng: &mut Rng) -> f64 {
        let cell = self.locate(site, law);
        let value = match active(&self.tilts, cell) {
            Tilt::Mean(_) if rng.uniform() < UNTILTED_SHARE => law.sample(rng),
            Tilt::Mean(mean) if law == Law::Normal => mean + rng.normal(),
            Tilt::Mean(mean) => mean * rng.exponential(),
            Tilt::Tails(tails) => sample_tails(tails, law, rng),
            _ => law.sample(rng),
        };
        for (ratio, proposal) in self.ratios.iter_mut().zip(&*self.tilts.proposals) {
            match proposal.tilt(cell.place, cell.context) {
                Tilt::Mean(mean) => {
                    let log_ratio = law.log_ratio_of_mean(*mean, 1.0, value);
                    // What would overflow goes straight into the logarithm.
                    ratio.logarithm += (log_ratio - 100.0).max(0.0);
                    ratio.multiply(UNTILTED_SHARE + (1.0 - UNTILTED_SHARE) * libm::exp(log_ratio.min(100.0)));
                }
                Tilt::Tails(tails) => {
                    let inside = [value <= tails[0].edge, value >= tails[1].edge];
                    ratio.multiply(Tail::boost(tails, inside.iter().position(|&inside| inside)));
                }
                _ => {}
            }
        }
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
            return Cell { slot, place: usize::MAX, context: Context::phase(0), starts_bursts: false };
        };
        let site = &self.tilts.sites[place];
        let context =
            Context::burst(self.age).unwrap_or_else(|| Context::phase(draws / site.phase_length.max(1)));
        Cell { slot, place, context, starts_bursts: site.starts_bursts }
    }

    /// Counts the draw, and returns the record to which it belongs if one is kept.
    #[inline]
    fn finish(&mut self, cell: Cell, rare: bool) -> Option<&mut Record> {
        self.age = if rare && cell.starts_bursts { 1 } else { self.age.saturating_add(1) };
        let Slot { draws, records, .. } = &mut self.slots[cell.slot];
        *draws += 1;
        self.tilts.record.then(|| {
            records.resize(records.len().max(cell.context.0 + 1), Record::default());
            &mut records[cell.context.0]
        })
    }
}

#[inline]
fn active(tilts: &Tilts, cell: Cell) -> &Tilt {
    tilts.proposals.get(tilts.active).map_or(&Tilt::None, |proposal| proposal.tilt(cell.place, cell.context))
}

fn sample_tails([low, high]: &[Tail; 2], law: Law, rng: &mut Rng) -> f64 {
    let within = |side, tail: &Tail, rng: &mut Rng| {
        law.edge_of(side, Tail::probability(tail.depth) * (1.0 - rng.uniform()))
    };
    match rng.uniform() {
        choice if choice < low.share => within(0, low, rng).min(low.edge),
        choice if choice < low.share + high.share => within(1, high, rng).max(high.edge),
        _ => law.sample(rng),
    }
}
