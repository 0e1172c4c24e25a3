//! From what the probes found to a proposal.
//!
//! The ideal proposal draws a value as often as the runs that hit do. So a leap's rate is the share of the
//! answer that takes it, over the number of draws that could.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::probe::{Findings, Probes, is_rare};
use crate::estimate::Split;
use crate::estimate::guide::Guide;
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::settings::leaps::*;
use crate::settings::probes::{LEAST_GAIN, UNSEEN};
use crate::system::steering::{AFTER_LEAP, Histograms, Leap, Proposal, ROWS, Region, Side, Stratum};
use crate::{Recipe, Rng};

/// How far the search for routes that open with one rare draw has gone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    /// The sites whose draws were forced, and those for which there was no time.
    pub sites: usize,
    pub skipped: usize,
    /// The probability of the rarest values that were forced.
    pub rarest: f64,
    /// The site of a route that was seen and cannot be sampled.
    pub unsampled: Option<String>,
    /// Runs have hit by a route that the score does not show, and that cannot be sampled.
    #[serde(default)]
    pub masked: bool,
    /// The runs are long, and only so many of their first steps were learned from and searched.
    #[serde(default)]
    pub steps: Option<u64>,
}

impl Coverage {
    /// Whether a route has been seen that cannot be sampled.
    pub fn lacks_a_route(&self) -> bool {
        self.unsampled.is_some() || self.masked
    }
}

/// All that is known of a program's leaps, and of its other draws.
#[derive(Default)]
pub(super) struct Leaps {
    rates: BTreeMap<Leap, [f64; ROWS]>,
    /// The least rates of the leaps that work only together, which probes of single draws would drop.
    pinned: Vec<(Leap, [f64; ROWS])>,
    pub stratum: Stratum,
    pub histograms: Histograms,
    /// The tails, by site and side, that the sampler reaches without leaps.
    reached: BTreeSet<(String, Side)>,
    /// It does so as well as any leap could.
    reaches_at_once: bool,
    /// Those of the latest probes.
    pub findings: Findings,
    pub coverage: Coverage,
    pub effort: u64,
}

/// What to probe, and how.
pub(super) struct Search<'a> {
    pub goal: &'a Goal,
    pub guide: Guide,
    pub to_the_end: bool,
    pub audit: bool,
    pub max_effort: u64,
}

impl Leaps {
    /// For a sampler that moves into these tails by itself. Leaps that do a part of that are only in its way.
    pub fn apart_from(reached: BTreeSet<(String, Side)>, reaches_at_once: bool) -> Self {
        Self { reached, reaches_at_once, ..Self::default() }
    }

    pub fn proposal(&self) -> Proposal {
        self.proposal_of(self.rates.clone())
    }

    fn proposal_of(&self, mut rates: BTreeMap<Leap, [f64; ROWS]>) -> Proposal {
        raise(&mut rates, self.pinned.clone());
        let spilled = rates.iter().flat_map(|(leap, rates)| spill(leap, rates)).collect();
        raise(&mut rates, spilled);
        let stratum = self.stratum.clone();
        Proposal {
            rates: rates.into_iter().collect(),
            histograms: self.histograms.clone(),
            stratum,
            blind_depth: 0,
        }
    }

    /// What to begin with for a stratum of its runs.
    pub fn within(&self, stratum: Stratum) -> Self {
        let findings = Findings { visits: self.findings.visits.clone(), ..Findings::default() };
        Self { rates: self.rates.clone(), pinned: self.pinned.clone(), stratum, findings, ..Self::default() }
    }

    pub fn pin(&mut self, rates: Vec<(Leap, [f64; ROWS])>) {
        self.pinned.extend(rates);
    }

    /// The extremes that the probes have given no rate.
    pub fn silent(&self) -> impl Iterator<Item = &Leap> {
        let is_favoured = |(leap, rates): &(&Leap, &[f64; ROWS])| {
            rates.iter().any(|rate| *rate >= HIDDEN_GAIN * leap.probability())
        };
        let known = self.rates.iter().filter(is_favoured).map(|(leap, _)| leap);
        self.findings.discrete.iter().filter(move |leap| !known.clone().any(|known| known.is_like(leap)))
    }

    pub fn take_witness(&mut self) -> Option<Recipe> {
        self.findings.witness.take()
    }

    /// The depth beyond which no draw of a run with so many can matter to an answer with this log.
    pub fn depth(log_answer: f64, draws: f64) -> u32 {
        ((libm::log(draws.max(1.0) / LEAST_SHARE) - log_answer) / std::f64::consts::LN_2).ceil() as u32
    }

