//! Learns the histograms that ordinary draws follow.
//!
//! A stretch of a guided pilot has a *gain*: the factor by which it changed its run's weight times its chance of
//! a hit. Under the ideal proposal every gain is 1. Their variance is least if each bin's density goes with the
//! root mean square of the gains that it would bring unsteered, which also leaves a lesser route far more than
//! its share.
//!
//! A simulator that draws a duration shows its effect only later. So a draw stays *pending* until its site draws
//! again, and is credited with the gains in between.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::settings::histograms::*;
use crate::system::steering::{AFTER_LEAP, BINS, Domain, Draw, Histogram, Histograms, MAX_PENDING};
use crate::{Names, Site};

/// Weighted sums over some stretches.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Sums {
    weights: f64,
    squared_weights: f64,
    /// The first, second and fourth powers of the gains.
    gains: [f64; 3],
    /// The squares of the changes of the flow.
    changes: f64,
}

impl Sums {
    fn of(flow: f64, gain: f64) -> Self {
        let (weight, gain) = (flow.min(MAX_WEIGHT), gain.min(MAX_GAIN));
        let gains = [gain, gain.powi(2), gain.powi(4)].map(|power| weight * power);
        Self {
            weights: weight,
            squared_weights: weight * weight,
            gains,
            changes: (weight * (gain - 1.0)).powi(2),
        }
    }

    fn total(bins: &[Self; BINS]) -> Self {
        let mut total = Self::default();
        bins.iter().for_each(|bin| total.merge(bin));
        total
    }

    #[inline]
    fn merge(&mut self, other: &Self) {
        self.weights += other.weights;
        self.squared_weights += other.squared_weights;
        self.gains = std::array::from_fn(|power| self.gains[power] + other.gains[power]);
        self.changes += other.changes;
    }

    /// How many equal stretches they are worth.
    fn count(&self) -> f64 {
        self.weights * self.weights / self.squared_weights.max(f64::MIN_POSITIVE)
    }

    fn means(&self) -> [f64; 3] {
        self.gains.map(|sum| sum / self.weights.max(f64::MIN_POSITIVE))
    }
}

/// For each bin of one site in one row: the stretches that drew from it, and those in which such a draw was pending.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Bins {
    own: [Sums; BINS],
    later: [Sums; BINS],
}

/// What came of the draws of each site, domain and row.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Census(BTreeMap<(String, Domain, usize), Bins>);

/// The latest draws of some sites in one run, each with its row and bin.
#[derive(Clone, Copy, Default)]
pub(super) struct Pending([Option<(Site, u8, u8)>; MAX_PENDING]);

impl Pending {
    /// Where there is no room, the site that drew longest ago gives way.
    fn replace(&mut self, site: Site, place: Option<(usize, usize)>) {
        let is_free = |known: &Option<(Site, _, _)>| known.is_none_or(|(other, ..)| other == site);
        let own = self.0.iter().position(|known| known.is_some() && is_free(known));
        let end = own.or_else(|| self.0.iter().position(is_free)).unwrap_or(MAX_PENDING - 1);
        self.0[..=end].rotate_right(1);
        self.0[0] = place.map(|(row, bin)| (site, row as u8, bin as u8));
    }
}

/// A [`Census`] in the making, by this worker's numbers for the sites.
#[derive(Default)]
pub(super) struct Counter(Vec<Option<(Domain, Box<[Bins; AFTER_LEAP]>)>>);

impl Counter {
    /// Counts one stretch, which stands for this much of the flow. Returns what is pending after it.
    pub fn add(&mut self, mut pending: Pending, draws: &[Draw], flow: f64, gain: f64) -> Pending {
        let sums = Sums::of(flow, gain);
        for (site, row, bin) in pending.0.into_iter().flatten() {
            let (_, rows) = self.0[site.index()].as_mut().expect("a pending draw has been counted");
            rows[usize::from(row)].later[usize::from(bin)].merge(&sums);
        }
        for &Draw { site, domain, value, row, region, .. } in
            draws.iter().filter(|draw| Histogram::suits(draw.domain))
        {
            if self.0.len() <= site.index() {
                self.0.resize(site.index() + 1, None);
            }
            let (known, rows) = self.0[site.index()].get_or_insert_with(|| (domain, Box::default()));
            let counts = *known == domain && region.is_none() && row != AFTER_LEAP;
            let place = counts.then(|| (row, Histogram::bin(domain, value)));
            place.into_iter().for_each(|(row, bin)| rows[row].own[bin].merge(&sums));
            pending.replace(site, place);
        }
        pending
    }

    pub fn finish(self, names: &Names) -> Census {
        let mut census = Census::default();
        for (site, (domain, rows)) in (0..).zip(self.0).filter_map(|(site, own)| Some((Site(site), own?))) {
            for (row, bins) in rows.iter().enumerate() {
                if Sums::total(&bins.own).count() >= FEWEST_DRAWS {
                    census.0.insert((names.sites.name(site).to_owned(), domain, row), *bins);
                }
            }
        }
        census
    }
}

