//! Gives each route that opens with hidden draws a stratum, and makes one estimator of all strata.
//!
//! Such a route is as ordinary for the runs that have made those draws as another is for the rest. So each kind of
//! run gets a score of its own, which is far easier to learn than one for all.

use super::conjunctions::{Conjunctions, Member};
use super::hidden::{Opening, Surveyor};
use super::long_runs::LongRuns;
use super::training::{Course, Trained};
use crate::Rng;
use crate::estimate::guide::Guide;
use crate::estimate::{Split, Trees};
use crate::job::{Halt, Workers};
use crate::settings::hidden::{LEAST_GAIN, LEAST_SHARE};
use crate::settings::learner::SLIGHT;
use crate::settings::probes::RARE;
use crate::settings::race::FEWEST_HITS;
use crate::settings::strata::*;
use crate::system::steering::{Leap, MAX_EXCLUDED, MAX_MARKS, Proposal, Region};

pub(super) struct Strata<'a> {
    course: &'a Course,
    rng: &'a mut Rng,
    /// The first needs no marks. A run that has the marks of several belongs to the first of those with the most.
    pub all: Vec<Trained>,
    /// The site of a route that could not be learned.
    pub unsampled: Option<String>,
    /// The suspects that have been measured, and do much by themselves.
    potent: Vec<Leap>,
}

impl<'a> Strata<'a> {
    /// Adds to the `first` stratum all that its probes lead to.
    pub fn learn(
        course: &'a Course,
        first: Trained,
        workers: &mut dyn Workers,
        rng: &'a mut Rng,
    ) -> Result<Self, Halt> {
        let mut strata = Self { course, rng, all: vec![first], unsampled: None, potent: Vec::new() };
        strata.follow_suspects(0, workers)?;
        strata.follow_conjunctions(workers)?;
        let mut parent = 1;
        while parent < strata.all.len() {
            strata.follow_suspects(parent, workers)?;
            parent += 1;
        }
        Ok(strata)
    }

    /// Whether some extreme draws do more than a score expected, and not just beyond a threshold.
    pub fn hide_state(&self) -> bool {
        self.potent.iter().any(|suspect| matches!(suspect.region, Region::Band { .. }))
    }

    /// A tail has been measured with the narrow ranges in it.
    fn is_potent(&self, leap: &Leap) -> bool {
        let holds_it = |known: &Leap| match (known.region, leap.region) {
            (Region::Band { side, .. }, Region::Interval { first, .. }) => {
                let (own, beyond) = leap.domain.tail(first);
                known.site == leap.site && own == side && beyond < RARE
            }
            _ => false,
        };
        self.potent.iter().any(|known| known.is_like(leap) || holds_it(known))
    }

    fn answer(&self) -> f64 {
        self.all.iter().map(|stratum| stratum.answer).sum()
    }

    fn marks(&self) -> Vec<Vec<Leap>> {
        self.all.iter().map(|known| known.leaps.stratum.marks.clone()).collect()
    }

    pub fn effort(&self) -> u64 {
        self.all.iter().map(|stratum| stratum.effort).sum()
    }

    fn follow_suspects(&mut self, parent: usize, workers: &mut dyn Workers) -> Result<(), Halt> {
        let mut suspects = Vec::from_iter(self.all[parent].leaps.findings.suspects.clone());
        // Exact regions come first, and leave nothing for a band to explain.
        suspects.sort_by_key(|suspect| matches!(suspect.region, Region::Band { .. }));
        suspects.iter().try_for_each(|suspect| self.follow_suspect(parent, suspect, workers))
    }

    fn follow_suspect(
        &mut self,
        parent: usize,
        suspect: &Leap,
        workers: &mut dyn Workers,
    ) -> Result<(), Halt> {
        let marks = [&self.all[parent].leaps.stratum.marks[..], std::slice::from_ref(suspect)].concat();
        let is_known = |known: &Trained| {
            marks.iter().all(|mark| known.leaps.stratum.marks.iter().any(|known| known.is_like(mark)))
        };
        if marks.len() > MAX_MARKS
            || self.all.iter().filter(|known| known.leaps.stratum.marks.len() <= marks.len()).any(is_known)
        {
            return Ok(());
        }
        let mut gain = 0.0;
        self.open(parent, workers, |surveyor, workers| {
            surveyor.suspect(suspect, workers).inspect(|_| gain = surveyor.gain)
        })?;
        self.potent.extend((gain >= LEAST_GAIN).then(|| suspect.clone()));
        Ok(())
    }

    /// A suspect takes part if it does little alone and its site has opened no stratum, since it may work with others.
    fn follow_conjunctions(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        let (Trained { score, leaps, effort, .. }, marks) = (&self.all[0], self.marks().concat());
        let is_explained = |leap: &Leap| {
            marks.iter().any(|mark| mark.site == leap.site)
                && leaps.findings.suspects.iter().any(|suspect| suspect.is_like(leap))
        };
        let members = leaps
            .silent()
            .filter(|leap| !self.is_potent(leap) && !is_explained(leap))
            .map(|leap| Member {
                leap: leap.clone(),
                visits: leaps.visits(&leap.site),
                is_visible: leaps.findings.visible.contains(&leap.site),
            })
            .collect();
        let (guide, max_effort) = (Guide::Learned(Box::new(score.clone())), (*effort).max(LEAST_EFFORT));
        let search = Conjunctions {
            split: Split::new(self.course.goal.clone(), guide, Proposal::default(), 0, 0),
            members,
            answer: self.answer(),
            sites: leaps.findings.sites.keys().cloned().collect(),
            max_effort,
            seed: self.rng.next_u64(),
        };
        for conjunction in workers.collect(&search, [0])?.remove(0) {
            let (answer, first) = (self.answer(), &mut self.all[0]);
            let chance: f64 = conjunction.marks.iter().map(|mark| first.leaps.chance(mark)).product();
            let flow = conjunction.flow().map_or(chance, |flow| flow.min(chance));
            if conjunction.tally.samples() == 0 {
                self.follow_unmeasured(&conjunction.marks, workers)?;
            } else if flow < LEAST_SHARE * answer {
                continue;
            } else if chance >= COMMON {
                first.answer += conjunction.flow().unwrap_or(0.0);
                first.leaps.pin(conjunction.rates);
            } else if conjunction.marks.len() > MAX_MARKS
                || !self.open(0, workers, |surveyor, workers| surveyor.conjunction(&conjunction, workers))?
            {
                self.give_up(&conjunction.marks, flow);
            }
        }
        Ok(())
    }

