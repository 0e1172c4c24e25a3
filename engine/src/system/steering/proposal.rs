//! Proposal distributions: how often the draws of each site leap into which rare regions.

use serde::{Deserialize, Serialize};

use super::{Domain, Region, Side};
use crate::{Names, Site};

/// The most marks that a run keeps.
pub const MAX_MARKS: usize = 4;

/// A proposal has one row of rates for each range of the score, and a last for the draws that follow a
/// leap before the next event.
pub const ROWS: usize = 13;
pub const AFTER_LEAP: usize = ROWS - 1;

/// At least the rest of a site's draws stay as they are, so no likelihood ratio exceeds 2.
const MAX_TOTAL_RATE: f64 = 0.5;

/// The draws of one site that fall in one region.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Leap {
    pub site: String,
    pub domain: Domain,
    pub region: Region,
}

impl Leap {
    pub fn probability(&self) -> f64 {
        self.region.probability(self.domain)
    }

    /// Whether one mark stands for both.
    pub fn is_marked_like(&self, other: &Self) -> bool {
        let is_alike = match (self.region, other.region) {
            (Region::Band { side: own, .. }, Region::Band { side, .. }) => own == side,
            (own, region) => own == region,
        };
        is_alike && (&self.site, self.domain) == (&other.site, other.domain)
    }

    /// The least mark that its values leave.
    pub fn least_rarity(&self) -> f64 {
        let depth = match self.region {
            Region::Band { depth, .. } => depth.into(),
            _ => -libm::log2(self.probability()),
        };
        depth - f64::from(Region::SHALLOWEST) - 1e-3
    }

    /// How rare `value` is, in bits beyond the widest band, if it is on this band's side or in this region.
    #[inline]
    fn rarity(domain: Domain, region: Region, value: u64) -> f32 {
        let probability = match (region, domain.tail(value)) {
            (Region::Band { side, .. }, (own, beyond)) if own == side && beyond < 0.0625 => beyond,
            (Region::Band { .. }, _) => return 0.0,
            _ if region.contains(domain, value) => region.probability(domain),
            _ => return 0.0,
        };
        (-libm::log2(probability)).min(domain.depth().into()) as f32 - Region::SHALLOWEST as f32
    }
}

/// A distribution to draw from in place of the true one. The default changes nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Proposal {
    /// For each row, the share of its site's draws that make the leap.
    pub rates: Vec<(Leap, [f64; ROWS])>,
    /// Leaps whose effect the program does not show. A run remembers the rarest of each.
    pub marks: Vec<Leap>,
    /// If above 0, every site also leaps into all its bands down to this depth; less often with each row.
    pub blind_depth: u32,
}

impl Proposal {
    pub fn is_empty(&self) -> bool {
        self.rates.is_empty() && self.marks.is_empty() && self.blind_depth == 0
    }

    /// The greatest factor by which it favours a region.
    pub fn gain(&self) -> f64 {
        let gains = self.rates.iter().flat_map(|(leap, rates)| rates.map(|rate| rate / leap.probability()));
        gains.fold(1.0, f64::max)
    }

    pub fn bind(&self, names: &mut Names) -> BoundProposal {
        let mut bound = BoundProposal { tables: Vec::new(), blind_depth: self.blind_depth };
        for (Leap { site, domain, region }, rates) in &self.rates {
            bound.insert(names.sites.intern(site), *domain).add(*region, *rates);
        }
        for (place, Leap { site, domain, region }) in self.marks.iter().enumerate() {
            bound.insert(names.sites.intern(site), *domain).marks.push((place, *region));
        }
        bound.tables.iter_mut().flatten().for_each(Table::limit);
        bound
    }
}

/// A [`Proposal`] within one worker.
#[derive(Debug, Default)]
pub struct BoundProposal {
    /// By site.
    tables: Vec<Option<Table>>,
    blind_depth: u32,
}

impl BoundProposal {
    pub(super) fn is_empty(&self) -> bool {
        self.tables.is_empty() && self.blind_depth == 0
    }

