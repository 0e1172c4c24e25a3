//! Finds the rare regions of one site's values, by what the program does with them.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::forcing::{Consequence, Forcing};
use crate::settings::probes::*;
use crate::system::Constants;
use crate::system::steering::{Domain, Region, Side};
use crate::{Fault, Rng};

/// What one draw showed.
#[derive(Default)]
pub(super) struct Survey {
    /// The chance of a hit after an ordinary value, and after one from each region.
    pub usual: f64,
    pub chances: Vec<(Region, f64)>,
    /// Ordinary values have only a few consequences.
    pub is_discrete: bool,
    /// If so, the regions with another.
    pub branches: Vec<Region>,
    /// They all have the same.
    pub is_silent: bool,
    /// The deepest band of each tail, and all regions that are no bands.
    pub extremes: Vec<Region>,
    /// The chance of a hit by special values whose period was not found, if that is short.
    pub riddle: f64,
}

impl Survey {
    pub fn moves_the_score(&self) -> bool {
        self.chances.iter().any(|(_, chance)| (chance - self.usual).abs() > PRECISION * self.usual)
    }
}

pub(super) struct Regions {
    domain: Domain,
    constants: Constants,
    /// Those that are no bands.
    found: BTreeSet<Region>,
    /// Special values, and how many of their neighbours share their consequence, with no known period.
    unexplained: Vec<(u64, u64)>,
}

/// The moduli that programmers choose, the least first: of up to three digits, or next to a power of two; and
/// those that the code shows.
fn moduli(most: u64, shown: &[u64]) -> BTreeSet<u64> {
    let round = (0..17).flat_map(|zeros| (2..1000).map(move |digits| digits * 10u64.pow(zeros)));
    let binary = (2..63).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]);
    round.chain(binary).chain(shown.iter().copied()).filter(|&modulus| modulus <= most).collect()
}

/// The remainders that programmers test for.
fn special_values() -> impl Iterator<Item = u64> {
    (0..=16).chain([42]).chain((2..10).map(|digits| 10u64.pow(digits) - 1))
}

impl Regions {
    pub fn new(domain: Domain, known: impl Iterator<Item = Region>, constants: Constants) -> Self {
        let found = known.filter(|region| !matches!(region, Region::Band { .. })).collect();
        Self { domain, constants, found, unexplained: Vec::new() }
    }

    /// `turn` counts the draws of this site and row that came before.
    pub fn survey(
        &mut self,
        forcing: &mut Forcing<'_>,
        depth: u32,
        turn: usize,
        rng: &mut Rng,
    ) -> Result<Survey, Fault> {
        let (domain, mut survey) = (self.domain, Survey::default());
        let grid = self.grid(forcing, if turn < THOROUGH_TURNS { GRID } else { COARSE_GRID }, rng)?;
        survey.usual = grid.iter().map(|(_, found)| found.chance).sum::<f64>() / grid.len() as f64;
        let grid: Vec<(u64, u64)> = grid.iter().map(|(value, found)| (*value, found.signature)).collect();
        let ordinary: BTreeSet<u64> = grid.iter().map(|(_, signature)| *signature).collect();
        let is_discrete = ordinary.len() < grid.len();
        (survey.is_discrete, survey.is_silent) = (is_discrete, ordinary.len() == 1);
        if is_discrete && turn < THOROUGH_TURNS && domain != Domain::Quantile {
            self.find_residues(forcing, &ordinary, rng)?;
            self.find_slivers(forcing, &grid, depth)?;
        }
        let is_branch = |consequence: &Consequence| is_discrete && !ordinary.contains(&consequence.signature);
        // The end of a range has remainders too, and is no branch of its own for that.
        let mut of_residues = BTreeSet::new();
        for &region in &self.found {
            let consequence = forcing.weigh(region.value_at(domain, rng.uniform(), rng.next_u64()))?;
            survey.chances.push((region, consequence.chance));
            survey.branches.extend(is_branch(&consequence).then_some(region));
            survey.extremes.extend(is_branch(&consequence).then_some(region));
            of_residues.extend(matches!(region, Region::Residues { .. }).then_some(consequence.signature));
        }
        for side in Side::BOTH {
            let bands: Vec<_> = Region::bands(domain, side, depth).collect();
            let consequences = self.scan(forcing, &bands, rng)?;
            let Some(deepest) = consequences.last() else { continue };
            let first =
                consequences.iter().position(|consequence| consequence.signature == deepest.signature);
            survey.branches.extend(
                first
                    .filter(|_| is_branch(deepest) && !of_residues.contains(&deepest.signature))
                    .into_iter()
                    .flat_map(|first| bands[first..].iter().take(2)),
            );
            survey.extremes.extend(bands.last());
            survey
                .chances
                .extend(bands.into_iter().zip(consequences.iter().map(|consequence| consequence.chance)));
        }
        for &(value, width) in &self.unexplained {
            survey.riddle += forcing.force(value)?.chance * width as f64 / SHORTEST_UNKNOWN_PERIOD;
        }
        Ok(survey)
    }