    /// For a conjunction on which the effort ran out. A single draw can still be measured as a suspect.
    fn follow_unmeasured(&mut self, marks: &[Leap], workers: &mut dyn Workers) -> Result<(), Halt> {
        if let [mark] = marks {
            self.follow_suspect(0, mark, workers)?;
        }
        if !matches!(marks, [mark] if self.is_potent(mark)) {
            self.give_up(marks, 1.0);
        }
        Ok(())
    }

    /// Learns the stratum that `measure` finds within the `parent`, and says whether it found one.
    fn open(
        &mut self,
        parent: usize,
        workers: &mut dyn Workers,
        measure: impl FnOnce(&mut Surveyor<'_>, &mut dyn Workers) -> Result<Option<Opening>, Halt>,
    ) -> Result<bool, Halt> {
        let Trained { score, leaps, answer, .. } = &self.all[parent];
        let like = self.course.guided_pilot(score.clone(), leaps, 0.0, self.rng.next_u64());
        let mut surveyor = Surveyor {
            leaps,
            like,
            answer: *answer,
            whole: self.answer(),
            known: self.marks(),
            effort: 0,
            gain: 0.0,
        };
        let (opening, effort) = (measure(&mut surveyor, workers)?, surveyor.effort);
        let Some(opening) = opening else {
            self.all[parent].effort += effort;
            return Ok(false);
        };
        if self.all.len() > MAX_EXCLUDED {
            self.give_up(&opening.leaps.stratum.marks, opening.probability);
        } else {
            self.all.push(self.course.train(workers, opening, false, effort, self.answer(), self.rng)?);
        }
        Ok(true)
    }

    fn give_up(&mut self, marks: &[Leap], flow: f64) {
        if let Some(mark) = marks.last().filter(|_| flow > SLIGHT * self.answer()) {
            self.unsampled = Some(mark.site.clone());
        }
    }

    /// The estimator, and what the answer must exceed.
    pub fn split(
        &mut self,
        long_runs: Option<&LongRuns>,
        workers: &mut dyn Workers,
    ) -> Result<(Split, f64), Halt> {
        // An estimate needs a hundred whole runs at the least, and must have the time for them.
        let effort = self.effort() + long_runs.map_or(0, |long_runs| 100 * long_runs.whole.effort());
        let (mut splits, mut least) = (Vec::new(), 0.0);
        for (place, Trained { score, leaps, .. }) in self.all.iter().enumerate() {
            let (guide, mut proposal) = (Guide::Learned(Box::new(score.clone())), leaps.proposal());
            let has_better_claim = |(other, marks): &(usize, Vec<Leap>)| {
                (marks.len(), place) > (leaps.stratum.marks.len(), *other)
            };
            proposal.stratum.excluded = self
                .marks()
                .into_iter()
                .enumerate()
                .filter(has_better_claim)
                .map(|(_, marks)| marks)
                .collect();
            let mut split =
                Split::new(self.course.goal.clone(), guide, proposal, effort, self.rng.next_u64());
            if let Some(long_runs) = long_runs {
                let bound;
                (split, bound) = long_runs.extend(split, leaps, workers)?;
                // A draw that opens a stratum may be made only once, so its routes need not add up over time.
                least = if place == 0 { bound } else { least };
            }
            splits.push(split);
        }
        let shares = if splits.len() > 1 { self.shares(&splits, workers)? } else { vec![1.0] };
        let mut first = splits.remove(0);
        first.strata = shares.into_iter().skip(1).zip(splits).collect();
        Ok((first, least))
    }

    /// Neyman's allocation of the samples, after a trial of each stratum.
    fn shares(&mut self, splits: &[Split], workers: &mut dyn Workers) -> Result<Vec<f64>, Halt> {
        let (mut costs, mut efforts) = (Vec::new(), Vec::new());
        for (place, split) in splits.iter().enumerate() {
            let Trees { tally, effort, .. } =
                split.trial(TRIAL_HITS, split.tree_limit() / TRIAL_SHARE, workers)?;
            let (mean, marks) =
                (tally.mean().max(self.all[place].answer), self.all[place].leaps.stratum.marks.clone());
            if tally.effective_hits() < FEWEST_HITS / 2.0 {
                self.give_up(&marks, mean);
            }
            costs.push(effort as f64 / tally.samples() as f64);
            efforts.push(mean * (effort as f64 / tally.effective_hits().max(1.0)).sqrt());
        }
        let least = LEAST_PART * efforts.iter().sum::<f64>();
        let samples: Vec<f64> =
            efforts.iter().zip(costs).map(|(effort, cost)| effort.max(least) / cost).collect();
        Ok(samples.iter().map(|count| count / samples.iter().sum::<f64>()).collect())
    }
}
