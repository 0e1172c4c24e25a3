//! Finds the levels of subset simulation, and the size of the moves within each.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::estimate::subset::{Moves, Player, Sample, Stage};
use crate::job::Job;
use crate::query::Goal;
use crate::score::Score;
use crate::settings::subset_pilot::*;
use crate::stats::Moments;
use crate::system::steering::{Move, Side};
use crate::{Fault, Recipe, System, derive_seed};

/// Runs one pilot in each batch.
#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct SubsetPilot {
    pub goal: Goal,
    pub score: Score,
    pub max_effort: u64,
    /// It ends at this log of a probability.
    pub depth: f64,
    /// It gives up unless the program is *static*: it has no events on its way, and its plain runs differ in score.
    pub only_static: bool,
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
    /// The sites and sides far into which the moves have taken the draws of the hits.
    pub tails: BTreeSet<(String, Side)>,
}

impl Job for SubsetPilot {
    const KIND: &'static str = "subset-pilot";
    type Answer = SubsetRun;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<SubsetRun, Fault> {
        let began = system.effort();
        let mut population = Population {
            player: Player::new(&self.goal, &self.score, derive_seed(self.seed, batch), system)?,
            deadline: began.saturating_add(self.max_effort),
            only_static: self.only_static,
            chains: Vec::new(),
            made: Vec::new(),
            level: None,
            moves: Moves::default(),
            run: SubsetRun::default(),
        };
        population.ascend(self.depth, system)?;
        Ok(SubsetRun { effort: system.effort() - began, ..population.run })
    }
}

struct Population {
    player: Player,
    deadline: u64,
    only_static: bool,
    /// The present state of each Markov chain; none at first.
    chains: Vec<Sample>,
    /// The kind of each move within the present level, and the peaks before and after it.
    made: Vec<(usize, [f64; 2])>,
    level: Option<f64>,
    moves: Moves,
    run: SubsetRun,
}

impl Population {
    fn ascend(&mut self, depth: f64, system: &mut dyn System) -> Result<(), Fault> {
        let mut log_probability = 0.0;
        while log_probability > depth {
            let (mut ahead, runs) = self.sample(system)?;
            ahead.sort_by(|a, b| b.peak.total_cmp(&a.peak));
            let Some(score) = ahead.get((KEPT * runs as f64) as usize).or(ahead.last()).map(|last| last.peak)
            else {
                return Ok(());
            };
            let moves = Moves { shares: self.shares(score), ..self.moves.clone() };
            let thinning = self.thinning(&moves.shares, &ahead, runs);
            self.made.clear();
            if let Some(stage) = self.run.stages.last_mut() {
                (stage.moves, stage.thinning) = (moves, thinning);
            }
            if self.only_static && self.level.is_none() && ahead[0].peak == ahead[ahead.len() - 1].peak {
                self.run.gave_up = true;
                return Ok(());
            }
            ahead.retain(|sample| sample.peak >= score);
            log_probability += libm::log(ahead.len() as f64 / runs as f64);
            if score == f64::INFINITY {
                (self.run.log_probability, self.run.tails) = (Some(log_probability), tails(&ahead, system));
                return Ok(());
            }
            if system.effort() >= self.deadline {
                return Ok(());
            }
            if ahead.len() < runs {
                self.run.stages.push(Stage {
                    score,
                    log_probability,
                    moves: self.moves.clone(),
                    thinning: THINNING[0],
                });
            }
            (self.chains, self.level) = (ahead, Some(score));
            self.meet_sites(system);
        }
        Ok(())
    }

    /// A level is measured as well as its chains cross the `next` one often, so each kind of move gets its
    /// share by how often it did. Small steps count for less, since they cross back and forth at one place.
    fn shares(&self, next: f64) -> Vec<f64> {
        let mut counts = vec![[0.0; 2]; self.moves.sizes.len()];
        for &(kind, [before, after]) in &self.made {
            counts[kind][0] += 1.0;
            counts[kind][1] += f64::from((before >= next) != (after >= next));
        }
        let merit =
            |([made, crossed], size): (&[f64; 2], &Move)| (crossed / (made + 1.0)).powi(2) * size.step;
        let merits: Vec<f64> = counts.iter().zip(&self.moves.sizes).map(merit).collect();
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
            let reached = ahead.partition_point(|sample| sample.peak >= peak);
            let reached = if ahead.last().is_some_and(|last| peak < last.peak) { runs } else { reached };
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

    fn meet_sites(&mut self, system: &mut dyn System) {
        let (sites, names) =
            (self.chains.iter().flat_map(|chain| chain.point.sites()), &system.names().sites);
        for name in sites.map(|site| names.name(site)).collect::<BTreeSet<_>>() {
            if self.moves.sites.len() < MAX_SITES && !self.moves.sites.iter().any(|known| known == name) {
                self.moves.add_site(name);
            }
        }
    }

    /// Samples the present level. Returns the runs that lie above it, and the number of all.
    fn sample(&mut self, system: &mut dyn System) -> Result<(Vec<Sample>, usize), Fault> {
        let (mut ahead, mut runs, mut arrivals) = (Vec::new(), 0, 0);
        while (runs < RUNS || arrivals < FEWEST && runs < MAX_RUNS) && system.effort() < self.deadline {
            let (sample, moved) = self.step(runs, system)?;
            if self.only_static && sample.events > STATIC_EVENTS {
                self.run.gave_up = true;
                return Ok((Vec::new(), runs));
            }
            runs += 1;
            if moved && sample.peak == f64::INFINITY {
                self.run.witness.get_or_insert_with(|| system.recipe());
            }
            if self.level.is_none_or(|level| sample.peak > level) {
                arrivals += usize::from(moved);
                ahead.push(sample);
            }
        }
        Ok((ahead, runs))
    }

    /// The next state of one chain, and whether it is new.
    fn step(&mut self, turn: usize, system: &mut dyn System) -> Result<(Sample, bool), Fault> {
        let Some(level) = self.level else { return Ok((self.player.fresh(system)?, true)) };
        let (place, kind) = (turn % self.chains.len(), self.moves.choose(&mut self.player.rng));
        let next = self.player.near(&self.chains[place], &self.moves, kind, system)?;
        let next = next.filter(|next| next.peak >= level);
        let accepted = next.is_some();
        let factor = libm::exp(ADAPTATION * (f64::from(accepted) - ACCEPTED));
        let size = &mut self.moves.sizes[kind];
        if kind == Moves::REDRAW {
            let dimension = self.chains[place].point.dimension().max(1);
            size.share = (size.share * factor).clamp(1.0 / dimension as f64, 1.0);
        } else if kind != Moves::REDRAW_ONE {
            size.step = (size.step * factor).clamp(LEAST_STEP, 1.0);
        }
        let before = self.chains[place].peak;
        if let Some(next) = next {
            self.chains[place] = next;
        }
        self.made.push((kind, [before, self.chains[place].peak]));
        Ok((self.chains[place].clone(), accepted))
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
