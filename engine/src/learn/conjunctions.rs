//! Looks for the routes that need several rare draws, none of which shows anything alone.
//!
//! Plain runs are made with all such draws at their extremes, about once in a run each. If some hit, extremes are
//! left out for as long as runs still do, and those that remain are made as mild as they can be.
//!
//! A route may also need many draws of one site, or ordinary luck as well. So the sites that never show anything get
//! a keener search, for one side at a time: their extremes come more often, and trees take the place of plain runs.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::probe::is_rare;
use crate::estimate::path::{Fork, Path};
use crate::estimate::splitter::{Observer, Splitter};
use crate::estimate::{Split, Tally};
use crate::features::FeatureSet;
use crate::job::Job;
use crate::query::Outcome;
use crate::settings::conjunctions::*;
use crate::settings::leaps::HIDDEN_GAIN;
use crate::settings::probes::RARE;
use crate::system::steering::{AFTER_LEAP, Domain, Leap, Proposal, ROWS, Region, Side};
use crate::{Fault, Rng, Site, System};

/// An extreme, and how often its site draws in a run.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub leap: Leap,
    pub visits: f64,
    /// The values of its site make a difference at once.
    pub is_visible: bool,
}

impl Member {
    /// Rates at which a run makes it about so many `times`, and often just after another.
    fn rates(&self, times: f64) -> (Leap, [f64; ROWS]) {
        let rate = |row| if row == AFTER_LEAP { times * RATE } else { (times / self.visits).min(RATE) };
        (self.leap.clone(), std::array::from_fn(rate))
    }

    /// Those for a sampler, which needs the next band too, and weights that stay even.
    fn final_rates(&self) -> impl Iterator<Item = (Leap, [f64; ROWS])> {
        let bands = [self.clone()].into_iter().chain(self.at_depth(|depth| depth + Region::BAND_DEPTH));
        bands.zip(PARTS).map(|(member, part)| {
            let (leap, mut rates) = member.rates(1.0);
            rates[..AFTER_LEAP].iter_mut().for_each(|rate| *rate *= part);
            (leap, rates)
        })
    }

    /// A part of the band before may lead to the goal too.
    fn mark(self) -> Leap {
        self.at_depth(|depth| depth - Region::BAND_DEPTH).unwrap_or(self).leap
    }

    /// Whether most runs do not make it.
    fn is_unusual(&self) -> bool {
        is_rare(&self.leap) || self.visits * self.leap.probability() < UNUSUAL
    }

    fn may_lie_on(&self, side: Side) -> bool {
        !matches!(self.leap.region, Region::Band { side: own, .. } if own != side)
    }

    /// The deepest band that ordinary runs still reach.
    fn mild(&self) -> Option<Self> {
        self.at_depth(|_| -libm::log2(RARE) as u32)
    }

    /// `None` if it is no band, or has none of the new depth.
    fn at_depth(&self, change: impl Fn(u32) -> u32) -> Option<Self> {
        let Region::Band { side, depth } = self.leap.region else { return None };
        let region = Region::bands(self.leap.domain, side, change(depth))
            .last()
            .filter(|band| *band != self.leap.region)?;
        Some(Self { leap: Leap { region, ..self.leap.clone() }, ..*self })
    }
}

/// Makes one search.
#[derive(Serialize, Deserialize)]
pub(super) struct Conjunctions {
    /// With the score of the known routes.
    pub split: Split,
    pub members: Vec<Member>,
    /// All that are known. Any other lies behind some extreme, and becomes a member too.
    pub sites: Vec<String>,
    /// The probability of the known routes.
    pub answer: f64,
    /// That of finding one conjunction, about that of finding all, and that of measuring each.
    pub max_effort: u64,
    pub seed: u64,
}

/// Some draws that lead to the goal together.
#[derive(Serialize, Deserialize)]
pub(super) struct Conjunction {
    /// Those that are unusual.
    pub marks: Vec<Leap>,
    pub rates: Vec<(Leap, [f64; ROWS])>,
    /// What plain runs gave with those rates. It has no sample if the effort ran out.
    pub tally: Tally,
}

impl Conjunction {
    /// The probability of its route, unless plain runs hit too seldom or with too uneven weights to tell.
    pub fn flow(&self) -> Option<f64> {
        (self.tally.effective_hits() >= FEWEST_HITS).then(|| self.tally.mean())
    }

    /// The plain runs that bring a few hits, unless its route needs luck too.
    pub fn patience(&self) -> Option<u64> {
        (self.tally.hits() == HITS).then(|| PATIENCE * self.tally.samples() / HITS)
    }
}

