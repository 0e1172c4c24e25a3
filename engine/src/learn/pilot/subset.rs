//! Finds the levels of subset simulation, and the size of the moves within each.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::chains::Chains;
use super::clones::Clones;
use super::scouts::Hits;
use super::timers::Hastened;
use crate::estimate::moves::Moves;
use crate::estimate::player::{Player, Sample};
use crate::estimate::subset::{Stage, has_timers};
use crate::job::Job;
use crate::query::Goal;
use crate::score::Score;
use crate::settings::samplers;
use crate::settings::subset_pilot::*;
use crate::settings::timers::{CLONES, FOREGONE};
use crate::stats::Moments;
use crate::system::steering::Side;
use crate::{Fault, Recipe, System, derive_seed};

/// The programs that a pilot is for. It gives up on others.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Suits {
    Any,
    /// They have no events on their way, and their plain runs differ in score.
    Static,
    /// Timers take their steep steps.
    Timers,
}

/// Runs one pilot in each batch.
#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct SubsetPilot {
    pub goal: Goal,
    pub score: Score,
    /// That of the climb. Scouts have a bounded number of runs, and are not cut short, since they guard the answer.
    pub max_effort: u64,
    /// It ends at this log of a probability.
    pub depth: f64,
    pub suits: Suits,
    /// It also looks for hits without the score.
    pub scouts: bool,
    pub seed: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(in crate::learn) struct SubsetRun {
    pub stages: Vec<Stage>,
    /// The log of its estimate, if it reached the goal.
    pub log_probability: Option<f64>,
    pub witness: Option<Recipe>,
    pub effort: u64,
    pub gave_up: bool,
    /// Its effort ran out while runs were still going higher.
    pub is_cut_short: bool,
    /// Whether it has taken a step that was settled before it began; and about the most that lies beyond its last.
    pub has_foregone_step: bool,
    pub beyond: f64,
    /// The part of its estimate that needs no rare draw.
    pub ordinary: f64,
    /// Too few runs left its last level to show every way out of it.
    pub is_starved: bool,
    /// The sites and sides far into which the moves have taken the draws of the hits.
    pub tails: BTreeSet<(String, Side)>,
    pub hits: Hits,
}

impl Job for SubsetPilot {
    const KIND: &'static str = "subset-pilot";
    type Answer = SubsetRun;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<SubsetRun, Fault> {
        let began = system.effort();
        let player = Player::new(&self.goal, &self.score, derive_seed(self.seed, batch), system)?;
        let mut population = Population {
            deadline: began.saturating_add(self.max_effort),
            suits: self.suits,
            chains: Chains { player, states: Vec::new(), level: f64::NEG_INFINITY, moves: Moves::default() },
            made: Vec::new(),
            run: SubsetRun::default(),
        };
        population.ascend(self.depth, system)?;
        // Leaps alone would finish the climb, and leave out whatever happens between the events.
        let is_stuck = population.run.log_probability.is_none();
        population.run.gave_up |=
            self.suits == Suits::Static && is_stuck && population.has_events_on_the_way();
        if self.scouts && !population.run.gave_up && !population.run.stages.is_empty() {
            let halfway = population.run.stages[population.run.stages.len() / 2].score;
            population.run.hits = Hits::scout(&mut population.chains, halfway, system)?;
            population.run.has_foregone_step |= population.run.is_starved && population.run.hits.are_foregone;
        }
        Ok(SubsetRun { effort: system.effort() - began, ..population.run })
    }
}

struct Population {
    deadline: u64,
    suits: Suits,
    /// None at first.
    chains: Chains,
    /// The kind of each move within the present level, and the peaks before and after it.
    made: Vec<(usize, [f64; 2])>,
    run: SubsetRun,
}

