//! Linear Gaussian models of a real-valued variable, and their Kalman filters.
//!
//! A model is kept in innovation form: the hidden state moves by `x' = A x + K e`, where `e` is the
//! error of the forecast `x[0]`, `A` is a companion matrix, and `K` the filter's steady gain. Every
//! stationary linear Gaussian model with one output has such a form.

use serde::{Deserialize, Serialize};

use crate::network::algebra::{Symmetric, dot};
use crate::settings::kalman::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinearGaussian {
    /// The first column of `A`.
    dynamics: [f64; MAX_ORDER],
    gain: [f64; MAX_ORDER],
    drift: f64,
}

/// The estimate of the hidden state at the next event.
#[derive(Clone, Copy, Debug, Default)]
pub struct Kalman {
    state: Option<[f64; MAX_ORDER]>,
}

impl Kalman {
    #[inline]
    pub fn observe(&mut self, model: &LinearGaussian, value: f64) {
        let state = self.state.unwrap_or_else(|| model.at_rest(value));
        let error = value - state[0];
        let mut next: [f64; MAX_ORDER] = std::array::from_fn(|at| {
            model.dynamics[at] * state[0] + state.get(at + 1).unwrap_or(&0.0) + model.gain[at] * error
        });
        next[0] += model.drift;
        self.state = Some(next);
    }

    /// The expected value of the variable at the next event.
    #[inline]
    pub fn forecast(&self) -> f64 {
        self.state.map_or(0.0, |state| state[0])
    }
}

impl LinearGaussian {
    /// The model that explains some runs of a variable best, and the variance of its forecasts' errors.
    pub fn learn(runs: &[&[f64]]) -> Option<(Self, f64)> {
        let count = runs.iter().map(|run| run.len().saturating_sub(LAGS)).sum::<usize>();
        if count < FEWEST_POINTS {
            return None;
        }
        let mean = runs.iter().flat_map(|run| run.iter()).sum::<f64>()
            / runs.iter().map(|run| run.len()).sum::<usize>() as f64;
        let centred: Vec<Vec<f64>> =
            runs.iter().map(|run| run.iter().map(|value| value - mean).collect()).collect();
        let shocks = shocks(&centred);
        let fits = (1..=MAX_ORDER).flat_map(|order| [(order, 0), (order, order)]).filter_map(
            |(order, lagged_shocks)| {
                let mut model = Self::regress(&centred, &shocks, order, lagged_shocks);
                model.drift += mean * (1.0 - model.dynamics.iter().sum::<f64>());
                let variance = model.squared_errors(runs) / count as f64;
                let bic = count as f64 * libm::log(variance)
                    + (order + lagged_shocks) as f64 * libm::log(count as f64);
                (variance.is_finite() && model.forgets()).then_some((bic, model, variance))
            },
        );
        fits.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, model, variance)| (model, variance))
    }

    /// Hannan and Rissanen's second step: each value on the values and shocks before it.
    fn regress(runs: &[Vec<f64>], shocks: &[Vec<f64>], order: usize, lagged_shocks: usize) -> Self {
        let mut moments = Symmetric::zero(order + lagged_shocks + 2);
        for (run, shocks) in runs.iter().zip(shocks) {
            for at in LAGS + lagged_shocks..run.len() {
                let mut inputs = past(run, at, order);
                inputs.extend(&past(shocks, at, lagged_shocks)[1..]);
                moments.add_point(1.0, &inputs, run[at]);
            }
        }
        let coefficients = moments.regress(0.0);
        let mut model = Self { drift: coefficients[0], ..Self::default() };
        for lag in 0..order {
            model.dynamics[lag] = coefficients[1 + lag];
            model.gain[lag] = coefficients[1 + lag] + coefficients.get(1 + order + lag).unwrap_or(&0.0);
        }
        model
    }

    /// The state after a long time at `value`.
    fn at_rest(&self, value: f64) -> [f64; MAX_ORDER] {
        std::array::from_fn(
            |at| if at == 0 { value } else { value * self.dynamics[at..].iter().sum::<f64>() },
        )
    }

    /// Whether the filter's memory of one value dies away.
    fn forgets(&self) -> bool {
        let (model, mut filter) = (Self { drift: 0.0, ..*self }, Kalman::default());
        (0..MEMORY).for_each(|step| filter.observe(&model, if step == 1 { 1.0 } else { 0.0 }));
        filter.state.is_some_and(|state| state.iter().all(|part| part.abs() < 1e-3))
    }

    fn squared_errors(&self, runs: &[&[f64]]) -> f64 {
        let mut sum = 0.0;
        for run in runs {
            let mut filter = Kalman::default();
            for (at, &value) in run.iter().enumerate() {
                sum += if at >= LAGS { (value - filter.forecast()).powi(2) } else { 0.0 };
                filter.observe(self, value);
            }
        }
        sum
    }
}

