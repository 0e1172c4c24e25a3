//! Learning from the beginning of long runs.
//!
//! Every pilot costs hundreds of runs. If those are long and soon forget their past, their first steps teach
//! as much, provided that the score sees nothing that tells the time. [`Segments`] then apply it all along.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::baseline::Baseline;
use super::leaps::Leaps;
use crate::estimate::Split;
use crate::estimate::path::Path;
use crate::estimate::segments::Segments;
use crate::features::{Feature, FeatureSet};
use crate::job::{Halt, Job, Workers};
use crate::query::Goal;
use crate::settings::long_runs::*;
use crate::settings::samplers::DISCORD;
use crate::stats::Moments;
use crate::system::steering::{AFTER_LEAP, Domain, Histograms, Proposal};
use crate::{Fault, System, derive_seed};

/// What is known of whole runs while only their beginnings are learned from.
pub(super) struct LongRuns {
    /// The steps that learning sees.
    pub horizon: u64,
    /// The variables that tell the time.
    pub clocks: Vec<Feature>,
    /// Those that draw at any moment.
    pub sites: BTreeSet<String>,
    pub whole: Baseline,
}

impl LongRuns {
    /// Gives the baseline back if the runs are short, or change as they go on.
    pub fn of(
        workers: &mut dyn Workers,
        goal: &Goal,
        whole: Baseline,
        seed: u64,
    ) -> Result<Result<Self, Baseline>, Halt> {
        if whole.events() < LEAST_STEPS {
            return Ok(Err(whole));
        }
        // If the formula has symbols, a total that differs between runs may be what brings one.
        let is_clock = |feature: &Feature| {
            let may_matter = |sign| !goal.formula.symbols().is_empty() && whole.is_open(feature, sign);
            whole.drift(feature).is_some_and(|sign| !may_matter(sign))
        };
        let (clocks, mut features): (Vec<_>, Vec<_>) = whole.variables().iter().cloned().partition(is_clock);
        features.push(Feature::Distance);
        let Memory { window, sites } =
            workers.collect(&Mixing { goal: goal.clone(), features, seed }, [0])?.remove(0);
        Ok(match window.map(|window| WINDOWS_SEEN * window) {
            Some(horizon) if LEAST_SAVING * horizon <= whole.events() => {
                Ok(Self { horizon, clocks, sites, whole })
            }
            _ => Err(whole),
        })
    }

    /// Makes the splitting of beginnings one of whole runs. Also returns what the answer must exceed
    /// if the score holds at all moments.
    pub fn extend(
        &self,
        mut split: Split,
        leaps: &Leaps,
        workers: &mut dyn Workers,
    ) -> Result<(Split, f64), Halt> {
        let steps = TRIAL_LENGTH * self.horizon;
        split.goal.horizon = Some(steps);
        let trial = split.trial(TRIAL_HITS, split.tree_limit() / 2, workers)?;
        let lead = if trial.tally.hits() > 0 { trial.longest_climb.max(WINDOWS[0]) } else { steps };
        let (hits, roots) = (trial.tally.effective_hits(), trial.tally.samples() as f64);
        let hits_per_step = hits / (roots - hits).max(1.0) / steps as f64;
        let (run, length) = (self.whole.events(), CLIMBS_PER_SEGMENT * lead);
        let spacing =
            ((hits_per_step * run as f64 / HITS_PER_RUN) as u64).clamp(1, (run / length / 4).max(1));

        // A trunk makes as many leaps in all as a beginning did.
        let mut proposal = Proposal { histograms: Histograms::new(), ..split.proposal.clone() };
        for (_, rates) in proposal.rates.iter_mut().filter(|(leap, _)| leaps.visits(&leap.site) >= 2.0) {
            rates[..AFTER_LEAP].iter_mut().for_each(|rate| *rate *= self.horizon as f64 / run as f64);
        }
        (split.goal.horizon, split.segments) = (None, Some(Segments { length, lead, spacing, proposal }));
        let least = (trial.tally.interval(0.999)[0] * run as f64 / steps as f64).min(1.0) / DISCORD;
        Ok((split, least))
    }
}

/// Finds how soon plain runs forget their past, in one batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Mixing {
    goal: Goal,
    features: Vec<Feature>,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Memory {
    /// The steps after which they have; `None` if they never do, or if the goal waits for something late.
    window: Option<u64>,
    sites: BTreeSet<String>,
}

/// The values of one feature, and their means over windows of each length.
#[derive(Clone, Default)]
struct Spread {
    values: Moments,
    sums: [f64; WINDOWS.len()],
    means: [Moments; WINDOWS.len()],
}

impl Spread {
    /// Steps count from 1 in each run.
    fn add(&mut self, value: f64, step: u64) {
        self.values.add(value);
        for ((sum, means), window) in self.sums.iter_mut().zip(&mut self.means).zip(WINDOWS) {
            *sum = if step == 1 { value } else { *sum + value };
            if step.is_multiple_of(window) {
                means.add(std::mem::take(sum) / window as f64);
            }
        }
    }

    fn forgets(&self, window: usize) -> bool {
        let rounding = (1e-9 * self.values.mean).powi(2);
        self.means[window].variance() <= REMEMBERED * self.values.variance() + rounding
    }
}

impl Job for Mixing {
    const KIND: &'static str = "mixing";
    type Answer = Memory;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Memory, Fault> {
        let start = Path::new(&self.goal, &FeatureSet::default(), None, system)?;
        let features: Vec<_> = self.features.iter().map(|feature| feature.bind(system.names())).collect();
        let symbols = self.goal.formula.symbols();
        let mut unseen: Vec<_> =
            symbols.into_iter().map(|name| system.names().symbols.intern(name)).collect();
        let (mut spreads, mut sites) = (vec![Spread::default(); features.len()], BTreeSet::new());
        let (end, mut latest_news, mut trail) = (system.executed() + STEPS, 0, Vec::new());
        for run in 0.. {
            if run >= RUNS && system.executed() >= end {
                break;
            }
            system.start(derive_seed(self.seed, run))?;
            let (mut path, mut outcome) = (start.clone(), None);
            while outcome.is_none() {
                outcome = path.traced_step(&mut trail, system)?;
                sites.extend(trail.iter().filter(|draw| draw.domain != Domain::Pick).map(|draw| draw.site));
                let (step, view) = (path.judge.steps(), path.view(system));
                if let Some(place) = unseen.iter().position(|&symbol| symbol == view.judge.event().symbol)
                    && !view.judge.is_hidden()
                {
                    unseen.swap_remove(place);
                    latest_news = latest_news.max(step);
                }
                for (spread, &feature) in spreads.iter_mut().zip(&features).filter(|_| outcome.is_none()) {
                    spread.add(view.read(feature), step);
                }
            }
        }
        let forgets = |&place: &usize| {
            spreads.iter().all(|spread| spread.forgets(place)) && latest_news <= WINDOWS[place]
        };
        Ok(Memory {
            window: (0..WINDOWS.len()).find(forgets).map(|place| WINDOWS[place]),
            sites: sites.into_iter().map(|site| system.names().sites.name(site).to_owned()).collect(),
        })
    }
}