impl Job for Conjunctions {
    const KIND: &'static str = "conjunctions";
    type Answer = Vec<Conjunction>;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Vec<Conjunction>, Fault> {
        let mut search = Search {
            job: self,
            start: Fork::at_start(Path::new(&self.split.goal, &FeatureSet::default(), None, system)?),
            splitter: Splitter::new(&self.split, !self.seed, system)?,
            rng: Rng::new(self.seed),
            known: self.sites.iter().map(|site| system.names().sites.intern(site)).collect(),
            unknown: BTreeMap::new(),
            is_keen: false,
            deadline: 0,
            found: Vec::new(),
            system,
        };
        search.splitter.guide.start += libm::log(THRIFT);
        let mut members = self.members.clone();
        search.exhaust(&mut members)?;
        search.is_keen = true;
        for side in Side::BOTH {
            let mut hidden = members.clone();
            hidden.retain(|member| !member.is_visible && member.may_lie_on(side));
            search.exhaust(&mut hidden)?;
            members.retain(|member| !member.may_lie_on(side) || hidden.contains(member));
        }
        Ok(search.found)
    }
}

/// Ends a tree of the steered program once it has yielded this weight.
struct Surprise(f64);

impl Observer for Surprise {
    const CORRECTS: bool = false;

    fn has_enough(&self, satisfied: f64) -> bool {
        satisfied >= self.0
    }
}

struct Search<'a> {
    system: &'a mut dyn System,
    job: &'a Conjunctions,
    start: Fork,
    splitter: Splitter<'a>,
    is_keen: bool,
    found: Vec<Conjunction>,
    rng: Rng,
    known: BTreeSet<Site>,
    /// The other sites that have drawn, each with its most draws in one run.
    unknown: BTreeMap<(Site, Domain), usize>,
    /// In the system's effort.
    deadline: u64,
}

