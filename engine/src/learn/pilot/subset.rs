//! Finds the levels of subset simulation, and the size of the moves within each.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::estimate::subset::{Moves, Player, Sample, Stage};
use crate::job::Job;
use crate::query::Goal;
use crate::score::Score;
use crate::settings::subset_pilot::*;
use crate::{Fault, Recipe, System, derive_seed};

/// Runs one pilot in each batch.
#[derive(Serialize, Deserialize)]
pub(in crate::learn) struct SubsetPilot {
    pub goal: Goal,
    pub score: Score,
    pub max_effort: u64,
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
            level: None,
            moves: Moves::default(),
            run: SubsetRun::default(),
        };
        population.ascend(system)?;
        Ok(SubsetRun { effort: system.effort() - began, ..population.run })
    }
}

struct Population {
    player: Player,
    deadline: u64,
    only_static: bool,
    /// The present state of each Markov chain; none at first.
    chains: Vec<Sample>,
    level: Option<f64>,
    moves: Moves,
    run: SubsetRun,
}

impl Population {
    fn ascend(&mut self, system: &mut dyn System) -> Result<(), Fault> {
        let mut log_probability = 0.0;
        while log_probability > super::DEEPEST {
            let (mut ahead, runs) = self.sample(system)?;
            if let Some(stage) = self.run.stages.last_mut() {
                stage.moves = self.moves.clone();
            }
            ahead.sort_by(|a, b| b.peak.total_cmp(&a.peak));
            let Some(score) = ahead.get((KEPT * runs as f64) as usize).or(ahead.last()).map(|last| last.peak)
            else {
                return Ok(());
            };
            if self.only_static && self.level.is_none() && ahead[0].peak == ahead[ahead.len() - 1].peak {
                self.run.gave_up = true;
                return Ok(());
            }
            ahead.retain(|sample| sample.peak >= score);
            log_probability += libm::log(ahead.len() as f64 / runs as f64);
            if score == f64::INFINITY {
                self.run.log_probability = Some(log_probability);
                return Ok(());
            }
            if system.effort() >= self.deadline {
                return Ok(());
            }
            if ahead.len() < runs {
                self.run.stages.push(Stage { score, log_probability, moves: self.moves.clone() });
            }
            (self.chains, self.level) = (ahead, Some(score));
            self.meet_sites(system);
        }
        Ok(())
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
        let accepted = next.peak >= level;
        let factor = libm::exp(ADAPTATION * (f64::from(accepted) - ACCEPTED));
        let size = &mut self.moves.sizes[kind];
        if kind == Moves::REDRAW {
            let dimension = self.chains[place].point.dimension().max(1);
            size.share = (size.share * factor).clamp(1.0 / dimension as f64, 1.0);
        } else {
            size.step = (size.step * factor).clamp(LEAST_STEP, 1.0);
        }
        if accepted {
            self.chains[place] = next;
        }
        Ok((self.chains[place].clone(), accepted))
    }
}