impl Census {
    pub fn merge(&mut self, other: Self) {
        for (key, more) in other.0 {
            let Bins { own, later } = self.0.entry(key).or_default();
            own.iter_mut()
                .chain(later)
                .zip(more.own.iter().chain(&more.later))
                .for_each(|(sums, more)| sums.merge(more));
        }
    }

    /// The next histograms, if the draws were counted under `earlier` ones.
    pub fn fit(self, earlier: &Histograms) -> Histograms {
        let fit = |(key, bins): (_, Bins)| {
            let parts = [bins.immediate(&earlier.get(&key).copied().unwrap_or_default()), bins.delayed()];
            let logs =
                parts.into_iter().flatten().reduce(|a, b| std::array::from_fn(|bin| a[bin] + b[bin]))?;
            let best = Histogram::new(logs.map(libm::exp));
            Some((key, Histogram::new(std::array::from_fn(|bin| best.density(bin).max(LEAST_DENSITY)))))
        };
        self.0.into_iter().filter_map(fit).collect()
    }
}

/// The part of the differences between bins that is more than noise, after James and Stein; `None` if none is.
fn credibility(chi_square: f64) -> Option<f64> {
    Some(1.0 - SIGNIFICANT * BINS as f64 / chi_square).filter(|part| *part > 0.0)
}

impl Bins {
    /// The log of what a draw from each bin gains within its own stretch.
    fn immediate(&self, earlier: &Histogram) -> Option<[f64; BINS]> {
        let all = Sums::total(&self.own);
        let [_, square, fourth] = all.means();
        // The variance of such a log, if it is found from one draw.
        let noise = (fourth / (square * square) - 1.0).max(LEAST_NOISE) / 4.0;
        let logs: [f64; BINS] = std::array::from_fn(|bin| {
            let (count, prior) = (self.own[bin].count(), PRIOR_DRAWS * noise);
            let change = (count * self.own[bin].means()[1] / square + prior) / (count + prior);
            libm::log(earlier.density(bin)) + libm::log(change) / 2.0
        });
        let mean = |value: &dyn Fn(f64) -> f64| {
            self.own.iter().zip(logs).map(|(bin, log)| bin.weights * value(log)).sum::<f64>() / all.weights
        };
        let centre = mean(&|log| log);
        let part = credibility(mean(&|log| (log - centre).powi(2)) * all.count() / noise)?;
        Some(logs.map(|log| part * (log - centre)))
    }

    /// The log of what it gains while it is pending.
    fn delayed(&self) -> Option<[f64; BINS]> {
        let all = Sums::total(&self.later);
        let (usual, noise) = (all.means()[0], all.changes / all.squared_weights);
        let excess = |bin: &Sums| bin.gains[0] - usual * bin.weights;
        let variance = |bin: &Sums| bin.changes.max(noise * bin.squared_weights).max(f64::MIN_POSITIVE);
        let chi_square: f64 = self.later.iter().map(|bin| excess(bin).powi(2) / variance(bin)).sum();
        let part = credibility(chi_square / DEPENDENCE)?;
        Some(std::array::from_fn(|bin| {
            let (flow, later) = (self.own[bin].gains[0], &self.later[bin]);
            let gain = 1.0 + excess(later) * flow / (flow * flow + variance(later));
            part * libm::log(gain.max(LEAST_DENSITY))
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// Fits to a run of stretches with one draw each. The gain is a function of that draw's uniform number, and of
    /// the one before.
    fn fitted(gain: impl Fn(f64, f64) -> f64) -> Histograms {
        let (mut names, mut counter, mut rng) = (Names::default(), Counter::default(), Rng::new(1));
        let (site, mut pending, mut before) = (names.sites.intern("coin"), Pending::default(), 0.5);
        for _ in 0..200_000 {
            let (uniform, domain) = (rng.uniform(), Domain::Fraction);
            let value = (uniform * (1u64 << 53) as f64) as u64;
            let draw = Draw { index: 1, site, domain, value, row: 0, region: None, ratio: 1.0 };
            (pending, before) = (counter.add(pending, &[draw], 1.0, gain(uniform, before)), uniform);
        }
        counter.finish(&names).fit(&Histograms::new())
    }

    /// A walk that rises one time in four has a chance that triples with each step.
    fn step(uniform: f64) -> f64 {
        if uniform < 0.25 { 3.0 } else { 1.0 / 3.0 }
    }

    #[test]
    fn a_step_up_is_drawn_as_often_as_the_runs_that_hit_take_it_even_if_it_shows_late() {
        for histograms in [fitted(|own, _| step(own)), fitted(|_, before| step(before))] {
            let histogram = histograms.values().next().unwrap();
            let [up, down] =
                [50, 180].map(|value| histogram.density(Histogram::bin(Domain::Integer(8), value)));
            assert!((up - 3.0).abs() < 0.1 && (down - 1.0 / 3.0).abs() < 0.02, "{histogram:?}");
        }
    }

    #[test]
    fn a_draw_that_does_not_matter_is_left_alone() {
        assert!(fitted(|own, _| step((own * 1e6).fract())).is_empty());
    }
}
