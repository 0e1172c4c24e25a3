//! Looks for the routes that open with one rare draw, which no number of ordinary runs would show.
//!
//! Some splitting trees are grown, and draws of every site are picked from their early and late states
//! (`sample`). Each is made again with other values (`forcing`): far out in both tails, between the values
//! that lead to different events, and with rare remainders (`regions`). The guide says what each value is
//! worth. For the effects that it cannot see, trees are grown from the most extreme values (`audit`).

mod audit;
mod forcing;
mod regions;
mod sample;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use self::forcing::Forcing;
use self::regions::Regions;
use self::sample::{Cell, Collector, Sample};
use crate::estimate::Split;
use crate::estimate::splitter::Splitter;
use crate::job::Job;
use crate::settings::probes::*;
use crate::system::steering::{AFTER_LEAP, Leap, Region};
use crate::{Fault, Recipe, Rng, System, derive_seed};

/// Probes once in each batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Probes {
    pub split: Split,
    /// Trees are grown until the draws of these sites weigh so much.
    pub least_draws: BTreeMap<String, f64>,
    /// How deep the tails are followed.
    pub depth: u32,
    /// A forced run is judged by its outcome, instead of by the guide at its next event.
    pub to_the_end: bool,
    /// To look for effects that the guide cannot see: the extremes that need no audit.
    pub audit: Option<BTreeSet<Leap>>,
    pub max_effort: u64,
    pub seed: u64,
}

/// Figures are for one plain run, on average. A row is one of a proposal.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Findings {
    /// The draws of each site in each row, each counted by its state's chance over that of the start.
    pub visits: BTreeMap<(String, usize), f64>,
    /// For each site, its draws just after a leap, each counted by the chance that the leap had added.
    pub raised: BTreeMap<String, f64>,
    /// The probability of hitting by way of each leap from each row.
    pub flows: BTreeMap<(Leap, usize), f64>,
    /// Rare regions in which the program does what it does nowhere else.
    pub branches: BTreeSet<Leap>,
    /// The extremes of the sites whose ordinary values have only a few consequences.
    pub discrete: BTreeSet<Leap>,
    /// The sites whose values have been seen to make a difference at once.
    pub visible: BTreeSet<String>,
    /// Extremes that were audited, and those after which runs hit far more often than the guide expects.
    pub audited: BTreeSet<Leap>,
    pub suspects: BTreeSet<Leap>,
    /// For each site with a few special values that may recur, with a period that was not found: their
    /// flow if it is short.
    pub riddles: BTreeMap<String, f64>,
    /// The sites that drew, and whether their draws were forced.
    pub sites: BTreeMap<String, bool>,
    pub witness: Option<Recipe>,
    pub effort: u64,
}

impl Findings {
    pub fn mean(all: Vec<Self>) -> Self {
        fn add<K: Ord>(sums: &mut BTreeMap<K, f64>, terms: BTreeMap<K, f64>, count: f64) {
            terms.into_iter().for_each(|(key, term)| *sums.entry(key).or_default() += term / count);
        }
        let (mut whole, count) = (Self::default(), all.len() as f64);
        for part in all {
            add(&mut whole.visits, part.visits, count);
            add(&mut whole.raised, part.raised, count);
            add(&mut whole.flows, part.flows, count);
            add(&mut whole.riddles, part.riddles, count);
            whole.branches.extend(part.branches);
            whole.discrete.extend(part.discrete);
            whole.visible.extend(part.visible);
            whole.audited.extend(part.audited);
            whole.suspects.extend(part.suspects);
            part.sites.into_iter().for_each(|(site, forced)| *whole.sites.entry(site).or_default() |= forced);
            whole.witness = whole.witness.or(part.witness);
            whole.effort += part.effort;
        }
        whole
    }
}

impl Job for Probes {
    const KIND: &'static str = "probes";
    type Answer = Findings;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Findings, Fault> {
        let (began, mut rng) = (system.effort(), Rng::new(derive_seed(self.seed, batch)));
        let mut splitter = Splitter::new(&self.split, rng.next_u64(), system)?;
        let cells = self.collect(&mut splitter, rng.next_u64(), system)?;
        let mut prober =
            Prober { probes: self, splitter, rng, findings: Findings::default(), leads: Vec::new() };
        prober.force(&cells, system)?;
        if let Some(audited) = &self.audit {
            prober.leads.retain(|lead| !audited.iter().any(|known| known.is_like(&lead.leap)));
            prober.audit(system)?;
        }
        Ok(Findings { effort: system.effort() - began, ..prober.findings })
    }
}

impl Probes {
    fn samples(&self) -> usize {
        if self.to_the_end { SAMPLES_TO_THE_END } else { SAMPLES }
    }

    fn collect(
        &self,
        splitter: &mut Splitter<'_>,
        seed: u64,
        system: &mut dyn System,
    ) -> Result<Vec<Cell>, Fault> {
        let (mut collector, root) = (Collector::new(self.samples(), seed), splitter.root.clone());
        let wanted = if self.to_the_end { 0 } else { HITS };
        let sites = &mut system.names().sites;
        let least_draws =
            Vec::from_iter(self.least_draws.iter().map(|(name, &least)| (sites.intern(name), least)));
        loop {
            splitter.grow(&root, 0.0, self.max_effort, system, &mut collector)?;
            let trees = &splitter.trees;
            let enough = trees.tally.hits() >= wanted
                && trees.tally.samples() >= ROOTS
                && trees.effort >= LEAST_EFFORT
                && least_draws.iter().all(|&(site, least)| collector.weight_of(site) >= least);
            if enough || trees.effort >= self.max_effort {
                system.steering().swap_trail(None);
                return Ok(collector.cells(trees.tally.samples()));
            }
        }
    }
}

