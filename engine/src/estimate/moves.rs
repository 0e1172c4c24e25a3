//! The moves that the chains of subset simulation choose from.

use serde::{Deserialize, Serialize};

use crate::Rng;
use crate::system::chance::pick;
use crate::system::steering::Move;

/// How many sizes are not of one site, and how many each site has.
const GENERAL: usize = 4;
const PER_SITE: usize = 2;

/// What a move changes: the draws of the site with this name, or else of all.
pub(crate) enum Kind<'a> {
    /// A part of them are drawn anew.
    Redraw,
    /// One is drawn anew, of those that led to the run's peak.
    RedrawOne,
    /// The same, but more likely a late one. A draw whose effect is still to come, as a timer's is, is seldom old.
    RedrawRecent(Option<&'a str>),
    Step(Option<&'a str>),
}

/// Moves go by number. Sites may need steps of very different sizes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Moves {
    /// Those of the two redraws and of two kinds of step in all coordinates, and then of both steps in each site.
    sizes: Vec<Move>,
    sites: Vec<String>,
    /// After the moves that have a size come the redraws of a recent draw: of any site, and then of each.
    pub has_recent: bool,
    /// How often each is made, as parts of 1; none if that is still to be found.
    pub shares: Vec<f64>,
}

impl Default for Moves {
    fn default() -> Self {
        let step = |is_relative| Move { share: 1.0, step: 0.8, is_relative };
        let sizes = vec![Move { share: 0.5, ..Move::FRESH }, Move::FRESH, step(false), step(true)];
        Self { sizes, sites: Vec::new(), has_recent: false, shares: Vec::new() }
    }
}

impl Moves {
    pub fn count(&self) -> usize {
        self.sizes.len() + if self.has_recent { 1 + self.sites.len() } else { 0 }
    }

    pub fn kind(&self, number: usize) -> Kind<'_> {
        let site = |place: usize| self.sites[place].as_str();
        match (number, number.checked_sub(self.sizes.len())) {
            (0, _) => Kind::Redraw,
            (1, _) => Kind::RedrawOne,
            (_, None) => Kind::Step(number.checked_sub(GENERAL).map(|place| site(place / PER_SITE))),
            (_, Some(recent)) => Kind::RedrawRecent(recent.checked_sub(1).map(site)),
        }
    }

    pub fn size(&self, number: usize) -> Move {
        self.sizes.get(number).copied().unwrap_or(Move::FRESH)
    }

    pub fn resize(&mut self, number: usize, size: Move) {
        self.sizes[number] = size;
    }

    /// Gives a site moves of its own, unless it has them or the `most` sites do. That changes the numbers.
    pub fn add_site(&mut self, name: &str, most: usize) {
        if self.sites.len() < most && !self.sites.iter().any(|known| known == name) {
            self.sites.push(name.to_owned());
            self.sizes.extend_from_within(GENERAL - PER_SITE..GENERAL);
        }
    }

    pub fn choose(&self, rng: &mut Rng) -> usize {
        if !self.shares.is_empty() {
            pick(rng.uniform(), &self.shares, |_| 1.0)
        } else if self.has_recent && rng.below(3) == 0 {
            self.sizes.len() + rng.below(1 + self.sites.len())
        } else if self.sites.len() < 2 || rng.below(2) == 0 {
            rng.below(GENERAL)
        } else {
            GENERAL + rng.below(PER_SITE * self.sites.len())
        }
    }
}

/// How one of a number of draws is picked.
#[derive(Clone, Copy)]
pub(crate) enum Pick {
    Any,
    /// The log of its age is uniform.
    Recent,
}

impl Pick {
    /// One of so many, counted from 0.
    pub fn place(self, count: u64, rng: &mut Rng) -> u64 {
        match self {
            Self::Any => rng.below(count as usize) as u64,
            Self::Recent => count - (libm::pow(count as f64 + 1.0, rng.uniform()) as u64).min(count),
        }
    }

    pub fn chance(self, place: u64, count: u64) -> f64 {
        match self {
            _ if place >= count => 0.0,
            Self::Any => 1.0 / count as f64,
            Self::Recent => libm::log1p(1.0 / (count - place) as f64) / libm::log1p(count as f64),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Hastings's ratio rests on this. Each share of 100,000 picks has a standard error of at most 0.0016.
    #[test]
    fn draws_are_picked_with_their_stated_chances() {
        const PICKS: u32 = 100_000;
        let mut rng = Rng::new(1);
        for (pick, count) in [(Pick::Any, 5), (Pick::Recent, 1), (Pick::Recent, 2), (Pick::Recent, 30)] {
            let mut shares = vec![0.0; count as usize + 1];
            (0..PICKS).for_each(|_| shares[pick.place(count, &mut rng) as usize] += 1.0 / f64::from(PICKS));
            for (place, share) in (0..).zip(shares) {
                assert!((share - pick.chance(place, count)).abs() < 0.0064, "{place} of {count}: {share}");
            }
        }
    }
}
