//! Picks draws from growing trees: equally many of each site from each range of the score.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::estimate::path::{Fork, Path};
use crate::estimate::splitter::Observer;
use crate::settings::probes::LOOKS_PER_FORK;
use crate::system::chance::ForcedDraws;
use crate::system::steering::{AFTER_LEAP, Domain, Draw, Leap, ROWS};
use crate::{Fault, Rng, Site, System};

/// One draw of one run.
pub(super) struct Sample {
    /// A state not long before it, and the values that were put in on the way.
    pub fork: Rc<Fork>,
    pub forced: ForcedDraws,
    pub index: u64,
    /// The run's weight, and its chance of a hit.
    pub weight: f64,
    pub chance: f64,
    /// The leaps since the latest look at the guide, with their rows.
    pub leaps: Vec<(Leap, usize)>,
}

/// The draws of one site in one row.
pub(super) struct Cell {
    pub site: Site,
    pub domain: Domain,
    pub row: usize,
    /// How many there are in a tree, their weights, and those times their chances.
    pub draws: f64,
    pub weight: f64,
    pub flow: f64,
    /// In no order.
    pub samples: Vec<Sample>,
    /// After a leap, states of every score and weight are in one row, and a few of them may carry all its flow. So as
    /// many again are picked by their weight.
    heavy: Vec<Sample>,
}

impl Cell {
    /// Makes half of the samples heavy ones, and weighs each by its chance of being picked in either way.
    fn blend(&mut self) {
        if self.heavy.is_empty() {
            return;
        }
        let mean = self.weight / self.draws;
        let pairs = self.heavy.drain(..).zip(std::mem::take(&mut self.samples));
        self.samples = pairs.flat_map(|(heavy, any)| [heavy, any]).collect();
        self.samples.iter_mut().for_each(|sample| sample.weight /= (1.0 + sample.weight / mean) / 2.0);
    }
}

pub(super) struct Collector {
    /// How many draws are kept of each cell.
    samples: usize,
    cells: Vec<Cell>,
    /// By site and row, one more than the place of the latest cell.
    places: Vec<[usize; ROWS]>,
    all_places: BTreeMap<(Site, Domain, usize), usize>,
    fork: Option<Rc<Fork>>,
    looks: u32,
    weight: f64,
    chance: f64,
    rng: Rng,
}

impl Collector {
    pub fn new(samples: usize, seed: u64) -> Self {
        let (cells, places, all_places) = Default::default();
        Self {
            samples,
            cells,
            places,
            all_places,
            fork: None,
            looks: 0,
            weight: 1.0,
            chance: 0.0,
            rng: Rng::new(seed),
        }
    }

    /// That of a site's draws so far.
    pub fn weight_of(&self, site: Site) -> f64 {
        self.cells.iter().filter(|cell| cell.site == site).map(|cell| cell.weight).sum()
    }

    /// After so many trees. Their order owes nothing to this worker's numbers for the sites.
    pub fn cells(mut self, trees: u64) -> Vec<Cell> {
        for cell in &mut self.cells {
            (cell.draws, cell.flow) = (cell.draws / trees as f64, cell.flow / trees as f64);
            cell.weight /= trees as f64;
            (1..cell.samples.len()).for_each(|last| cell.samples.swap(last, self.rng.below(last + 1)));
            cell.blend();
        }
        self.cells.sort_by_key(|cell| cell.row);
        self.cells
    }

    fn place(&mut self, &Draw { site, domain, row, .. }: &Draw) -> usize {
        if self.places.len() <= site.index() {
            self.places.resize(site.index() + 1, [0; ROWS]);
        }
        let latest = &mut self.places[site.index()][row];
        if *latest == 0 || self.cells[*latest - 1].domain != domain {
            *latest = *self.all_places.entry((site, domain, row)).or_insert_with(|| {
                self.cells.push(Cell {
                    site,
                    domain,
                    row,
                    draws: 0.0,
                    weight: 0.0,
                    flow: 0.0,
                    samples: Vec::new(),
                    heavy: Vec::new(),
                });
                self.cells.len()
            });
        }
        *latest - 1
    }
}

impl Observer for Collector {
    fn before(
        &mut self,
        path: &Path,
        log_weight: f64,
        is_new: bool,
        system: &mut dyn System,
    ) -> Result<(), Fault> {
        self.looks = if is_new { 0 } else { (self.looks + 1) % LOOKS_PER_FORK };
        if self.looks == 0 {
            self.fork = Some(Rc::new(Fork::here(path, system)?));
        }
        (self.weight, self.chance) = (libm::exp(log_weight), libm::exp(path.score()));
        let trail = system.steering().swap_trail(None).unwrap_or_default();
        system.steering().swap_trail(Some(trail));
        Ok(())
    }

    fn after(&mut self, system: &mut dyn System) {
        let mut trail = system.steering().swap_trail(None).unwrap_or_default();
        let mut leaps = Vec::new();
        for draw in trail.drain(..).filter(|draw| draw.domain != Domain::Pick) {
            let place = self.place(&draw);
            let (cell, weight) = (&mut self.cells[place], self.weight * draw.ratio);
            (cell.draws, cell.flow) = (cell.draws + 1.0, cell.flow + weight * self.chance);
            cell.weight += weight;
            let mut sample = || {
                let named = |&(site, domain, region, row)| {
                    (Leap { site: system.names().sites.name(site).to_owned(), domain, region }, row)
                };
                Sample {
                    leaps: leaps.iter().map(named).collect(),
                    fork: self.fork.clone().expect("a look comes before every stride"),
                    forced: system.chance().forced().clone(),
                    index: draw.index,
                    weight,
                    chance: self.chance,
                }
            };
            if cell.samples.len() < self.samples {
                cell.samples.push(sample());
            } else if let Some(slot) = cell.samples.get_mut(self.rng.below(cell.draws as usize)) {
                *slot = sample();
            }
            if cell.row == AFTER_LEAP && weight > 0.0 {
                cell.heavy.resize_with(self.samples / 2, &mut sample);
                let taken = cell.heavy.iter_mut().filter(|_| self.rng.uniform() * cell.weight < weight);
                taken.for_each(|slot| *slot = sample());
            }
            leaps.extend(draw.region.map(|region| (draw.site, draw.domain, region, draw.row)));
        }
        system.steering().swap_trail(Some(trail));
    }
}
