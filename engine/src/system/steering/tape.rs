//! A run's draws as a point in a space of standard normals, and Markov moves in that space.
//!
//! A coordinate is the nth draw of one site, so a move that makes one part of the program draw more
//! often leaves the other parts' draws alone. Each move keeps the normal distribution and is reversible
//! (the preconditioned Crank-Nicolson step of Cotter and others, 2013, or a Metropolis step in each coordinate).

use std::f64::consts::SQRT_2;
use std::rc::Rc;

use super::{Domain, Leapt, Region, Side};
use crate::{Rng, Site};

#[derive(Clone, Copy, Debug)]
struct Coordinate {
    normal: f64,
    /// The probability beyond it.
    beyond: f64,
    /// Decides whether the draw leaps.
    noise: u64,
    /// Among all of its run's draws.
    index: u64,
}

impl Coordinate {
    fn new(normal: f64, noise: u64) -> Self {
        Self { normal, beyond: 0.5 * libm::erfc(normal.abs() / SQRT_2), noise, index: 0 }
    }

    fn side(&self) -> Side {
        if self.normal > 0.0 { Side::Upper } else { Side::Lower }
    }
}

/// The coordinates that one run has used, by site. The others are still to be drawn.
#[derive(Clone, Debug, Default)]
pub struct Point(Vec<Vec<Coordinate>>);

impl Point {
    fn draws(&self, site: Site) -> &[Coordinate] {
        self.0.get(site.index()).map_or(&[], Vec::as_slice)
    }

    pub fn sites(&self) -> impl Iterator<Item = Site> {
        (0..).zip(&self.0).filter(|(_, used)| !used.is_empty()).map(|(site, _)| Site(site))
    }

    /// The probability beyond a site's most extreme draw on one side.
    pub fn extreme(&self, site: Site, side: Side) -> f64 {
        let draws = self.draws(site).iter();
        draws.filter(|draw| draw.side() == side).map(|draw| draw.beyond).fold(0.5, f64::min)
    }

    /// The draw that lies farthest out, if so many draws would seldom have one there: with less than this `chance`.
    pub fn outlier(&self, chance: f64) -> Option<Leapt> {
        let draws =
            (0..).zip(&self.0).flat_map(|(site, draws)| draws.iter().map(move |draw| (Site(site), draw)));
        let (site, draw) = draws.min_by(|a, b| a.1.beyond.total_cmp(&b.1.beyond))?;
        let (region, probability) = (Region::tail(Domain::Quantile, draw.side(), draw.beyond), draw.beyond);
        (probability * (self.dimension() as f64) < chance).then_some(Leapt { site, region, probability })
    }

    /// A site's coordinates, in the order of its draws.
    pub fn normals(&self, site: Site) -> impl Iterator<Item = f64> {
        self.draws(site).iter().map(|draw| draw.normal)
    }

    /// The index in the run of the site's draw at this place.
    pub fn index(&self, site: Site, place: u64) -> u64 {
        self.draws(site)[place as usize].index
    }

    /// The probability beyond the site's draw at this place, on one side.
    pub fn tail(&self, site: Site, place: u64, side: Side) -> f64 {
        let draw = self.draws(site)[place as usize];
        if draw.side() == side { draw.beyond } else { 1.0 - draw.beyond }
    }

    /// How many draws the site had made when the run made the one with this index.
    pub fn draws_up_to(&self, site: Site, index: u64) -> u64 {
        self.draws(site).partition_point(|draw| draw.index <= index) as u64
    }

    pub fn dimension(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }
}

/// The distribution of one coordinate.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Normal {
    pub mean: f64,
    pub deviation: f64,
}

impl Normal {
    pub const STANDARD: Self = Self { mean: 0.0, deviation: 1.0 };

    /// The log of its density over the standard one.
    #[inline]
    pub fn log_gain(self, x: f64) -> f64 {
        let narrowing = if self.deviation == 1.0 { 0.0 } else { -libm::log(self.deviation) };
        narrowing + (x * x - self.standardise(x).powi(2)) / 2.0
    }

    #[inline]
    fn standardise(self, x: f64) -> f64 {
        (x - self.mean) / self.deviation
    }

    #[inline]
    fn at(self, standard: f64) -> f64 {
        self.mean + self.deviation * standard
    }
}

/// The distributions of the first coordinates of some sites. All others are standard.
#[derive(Debug)]
pub struct Centre(Vec<Vec<Normal>>);

impl Centre {
    /// Each site takes so many of the `normals` in turn.
    pub fn new(sites: &[(Site, usize)], normals: &[Normal]) -> Self {
        let (mut by_site, mut normals) = (Vec::new(), normals.iter().copied());
        for &(site, count) in sites {
            by_site.resize(by_site.len().max(site.index() + 1), Vec::new());
            by_site[site.index()].extend(normals.by_ref().take(count));
        }
        Self(by_site)
    }
}

