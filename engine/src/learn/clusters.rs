//! Fits the components of a mixture to some hits, by expectation and maximisation.

use crate::estimate::mixture::{Component, Coordinates};
use crate::settings::clusters::*;
use crate::stats::log_sum;
use crate::system::steering::Normal;

#[derive(Clone)]
pub(super) struct Hit {
    pub coordinates: Coordinates,
    pub weight: f64,
}

/// Some more components than explain each independent half of the hits best when they are fitted to the other, for
/// the routes that only one half has. The likeliest hit has about this `square` of its distance from the origin.
pub(super) fn fit([first, second]: &[Vec<Hit>; 2], square: f64) -> Vec<Component> {
    let mut best = (1, f64::NEG_INFINITY);
    for count in COUNTS {
        let merit = mean_gain(&cluster(first, count, square), second)
            + mean_gain(&cluster(second, count, square), first);
        if merit < best.1 - OVERFITTED {
            break;
        } else if merit > best.1 + BETTER {
            best = (count, merit);
        }
    }
    cluster(&[&first[..], second].concat(), best.0 + best.0 / 2, square)
}

/// The mean log of the factor by which the components make the hits likelier.
fn mean_gain(components: &[Component], hits: &[Hit]) -> f64 {
    let gain =
        |hit: &Hit| log_sum(components.iter().map(|each| each.log_gain(&hit.coordinates)).chain([0.0]));
    hits.iter().map(gain).sum::<f64>() / hits.len() as f64
}

/// So many components. Each begins at the hit that those before it explain least.
fn cluster(hits: &[Hit], count: usize, square: f64) -> Vec<Component> {
    let (mut components, mut gains) = (Vec::new(), vec![f64::NEG_INFINITY; hits.len()]);
    while components.len() < count {
        let (hit, _) = hits.iter().zip(&gains).min_by(|a, b| a.1.total_cmp(b.1)).expect("some hits");
        // Among many coordinates, most of one hit's distance is chance.
        let scale = (square / hit.coordinates.iter().flatten().map(|x| x * x).sum::<f64>()).min(1.0);
        let normal = |x: &Option<f64>| Normal { mean: scale * x.unwrap_or(0.0), ..Normal::STANDARD };
        let component =
            Component { share: 1.0 / count as f64, normals: hit.coordinates.iter().map(normal).collect() };
        hits.iter()
            .zip(&mut gains)
            .for_each(|(hit, gain)| *gain = gain.max(component.log_gain(&hit.coordinates)));
        components.push(component);
    }
    (0..SWEEPS).for_each(|_| refit(&mut components, hits));
    components
}

/// One step of the fit. Each component's present form counts as one of its own hits, however little those weigh.
pub(super) fn refit(components: &mut [Component], hits: &[Hit]) {
    let log_gains = |hit: &Hit| Vec::from_iter(components.iter().map(|each| each.log_gain(&hit.coordinates)));
    let claims: Vec<_> = hits.iter().map(|hit| parts(&log_gains(hit), 1.0)).collect();
    for (place, Component { share, normals }) in components.iter_mut().enumerate() {
        let claimed = hits.iter().zip(&claims).filter(|(_, claims)| claims[place] > LEAST_CLAIM);
        let own: Vec<_> = claimed.map(|(hit, claims)| (hit, claims[place] * hit.weight)).collect();
        *share = own.iter().map(|(_, weight)| weight).sum();
        let scale = effective(own.iter().map(|(_, weight)| *weight)) / *share;
        let mut powers: Vec<_> = normals.iter().map(Powers::of).collect();
        for (hit, weight) in own.into_iter().filter(|_| scale.is_finite()) {
            for (powers, x) in powers.iter_mut().zip(&hit.coordinates) {
                x.inspect(|&x| powers.add(x, scale * weight));
            }
        }
        *normals = powers.iter().map(Powers::normal).collect();
    }
    let (whole, even) =
        (components.iter().map(|each| each.share).sum::<f64>(), EVEN_SHARE / components.len() as f64);
    components.iter_mut().for_each(|each| each.share = (1.0 - EVEN_SHARE) * each.share / whole + even);
}

/// The weighted sums of the powers of one coordinate.
struct Powers {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Powers {
    fn of(&Normal { mean, deviation }: &Normal) -> Self {
        Self { count: 1.0, sum: mean, squares: mean * mean + deviation * deviation }
    }

    #[inline]
    fn add(&mut self, x: f64, weight: f64) {
        self.count += weight;
        self.sum += weight * x;
        self.squares += weight * x * x;
    }

    /// It is the standard one in all that chance could explain. The noise of many coordinates would add up.
    fn normal(&self) -> Normal {
        let mean = self.sum / self.count;
        let variance = (self.squares / self.count - mean * mean).max(0.0);
        let (noise, deviation) = (SIGNIFICANT / self.count.sqrt(), variance.sqrt());
        if deviation < NARROW && self.count >= FEWEST_HITS {
            return Normal { mean, deviation: (WIDENING * deviation).max(NARROWEST) };
        }
        let is_wide = variance > 1.0 + std::f64::consts::SQRT_2 * noise;
        Normal {
            mean: if mean.abs() > noise { mean } else { 0.0 },
            deviation: if is_wide { deviation } else { 1.0 },
        }
    }
}

/// Numbers with these logs, to this power, as parts of their sum.
pub(super) fn parts(logs: &[f64], power: f64) -> Vec<f64> {
    let whole = log_sum(logs.iter().map(|log| power * log));
    logs.iter().map(|log| libm::exp(power * log - whole)).collect()
}

/// How many equal ones these weights are worth.
pub(super) fn effective(weights: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, squares) =
        weights.into_iter().fold((0.0, 0.0), |(sum, squares), each| (sum + each, squares + each * each));
    sum * sum / squares
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// Each of five routes shifts one of twenty coordinates by 5.
    #[test]
    fn finds_each_route_and_leaves_the_other_coordinates_alone() {
        let mut rng = Rng::new(1);
        let mut hit = |place: usize| {
            let coordinate = |own| Some(rng.normal() + if own == place % 5 { 5.0 } else { 0.0 });
            Hit { coordinates: (0..20).map(coordinate).collect(), weight: 1.0 }
        };
        let components = fit(&[(); 2].map(|()| (0..150).map(&mut hit).collect()), 25.0);
        for route in 0..5 {
            let own = components.iter().filter(|each| each.normals[route].mean > 4.0);
            let share: f64 = own.map(|each| each.share).sum();
            assert!((0.15..0.25).contains(&share), "route {route} has {share}");
        }
        let others = components.iter().flat_map(|each| &each.normals[5..]);
        assert!(others.filter(|normal| normal.mean != 0.0).count() <= components.len());
    }
}