    /// The rare regions that a far-sighted `forcing` shows, if the values fall into a few classes.
    pub fn late(
        &self,
        forcing: &mut Forcing<'_>,
        depth: u32,
        rng: &mut Rng,
    ) -> Result<BTreeSet<Region>, Fault> {
        let mut late = Self::new(self.domain, std::iter::empty(), self.constants.clone());
        let grid: Vec<_> =
            self.grid(forcing, GRID, rng)?.iter().map(|(value, found)| (*value, found.signature)).collect();
        let ordinary: BTreeSet<u64> = grid.iter().map(|(_, signature)| *signature).collect();
        if ordinary.len() > MOST_CLASSES {
            return Ok(BTreeSet::new());
        }
        if self.domain != Domain::Quantile {
            late.find_residues(forcing, &ordinary, rng)?;
        }
        for side in Side::BOTH {
            if !late.find_tails(forcing, &ordinary, side, depth)? {
                return Ok(BTreeSet::new());
            }
        }
        if self.domain != Domain::Quantile {
            late.find_slivers(forcing, &grid, depth)?;
        }
        Ok(late.found)
    }

    /// Bisects the thresholds that lie between one end and the ordinary values, unless there are many.
    fn find_tails(
        &mut self,
        forcing: &mut Forcing<'_>,
        ordinary: &BTreeSet<u64>,
        side: Side,
        depth: u32,
    ) -> Result<bool, Fault> {
        let (domain, mut inner) = (self.domain, libm::exp2(-f64::from(depth)));
        let mut signature =
            |beyond| forcing.force(domain.value(side, beyond, 0)).map(|found| found.signature);
        for _ in 0..=MOST_CLASSES {
            let (own, mut outer) = (signature(inner)?, 10.0 * RARE);
            if ordinary.contains(&own) || own == signature(outer)? {
                return Ok(true);
            }
            while outer > (1.0 + PRECISION) * inner {
                let middle = (inner * outer).sqrt();
                *(if signature(middle)? == own { &mut inner } else { &mut outer }) = middle;
            }
            if !self.explains(domain.value(side, inner, 0)) {
                self.found.insert(Region::tail(domain, side, outer));
            }
            inner = outer;
        }
        Ok(false)
    }

    /// The consequences of ordinary values, in the order of the values.
    fn grid(
        &self,
        forcing: &mut Forcing<'_>,
        count: usize,
        rng: &mut Rng,
    ) -> Result<Vec<(u64, Consequence)>, Fault> {
        let point = |place: usize| {
            let position = (place as f64 + 0.1 + 0.8 * rng.uniform()) / count as f64;
            let (side, beyond) =
                if position < 0.5 { (Side::Lower, position) } else { (Side::Upper, 1.0 - position) };
            let value = self.domain.value(side, beyond, rng.next_u64());
            Ok((value, forcing.force(value)?))
        };
        (0..count).map(point).collect()
    }

    /// The consequence of each band. Those between two that have the same are taken to have it too.
    fn scan(
        &self,
        forcing: &mut Forcing<'_>,
        bands: &[Region],
        rng: &mut Rng,
    ) -> Result<Vec<Consequence>, Fault> {
        let mut force =
            |band: usize| forcing.weigh(bands[band].value_at(self.domain, rng.uniform(), rng.next_u64()));
        let Some(last) = bands.len().checked_sub(1) else { return Ok(Vec::new()) };
        let mut consequences = vec![force(0)?; bands.len()];
        consequences[last] = force(last)?;
        let mut spans = vec![(0, last)];
        while let Some((low, high)) = spans.pop() {
            let first = consequences[low];
            if first.signature == consequences[high].signature && first.chance == consequences[high].chance {
                consequences[low..high].fill(first);
            } else if high > low + 1 {
                let middle = low.midpoint(high);
                consequences[middle] = force(middle)?;
                spans.extend([(low, middle), (middle, high)]);
            }
        }
        Ok(consequences)
    }