/// Changes each coordinate with probability `share`, by a step from 0 to 1; 1 draws it anew.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Move {
    pub share: f64,
    pub step: f64,
    /// The step is in proportion to the coordinate. The polar method, for one, finds its tails next to 0.
    pub is_relative: bool,
}

impl Move {
    pub const FRESH: Self = Self { share: 1.0, step: 1.0, is_relative: false };
}

/// The coordinates that a move may change.
#[derive(Clone, Copy, Debug)]
pub enum Scope {
    None,
    All,
    Site(Site),
    /// The run's first draw has index 1.
    Draw(u64),
    /// All draws after that one.
    After(u64),
    /// That draw alone, to this coordinate.
    Set(u64, f64),
}

/// Supplies the draws of a run that is one move away from another.
#[derive(Debug)]
pub struct Tape {
    from: Rc<Point>,
    to: Point,
    centre: Option<Rc<Centre>>,
    how: Move,
    scope: Scope,
    rng: Rng,
    /// Normals come in pairs.
    spare: Option<f64>,
}

impl Tape {
    /// The move keeps the distribution that has this `centre`, or else the standard one.
    pub fn new(from: Rc<Point>, centre: Option<Rc<Centre>>, how: Move, scope: Scope, seed: u64) -> Self {
        let to = Point(from.0.iter().map(|site| Vec::with_capacity(site.len())).collect());
        Self { from, to, centre, how, scope, rng: Rng::new(seed), spare: None }
    }

    pub fn into_point(self) -> Point {
        self.to
    }

    /// The site's next value, and noise for the choice of a leap.
    pub(super) fn next(&mut self, index: u64, site: Site, domain: Domain) -> (u64, u64) {
        let Self { from, to, centre, how, scope, rng, spare } = self;
        let mut normal = |rng: &mut Rng| {
            spare.take().unwrap_or_else(|| {
                let [first, second] = rng.normals();
                *spare = Some(second);
                first
            })
        };
        let stays = match *scope {
            Scope::None => true,
            Scope::All => false,
            Scope::Site(only) => only != site,
            Scope::After(last) => index <= last,
            Scope::Draw(only) | Scope::Set(only, _) => only != index,
        };
        if to.0.len() <= site.index() {
            to.0.resize(site.index() + 1, Vec::new());
        }
        let used = &mut to.0[site.index()];
        let law = centre.as_ref().and_then(|centre| centre.0.get(site.index())?.get(used.len()).copied());
        let law = law.unwrap_or(Normal::STANDARD);
        let coordinate = match from.draws(site).get(used.len()) {
            Some(&old) if stays || how.share < 1.0 && rng.uniform() >= how.share => old,
            Some(old) if let Scope::Set(_, normal) = *scope => Coordinate::new(normal, old.noise),
            Some(&old) if how.is_relative => {
                let growth = how.step * normal(rng);
                let new = old.normal * libm::exp(growth);
                let log_odds =
                    growth + (law.standardise(old.normal).powi(2) - law.standardise(new).powi(2)) / 2.0;
                let is_accepted = log_odds >= 0.0 || log_odds > -rng.exponential();
                if is_accepted { Coordinate::new(new, old.noise) } else { old }
            }
            Some(old) if how.step < 1.0 => {
                let kept = (1.0 - how.step * how.step).sqrt();
                Coordinate::new(
                    law.at(kept * law.standardise(old.normal) + how.step * normal(rng)),
                    old.noise,
                )
            }
            // A value that is certain has its finest bits fixed too.
            _ if law.deviation == 0.0 => Coordinate::new(law.mean, law.mean.to_bits()),
            _ => Coordinate::new(law.at(normal(rng)), rng.next_u64()),
        };
        used.push(Coordinate { index, ..coordinate });
        (domain.value(coordinate.side(), coordinate.beyond, coordinate.noise), coordinate.noise)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean square of 20,000 standard normals has a standard error of 0.01.
    #[test]
    fn moves_keep_the_distribution() {
        const DRAWS: usize = 20_000;
        let laws = [Normal::STANDARD, Normal { mean: 2.0, deviation: 0.5 }];
        for (law, is_relative) in laws.into_iter().flat_map(|law| [(law, false), (law, true)]) {
            let centre = Rc::new(Centre::new(&[(Site(0), DRAWS)], &vec![law; DRAWS]));
            let (mut point, how) = (Point::default(), Move { share: 0.8, step: 0.7, is_relative });
            for turn in 0..10 {
                let mut tape = Tape::new(Rc::new(point), Some(centre.clone()), how, Scope::All, turn);
                (0..DRAWS).for_each(|_| _ = tape.next(1, Site(0), Domain::Quantile));
                point = tape.into_point();
            }
            let square =
                point.normals(Site(0)).map(|x| law.standardise(x).powi(2)).sum::<f64>() / DRAWS as f64;
            assert!((square - 1.0).abs() < 0.04, "{law:?}: {square}");
        }
    }
}
