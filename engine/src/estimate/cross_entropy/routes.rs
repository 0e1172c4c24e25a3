//! Tells apart the routes by which runs reached a level.
//!
//! One proposal for two routes serves their average, which may be neither: the likelier route
//! crowds the other out, and the estimate is too low with nothing to show for it. So the runs are
//! fitted with a mixture, by expectation-maximisation (as in Cappé and others, 2008), which grows
//! by a route for the run that it explains worst as long as that pays.

use std::sync::Arc;

use super::census::Census;
use super::fit::{FEWEST_RUNS, Run, fit};
use super::sampler::{Route, Sampler, log_of_mix};
use super::trial::Observation;
use crate::system::chance::Tilt;

const MAX_ROUTES: usize = 6;
const ITERATIONS: usize = 4;

/// The least gain in mean log-likelihood for which a route is added.
const LEAST_GAIN: f64 = 0.1;

/// Weights are evened out until they are worth this many runs, or half of the runs.
const FEWEST_EFFECTIVE: f64 = 30.0;

/// Light runs are thinned out until about this many are left.
const MOST_RUNS: f64 = 600.0;

/// How many equal weights are as informative as these.
pub(super) fn effective_count(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

/// The weights to the given power, scaled to add up to 1.
pub(super) fn weights(observations: &[Observation], power: f64) -> Vec<f64> {
    let logarithms = observations.iter().map(|observation| power * observation.log_weight);
    let total = log_of_mix(logarithms.clone().map(|logarithm| (1.0, logarithm)));
    logarithms.map(|logarithm| libm::exp(logarithm - total)).collect()
}

/// Gives the sampler the routes of `observations`, of which there is at least one.
pub(super) fn find_routes(sampler: &mut Sampler, observations: Vec<Observation>) {
    let elite = Elite::new(&sampler.census, observations);
    let overall = elite.route(&elite.weights);
    let mut best = elite.assess(vec![overall.clone()]);
    while best.routes.len() < MAX_ROUTES {
        let grown = (0..ITERATIONS).fold(elite.seeded(&best), |fitted, _| elite.refit(&fitted));
        let price = parameters(&grown.routes).saturating_sub(parameters(&best.routes)) as f64 / elite.worth;
        if grown.routes.len() <= best.routes.len() || grown.merit < best.merit + LEAST_GAIN + price {
            break;
        }
        best = grown;
    }
    sampler.hedge = (best.routes.len() > 1).then_some(overall.proposal);
    sampler.routes = best.routes;
}

fn parameters(routes: &[Route]) -> usize {
    let sites = routes.iter().flat_map(|route| &route.proposal.0);
    sites.map(|site| usize::from(site.usual != Tilt::None) + site.exceptions.iter().flatten().count()).sum()
}

struct Elite<'a> {
    census: &'a Census,
    runs: Vec<Run>,
    /// They add up to 1.
    weights: Vec<f64>,
    /// Their effective count.
    worth: f64,
}

struct Fitted {
    routes: Vec<Route>,
    /// For each run, its log-likelihood ratio under each route, and under their mixture.
    ratios: Vec<(Vec<f64>, f64)>,
    /// The weighted mean of the last.
    merit: f64,
}

impl<'a> Elite<'a> {
    /// A few heavy runs teach little, so the weights are tempered. That fits a proposal part of the
    /// way from the one that made the runs to the best.
    fn new(census: &'a Census, observations: Vec<Observation>) -> Self {
        let enough = FEWEST_EFFECTIVE.min(observations.len() as f64 / 2.0);
        let mut tempered = (0..200).map(|step| weights(&observations, 0.85f64.powi(step)));
        let all = tempered
            .find(|weights| effective_count(weights) >= enough)
            .unwrap_or_else(|| weights(&observations, 0.0));

        let (index, mut runs, mut weights, mut carried) = (census.index(), Vec::new(), Vec::new(), 0.0);
        for (observation, weight) in observations.into_iter().zip(all) {
            carried += weight;
            if carried * MOST_RUNS >= 1.0 {
                let sites = observation
                    .sites
                    .into_iter()
                    .filter_map(|site| Some((*index.get(&(&*site.name, site.law))?, site)));
                let records = sites.flat_map(|(place, site)| {
                    site.records.into_iter().map(move |(context, record)| (place, site.law, context, record))
                });
                runs.push(Run(records.collect()));
                weights.push(weight.max(1.0 / MOST_RUNS));
                carried -= weight.max(1.0 / MOST_RUNS);
            }
        }
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Self { census, runs, worth: effective_count(&weights), weights }
    }

    /// The route of the runs with these weights. Even one run is taken as the evidence of a few, so
    /// that it can found a route.
    fn route(&self, weights: &[f64]) -> Route {
        let share: f64 = weights.iter().sum();
        let scale = effective_count(weights).max(FEWEST_RUNS.ceil()) / share;
        let weights: Vec<_> = weights.iter().map(|weight| weight * scale).collect();
        Route { share, proposal: Arc::new(fit(self.census, &self.runs, &weights)) }
    }

    fn assess(&self, routes: Vec<Route>) -> Fitted {
        let ratios = self.runs.iter().map(|run| {
            let each: Vec<_> = routes.iter().map(|route| run.log_ratio(&route.proposal)).collect();
            let mixed = log_of_mix(routes.iter().map(|route| route.share).zip(each.iter().copied()));
            (each, mixed)
        });
        let ratios: Vec<_> = ratios.collect();
        let merit = ratios.iter().zip(&self.weights).map(|((_, mixed), weight)| weight * mixed).sum();
        Fitted { routes, ratios, merit }
    }

    /// With one more route, for the run that adds most to the estimator's variance.
    fn seeded(&self, fitted: &Fitted) -> Fitted {
        let harm = |run: usize| libm::log(self.weights[run]) - fitted.ratios[run].1;
        let worst = (0..self.runs.len()).max_by(|&a, &b| harm(a).total_cmp(&harm(b)));
        let alone: Vec<_> = (0..self.runs.len()).map(|run| f64::from(Some(run) == worst)).collect();
        self.assess(fitted.routes.iter().cloned().chain([self.route(&alone)]).collect())
    }

    fn refit(&self, fitted: &Fitted) -> Fitted {
        let routes = fitted.routes.iter().enumerate().filter_map(|(index, route)| {
            let claims =
                fitted.ratios.iter().map(|(each, mixed)| route.share * libm::exp(each[index] - mixed));
            let weights: Vec<_> = claims.zip(&self.weights).map(|(claim, weight)| claim * weight).collect();
            (weights.iter().sum::<f64>() > 0.1 / MOST_RUNS).then(|| self.route(&weights))
        });
        self.assess(routes.collect())
    }
}
