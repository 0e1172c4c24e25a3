//! Proposal distributions: how often the draws of each site leap into which rare regions, and how the
//! others are spread.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::histogram::Source;
use super::stratum::BoundStratum;
use super::{Domain, Histogram, Region, Side, Stratum};
use crate::{Names, Site};

/// The most sites whose latest draws a run tells apart.
pub const MAX_PENDING: usize = 8;

/// A proposal has one row of rates for each range of the score, and a last for the draws that follow a
/// leap before the next event.
pub const ROWS: usize = 13;
pub const AFTER_LEAP: usize = ROWS - 1;

/// At least the rest of a site's draws make no leap.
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

    /// Whether both are the same, but for the depth of a band.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_alike = match (self.region, other.region) {
            (Region::Band { side: own, .. }, Region::Band { side, .. }) => own == side,
            (own, region) => own == region,
        };
        is_alike && (&self.site, self.domain) == (&other.site, other.domain)
    }
}

/// By site, domain and row.
pub type Histograms = BTreeMap<(String, Domain, usize), Histogram>;

/// A distribution to draw from in place of the true one. The default changes nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Proposal {
    /// For each row, the share of its site's draws that make the leap.
    pub rates: Vec<(Leap, [f64; ROWS])>,
    /// For the draws that make no leap. Only splitting keeps the weights that come of many such draws even.
    pub histograms: Histograms,
    /// The runs that it is meant for. All others are misses.
    pub stratum: Stratum,
    /// If above 0, every site also leaps into all its bands down to this depth; less often with each row.
    pub blind_depth: u32,
}

impl Proposal {
    pub fn is_empty(&self) -> bool {
        self.rates.is_empty() && self.histograms.is_empty() && self.blind_depth == 0
    }

    /// One that changes no draw, for the same runs.
    pub fn unsteered(&self) -> Self {
        Self { stratum: self.stratum.clone(), ..Self::default() }
    }

    /// The greatest factor by which it favours a region.
    pub fn gain(&self) -> f64 {
        let gains = self.rates.iter().flat_map(|(leap, rates)| rates.map(|rate| rate / leap.probability()));
        gains.fold(1.0, f64::max)
    }

    pub fn bind(&self, names: &mut Names) -> BoundProposal {
        let mut bound = BoundProposal {
            tables: Vec::new(),
            count: 0,
            stratum: self.stratum.bind(names),
            blind_depth: self.blind_depth,
        };
        for ((site, domain, row), histogram) in &self.histograms {
            bound.insert(names.sites.intern(site), *domain).sources[*row] =
                Some(Box::new(Source::new(*histogram)));
        }
        for (Leap { site, domain, region }, rates) in &self.rates {
            bound.insert(names.sites.intern(site), *domain).add(*region, *rates);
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
    count: usize,
    pub(super) stratum: BoundStratum,
    blind_depth: u32,
}

impl BoundProposal {
    pub(super) fn is_empty(&self) -> bool {
        self.tables.is_empty() && self.stratum.is_whole() && self.blind_depth == 0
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
        slot.get_or_insert_with(|| {
            self.count += 1;
            Table { slot: self.count % MAX_PENDING, ..Table::blind(domain, self.blind_depth) }
        })
    }
}

#[derive(Debug)]
struct Entry {
    region: Region,
    probability: f64,
    /// No value with more than this probability beyond it is in the region.
    reach: f64,
    rates: [f64; ROWS],
}

/// How much likelier a proposal makes a value.
pub(super) struct Density {
    pub whole: f64,
    /// Among the draws that make no leap.
    pub ordinary: f64,
    /// The rarest of its regions that holds the value, and that region's probability.
    pub rarest: Option<(Region, f64)>,
}

/// The proposal for one site.
#[derive(Debug)]
pub(super) struct Table {
    /// Its place among the pending draws, which owes nothing to this worker's numbers for the sites.
    pub slot: usize,
    domain: Domain,
    entries: Vec<Entry>,
    totals: [f64; ROWS],
    /// The greatest reach of an entry.
    widest: f64,
    sources: [Option<Box<Source>>; ROWS],
}

impl Table {
    fn blind(domain: Domain, depth: u32) -> Self {
        let (entries, totals, sources) = Default::default();
        let mut table = Self { slot: 0, domain, entries, totals, widest: 0.0, sources };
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
        self.entries.push(Entry { region, probability, reach, rates });
    }

    fn limit(&mut self) {
        for (row, total) in self.totals.iter_mut().enumerate().filter(|(_, total)| **total > MAX_TOTAL_RATE) {
            self.entries.iter_mut().for_each(|entry| entry.rates[row] *= MAX_TOTAL_RATE / *total);
            *total = MAX_TOTAL_RATE;
        }
    }

    /// The value that replaces a `natural` one, for a `choice` that is uniform in `[0, 1)`.
    #[inline]
    pub fn draw(&self, row: usize, natural: u64, mut choice: f64, noise: u64) -> u64 {
        let total = self.totals[row];
        if choice >= total {
            let draw =
                |source: &Source| source.draw(self.domain, natural, (choice - total) / (1.0 - total), noise);
            return self.sources[row].as_deref().map_or(natural, draw);
        }
        let chosen = self.entries.iter().find(|entry| {
            choice -= entry.rates[row];
            choice < 0.0
        });
        // The natural value gives the position, so that a small move on a tape stays small.
        let (side, beyond) = self.domain.tail(natural);
        let position = if side == Side::Lower { beyond } else { (1.0 - beyond).next_down() };
        chosen.map_or(natural, |entry| entry.region.value_at(self.domain, position, noise))
    }

    #[inline]
    pub fn density(&self, row: usize, value: u64) -> Density {
        let of_bin = |source: &Source| source.histogram.density(Histogram::bin(self.domain, value));
        let ordinary = self.sources[row].as_deref().map_or(1.0, of_bin);
        let (mut whole, mut rarest) = ((1.0 - self.totals[row]) * ordinary, None);
        let (_, beyond) = self.domain.tail(value);
        if beyond <= self.widest {
            let holds_it =
                |entry: &&Entry| beyond <= entry.reach && entry.region.contains(self.domain, value);
            for entry in self.entries.iter().filter(holds_it) {
                whole += entry.rates[row] / entry.probability;
                if rarest.is_none_or(|(_, probability)| entry.probability < probability) {
                    rarest = Some((entry.region, entry.probability));
                }
            }
        }
        Density { whole, ordinary, rarest }
    }
}