impl Search<'_> {
    /// Finds one conjunction after another, and takes a member of each away.
    fn exhaust(&mut self, members: &mut Vec<Member>) -> Result<(), Fault> {
        let mut end = self.system.effort().saturating_add(self.job.max_effort);
        while !members.is_empty() && self.system.effort() < end {
            self.deadline = self.system.effort().saturating_add(self.job.max_effort);
            let hits = self.attempt(members, RUNS, 1)?.hits();
            if self.recruit(members) {
                continue;
            }
            let Some(runs) = (if hits > 0 { self.patience(members)? } else { None }) else { break };
            // Extremes help the known routes too, but then little more than mild values do.
            let mild: Vec<_> = members.iter().filter_map(Member::mild).collect();
            if (PATIENCE as f64) < runs as f64 * HIDDEN_GAIN * self.job.answer && self.suffice(&mild, runs)? {
                break;
            }
            let needed = self.needed(members.clone(), runs)?;
            // The first draws of a route may serve another too.
            members.retain(|member| Some(member) != needed.last());
            // A route that has been found in time is worth measuring, and not at the cost of the search for others.
            let found_at = self.system.effort();
            if found_at < self.deadline {
                self.deadline = found_at.saturating_add(self.job.max_effort);
            }
            self.measure(needed)?;
            end = end.saturating_add(self.system.effort() - found_at);
        }
        Ok(())
    }

    fn measure(&mut self, mut members: Vec<Member>) -> Result<(), Fault> {
        self.soften(&mut members)?;
        let rates: Vec<_> = members.iter().flat_map(Member::final_rates).collect();
        let tally = self.sample(rates.clone(), MAX_RUNS, HITS)?;
        let marks = members.into_iter().filter(Member::is_unusual).map(Member::mark).collect();
        self.found.push(Conjunction { marks, rates, tally });
        Ok(())
    }

    /// Makes so many attempts with these members, or fewer if so many hit. A tree hits if it yields far more than
    /// the known routes do.
    fn attempt(&mut self, members: &[Member], attempts: u64, hits: u64) -> Result<Tally, Fault> {
        let rates =
            members.iter().map(|member| member.rates(if self.is_keen { KEENNESS } else { 1.0 })).collect();
        if !self.is_keen {
            return self.sample(rates, attempts, hits);
        }
        self.propose(rates);
        let (mut tally, root) = (Tally::default(), self.splitter.root.clone());
        let (mut surprise, effort) =
            (Surprise((SURPRISE * self.job.answer).min(1.0)), self.job.max_effort / RUNS);
        while tally.samples() < attempts && tally.hits() < hits && self.system.effort() < self.deadline {
            let [found, _] = self.splitter.descend(&root, 0.0, effort, self.system, &mut surprise)?;
            tally.add(surprise.has_enough(found).into(), 0.0);
        }
        Ok(tally)
    }

    fn propose(&mut self, rates: Vec<(Leap, [f64; ROWS])>) {
        let proposal = Proposal { rates, ..Proposal::default() }.bind(self.system.names());
        self.system.steering().propose(proposal);
    }

    /// Makes so many plain runs with these rates, or fewer if so many hit.
    fn sample(&mut self, rates: Vec<(Leap, [f64; ROWS])>, runs: u64, hits: u64) -> Result<Tally, Fault> {
        self.propose(rates);
        let (mut tally, mut trail) = (Tally::default(), Vec::new());
        while tally.samples() < runs && tally.hits() < hits && self.system.effort() < self.deadline {
            let (mut path, mut outcome) = (self.start.branch(self.rng.next_u64(), self.system)?, None);
            let mut draws = BTreeMap::new();
            while outcome.is_none() {
                outcome = path.traced_step(&mut trail, self.system)?;
                for draw in trail
                    .iter()
                    .filter(|draw| draw.domain != Domain::Pick && !self.known.contains(&draw.site))
                {
                    let (own, most) = (
                        draws.entry((draw.site, draw.domain)).or_insert(0),
                        self.unknown.entry((draw.site, draw.domain)).or_default(),
                    );
                    *own += 1;
                    *most = (*most).max(*own);
                }
            }
            let weight = path.take_ratio().max(f64::MIN_POSITIVE);
            tally.add(if outcome == Some(Outcome::Hit) { weight } else { 0.0 }, 0.0);
        }
        Ok(tally)
    }

    /// Adds both extremes of the unknown sites, and says whether there were any.
    fn recruit(&mut self, members: &mut Vec<Member>) -> bool {
        let depths = members.iter().map(|member| -libm::log2(member.leap.probability()) as u32);
        let (depth, count) = (depths.max().unwrap_or(0), members.len());
        for ((site, domain), draws) in std::mem::take(&mut self.unknown) {
            self.known.insert(site);
            for region in Side::BOTH.into_iter().filter_map(|side| Region::bands(domain, side, depth).last())
            {
                let site = self.system.names().sites.name(site).to_owned();
                members.push(Member {
                    leap: Leap { site, domain, region },
                    visits: draws as f64,
                    is_visible: false,
                });
            }
        }
        // No order may depend on this worker's numbers for the sites.
        members[count..].sort_by(|a, b| a.leap.cmp(&b.leap));
        members.len() > count
    }

    /// The runs within which these members are sure to bring a few hits; `None` if they seldom do.
    fn patience(&mut self, members: &[Member]) -> Result<Option<u64>, Fault> {
        let tally = self.attempt(members, MAX_RUNS, HITS)?;
        Ok((tally.hits() == HITS).then(|| PATIENCE * tally.samples() / HITS))
    }

    /// Whether these members bring hits about as often as those did whose patience is `runs`. One hit says little,
    /// since a draw that is not forced may come by itself.
    fn suffice(&mut self, members: &[Member], runs: u64) -> Result<bool, Fault> {
        let missing = WITNESSES - self.attempt(members, runs, WITNESSES)?.hits();
        Ok(missing < WITNESSES && self.attempt(members, runs, missing)?.hits() == missing)
    }

    /// Leaves out ever smaller parts of the `members`, where so many `runs` hit without.
    fn needed(&mut self, mut members: Vec<Member>, runs: u64) -> Result<Vec<Member>, Fault> {
        let mut part = members.len();
        while part > 1 {
            part = part.div_ceil(2);
            let mut first = 0;
            while first < members.len() && part < members.len() {
                let rest = [&members[..first], &members[(first + part).min(members.len())..]].concat();
                if self.suffice(&rest, runs)? { members = rest } else { first += part }
            }
        }
        Ok(members)
    }

    /// Moves each member to the widest band with which runs still hit.
    fn soften(&mut self, members: &mut [Member]) -> Result<(), Fault> {
        for place in 0..members.len() {
            let runs = self.patience(members)?.unwrap_or(MAX_RUNS);
            self.bisect(members, place, runs)?;
            // One unlucky trial would leave most of the route outside its mark, and nothing would show that.
            while let Some(beyond) = members[place].at_depth(|depth| depth - 2 * Region::BAND_DEPTH)
                && self.replace(members, place, beyond, runs)?
            {
                self.bisect(members, place, runs)?;
            }
        }
        Ok(())
    }

    fn bisect(&mut self, members: &mut [Member], place: usize, runs: u64) -> Result<(), Fault> {
        let mut widest = Region::SHALLOWEST;
        while let Region::Band { depth, .. } = members[place].leap.region
            && depth > widest
            && let Some(milder) = members[place].at_depth(|depth| widest.midpoint(depth))
            && let Region::Band { depth: tried, .. } = milder.leap.region
        {
            if !self.replace(members, place, milder, runs)? {
                widest = tried + Region::BAND_DEPTH;
            }
        }
        Ok(())
    }

    /// Puts a `milder` member in that place if they then still suffice, and says whether it has.
    fn replace(
        &mut self,
        members: &mut [Member],
        place: usize,
        milder: Member,
        runs: u64,
    ) -> Result<bool, Fault> {
        let known = std::mem::replace(&mut members[place], milder);
        let suffice = self.suffice(members, runs)?;
        if !suffice {
            members[place] = known;
        }
        Ok(suffice)
    }
}
