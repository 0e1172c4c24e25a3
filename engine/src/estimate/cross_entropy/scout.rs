//! Random proposals, which look for ways to the goal that no score points out.

use super::census::{Census, Habit, is_rare};
use super::sampler::Route;
use crate::Rng;
use crate::system::chance::{Context, Law, SiteTilt, Tail, Tilt, Tilting};

/// The two kinds of bad luck.
#[derive(Clone, Copy, PartialEq)]
enum Luck {
    /// A few draws have rare outcomes, perhaps close together.
    Shocks,
    /// All draws lean a little.
    Drift,
}

/// Varies plain runs, or one of the routes.
pub(super) fn scout(census: &Census, routes: &[Route], rng: &mut Rng) -> Tilting {
    let base = routes.get(rng.below(2 * routes.len())).map(|route| &*route.proposal);
    let mut proposal = base.cloned().unwrap_or_default();
    proposal.0.resize(census.sites.len(), SiteTilt::default());

    // Each kind of luck can strike the discrete draws and the continuous. One of those four is sure to.
    let sites = || census.sites.iter().map(|site| site.law).zip(&census.habits).enumerate();
    let targets = |luck: Luck, continuous: bool| -> Vec<_> {
        let sites = sites().filter(|(_, (law, habit))| {
            law.is_continuous() == continuous
                && (continuous || luck == Luck::Drift || habit.rare_outcomes() > 0)
        });
        sites.map(|(place, (law, habit))| Target { place, law, habit }).collect()
    };
    let mut strokes: Vec<_> =
        [(Luck::Drift, false), (Luck::Drift, true), (Luck::Shocks, false), (Luck::Shocks, true)]
            .map(|(luck, continuous)| (luck, targets(luck, continuous)))
            .into();
    strokes.retain(|(_, targets)| !targets.is_empty());
    let sure = rng.below(strokes.len());
    for (index, (luck, targets)) in strokes.iter().enumerate() {
        match luck {
            _ if index != sure && rng.uniform() > 0.25 => {}
            Luck::Shocks => shock(&mut proposal, targets, rng),
            Luck::Drift => drift(&mut proposal, targets, rng),
        }
    }
    proposal
}

struct Target<'a> {
    place: usize,
    law: Law,
    habit: &'a Habit,
}

/// A number between the two, whose logarithm is uniform.
fn between(low: f64, high: f64, rng: &mut Rng) -> f64 {
    low * libm::pow(high / low, rng.uniform())
}

fn vary(site: &mut SiteTilt, change: impl Fn(&Tilt) -> Tilt) {
    site.exceptions.iter_mut().flatten().chain([&mut site.usual]).for_each(|tilt| *tilt = change(tilt));
}

fn shock(proposal: &mut Tilting, targets: &[Target<'_>], rng: &mut Rng) {
    let draws: f64 = targets.iter().map(|target| target.habit.draws).sum();
    let usual_rate =
        if rng.uniform() < 0.1 { between(0.05, 0.9, rng) } else { (between(0.5, 8.0, rng) / draws).min(0.6) };
    let bursts = (rng.uniform().powi(2) * (Context::BURSTS + 1) as f64) as usize;
    let burst_rate = (between(2.0, 16.0, rng) / f64::from(1 << bursts)).clamp(usual_rate.min(0.8), 0.8);
    let (depth, low_share) = (between(3.0, 64.0, rng) as u32, [0.0, 0.5, 1.0][rng.below(3)]);

    for &Target { place, law, habit } in targets {
        // Makes a rare outcome come at `rate` or more.
        let lifted = |tilt: &Tilt, rate: f64| {
            if law.is_continuous() {
                let shares = [low_share, 1.0 - low_share];
                return Tilt::Tails([0, 1].map(|side| Tail::new(law, side, depth, rate * shares[side])));
            }
            let (each, mean_odds) =
                (rate / habit.rare_outcomes() as f64, tilt.mean_odds(&habit.chances, 1.0));
            Tilt::from_boosts(habit.chances.iter().enumerate().map(|(outcome, &chance)| {
                let boost = (1.0 - rate) * tilt.boost(outcome, mean_odds);
                if is_rare(chance) { boost + each / chance } else { boost }
            }))
        };
        let site = &mut proposal.0[place];
        if law.is_continuous() && site.usual != Tilt::None {
            continue;
        }
        vary(site, |tilt| lifted(tilt, usual_rate));
        let in_burst = lifted(&site.usual, burst_rate);
        (0..bursts).for_each(|burst| site.except(Context(Context::PHASES + burst), in_burst.clone()));
    }
}

fn drift(proposal: &mut Tilting, targets: &[Target<'_>], rng: &mut Rng) {
    // In standard deviations of a sum over the draws of all sites, or of each site alone.
    let strength = between(1.0, 16.0, rng);
    let draws = (rng.uniform() < 0.5).then(|| targets.iter().map(|target| target.habit.draws).sum::<f64>());
    let common = (rng.uniform() < 0.5).then(|| rng.clone());
    rng.next_u64();

    for &Target { place, law, habit } in targets {
        let step = strength / draws.unwrap_or(habit.draws).sqrt();
        let mut directions = common.clone().unwrap_or_else(|| Rng::new(rng.next_u64()));
        let steps: Vec<_> =
            (0..habit.chances.len().max(1)).map(|_| step * (2.0 * directions.uniform() - 1.0)).collect();
        vary(&mut proposal.0[place], |tilt| {
            let mean = if let Tilt::Mean(mean) = tilt { *mean } else { law.mean() };
            match (law, tilt) {
                (_, Tilt::Tails(_)) => tilt.clone(),
                (Law::Normal, _) => Tilt::Mean(mean + steps[0]),
                (Law::Exponential, _) => Tilt::Mean(mean * libm::exp(steps[0])),
                _ => Tilt::Odds(
                    steps
                        .iter()
                        .enumerate()
                        .map(|(outcome, step)| tilt.odds(outcome) * libm::exp(2.0 * step))
                        .collect(),
                ),
            }
        });
    }
}