    /// Probes until nothing more turns up. Returns the probability of the routes that are new.
    pub fn search(
        &mut self,
        workers: &mut dyn Workers,
        search: &Search<'_>,
        rng: &mut Rng,
    ) -> Result<f64, Halt> {
        let (mut fresh, start) = (0.0, search.guide.start());
        let (mut explored, mut audited) = (Vec::new(), BTreeSet::new());
        for _ in 0..ROUNDS {
            let depth = Self::depth(start, self.findings.visits.values().sum::<f64>().max(USUAL_DRAWS));
            let proposal = self.proposal_of(self.with_branches(&explored));
            let split = Split::new(search.goal.clone(), search.guide.clone(), proposal, 0, 0);
            let Search { to_the_end, audit, max_effort, .. } = *search;
            let audit = audit.then(|| audited.clone());
            let least_draws = self
                .exploration(&explored)
                .map(|(branch, rate)| (branch.site.clone(), TAKINGS / rate))
                .collect();
            let probes =
                Probes { split, least_draws, depth, to_the_end, audit, max_effort, seed: rng.next_u64() };
            let earlier =
                std::mem::replace(&mut self.findings, Findings::mean(workers.collect(&probes, 0..BATCHES)?));
            self.findings.witness = self.findings.witness.take().or(earlier.witness);
            self.findings.suspects.extend(earlier.suspects);
            let has_new_sites = self.findings.sites.keys().any(|site| !earlier.sites.contains_key(site));
            audited.append(&mut self.findings.audited);
            self.effort += self.findings.effort;
            self.leave_to_moves(libm::exp(start));
            let (found, site) = self.adopt(libm::exp(start), fresh);
            fresh += found;
            self.cover(
                depth,
                libm::exp(start) + fresh,
                site.filter(|_| found > UNCOVERED * (libm::exp(start) + fresh)),
            );
            let known = explored.len();
            let branches = self.findings.branches.iter().filter(|branch| is_rare(branch));
            explored
                .extend(branches.filter(|branch| !explored.contains(*branch)).cloned().collect::<Vec<_>>());
            let leads_on = explored.len() > known && (known == 0 || has_new_sites);
            if found <= NOTICEABLE * (libm::exp(start) + fresh) && !leads_on {
                break;
            }
        }
        if search.to_the_end {
            // What comes of a branch may be too rare for a few forced runs to show.
            self.rates = self.with_branches(&explored);
        }
        Ok(fresh)
    }

    /// Forgets the flows into the tails that are reached anyway, unless they carry most of the `answer` and would do better.
    fn leave_to_moves(&mut self, answer: f64) {
        let Findings { flows, branches, .. } = &mut self.findings;
        let lies_there = |leap: &Leap| matches!(leap.region, Region::Band { side, .. } if self.reached.contains(&(leap.site.clone(), side)));
        // A branch does the same in all bands behind it. A draw that shows only once it is the greatest of several does not.
        let seen = branches.clone();
        branches.retain(|leap| {
            !lies_there(leap) || seen.iter().any(|other| other != leap && other.is_like(leap))
        });
        let is_reached =
            |leap: &Leap| lies_there(leap) && !branches.iter().any(|branch| branch.is_like(leap));
        let carried: f64 = flows.iter().filter(|((leap, _), _)| is_reached(leap)).map(|(_, flow)| flow).sum();
        let take_over = !self.reaches_at_once && carried >= SUFFICIENT * answer;
        flows.retain(|(leap, _), _| take_over || !is_reached(leap));
    }

    fn cover(&mut self, depth: u32, answer: f64, unsampled: Option<String>) {
        let Findings { sites, riddles, .. } = &self.findings;
        let riddle =
            riddles.iter().find(|(_, flow)| **flow > UNCOVERED * answer).map(|(site, _)| site.clone());
        let forced = sites.values().filter(|forced| **forced).count();
        let rarest = libm::exp2(-f64::from(depth));
        self.coverage = Coverage {
            sites: forced,
            skipped: sites.len() - forced,
            rarest,
            unsampled: unsampled.or(riddle),
            ..Coverage::default()
        };
    }

    /// The rates, with a few runs taking each of these branches, behind which there may be more draws.
    fn with_branches(&self, branches: &[Leap]) -> BTreeMap<Leap, [f64; ROWS]> {
        let mut rates = self.rates.clone();
        for (branch, rate) in self.exploration(branches) {
            rates.entry(branch.clone()).or_default().iter_mut().for_each(|own| *own = own.max(rate));
        }
        rates
    }

