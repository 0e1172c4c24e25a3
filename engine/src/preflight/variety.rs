//! Finds out whether runs, and clones of one run, differ at all.

use std::collections::BTreeSet;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::digest::Digest;
use super::{Preflight, Stream, Subject, Variety, has_drawn};
use crate::job::{Halt, Job, Workers};
use crate::query::{Judge, Outcome};
use crate::system::steering::{Move, Point, Scope, Tape};
use crate::{Change, Fault, System, derive_seed};

/// No further pair of runs starts after so many, or after so much effort.
const PROBES: u64 = 64;
const EFFORT: u64 = 200_000;

/// A clone that does draw numbers is followed only so far.
const CLONE_EFFORT: u64 = 5_000;

/// A future with fewer events is not worth cloning, and tells nothing.
const SHORTEST_FUTURE: u64 = 3;

/// A future is drawn ahead if, in its first so many steps, runs more often stay alike longer with one new draw than with all
/// new: by this factor, and so many more times. A seed does that less than once in 1,000 checks.
const LIKENESS: u64 = 200;
const MORE_ALIKE: [u64; 2] = [2, 8];

/// So many clones that stray, from runs that never do, are no coincidence: whatever the chance
/// of straying, this happens less than once in 1e9 times.
const STRAYING_CLONES: u64 = 32;

/// About a second of real processes.
const NATIVE_EFFORT: u64 = 30_000_000;
const NATIVE_RUNS: u64 = 32;
const FEWEST_NATIVE_RUNS: u64 = 8;

/// One run up to its first draw, and from there both itself and a clone.
#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    subject: Subject,
    /// All plain runs are compared over one length, which the first clone that draws sets.
    length: Option<u64>,
}

/// What followed a checkpoint.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Future {
    digest: u64,
    steps: u64,
    drew: bool,
    outcome: Option<Outcome>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Probed {
    plain: Future,
    /// `None` if the run ended with its first draw.
    clone: Option<Future>,
    /// If the clone did not stray: see [`Probe::likeness`].
    likeness: i8,
    effort: u64,
}

impl Job for Probe {
    const KIND: &'static str = "preflight-probe";
    type Answer = Probed;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Probed, Fault> {
        let (mut judge, began) = (self.subject.judge(system)?, system.effort());
        let seed = derive_seed(self.subject.seed, batch);
        system.start(seed)?;
        let mut outcome = judge.step(system)?;
        while outcome.is_none() && !has_drawn(system, seed, 0) {
            outcome = judge.step(system)?;
        }
        let (mut plain, mut clone) = (Future { outcome, ..Future::default() }, None);
        let mut likeness = 0;
        if outcome.is_none() {
            let (drawn, before) = (system.chance().drawn(), judge.steps());
            let (checkpoint, clone_seed) = (system.save()?, derive_seed(seed, 0));
            system.apply(&Change::Reseed(clone_seed))?;
            let steps = clone.insert(follow(system, judge.clone(), clone_seed, self.length)?).steps;
            system.restore(&checkpoint)?;
            plain = follow(system, judge, seed, self.length.or(Some(steps)))?;
            if drawn > 1 && clone.is_some_and(|clone| clone.digest == plain.digest) {
                likeness = self.likeness(seed, drawn, before..before + plain.steps.min(LIKENESS), system)?;
            }
        }
        Ok(Probed { plain, clone, likeness, effort: system.effort() - began })
    }
}

impl Probe {
    /// Its sign says whether a run stays as it is for more of these `steps` if the `last` of its first draws is made anew than if
    /// all are. Any part of a seed changes as much as the whole does. A future that is drawn ahead has parts of its own.
    fn likeness(
        &self,
        seed: u64,
        last: u64,
        steps: Range<u64>,
        system: &mut dyn System,
    ) -> Result<i8, Fault> {
        let mut play = |from: Rc<Point>, scope, noise| {
            let (mut judge, mut digest, mut hashes) =
                (self.subject.judge(system)?, Digest::default(), Vec::new());
            system.start(seed)?;
            system.steering().swap_tape(Some(Tape::new(
                from,
                None,
                Move::FRESH,
                scope,
                derive_seed(seed, noise),
            )));
            while judge.steps() < steps.end && judge.step(system)?.is_none() {
                digest.absorb(system, judge.event(), |_| true);
                digest.add(judge.event().time.to_bits());
                hashes.extend((judge.steps() > steps.start).then_some(digest.hash));
            }
            let point = system.steering().swap_tape(None).map(Tape::into_point).unwrap_or_default();
            Ok::<_, Fault>((Rc::new(point), hashes))
        };
        let (point, own) = play(Rc::default(), Scope::All, 1)?;
        let alike = |(_, other): (_, Vec<u64>)| {
            own.iter().zip(&other).take_while(|(own, other)| own == other).count() + usize::from(own == other)
        };
        Ok(alike(play(point.clone(), Scope::Draw(last), 2)?).cmp(&alike(play(point, Scope::All, 3)?)) as i8)
    }
}