/// Weighted sums over the forced samples of one cell.
#[derive(Clone, Default)]
struct Sums {
    count: f64,
    flows: BTreeMap<(Leap, usize), f64>,
    raised: f64,
    riddle: f64,
}

/// The samples from which the trees of one region's audit may start.
struct Lead<'a> {
    leap: Leap,
    samples: Vec<&'a Sample>,
}

struct Prober<'a> {
    probes: &'a Probes,
    splitter: Splitter<'a>,
    rng: Rng,
    findings: Findings,
    leads: Vec<Lead<'a>>,
}

impl<'a> Prober<'a> {
    /// Forces one sample of every cell, then another, for as long as the effort lasts.
    fn force(&mut self, cells: &'a [Cell], system: &mut dyn System) -> Result<(), Fault> {
        let deadline = system.effort().saturating_add(self.probes.max_effort);
        let proposal = &self.probes.split.proposal;
        let unsteered = proposal.unsteered().bind(system.names());
        system.steering().propose(unsteered);
        let mut regions = BTreeMap::new();
        let mut sums = vec![Sums::default(); cells.len()];
        for turn in 0..self.probes.samples() {
            for (cell, Sums { count, flows, raised, riddle }) in cells.iter().zip(&mut sums) {
                let site = system.names().sites.name(cell.site).to_owned();
                let is_forced = self.findings.sites.entry(site.clone()).or_default();
                let Some(sample) = cell.samples.get(turn) else { continue };
                // Every site gets a turn where it draws most, unless the program is far too slow for that.
                let is_usual =
                    || cells.iter().all(|other| other.site != cell.site || other.weight <= cell.weight);
                let is_due = !*is_forced || turn == 0 && is_usual();
                let grace = if is_due { GRACE * self.probes.max_effort } else { 0 };
                if system.effort() >= deadline.saturating_add(grace) {
                    continue;
                }
                let leap = |region| Leap { site: site.clone(), domain: cell.domain, region };
                let regions = regions.entry((cell.site, cell.domain)).or_insert_with(|| {
                    let known = proposal.rates.iter().map(|(known, _)| known);
                    let known = known.filter(|known| **known == leap(known.region)).map(|known| known.region);
                    Regions::new(cell.domain, known, system.constants(cell.site))
                });
                let guide = &self.splitter.guide;
                let sight = if self.probes.to_the_end { u64::MAX } else { 1 };
                let Some(mut forcing) = Forcing::new(sample, guide, sight, system)? else {
                    continue;
                };
                let survey = regions.survey(&mut forcing, self.probes.depth, turn, &mut self.rng)?;
                self.findings.witness = self.findings.witness.take().or(forcing.witness);
                (*is_forced, *count, *riddle) = (true, *count + 1.0, *riddle + sample.weight * survey.riddle);
                if !survey.is_silent || turn == 0 && survey.moves_the_score() {
                    self.findings.visible.insert(site.clone());
                }
                // The guide has not looked since the leaps before this draw, which may have done all the work.
                let usual =
                    if cell.row == AFTER_LEAP { sample.chance.max(survey.usual) } else { sample.chance };
                *raised += sample.weight * (usual - sample.chance);
                for (region, chance) in survey.chances {
                    let flow = sample.weight * region.probability(cell.domain) * chance;
                    // The leaps that led to this draw have their part in its worth.
                    let credited = sample.leaps.iter().filter(|_| chance >= LEAST_GAIN * usual).cloned();
                    for key in credited.chain([(leap(region), cell.row)]).filter(|_| flow > 0.0) {
                        *flows.entry(key).or_default() += flow;
                    }
                }
                self.findings.branches.extend(survey.branches.into_iter().map(leap));
                self.findings
                    .discrete
                    .extend(survey.extremes.iter().copied().filter(|_| survey.is_discrete).map(leap));
                let is_new = |audited: &BTreeSet<Leap>| audited.iter().all(|known| known.site != site);
                let mut extremes = survey.extremes;
                if survey.is_silent
                    && turn == 0
                    && is_usual()
                    && self.probes.audit.as_ref().is_some_and(is_new)
                    && let Some(mut forcing) = Forcing::new(sample, guide, FAR_SIGHT, system)?
                {
                    extremes.extend(regions.late(&mut forcing, self.probes.depth, &mut self.rng)?);
                }
                for leap in extremes.into_iter().map(leap) {
                    match self.leads.iter_mut().find(|lead| lead.leap == leap) {
                        Some(lead) => lead.samples.push(sample),
                        None => self.leads.push(Lead { leap, samples: vec![sample] }),
                    }
                }
            }
        }
        for (cell, Sums { count, flows, raised, riddle }) in
            cells.iter().zip(sums).filter(|(_, sums)| sums.count > 0.0)
        {
            let site = system.names().sites.name(cell.site).to_owned();
            for (key, flow) in flows {
                *self.findings.flows.entry(key).or_default() += flow * cell.draws / count;
            }
            *self.findings.raised.entry(site.clone()).or_default() += raised * cell.draws / count;
            if riddle > 0.0 {
                *self.findings.riddles.entry(site.clone()).or_default() += riddle * cell.draws / count;
            }
            let visits = cell.flow / libm::exp(self.splitter.guide.start);
            *self.findings.visits.entry((site, cell.row)).or_default() += visits;
        }
        Ok(())
    }
}

/// Whether ordinary runs would hardly ever draw from it.
pub(super) fn is_rare(leap: &Leap) -> bool {
    leap.probability() < RARE
        || !matches!(leap.region, Region::Band { .. }) && leap.probability() < 10.0 * RARE
}