    #[inline]
    pub(super) fn table(&mut self, site: Site, domain: Domain) -> Option<&Table> {
        if self.blind_depth > 0 && domain != Domain::Pick {
            return Some(self.insert(site, domain));
        }
        self.tables.get(site.index())?.as_ref().filter(|table| table.domain == domain)
    }

    fn insert(&mut self, site: Site, domain: Domain) -> &mut Table {
        if self.tables.len() <= site.index() {
            self.tables.resize_with(site.index() + 1, || None);
        }
        let slot = &mut self.tables[site.index()];
        slot.take_if(|table| table.domain != domain);
        slot.get_or_insert_with(|| Table::blind(domain, self.blind_depth))
    }
}

#[derive(Debug)]
struct Entry {
    region: Region,
    probability: f64,
    rates: [f64; ROWS],
}

/// The leaps of one site.
#[derive(Debug)]
pub(super) struct Table {
    domain: Domain,
    entries: Vec<Entry>,
    totals: [f64; ROWS],
    /// No value with more than this probability beyond it is in any region.
    widest: f64,
    marks: Vec<(usize, Region)>,
}

impl Table {
    fn blind(domain: Domain, depth: u32) -> Self {
        let mut table =
            Self { domain, entries: Vec::new(), totals: [0.0; ROWS], widest: 0.0, marks: Vec::new() };
        let bands: Vec<_> =
            Side::BOTH.into_iter().flat_map(|side| Region::bands(domain, side, depth)).collect();
        let total = |row| if row == AFTER_LEAP { MAX_TOTAL_RATE } else { 0.3 / f64::from(1 << (2 * row)) };
        bands
            .iter()
            .for_each(|&band| table.add(band, std::array::from_fn(|row| total(row) / bands.len() as f64)));
        table
    }

    fn add(&mut self, region: Region, rates: [f64; ROWS]) {
        let probability = region.probability(self.domain);
        let reach = if matches!(region, Region::Band { .. }) { 2.0 * probability } else { 1.0 };
        self.widest = self.widest.max(reach);
        self.totals.iter_mut().zip(rates).for_each(|(total, rate)| *total += rate);
        self.entries.push(Entry { region, probability, rates });
    }

    fn limit(&mut self) {
        for (row, total) in self.totals.iter_mut().enumerate().filter(|(_, total)| **total > MAX_TOTAL_RATE) {
            self.entries.iter_mut().for_each(|entry| entry.rates[row] *= MAX_TOTAL_RATE / *total);
            *total = MAX_TOTAL_RATE;
        }
    }

    /// The region to leap into, if any, for a `choice` that is uniform in `[0, 1)`.
    #[inline]
    pub fn choose(&self, row: usize, mut choice: f64) -> Option<Region> {
        if choice >= self.totals[row] {
            return None;
        }
        let chosen = self.entries.iter().find(|entry| {
            choice -= entry.rates[row];
            choice < 0.0
        });
        chosen.map(|entry| entry.region)
    }

    /// How much likelier the proposal makes `value`, and the rarest of its regions that holds it.
    #[inline]
    pub fn density(&self, row: usize, value: u64) -> (f64, Option<(Region, f64)>) {
        let (mut density, mut rarest) = (1.0 - self.totals[row], None);
        if self.domain.tail(value).1 <= self.widest {
            for entry in self.entries.iter().filter(|entry| entry.region.contains(self.domain, value)) {
                density += entry.rates[row] / entry.probability;
                if rarest.is_none_or(|(_, probability)| entry.probability < probability) {
                    rarest = Some((entry.region, entry.probability));
                }
            }
        }
        (density, rarest)
    }

    #[inline]
    pub fn mark(&self, value: u64, marks: &mut [f32; MAX_MARKS]) {
        for &(place, region) in &self.marks {
            marks[place] = marks[place].max(Leap::rarity(self.domain, region, value));
        }
    }
}
