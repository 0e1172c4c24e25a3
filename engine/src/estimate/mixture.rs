//! A mixture of normal distributions over the draws of whole runs, centred where the hits lie.
//!
//! It is a proposal for the roots of subset simulation. What its shares leave of 1 is the true distribution, so no
//! likelihood ratio is large, and the routes that it does not know are still found by moves.

use std::collections::BTreeSet;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::stats::log_sum;
use crate::system::chance::pick;
use crate::system::steering::{Centre, Normal, Point, Side};
use crate::{Names, Rng, Site};

/// Some coordinates of a run, in the order of a [`Mixture`]'s sites. Those that it has not drawn are `None`.
pub(crate) type Coordinates = Vec<Option<f64>>;

/// The number of coordinates, where each site has so many.
pub(crate) fn dimension(sites: &[(String, usize)]) -> usize {
    sites.iter().map(|(_, count)| count).sum()
}

/// Takes so many of the `normals` of each site.
pub(crate) fn coordinates<'a, S, N: Iterator<Item = f64>>(
    sites: &'a [(S, usize)],
    normals: impl Fn(&'a S) -> N,
) -> Coordinates {
    let padded =
        |(site, count): &'a (S, usize)| normals(site).map(Some).chain(std::iter::repeat(None)).take(*count);
    sites.iter().flat_map(padded).collect()
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Component {
    pub share: f64,
    pub normals: Vec<Normal>,
}

impl Component {
    /// The log of its share times its density over the true one.
    pub fn log_gain(&self, coordinates: &Coordinates) -> f64 {
        let gains =
            self.normals.iter().zip(coordinates).filter_map(|(normal, x)| Some(normal.log_gain((*x)?)));
        libm::log(self.share) + gains.sum::<f64>()
    }
}

/// The default is the true distribution.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mixture {
    /// Each with the number of its first draws that are coordinates.
    pub sites: Vec<(String, usize)>,
    pub components: Vec<Component>,
    /// The log of the likelihood ratio of a typical hit.
    pub log_ratio: f64,
}

impl Mixture {
    /// Equal shares of runs whose coordinates have these standard deviations.
    pub fn spread(sites: Vec<(String, usize)>, deviations: &[f64]) -> Self {
        let component = |&deviation| Component {
            share: 1.0 / deviations.len() as f64,
            normals: vec![Normal { mean: 0.0, deviation }; dimension(&sites)],
        };
        Self { components: deviations.iter().map(component).collect(), sites, log_ratio: 0.0 }
    }

    /// The log of the likelihood ratio of a run.
    pub fn log_ratio_of(&self, coordinates: &Coordinates) -> f64 {
        let rest = 1.0 - self.components.iter().map(|component| component.share).sum::<f64>();
        let gains = self.components.iter().map(|component| component.log_gain(coordinates));
        -log_sum(gains.chain([libm::log(rest.max(0.0))]))
    }

    /// How much of the way to a typical hit the mixture has taken a run with this log of its likelihood ratio.
    pub fn part_of_the_way(&self, log_ratio: f64) -> f64 {
        log_ratio.min(0.0) / self.log_ratio.min(-1.0)
    }

    /// The sites and sides in which some component's runs often lie `far` out, or which have a deviation this `wide`.
    pub fn tails(&self, far: f64, wide: f64) -> BTreeSet<(String, Side)> {
        let sites = self.sites.iter().flat_map(|(site, count)| std::iter::repeat_n(site, *count));
        let normals = self.components.iter().flat_map(|component| sites.clone().zip(&component.normals));
        let reaches = |(site, Normal { mean, deviation }): (&String, &Normal)| {
            [(Side::Lower, deviation - mean), (Side::Upper, deviation + mean)]
                .map(|(side, reach)| (reach >= far || *deviation >= wide).then(|| (site.clone(), side)))
        };
        normals.flat_map(reaches).flatten().collect()
    }

    pub fn bind(&self, names: &mut Names) -> BoundMixture {
        let sites: Vec<_> =
            self.sites.iter().map(|(name, count)| (names.sites.intern(name), *count)).collect();
        BoundMixture {
            centres: self.components.iter().map(|each| Rc::new(Centre::new(&sites, &each.normals))).collect(),
            mixture: self.clone(),
            sites,
        }
    }
}

/// A [`Mixture`] within one worker.
#[derive(Default)]
pub(crate) struct BoundMixture {
    mixture: Mixture,
    sites: Vec<(Site, usize)>,
    centres: Vec<Rc<Centre>>,
}

impl BoundMixture {
    /// That of a fresh run; `None` for the true distribution.
    pub fn choose(&self, rng: &mut Rng) -> Option<Rc<Centre>> {
        if self.centres.is_empty() {
            return None;
        }
        let shares: Vec<f64> = self.mixture.components.iter().map(|each| each.share).chain([1.0]).collect();
        self.centres.get(pick(rng.uniform(), &shares, |_| 1.0)).cloned()
    }

    pub fn coordinates(&self, point: &Point) -> Coordinates {
        coordinates(&self.sites, |&site| point.normals(site))
    }

    pub fn log_ratio(&self, point: &Point) -> f64 {
        if self.centres.is_empty() { 0.0 } else { self.mixture.log_ratio_of(&self.coordinates(point)) }
    }
}
