//! Where more runs are worth their cost.
//!
//! Equal flow for each run is best only if the outlook changes at the same pace everywhere. In
//! general the variance is least, for a given cost, when the number of runs in a region goes with
//! the square root of the variance that one run adds there for each unit of effort. So a long quiet
//! beginning is run a few times, and shared by many futures.

use serde::{Deserialize, Serialize};

use crate::network::algebra::{Symmetric, dot};
use crate::network::points::{Points, Target, thin};
use crate::network::{Activity, Network, Readout, poisson_step};

/// The lowest emphasis. It keeps a quiet region from being starved on thin evidence.
const LEAST: f64 = -2.5;
const SAMPLE: usize = 4000;
const STEPS: usize = 6;
const RIDGE: f64 = 5e-4;
/// The log of the factor by which a region may be quieter than most and still get full emphasis.
/// Small differences are mostly noise, and following them makes the weights uneven.
const TOLERANCE: f64 = 0.2;
/// The variance for each unit of effort that gets full emphasis, however much wilder other regions are.
const WILD: f64 = 0.5;

/// What the stretches that left one node took and how much they changed the chance, each weighted
/// by its flow.
#[derive(Clone, Copy, Default)]
pub(crate) struct Volatility {
    pub variance: f64,
    pub effort: f64,
}

/// The log of a factor on the number of runs, at most 0, as a second output of the score's network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Emphasis {
    readout: Readout,
    /// Before the first event.
    pub start: f64,
}

impl Emphasis {
    /// A Poisson regression of the variance on the network's inputs and hinges, with effort as the exposure.
    pub fn fit(network: &Network, points: &Points, nodes: &[Volatility], start: Volatility) -> Self {
        let total = |part: fn(&Volatility) -> f64| nodes.iter().map(part).sum::<f64>().max(f64::MIN_POSITIVE);
        let (variance, effort) = (total(|node| node.variance), total(|node| node.effort));
        // Sampled by variance and by effort alike, so that both quiet and wild places are seen.
        let share = |node: &Volatility| node.variance / variance + node.effort / effort;
        let shares =
            nodes.iter().enumerate().map(|(point, node)| Target { point, value: 0.0, weight: share(node) });
        let shares: Vec<Target> =
            shares.filter(|target| nodes[target.point].effort > 1e-12 * effort).collect();
        let sample: Vec<(Vec<f64>, f64, f64)> = (thin(&shares, SAMPLE).into_iter())
            .map(|Target { point, weight, .. }| {
                let (inputs, node) = (Readout::inputs(network, points, point), &nodes[point]);
                let scale = weight / share(node);
                (inputs, scale * node.variance / variance, scale * node.effort / effort)
            })
            .collect();

        let size = Readout::size(points);
        let mut coefficients = vec![0.0; size];
        for _ in 0..STEPS {
            let mut moments = Symmetric::zero(size + 1);
            for (inputs, variance, effort) in &sample {
                let rate = dot(&coefficients, inputs).clamp(-20.0, 20.0);
                let expected = effort * libm::exp(rate);
                let (weight, step) = poisson_step(expected, variance / expected);
                moments.add_point(weight, inputs, rate + step);
            }
            coefficients = moments.regress(RIDGE);
        }

        // Rates as the variance itself finds them, which is where the steering matters.
        let mut rates: Vec<(f64, f64)> =
            sample.iter().map(|(inputs, variance, _)| (dot(&coefficients, inputs), *variance)).collect();
        rates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let quantile = |mut rest: f64| {
            let mut rates = rates.iter().skip_while(|(_, variance)| {
                rest -= variance;
                rest > 0.0
            });
            rates.next().map_or(0.0, |(rate, _)| *rate)
        };
        let wild = libm::log(WILD * effort / variance);
        let full = (quantile(0.25) - TOLERANCE).min(wild);
        coefficients[0] -= full;
        coefficients.iter_mut().for_each(|coefficient| *coefficient *= 0.5);
        Self {
            readout: Readout::new(&coefficients),
            start: limited(0.5 * (libm::log(start.variance / variance * effort / start.effort) - full)),
        }
    }

    #[inline]
    pub fn at(&self, row: &[f32], activity: &Activity) -> f64 {
        limited(self.readout.at(row, activity))
    }
}

#[inline]
fn limited(emphasis: f64) -> f64 {
    if emphasis < 0.0 { emphasis.max(LEAST) } else { 0.0 }
}
