//! The proposal under which some weighted runs are likeliest: the step that minimises cross-entropy.
//!
//! Every fitted number adds noise to every weight. So a site is tilted, and a context gets a tilt
//! of its own, only where the runs clearly ask for it; and each tilt is smoothed toward the one
//! that it replaces.

use super::census::Census;
use crate::system::chance::{Context, Law, Record, SiteTilt, Tail, Tilt, Tilting};

/// How much of the site's usual tilt stays in the tilt of a phase. A phase in which few runs
/// happened to need a draw would otherwise lose it for good.
const PHASE_SMOOTHING: f64 = 0.15;

/// Fewer effective runs than this say nothing about a tilt.
pub(super) const FEWEST_RUNS: f64 = 2.5;

/// The most draws that may come from the tails.
const MAX_TAIL_SHARE: f64 = 0.9;

/// The draws of one run: for a place in the census, the law, context and record.
pub(super) struct Run(pub Vec<(usize, Law, Context, Record)>);

impl Run {
    /// The logarithm of how much likelier `proposal` makes this run.
    pub fn log_ratio(&self, proposal: &Tilting) -> f64 {
        self.0
            .iter()
            .map(|(place, law, context, record)| log_ratio(proposal.tilt(*place, *context), *law, record))
            .sum()
    }
}

/// The weighted draws of one site in one context.
#[derive(Clone, Default)]
struct Pool {
    record: Record,
    /// The weight of the runs that made them.
    runs: f64,
}

impl Pool {
    fn joined(pools: &[Self]) -> Self {
        pools.iter().fold(Self::default(), |mut sum, pool| {
            sum.record.add(&pool.record, 1.0);
            Self { runs: sum.runs.max(pool.runs), ..sum }
        })
    }
}

/// Each weight says how many independent runs its run is worth.
pub(super) fn fit(census: &Census, runs: &[Run], weights: &[f64]) -> Tilting {
    let mut pools = vec![Pool::default(); census.sites.len() * Context::COUNT];
    for (run, &weight) in runs.iter().zip(weights).filter(|(_, weight)| **weight > 1e-6) {
        for (place, _, context, record) in &run.0 {
            let pool = &mut pools[place * Context::COUNT + context.0];
            pool.record.add(record, weight);
            pool.runs += weight;
        }
    }
    Tilting(
        census
            .sites
            .iter()
            .zip(pools.chunks(Context::COUNT))
            .map(|(site, pools)| fit_site(site.law, pools))
            .collect(),
    )
}

fn fit_site(law: Law, pools: &[Pool]) -> SiteTilt {
    let (calm, all) = (Pool::joined(&pools[..Context::PHASES]), Pool::joined(pools));
    let usual = improve(&Tilt::None, law, if calm.runs > 0.1 * all.runs { &calm } else { &all }, 0.0);
    let mut site = SiteTilt { usual: usual.unwrap_or_default(), exceptions: Vec::new() };
    for (context, pool) in pools.iter().enumerate() {
        let smoothing = if context < Context::PHASES { PHASE_SMOOTHING } else { 0.0 };
        if let Some(tilt) = improve(&site.usual, law, pool, smoothing) {
            site.except(Context(context), tilt);
        }
    }
    site
}

/// A tilt that explains the pool better than `prior` does, by more than its parameters would by chance.
fn improve(prior: &Tilt, law: Law, pool: &Pool, smoothing: f64) -> Option<Tilt> {
    let record = &pool.record;
    if pool.runs < FEWEST_RUNS {
        return None;
    }
    let trust = (1.0 - smoothing) * pool.runs / (pool.runs + 1.0);
    let candidates = if law.is_continuous() {
        vec![(fit_mean(prior, law, record, trust), 1), (fit_tails(law, record, trust), 4)]
    } else {
        let possible = record.chances.iter().filter(|&&chance| chance > 0.0).count();
        vec![(fit_odds(prior, record, trust), possible.saturating_sub(1))]
    };
    let before = log_ratio(prior, law, record);
    let gains = candidates
        .into_iter()
        .map(|(tilt, parameters)| (log_ratio(&tilt, law, record) - before - parameters as f64, tilt));
    gains.filter(|(gain, _)| *gain > 1.0).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, tilt)| tilt)
}

fn fit_odds(prior: &Tilt, record: &Record, trust: f64) -> Tilt {
    let mean_odds = prior.mean_odds(&record.chances, record.draws);
    Tilt::from_boosts(record.chances.iter().enumerate().map(|(outcome, &expected)| {
        let (count, before) = (record.counts.get(outcome).unwrap_or(&0.0), prior.boost(outcome, mean_odds));
        if expected > 0.0 { trust * count / expected + (1.0 - trust) * before } else { before }
    }))
}

fn fit_mean(prior: &Tilt, law: Law, record: &Record, trust: f64) -> Tilt {
    let (seen, before) =
        (record.sum / record.draws, if let Tilt::Mean(mean) = prior { *mean } else { law.mean() });
    Tilt::Mean(match law {
        Law::Normal => trust * seen + (1.0 - trust) * before,
        _ => libm::pow(seen.max(1e-200), trust) * libm::pow(before, 1.0 - trust),
    })
}

fn fit_tails(law: Law, record: &Record, trust: f64) -> Tilt {
    let best = [0, 1].map(|side| {
        let excess = |depth: u32| {
            let (seen, plain) = (count_in_tail(record, side, depth) / record.draws, Tail::probability(depth));
            let rest = (1.0 - seen).max(1e-12);
            let gain = if seen > plain {
                seen * libm::log(seen / plain) + rest * libm::log(rest / (1.0 - plain))
            } else {
                0.0
            };
            (gain, depth, ((seen - plain) / (1.0 - plain)).max(0.0))
        };
        (3..=(record.counts.len() as u32 / 2).max(3))
            .map(excess)
            .fold((0.0, 3, 0.0), |a, b| if b.0 > a.0 { b } else { a })
    });
    // The best fit may leave out a sliver of the values that matter, so each tail is made twice as wide.
    let scale = trust * (MAX_TAIL_SHARE / (best[0].2 + best[1].2)).min(1.0);
    Tilt::Tails([0, 1].map(|side| Tail::new(law, side, best[side].1 - 1, scale * best[side].2)))
}

fn count_in_tail(record: &Record, side: usize, depth: u32) -> f64 {
    record.counts.iter().skip(2 * depth as usize + side).step_by(2).sum()
}

/// The logarithm of how much likelier `tilt` makes the recorded draws.
fn log_ratio(tilt: &Tilt, law: Law, record: &Record) -> f64 {
    match tilt {
        Tilt::None => 0.0,
        Tilt::Odds(_) => {
            let mean_odds = tilt.mean_odds(&record.chances, record.draws);
            let seen = record.counts.iter().enumerate().filter(|(_, count)| **count > 0.0);
            seen.map(|(outcome, count)| count * libm::log(tilt.boost(outcome, mean_odds))).sum()
        }
        Tilt::Mean(mean) => law.log_ratio_of_mean(*mean, record.draws, record.sum),
        Tilt::Tails(tails) => {
            let [low, high] = [0, 1].map(|side| count_in_tail(record, side, tails[side].depth));
            let parts = [(Some(0), low), (Some(1), high), (None, record.draws - low - high)];
            parts.iter().map(|&(side, count)| count * libm::log(Tail::boost(tails, side))).sum()
        }
    }
}
