//! Strata: classes of runs, told apart by their rare draws, so that each can have a sampler of its own.

use serde::{Deserialize, Serialize};

use super::{Domain, Leap, Region};
use crate::{Names, Site};

/// The most marks of one stratum, and the most strata that another may exclude.
pub const MAX_MARKS: usize = 4;
pub const MAX_EXCLUDED: usize = u32::BITS as usize / MAX_MARKS - 1;

/// A run gets a *mark* with a draw in its region or, if that is a band, beyond it. The default has all runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Stratum {
    /// Its runs have all of these marks,
    pub marks: Vec<Leap>,
    /// and from each of these lists they lack one.
    pub excluded: Vec<Vec<Leap>>,
}

impl Stratum {
    pub(super) fn bind(&self, names: &mut Names) -> BoundStratum {
        let mut marks = Vec::new();
        let mut mask = |leaps: &Vec<Leap>| {
            marks.extend(leaps.iter().map(|leap| (names.sites.intern(&leap.site), leap.domain, leap.region)));
            ((1 << leaps.len()) - 1) << (marks.len() - leaps.len())
        };
        BoundStratum {
            required: mask(&self.marks),
            excluded: self.excluded.iter().map(mask).collect(),
            marks,
        }
    }
}

/// The marks that some draws have left.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Marks {
    /// One bit for each, the stratum's own first.
    set: u32,
    /// For the first few: 0, or the bits of rarity of the rarest draw that left it.
    pub rarities: [f32; MAX_MARKS],
}

impl Marks {
    #[inline]
    pub(super) fn extend(&mut self, later: &Self) {
        self.set |= later.set;
        self.rarities = std::array::from_fn(|place| self.rarities[place].max(later.rarities[place]));
    }
}

/// A [`Stratum`] within one worker.
#[derive(Debug, Default)]
pub struct BoundStratum {
    marks: Vec<(Site, Domain, Region)>,
    required: u32,
    excluded: Vec<u32>,
}

impl BoundStratum {
    pub(super) fn is_whole(&self) -> bool {
        self.marks.is_empty()
    }

    /// Whether a run with these marks will never be one of its own.
    #[inline]
    pub fn excludes(&self, marks: &Marks) -> bool {
        self.excluded.iter().any(|mask| mask & !marks.set == 0)
    }

    /// Whether a run that ends with these marks is one of its own.
    pub fn contains(&self, marks: &Marks) -> bool {
        self.required & !marks.set == 0 && !self.excludes(marks)
    }

    #[inline]
    pub(super) fn mark(&self, site: Site, domain: Domain, value: u64, marks: &mut Marks) {
        for (place, &(.., region)) in
            self.marks.iter().enumerate().filter(|(_, mark)| (mark.0, mark.1) == (site, domain))
        {
            let probability = match (region, domain.tail(value)) {
                (Region::Band { side, .. }, (own, beyond))
                    if own == side && beyond < region.reach(domain) =>
                {
                    beyond
                }
                _ if region.contains(domain, value) => region.probability(domain),
                _ => continue,
            };
            marks.set |= 1 << place;
            if let Some(rarity) = marks.rarities.get_mut(place) {
                *rarity = rarity.max((-libm::log2(probability)).min(domain.depth().into()) as f32);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::steering::Side;

    #[test]
    fn every_run_is_in_one_of_the_strata_that_exclude_the_later_ones() {
        let (mut names, domain) = (Names::default(), Domain::Integer(6));
        let leap = |site: &str, region| Leap { site: site.to_owned(), domain, region };
        let low = leap("first", Region::Band { side: Side::Lower, depth: 4 });
        let seventh = leap("second", Region::Residues { modulus: 8, first: 7, last: 7 });
        let lists = [vec![], vec![low.clone()], vec![seventh.clone()], vec![low, seventh]];
        let sites = ["first", "second"].map(|site| names.sites.intern(site));
        let counts = [0, 1, 2, 3].map(|place| {
            let stratum = Stratum { marks: lists[place].clone(), excluded: lists[place + 1..].to_vec() }
                .bind(&mut names);
            let is_own = |run: &u64| {
                let mut marks = Marks::default();
                stratum.mark(sites[0], domain, run / 64, &mut marks);
                stratum.mark(sites[1], domain, run % 64, &mut marks);
                stratum.contains(&marks)
            };
            (0..64 * 64).filter(is_own).count()
        });
        assert_eq!(counts, [60 * 56, 4 * 56, 60 * 8, 4 * 8]);
    }
}