impl Population {
    fn ascend(&mut self, depth: f64, system: &mut dyn System) -> Result<(), Fault> {
        let mut log_probability = 0.0;
        while log_probability > depth {
            let (mut ahead, runs) = self.sample(system)?;
            self.run.beyond = libm::exp(log_probability) * (ahead.len() + 1) as f64 / (runs + 1) as f64;
            ahead.sort_by(|a, b| b.peak.score.total_cmp(&a.peak.score));
            let Some(score) =
                ahead.get((KEPT * runs as f64) as usize).or(ahead.last()).map(|last| last.peak.score)
            else {
                return Ok(());
            };
            let mut moves = self.chains.moves.clone();
            // Timers leave too few crossings to tune by, and small steps alone would keep a chain beyond its level for long.
            let is_timed = self.run.stages.last().is_some_and(|stage| stage.timers.is_some());
            moves.shares = if is_timed { Vec::new() } else { self.shares(score) };
            let thinning = self.thinning(&moves.shares, &ahead, runs);
            self.made.clear();
            if let Some(stage) = self.run.stages.last_mut() {
                (stage.moves, stage.thinning) = (moves, thinning);
            }
            let is_unsuited = match self.suits {
                Suits::Any => false,
                Suits::Static => {
                    self.chains.states.is_empty() && ahead[0].peak.score == ahead[ahead.len() - 1].peak.score
                }
                Suits::Timers => self.run.stages.len() >= GENTLE_LEVELS && !has_timers(&self.run.stages),
            };
            if is_unsuited {
                self.run.gave_up = true;
                return Ok(());
            }
            ahead.retain(|sample| sample.peak.score >= score);
            let step = ahead.len() as f64 / runs as f64;
            log_probability += libm::log(step);
            if !self.run.has_foregone_step && step <= FOREGONE / 2.0 && self.has_events_on_the_way() {
                let runs = (0..CLONES).map(|place| &ahead[place * ahead.len() / CLONES]);
                let Chains { player, level, .. } = &mut self.chains;
                self.run.has_foregone_step = Clones::of(runs, [*level, score], player, system)?.most_follow();
            }
            if score == f64::INFINITY {
                (self.run.log_probability, self.run.tails) = (Some(log_probability), tails(&ahead, system));
                let ordinary = ahead.iter().filter(|hit| hit.rarest_draw().is_none()).count();
                self.run.ordinary = libm::exp(log_probability) * ordinary as f64 / ahead.len() as f64;
                self.chains.states = ahead;
                return Ok(());
            }
            if system.effort() >= self.deadline {
                self.run.is_cut_short = true;
                return Ok(());
            }
            if ahead.len() < runs {
                self.run.stages.push(self.stage(score, log_probability));
            }
            (self.chains.states, self.chains.level) = (ahead, score);
            self.add_moves(system);
        }
        Ok(())
    }

    /// One whose moves are still to be tuned.
    fn stage(&self, score: f64, log_probability: f64) -> Stage {
        Stage {
            score,
            log_probability,
            moves: self.chains.moves.clone(),
            thinning: THINNING[0],
            timers: None,
        }
    }

    /// A level is measured as well as its chains cross the `next` one often, so each kind of move gets its
    /// share by how often it did. Small steps count for less, since they cross back and forth at one place. Where the
    /// next level is far rarer, large ones may do that too, so only a chain that has long been away counts.
    fn shares(&self, next: f64) -> Vec<f64> {
        let mut counts = vec![[0.0; 2]; self.chains.moves.count()];
        let passed = self.made.iter().filter(|(_, [_, after])| *after >= next).count();
        let is_steep = (passed as f64) < STEEP * self.made.len() as f64;
        let mut absences = vec![ABSENCE; self.chains.states.len()];
        for (turn, &(kind, [before, after])) in self.made.iter().enumerate() {
            let absence = &mut absences[turn % self.chains.states.len()];
            counts[kind][0] += 1.0;
            counts[kind][1] +=
                f64::from((before >= next) != (after >= next) && (!is_steep || *absence >= ABSENCE));
            *absence = if after >= next { 0 } else { *absence + 1 };
        }
        let merit = |(kind, [made, crossed]): (usize, &[f64; 2])| {
            (crossed / (made + 1.0)).powi(2) * self.chains.moves.size(kind).step
        };
        let merits: Vec<f64> = counts.iter().enumerate().map(merit).collect();
        let (whole, used) =
            (merits.iter().sum::<f64>(), counts.iter().filter(|[made, _]| *made > 0.0).count());
        let share = |(merit, [made, _]): (&f64, &[f64; 2])| {
            (1.0 - ANY_MOVE) * merit / whole + if *made > 0.0 { ANY_MOVE / used as f64 } else { 0.0 }
        };
        merits.iter().zip(&counts).map(share).filter(|_| whole > 0.0).collect()
    }