/// The constant, and then the `lags` values before `at`, the latest first.
fn past(run: &[f64], at: usize, lags: usize) -> Vec<f64> {
    [1.0].into_iter().chain(run[at - lags..at].iter().rev().copied()).collect()
}

/// Hannan and Rissanen's first step: what a long autoregression leaves unexplained.
fn shocks(runs: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut moments = Symmetric::zero(LAGS + 2);
    for run in runs {
        (LAGS..run.len()).for_each(|at| moments.add_point(1.0, &past(run, at, LAGS), run[at]));
    }
    let coefficients = moments.regress(0.0);
    let shock = |run: &[f64], at: usize| {
        if at < LAGS { 0.0 } else { run[at] - dot(&coefficients, &past(run, at, LAGS)) }
    };
    runs.iter().map(|run| (0..run.len()).map(|at| shock(run, at)).collect()).collect()
}

/// The variance of the errors of the best linear forecast of one variable from the latest values of
/// all. Each run has one series for each variable.
pub fn memoryless_variance(runs: &[Vec<&[f64]>], variable: usize) -> f64 {
    let points = || {
        runs.iter().flat_map(|run| {
            (LAGS..run[variable].len()).map(move |at| {
                let inputs = [1.0].into_iter().chain(run.iter().map(|series| series[at - 1] - series[0]));
                (
                    Vec::from_iter(inputs.chain(run.iter().map(|series| series[0]))),
                    run[variable][at] - run[variable][0],
                )
            })
        })
    };
    let mut moments = Symmetric::zero(2 * runs.first().map_or(0, Vec::len) + 2);
    points().for_each(|(inputs, next)| moments.add_point(1.0, &inputs, next));
    let coefficients = moments.regress(0.0);
    points().map(|(inputs, next)| (next - dot(&coefficients, &inputs)).powi(2)).sum::<f64>()
        / points().count() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    /// Runs of `x' = 0.9 x + N(0, 1)`, seen with an offset of 100 and a noise of deviation `noise`.
    fn sensed(noise: f64) -> Vec<Vec<f64>> {
        let mut rng = Rng::new(1);
        let mut normal = move || (0..12).map(|_| rng.uniform()).sum::<f64>() - 6.0;
        let mut run = || {
            let mut level = 0.0;
            Vec::from_iter((0..400).map(|_| {
                level = 0.9 * level + normal();
                100.0 + level + noise * normal()
            }))
        };
        (0..100).map(|_| run()).collect()
    }

    #[test]
    fn the_learned_filter_is_as_good_as_the_one_of_riccatis_equation() {
        for noise in [0.0, 2.0] {
            let sensor: f64 = noise * noise;
            let hidden = (0..200).fold(1.0, |p: f64, _| 0.81 * p * sensor / (p + sensor) + 1.0);
            let runs = sensed(noise);
            let (_, variance) =
                LinearGaussian::learn(&Vec::from_iter(runs.iter().map(Vec::as_slice))).unwrap();
            // Four standard errors of a variance from 40,000 points.
            assert!((variance / (hidden + sensor) - 1.0).abs() < 0.03, "{variance} at {noise}");
            let memoryless = memoryless_variance(&Vec::from_iter(runs.iter().map(|run| vec![&run[..]])), 0);
            assert_eq!(memoryless > 1.05 * variance, noise > 0.0);
        }
    }

    #[test]
    fn short_runs_give_no_model() {
        assert_eq!(LinearGaussian::learn(&[&[0.5; LAGS][..]; 1000]), None);
    }
}