    /// Each with the rate at which it is explored.
    fn exploration<'a>(&self, branches: &'a [Leap]) -> impl Iterator<Item = (&'a Leap, f64)> {
        let share = EXPLORATION / branches.len() as f64;
        branches.iter().map(move |branch| (branch, share / self.visits(&branch.site).max(1.0)))
    }

    /// In all rows.
    pub fn visits(&self, site: &str) -> f64 {
        self.findings
            .visits
            .range((site.to_owned(), 0)..=(site.to_owned(), ROWS))
            .map(|(_, visits)| visits)
            .sum()
    }

    /// Adds a leap that takes this share of the answer.
    pub fn add(&mut self, leap: Leap, share: f64) {
        let rate = share / self.visits(&leap.site).max(1.0);
        raise(&mut self.rates, vec![(leap, [rate; ROWS])]);
    }

    /// About the chance that a run gets this mark.
    pub fn chance(&self, mark: &Leap) -> f64 {
        (self.visits(&mark.site).max(1.0) * mark.region.reach(mark.domain)).min(1.0)
    }

    /// Sets the rates by the latest findings, given the guide's own answer and what earlier rounds added
    /// to it. Returns the probability of the rare leaps that had no rate, and the site of the likeliest.
    fn adopt(&mut self, answer: f64, added: f64) -> (f64, Option<String>) {
        let Findings { flows, visits, raised, .. } = &self.findings;
        // The draws that could make a leap, each counted by its chance of a hit, if that at the start is `start`.
        let occasions = |leap: &Leap, row, start: f64| {
            let raised = raised.get(&leap.site).filter(|_| row == AFTER_LEAP).copied().unwrap_or(0.0);
            visits.get(&(leap.site.clone(), row)).map_or(0.0, |visits| visits * start) + raised
        };
        let gain = |leap: &Leap, row, flow: f64| flow / (leap.probability() * occasions(leap, row, answer));
        let gainful = || {
            flows
                .iter()
                .map(|((leap, row), &flow)| (leap, *row, flow))
                .filter(|&(leap, row, flow)| gain(leap, row, flow) >= LEAST_GAIN)
        };
        let new = || {
            gainful().filter(|&(leap, row, flow)| {
                gain(leap, row, flow) >= HIDDEN_GAIN
                    && leap.probability() < UNSEEN
                    && !self.rates.contains_key(leap)
            })
        };
        let fresh: f64 = new().map(|(.., flow)| flow).sum();
        let likeliest = new().max_by(|a, b| a.2.total_cmp(&b.2)).map(|(leap, ..)| leap.site.clone());
        let whole = (answer + added + fresh).max(gainful().map(|(.., flow)| flow).sum::<f64>() / MOST_LEAPS);

        let mut rates = BTreeMap::<Leap, ([f64; ROWS], f64)>::new();
        for (leap, row, flow) in gainful() {
            let (rates, share) = rates.entry(leap.clone()).or_default();
            rates[row] = (flow / occasions(leap, row, whole)).min(1.0);
            *share += flow / whole;
        }
        let mut rates: BTreeMap<_, _> = (rates.into_iter().filter(|(_, (_, share))| *share >= LEAST_SHARE))
            .map(|(leap, (rates, share))| {
                let least = share / self.visits(&leap.site).max(1.0);
                (leap, smoothed(rates, least))
            })
            .collect();
        // A leap that works in few states is easily missed by the next probes.
        for (leap, earlier) in std::mem::take(&mut self.rates) {
            if rates.contains_key(&leap)
                || earlier.iter().any(|rate| *rate >= HIDDEN_GAIN * leap.probability())
            {
                let rates = rates.entry(leap).or_default().iter_mut().zip(earlier);
                rates.for_each(|(rate, earlier)| *rate = rate.max(MEMORY * earlier));
            }
        }
        self.rates = rates;
        (fresh, likeliest)
    }
}

fn raise(rates: &mut BTreeMap<Leap, [f64; ROWS]>, least: Vec<(Leap, [f64; ROWS])>) {
    for (leap, least) in least {
        let own = rates.entry(leap).or_default();
        *own = std::array::from_fn(|row| own[row].max(least[row]));
    }
}

/// The least rates of the bands next to a leap's. A few probes easily miss a band in which only some values
/// lead on, and the runs that hit through it would come seldom and with huge weights.
fn spill(leap: &Leap, rates: &[f64; ROWS]) -> Vec<(Leap, [f64; ROWS])> {
    let Region::Band { side, depth } = leap.region else { return Vec::new() };
    let reach = NEIGHBOURS * Region::BAND_DEPTH;
    let near = Region::bands(leap.domain, side, depth + reach).filter_map(|region| {
        let Region::Band { depth: other, .. } = region else { return None };
        let factor = SPILL.powi((other.abs_diff(depth) / Region::BAND_DEPTH) as i32);
        let (neighbour, least) = (Leap { region, ..leap.clone() }, rates.map(|rate| factor * rate));
        let gains = least.iter().any(|rate| *rate > neighbour.probability());
        (other + reach >= depth && gains).then_some((neighbour, least))
    });
    near.collect()
}

/// A state may be in another row under the next score, and a few samples may all be of states in which
/// the leap does nothing. So no row is far below its neighbours, or below the rate for all rows together.
fn smoothed(rates: [f64; ROWS], overall: f64) -> [f64; ROWS] {
    std::array::from_fn(|row| {
        let near = if row == AFTER_LEAP {
            &[][..]
        } else {
            &rates[row.saturating_sub(1)..(row + 2).min(AFTER_LEAP)]
        };
        let neighbours = near.iter().fold(0.0, |most: f64, rate| most.max(*rate));
        rates[row].max(SMOOTHING * overall).max((SMOOTHING * neighbours).min(4.0 * overall))
    })
}
