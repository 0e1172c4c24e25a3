//! Why the event happens: its routes, and what sets a witness apart from ordinary runs.

mod runs;
mod sites;
mod words;

use std::fs;

use fcssc_engine::analysis::Conclusion;
use fcssc_engine::estimate;
use fcssc_engine::explain::{Excess, RunChoices, Turn};
use fcssc_engine::system::context;
use serde::Serialize;

pub use sites::Spot;

use crate::job::Witness;
use crate::program::{Program, Source};
use crate::workers::Pool;
use runs::Runs;
use sites::Sites;

/// Draws are unusual if ordinary runs match them at most about once in a hundred.
const LEAST_SURPRISE: f64 = 4.6;
/// So many sites are listed of each kind, and so many threads.
const MOST_SITES: usize = 5;
const MOST_THREADS: usize = 16;

#[derive(Clone, Debug, Default)]
pub struct Cause {
    /// The likeliest first.
    pub routes: Vec<Route>,
    /// The rest is of the witness. The most unusual come first.
    pub draws: Vec<Draws>,
    pub preemptions: Vec<Preemptions>,
    pub last_turns: Vec<(Turn, Option<Spot>)>,
    pub post_mortem: Option<String>,
    /// Where each thread stood in the end, beginning with that of the last event.
    pub threads: Vec<(u32, Spot)>,
}

/// One way in which the event comes about. Scripts rely on its fields.
#[derive(Clone, Debug, Serialize)]
pub struct Route {
    pub share: f64,
    pub description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
    #[serde(skip)]
    pub spot: Option<Spot>,
    #[serde(skip)]
    has_rare_draw: bool,
}

/// The draws at one site.
#[derive(Clone, Debug)]
pub struct Draws {
    site: String,
    pub excess: Excess,
    /// The name that the program gave them.
    pub name: Option<String>,
    pub spot: Option<Spot>,
}

/// How often a thread was preempted at one site.
#[derive(Clone, Debug)]
pub struct Preemptions {
    pub count: u64,
    /// The mean of the ordinary runs.
    pub usual: f64,
    pub spot: Spot,
}

impl Cause {
    /// Without a `program` there are no source lines, and without a `pool` only the routes.
    pub fn find(
        conclusion: &Conclusion,
        witness: Option<&Witness>,
        program: Option<&Program>,
        pool: Option<&mut Pool>,
    ) -> Self {
        let runs = witness.zip(pool).map(|(witness, pool)| Runs::make(witness, &conclusion.routes, pool));
        let Runs { witness, of_plain_route, ordinary, backtraces } = runs.unwrap_or_default();
        if witness.is_none() && conclusion.routes.is_empty() {
            return Self::default();
        }
        let image = program.and_then(|program| fs::read(program.executable()).ok());
        let source = program.zip(image.as_deref()).and_then(|(program, image)| Source::new(program, image));
        let drawn = witness.iter().chain(&of_plain_route).flat_map(|run| run.draws.keys());
        let sites =
            Sites::new(source.as_ref(), drawn.chain(conclusion.routes.iter().flat_map(|route| &route.site)));

        let gradual = of_plain_route.iter().flat_map(|run| unusual_draws(run, &sites)).next();
        let route = |route: &estimate::Route| {
            let spot = match &route.site {
                Some(site) => sites.of_draw(site),
                None => gradual.as_ref().and_then(|draws| draws.spot.clone()),
            };
            let location = spot.as_ref().and_then(|spot| spot.place.location());
            Route {
                share: route.share,
                description: route.description.clone(),
                location,
                spot,
                has_rare_draw: route.site.is_some(),
            }
        };
        let routes = distinct(&conclusion.routes, gradual.as_ref()).iter().map(route).collect();
        let Some(witness) = witness else { return Self { routes, ..Self::default() } };
        let mut threads: Vec<_> = backtraces
            .iter()
            .filter_map(|found| Some((found.thread, sites.of_stack(&found.stack)?)))
            .collect();
        threads.sort_by_key(|(thread, _)| *thread != witness.thread);
        threads.truncate(MOST_THREADS);
        Self {
            routes,
            draws: unusual_draws(&witness, &sites),
            preemptions: unusual_preemptions(&witness, &ordinary, &sites),
            last_turns: witness
                .last_turns
                .iter()
                .map(|turn| (turn.clone(), sites.of_switch(&turn.site)))
                .collect(),
            post_mortem: witness.post_mortem,
            threads,
        }
    }
}

/// Among many unusual draws at one site, one is now and then rare by luck. That is no route of its own.
fn distinct(routes: &[estimate::Route], gradual: Option<&Draws>) -> Vec<estimate::Route> {
    let is_gradual = |route: &estimate::Route| {
        route.site.is_none() || route.site.as_ref() == gradual.map(|draws| &draws.site)
    };
    let (alike, mut others): (Vec<_>, Vec<_>) = routes.iter().cloned().partition(is_gradual);
    let share = alike.iter().map(|route| route.share).sum();
    others.extend(alike.into_iter().next().map(|likeliest| estimate::Route { share, ..likeliest }));
    others.sort_by(|a, b| b.share.total_cmp(&a.share));
    others
}

fn unusual_draws(run: &RunChoices, sites: &Sites<'_>) -> Vec<Draws> {
    // Each further site is a further chance of a fluke.
    let least = LEAST_SURPRISE + (run.draws.len() as f64).ln();
    let excesses = run.draws.iter().filter_map(|(site, excess)| Some((site, (*excess)?)));
    let mut unusual: Vec<_> = excesses.filter(|(_, excess)| excess.surprise >= least).collect();
    unusual.sort_by(|a, b| b.1.surprise.total_cmp(&a.1.surprise));
    let describe = |(site, excess): (&String, Excess)| Draws {
        site: site.clone(),
        excess,
        name: (!context::is_context(site)).then(|| site.clone()),
        spot: sites.of_draw(site),
    };
    unusual.into_iter().take(MOST_SITES).map(describe).collect()
}

/// The sites at which the witness was preempted over twice as often as ordinary runs are.
fn unusual_preemptions(witness: &RunChoices, ordinary: &[RunChoices], sites: &Sites<'_>) -> Vec<Preemptions> {
    let compare = |(site, &count): (&String, &u64)| {
        let total: u64 = ordinary.iter().filter_map(|run| run.preemptions.get(site)).sum();
        let usual = total as f64 / ordinary.len() as f64;
        let spot = (count as f64 > 2.0 * usual).then(|| sites.of_switch(site))??;
        Some(Preemptions { count, usual, spot })
    };
    let mut unusual: Vec<_> = witness.preemptions.iter().filter_map(compare).collect();
    let ratio = |found: &Preemptions| found.count as f64 / (found.usual + 1.0 / ordinary.len() as f64);
    unusual.sort_by(|a, b| ratio(b).total_cmp(&ratio(a)));
    unusual.truncate(MOST_SITES);
    unusual
}