    /// The moves after which a chain has forgotten how deep in its level it was. Of `runs`, those `ahead` are
    /// in falling order.
    fn thinning(&self, shares: &[f64], ahead: &[Sample], runs: usize) -> usize {
        let depth = |peak: f64| {
            let reached = ahead.partition_point(|sample| sample.peak.score >= peak);
            let reached =
                if ahead.last().is_some_and(|last| peak < last.peak.score) { runs } else { reached };
            libm::log(runs as f64 / reached.max(1) as f64)
        };
        let (mut jumps, mut depths) = (vec![Moments::default(); shares.len()], Moments::default());
        for &(kind, [before, after]) in self.made.iter().filter(|_| !shares.is_empty()) {
            jumps[kind].add((depth(before) - depth(after)).powi(2));
            depths.add(depth(after));
        }
        let jump: f64 = shares.iter().zip(jumps).map(|(share, jumps)| share * jumps.mean).sum();
        ((JUMPS * depths.variance() / jump).ceil() as usize).clamp(THINNING[0], THINNING[1])
    }

    fn add_moves(&mut self, system: &mut dyn System) {
        for name in self.chains.sites(system) {
            self.chains.moves.add_site(&name, MAX_SITES);
        }
        self.chains.moves.has_recent |= self.chains.states.iter().any(|chain| chain.events > STATIC_EVENTS);
    }

    /// An event list may have very few.
    fn has_events_on_the_way(&self) -> bool {
        self.chains.states.iter().any(|chain| chain.events > samplers::STATIC_EVENTS)
    }

    /// Samples the present level. Returns the runs that lie above it, and the number of all.
    fn sample(&mut self, system: &mut dyn System) -> Result<(Vec<Sample>, usize), Fault> {
        let (mut ahead, mut runs, mut arrivals) = (Vec::new(), 0, 0);
        let (began, mut hastened) = (system.effort(), None);
        while (runs < RUNS || arrivals < FEWEST && runs < MAX_RUNS) && system.effort() < self.deadline {
            let (sample, moved) = self.step(runs, system)?;
            if self.suits == Suits::Static && sample.events > STATIC_EVENTS {
                self.run.gave_up = true;
                return Ok((Vec::new(), runs));
            }
            runs += 1;
            if moved && sample.is_hit() {
                self.run.witness.get_or_insert_with(|| system.recipe());
            }
            if self.chains.states.is_empty() || sample.peak.score > self.chains.level {
                arrivals += usize::from(moved);
                ahead.push(sample);
            }
            if runs == RUNS_BEFORE_TIMERS && self.suits != Suits::Static && self.has_events_on_the_way() {
                hastened = Hastened::find(&mut self.chains, system.effort() - began, system)?;
                if self.suits == Suits::Timers && hastened.is_none() && arrivals < HOPELESS {
                    self.run.gave_up = true;
                    return Ok((Vec::new(), runs));
                }
            }
            if hastened.as_ref().is_some_and(|hastened| hastened.is_confirmed_by(ahead.len(), runs)) {
                break;
            }
        }
        let hastened = hastened.filter(|hastened| hastened.accounts_for(ahead.len(), runs));
        self.run.is_starved = hastened.is_none() && arrivals < FEWEST;
        let Some(Hastened { timers, probability, ahead, witness }) = hastened else {
            return Ok((ahead, runs));
        };
        // A level that all runs reach has had no need of a stage.
        let stage = self.run.stages.pop().unwrap_or_else(|| self.stage(self.chains.level, 0.0));
        self.run.stages.push(Stage { timers: Some(timers), ..stage });
        // A climb that pays is not cut short for what it has cost.
        self.deadline = self.deadline.saturating_add(system.effort() - began);
        self.run.witness = self.run.witness.take().or(witness);
        let runs = (ahead.len() as f64 / probability) as usize;
        Ok((ahead, runs))
    }

    /// The next state of one chain, and whether it is new.
    fn step(&mut self, turn: usize, system: &mut dyn System) -> Result<(Sample, bool), Fault> {
        if self.chains.states.is_empty() {
            return Ok((self.chains.player.fresh(system)?, true));
        }
        let place = turn % self.chains.states.len();
        let before = self.chains.states[place].peak.score;
        let (kind, accepted) = self.chains.step(place, system)?;
        self.made.push((kind, [before, self.chains.states[place].peak.score]));
        Ok((self.chains.states[place].clone(), accepted))
    }
}

fn tails(hits: &[Sample], system: &mut dyn System) -> BTreeSet<(String, Side)> {
    let sites: BTreeSet<_> = hits.iter().flat_map(|hit| hit.point.sites()).collect();
    let tails =
        sites.into_iter().flat_map(|site| Side::BOTH.map(|side| (site, side))).filter(|&(site, side)| {
            hits.iter().filter(|hit| hit.point.extreme(site, side) < TAIL).count() as f64
                >= TAIL_SHARE * hits.len() as f64
        });
    tails.map(|(site, side)| (system.names().sites.name(site).to_owned(), side)).collect()
}