/// Follows a run for `length` steps. Without a length, it stops soon after its first draw, but not
/// before, since chance may begin late.
fn follow(
    system: &mut dyn System,
    mut judge: Judge,
    seed: u64,
    length: Option<u64>,
) -> Result<Future, Fault> {
    let (mut digest, mut steps, mut end) = (Digest::default(), 0, None);
    loop {
        let outcome = judge.step(system)?;
        digest.absorb(system, judge.event(), |_| true);
        digest.add(judge.event().time.to_bits());
        steps += 1;
        end = end.or_else(|| has_drawn(system, seed, 0).then(|| system.effort() + CLONE_EFFORT));
        let enough = length.map_or(end.is_some_and(|end| system.effort() >= end), |length| steps >= length);
        if outcome.is_some() || enough {
            return Ok(Future { digest: digest.hash, steps, drew: end.is_some(), outcome });
        }
    }
}

/// What the probes so far have shown.
#[derive(Default)]
struct Probes {
    count: u64,
    effort: u64,
    length: Option<u64>,
    /// The digests of the plain runs.
    futures: BTreeSet<u64>,
    /// How many clones differed from their run.
    strayed: u64,
    longest: u64,
    drew: bool,
    /// How many had a likeness below 0, and how many above.
    likeness: [u64; 2],
}

impl Probes {
    fn add(&mut self, Probed { plain, clone, likeness, effort }: &Probed) {
        self.likeness[usize::from(*likeness > 0)] += u64::from(*likeness != 0);
        self.count += 1;
        self.effort += effort;
        let Some(clone) = clone else { return };
        self.length = self.length.or(clone.drew.then_some(clone.steps));
        self.futures.insert(plain.digest);
        self.strayed += u64::from(clone.digest != plain.digest);
        self.longest = self.longest.max(clone.steps);
        self.drew |= clone.drew;
    }

    /// Clones stray, and yet plain runs do not.
    fn is_suspect(&self) -> bool {
        self.strayed > 0 && self.futures.len() == 1 && self.count < 2 * self.strayed
    }

    fn are_enough(&self) -> bool {
        match self.strayed {
            0 => self.count >= PROBES || self.effort >= EFFORT,
            strayed => !self.is_suspect() || strayed == STRAYING_CLONES,
        }
    }

    fn variety(&self) -> Variety {
        let seeded_apart = self.futures.len() >= 4 && 2 * self.futures.len() as u64 > self.count;
        let is_drawn_ahead = self.likeness[1] > MORE_ALIKE[0] * self.likeness[0] + MORE_ALIKE[1];
        if self.strayed > 0 || self.longest < SHORTEST_FUTURE || is_drawn_ahead {
            Variety::Ordinary
        } else if !self.drew || seeded_apart {
            Variety::IdenticalClones
        } else if self.futures.len() == 1 {
            Variety::OneTraceSeen
        } else {
            Variety::Ordinary
        }
    }
}

/// One run of a real process, which tells nothing of its draws.
#[derive(Serialize, Deserialize)]
pub(super) struct Process(Subject);

impl Job for Process {
    const KIND: &'static str = "preflight-process";
    type Answer = Probed;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<Probed, Fault> {
        let (mut judge, began) = (self.0.judge(system)?, system.effort());
        system.start(derive_seed(self.0.seed, batch))?;
        let (mut digest, mut outcome) = (Digest::default(), None);
        while outcome.is_none() {
            outcome = judge.step(system)?;
            digest.absorb(system, judge.event(), |_| true);
        }
        let plain = Future { digest: digest.hash, steps: judge.event().index, drew: false, outcome };
        Ok(Probed { plain, clone: None, likeness: 0, effort: system.effort() - began })
    }
}

fn stop_if(done: bool) -> ControlFlow<()> {
    if done { Break(()) } else { Continue(()) }
}

impl Preflight {
    pub(super) fn compare_clones(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        let mut probes = Probes::default();
        while !probes.are_enough() {
            let job = Probe { subject: self.subject(Stream::Probes), length: probes.length };
            workers.run(&job, probes.count.., |probed| {
                probes.add(&probed);
                self.outcomes.push(probed.plain.outcome);
                self.is_open = probes.count > 1 && probes.is_suspect();
                stop_if(probes.are_enough() || probes.length != job.length)
            })?;
        }
        if probes.is_suspect() {
            return Err(Halt::Fault(Fault(
                "clones differ, but every plain run is the same: the program seeds its generator again after \
                 fcssc has. Call smc_snapshot() once it is seeded, or build with `fcssc cc --uniform FUNCTION`"
                    .into(),
            )));
        }
        // Named draws are ours by definition, and can be biased even where clones are no use.
        if workers.facts().sites.is_empty() {
            self.variety = probes.variety();
        }
        Ok(())
    }

    /// A process that seeds itself from the time in seconds may change its trace once while we look.
    pub(super) fn compare_processes(&mut self, workers: &mut dyn Workers) -> Result<(), Halt> {
        let (mut stretches, mut runs, mut effort, mut longest) = (Vec::new(), 0, 0, 0);
        workers.run(&Process(self.subject(Stream::Probes)), 0..NATIVE_RUNS, |probed| {
            stretches.push(probed.plain.digest);
            stretches.dedup();
            (runs, effort, longest) = (runs + 1, effort + probed.effort, longest.max(probed.plain.steps));
            self.outcomes.push(probed.plain.outcome);
            let alike = stretches.len() <= 2 && runs >= FEWEST_NATIVE_RUNS && longest > 0;
            self.variety = if alike { Variety::OneTraceSeen } else { Variety::Ordinary };
            self.is_open = stretches.len() <= 2 && !alike;
            stop_if(stretches.len() > 2 || effort >= NATIVE_EFFORT)
        })
    }
}