    /// Narrow ranges between wide ones, as when one draw picks among rates of which some are tiny.
    fn find_slivers(
        &mut self,
        forcing: &mut Forcing<'_>,
        grid: &[(u64, u64)],
        depth: u32,
    ) -> Result<(), Fault> {
        let finest = (self.domain.max() >> depth.min(63)).max(1);
        let mut points = grid.to_vec();
        let (least, greatest) = (finest, self.domain.max() - finest);
        // A range with the same consequence on both sides is met only at the numbers that bound it.
        let max = self.domain.max();
        let integers = self.constants.integers.iter().copied().filter(|_| self.domain != Domain::Fraction);
        let bounds =
            self.constants.fractions.iter().map(|fraction| (fraction * max as f64) as u64).chain(integers);
        let inside =
            bounds.flat_map(|bound| [bound.saturating_sub(finest + 1), bound.saturating_add(finest + 1)]);
        for value in inside.filter(|value| (least..greatest).contains(value)).chain([least, greatest]) {
            points.push((value, forcing.force(value)?.signature));
        }
        points.sort_unstable();
        let mut spans: Vec<_> = points.windows(2).map(|pair| (pair[0], pair[1])).collect();
        while let Some((low, high)) = spans.pop() {
            if points.len() > MOST_BISECTIONS {
                return Ok(());
            }
            if low.1 != high.1 && high.0 - low.0 > finest {
                let value = low.0.midpoint(high.0);
                let middle = *points.push_mut((value, forcing.force(value)?.signature));
                spans.extend([(low, middle), (middle, high)]);
            }
        }
        points.sort_unstable();
        let pieces: Vec<_> = points.chunk_by(|a, b| a.1 == b.1).collect();
        for three in pieces.windows(3) {
            let signature = three[1][0].1;
            let sliver =
                Region::Interval { first: three[0][three[0].len() - 1].0 + 1, last: three[2][0].0 - 1 };
            let is_unique = pieces.iter().filter(|piece| piece[0].1 == signature).count() == 1;
            if is_unique
                && sliver.probability(self.domain) < UNSEEN
                && !self.explains(three[1][0].0)
                && self.found.len() < MOST_REGIONS
            {
                self.found.insert(sliver);
            }
        }
        Ok(())
    }

    fn explains(&self, value: u64) -> bool {
        self.found.iter().any(|region| region.contains(self.domain, value))
            || self.unexplained.iter().any(|&(first, width)| (first..first + width).contains(&value))
    }

    /// Rare remainders, as in `rand() % 1000000 == 0`.
    fn find_residues(
        &mut self,
        forcing: &mut Forcing<'_>,
        ordinary: &BTreeSet<u64>,
        rng: &mut Rng,
    ) -> Result<(), Fault> {
        if !matches!(self.domain, Domain::Integer(_)) {
            return Ok(());
        }
        let (max, mut thresholds) = (self.domain.max(), Vec::<RangeInclusive<u64>>::new());
        for value in special_values().chain(self.constants.integers.clone()).filter(|&value| value < max) {
            let signature = forcing.force(value)?.signature;
            if ordinary.contains(&signature)
                || self.explains(value)
                || thresholds.iter().any(|range| range.contains(&value))
            {
                continue;
            }
            let mut is_alike =
                |other: u64| Ok::<_, Fault>(other <= max && forcing.force(other)?.signature == signature);
            // Steps that double, and then halve, find the end of the values that are alike.
            let (mut last, mut step) = (value, 1u64);
            while step < max >> 10 && is_alike(last + step)? {
                (last, step) = (last + step, 2 * step);
            }
            if step >= max >> 10 {
                thresholds.push(value..=last);
                continue;
            }
            while step > 1 {
                step /= 2;
                last += if is_alike(last + step)? { step } else { 0 };
            }
            let mut period = None;
            for modulus in
                moduli(max - last, &self.constants.integers).into_iter().filter(|&modulus| modulus > last + 1)
            {
                let far = modulus * (1 + rng.below(((max - last) / modulus) as usize) as u64);
                if is_alike(modulus + value)? && is_alike(far + last)? && !is_alike(far + last + 1)? {
                    period = Some(modulus);
                    break;
                }
            }
            match period {
                Some(modulus) => drop(self.found.insert(Region::Residues { modulus, first: value, last })),
                None if last - value < WIDEST_RIDDLE => self.unexplained.push((value, last - value + 1)),
                // A threshold, which the bands cover.
                None => thresholds.push(value..=last),
            }
        }
        Ok(())
    }
}
