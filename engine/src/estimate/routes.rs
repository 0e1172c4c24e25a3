//! The routes to the goal, told apart by the rarest draw of each run that hits.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::system::steering::{Leapt, Region, Side};
use crate::{Recipe, System};

/// A route with less than this share is not listed.
const LEAST_SHARE: f64 = 0.005;
/// A likelier draw is an ordinary step.
const RARE: f64 = 1e-3;

/// One way in which the event comes about.
#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    /// Its part of the probability.
    pub share: f64,
    pub description: String,
    /// The site of its rarest draw: a name, or a calling context.
    pub site: Option<String>,
    /// A run that takes it.
    pub witness: Option<Recipe>,
}

impl Route {
    /// The return addresses of a calling context that lie in the executable, the innermost first, as its
    /// file has them.
    pub fn stack(&self) -> Vec<u64> {
        self.site.as_deref().map(crate::system::context::addresses).unwrap_or_default()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Sums {
    weight: f64,
    /// The weight times the log of the leap's probability.
    rarity: f64,
    witness: Option<Recipe>,
}

/// The weight that has hit, by the site and the kind of its rarest leap; both are empty without one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RouteWeights(BTreeMap<String, BTreeMap<String, Sums>>);

/// The site and the kind of a leap.
fn key(leap: Option<Leapt>, system: &mut dyn System) -> (&str, &'static str) {
    let Some(Leapt { site, region, .. }) = leap else { return ("", "") };
    let kind = match region {
        Region::Band { side: Side::Lower, .. } | Region::Tail { side: Side::Lower, .. } => "a very low draw",
        Region::Band { side: Side::Upper, .. } | Region::Tail { side: Side::Upper, .. } => "a very high draw",
        Region::Interval { .. } => "a draw in a narrow range",
        Region::Residues { .. } => "a draw with a rare remainder",
    };
    (system.names().sites.name(site), kind)
}

impl RouteWeights {
    /// Counts a run that has hit. `is_present` says that it is the system's present run.
    pub(super) fn add(
        &mut self,
        weight: f64,
        leap: Option<Leapt>,
        is_present: bool,
        system: &mut dyn System,
    ) {
        let leap = leap.filter(|leap| leap.probability < RARE);
        let (site, kind) = key(leap, system);
        let sums = self.sums(site, kind);
        sums.weight += weight;
        sums.rarity += leap.map_or(0.0, |leap| weight * libm::log10(leap.probability));
        if is_present {
            sums.witness.get_or_insert_with(|| system.recipe());
        }
    }

    fn sums(&mut self, site: &str, kind: &str) -> &mut Sums {
        if self.0.get(site).is_none_or(|kinds| !kinds.contains_key(kind)) {
            self.0.entry(site.to_owned()).or_default().insert(kind.to_owned(), Sums::default());
        }
        self.0.get_mut(site).and_then(|kinds| kinds.get_mut(kind)).expect("it has just been inserted")
    }

    fn all(&self) -> impl Iterator<Item = (&str, &str, &Sums)> {
        self.0.iter().flat_map(|(site, kinds)| kinds.iter().map(move |(kind, sums)| (&**site, &**kind, sums)))
    }

    /// The weight that has hit without a rare draw.
    pub fn ordinary(&self) -> f64 {
        self.all().filter(|(site, ..)| site.is_empty()).map(|(.., sums)| sums.weight).sum()
    }

    pub fn merge(&mut self, other: &Self) {
        for (site, kind, more) in other.all() {
            let sums = self.sums(site, kind);
            (sums.weight, sums.rarity) = (sums.weight + more.weight, sums.rarity + more.rarity);
            if sums.witness.is_none() {
                sums.witness.clone_from(&more.witness);
            }
        }
    }

    /// The likeliest first.
    pub fn routes(&self) -> Vec<Route> {
        let whole: f64 = self.all().map(|(.., sums)| sums.weight).sum();
        let route = |(site, kind, Sums { weight, rarity, witness }): (&str, &str, &Sums)| {
            let name = if crate::system::context::is_context(site) {
                String::new()
            } else {
                format!(" of `{site}`")
            };
            let description = match kind {
                "" => "many ordinary steps, none of them rare".to_owned(),
                _ => format!("{kind}{name}, about 1 in {:.0e}", libm::pow(10.0, -(rarity / weight).round())),
            };
            Route {
                share: weight / whole,
                description,
                site: (!kind.is_empty()).then(|| site.to_owned()),
                witness: witness.clone(),
            }
        };
        let mut routes: Vec<_> = self.all().map(route).filter(|route| route.share >= LEAST_SHARE).collect();
        routes.sort_by(|a, b| b.share.total_cmp(&a.share));
        routes
    }
}
