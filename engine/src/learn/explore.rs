//! The search for the ways to the goal, before there is any score.
//!
//! Nothing says which quantity leads there, so each is followed, by a level pilot and by an ensemble. Even after
//! one has succeeded the others are followed some way: a route that none of them shows stays unknown to
//! the score, and is then missing from the estimate without a trace.

use super::baseline::Baseline;
use super::pilot::coordinate::Coordinate;
use super::pilot::ensemble::EnsemblePilot;
use super::pilot::level::LevelPilot;
use super::pilot::{DEEPEST, Pilot, PilotRun, Pilots};
use crate::Rng;
use crate::features::{Feature, FeatureSet, has_measure};
use crate::job::{Halt, Workers};
use crate::query::Goal;
use crate::settings::explore::*;
use crate::system::lens::Statistic::{Greatest, Least, Total};

fn best(runs: &[PilotRun]) -> f64 {
    runs.iter().map(|run| run.genealogy.probability).fold(0.0, f64::max)
}

/// Those that reached the goal by a way that is still worth following.
fn likely(runs: &[PilotRun]) -> impl Iterator<Item = &PilotRun> {
    let least = libm::exp(-MARGIN) * best(runs);
    runs.iter().filter(move |run| run.genealogy.probability > least)
}

/// Puts the best first.
fn rank(runs: &mut [PilotRun]) {
    runs.sort_by(|a, b| b.genealogy.probability.total_cmp(&a.genealogy.probability));
}

/// What one pilot may spend, and how deep it goes.
#[derive(Clone, Copy)]
struct Allowance {
    /// That of a level pilot, which spends it all if it is stuck.
    max_effort: u64,
    depth: f64,
    /// It only checks for a way as likely as one that is known.
    check: bool,
}

impl Allowance {
    /// For pilots that follow these, of which one has arrived.
    fn after(runs: &[PilotRun], max_effort: u64) -> Self {
        Self { max_effort, depth: libm::log(best(runs)) - MARGIN, check: false }
    }

    fn check(runs: &[PilotRun]) -> Self {
        let spent = likely(runs).map(|run| run.effort).max().unwrap_or(0);
        Self { check: true, ..Self::after(runs, spent) }
    }
}

/// Whether it is a level pilot along a quantity.
fn is_first(pilot: &Pilot) -> bool {
    matches!(pilot, Pilot::Level(_)) && !matches!(pilot.coordinate(), Coordinate::Novelty)
}

/// The probabilities that level pilots found along a coordinate.
fn found_along(coordinate: &Coordinate, runs: &[PilotRun]) -> impl Iterator<Item = f64> {
    let along = runs.iter().filter(|run| !run.by_ensemble && run.coordinates[0].is(coordinate));
    along.map(|run| run.genealogy.probability)
}

/// Whether a level pilot found about as likely a way along the same coordinate as this ensemble did.
fn has_arrived(ensemble: &PilotRun, runs: &[PilotRun]) -> bool {
    found_along(&ensemble.coordinates[0], runs).any(|found| found > TELLING * ensemble.genealogy.probability)
}

/// Whether a coordinate leads to the goal about as well after every delay. An ensemble would then add nothing.
fn has_time_to_spare(coordinate: &Coordinate, runs: &[PilotRun], late: &[PilotRun]) -> bool {
    let least = UNHURRIED * found_along(coordinate, runs).fold(0.0, f64::max);
    found_along(coordinate, late).filter(|found| *found > least).count() == DELAYS.len()
}

/// Makes one attempt. They count from 0.
pub(super) struct Explorer<'a> {
    pub workers: &'a mut dyn Workers,
    pub goal: &'a Goal,
    pub baseline: &'a Baseline,
    pub features: &'a mut FeatureSet,
    pub rng: &'a mut Rng,
    pub attempt: u32,
}

impl Explorer<'_> {
    /// All the pilots. The features are left with the counts that proved useful.
    pub fn explore(mut self) -> Result<Vec<PilotRun>, Halt> {
        self.features.chosen = self.features.counts().collect();
        let runs = self.search()?;
        Ok(self.choose_counts(runs))
    }

    fn search(&mut self) -> Result<Vec<PilotRun>, Halt> {
        let full = Allowance { max_effort: self.max_effort(), depth: DEEPEST, check: false };

        // The property's own measure comes first. Where it leads to the goal, the rest is a check.
        let measurable = has_measure(self.goal) || self.baseline.swing(&Feature::Distance) > 0.0;
        let own = measurable.then(|| Coordinate::along(Feature::Distance, -1.0));
        let mut runs = Vec::new();
        if let Some(coordinate) = &own {
            runs =
                self.run(vec![self.level_pilot(coordinate, full), self.hasty_level_pilot(coordinate, full)])?;
            if best(&runs) == 0.0 {
                runs.extend(self.run(vec![self.ensemble(coordinate, full); 2])?);
            }
        }
        let is_measured = best(&runs) > 0.0;
        let counts = !is_measured || !self.goal.formula.symbols().is_empty();
        let count = self.along_all(full, counts).len() as u64;
        let shared = Allowance { max_effort: full.max_effort / (count / 2).isqrt().max(1), ..full };

        // Level pilots cost far less than ensembles, which need only check on them if one arrives.
        let first = if is_measured { Allowance::check(&runs) } else { shared };
        let level_pilots: Vec<Pilot> = self.along_all(first, counts).into_iter().filter(is_first).collect();
        let coordinates = level_pilots.iter().map(|pilot| pilot.coordinate().clone());
        let coordinates = own.into_iter().chain([Coordinate::Novelty]).chain(coordinates).collect();
        runs.extend(self.run(level_pilots)?);
        if best(&runs) == 0.0 {
            let pilots = self.last_resorts(coordinates, shared, full);
            runs.extend(self.run(pilots)?);
            rank(&mut runs);
            runs.extend(self.run(self.repeats(&runs, |_| true))?);
            rank(&mut runs);
            runs.extend(self.run(self.latecomers(&runs))?);
            return Ok(runs);
        }

        rank(&mut runs);
        let (late, check, known) = (self.run(self.latecomers(&runs))?, Allowance::check(&runs), best(&runs));
        let mut checks = self.along_all(check, counts);
        checks.retain(|pilot| !is_first(pilot) && !has_time_to_spare(pilot.coordinate(), &runs, &late));
        runs.extend(self.run(checks)?);
        if !is_measured {
            rank(&mut runs);
            let is_news = |run: &PilotRun| run.genealogy.probability > known || !has_arrived(run, &runs);
            runs.extend(self.run(self.repeats(&runs, is_news))?);
        }
        runs.extend(late);
        Ok(runs)
    }

    /// For when no level pilot has arrived. A goal may need one thing first, and then another.
    fn last_resorts(
        &mut self,
        coordinates: Vec<Coordinate>,
        shared: Allowance,
        full: Allowance,
    ) -> Vec<Pilot> {
        let mut pilots = self.along_all(shared, true);
        pilots.retain(|pilot| !is_first(pilot));
        pilots.push(self.hasty_level_pilot(&Coordinate::Novelty, shared));
        for _ in 0..2 * self.attempt {
            let coordinates = shuffled(coordinates.clone(), self.rng);
            let relay = self.relay(coordinates, full);
            pilots.push(Pilot::Level(LevelPilot { max_tries: relay.max_tries / 16, ..relay }));
        }
        pilots
    }

    fn along_all(&self, allowance: Allowance, counts: bool) -> Vec<Pilot> {
        let mut pilots = self.along_quantities(allowance);
        pilots.extend(if counts { self.along_counts(allowance) } else { Vec::new() });
        pilots
    }

    fn max_effort(&self) -> u64 {
        (400 * self.baseline.effort()).max(2_000_000) * GROWTH.pow(self.attempt)
    }

    fn run(&mut self, pilots: Vec<Pilot>) -> Result<Vec<PilotRun>, Halt> {
        let (goal, features) = (self.goal.clone(), self.features.clone());
        Pilots { goal, features, pilots, seed: self.rng.next_u64() }.make(self.workers)
    }

    /// Pilots along new symbols, the events, the time and the variables. The first attempt leaves out the
    /// directions in which all plain runs get equally far, which are mostly hard limits.
    fn along_quantities(&self, allowance: Allowance) -> Vec<Pilot> {
        let baseline = self.baseline;
        let is_open = |feature: &Feature, sign| self.attempt > 0 || baseline.is_open(feature, sign);
        let mut pilots = vec![self.level_pilot(&Coordinate::Novelty, allowance)];
        if is_open(&Feature::Index, 1.0) {
            pilots.push(self.level_pilot(&Coordinate::along(Feature::Index, 1.0), allowance));
        }
        // A deadline is missed, or met, by many steps that are each a little slow, or quick.
        let timed = baseline.is_open(&Feature::Time, 1.0).then_some(&Feature::Time);
        // A family is followed as a whole at first.
        for family in 0..self.features.families.len() {
            for (statistic, sign) in [(Greatest, 1.0), (Least, -1.0), (Total, 1.0), (Total, -1.0)] {
                let members = self.features.families[family].members.iter();
                if members.cloned().any(|name| is_open(&Feature::Variable(name), sign)) {
                    let coordinate = Coordinate::along(Feature::Family(family, statistic), sign);
                    pilots.extend([
                        self.level_pilot(&coordinate, allowance),
                        self.ensemble(&coordinate, allowance),
                    ]);
                }
            }
        }
        let is_single = |feature: &&Feature| self.attempt > 0 || self.features.family_of(feature).is_none();
        let directions = timed
            .into_iter()
            .chain(baseline.variables().iter().filter(is_single))
            .flat_map(|feature| [(feature, 1.0), (feature, -1.0)]);
        // A quantity that drifts can also be behind its time.
        let lags = |feature, sign: f64| baseline.drift(feature) == Some(-sign) && is_open(feature, -sign);
        let directions = directions.filter(|&(feature, sign)| is_open(feature, sign) || lags(feature, sign));
        let directions = directions.filter(|&(feature, sign)| self.may_lead(feature, sign));
        for (feature, sign) in directions.take(MAX_DIRECTIONS << self.attempt) {
            let coordinate = Coordinate::along(feature.clone(), sign);
            pilots.extend(is_open(feature, sign).then(|| self.level_pilot(&coordinate, allowance)));
            pilots.push(self.ensemble(&coordinate, allowance));
        }
        let leaders = baseline
            .variables()
            .iter()
            .filter(|feature| self.may_lead(feature, 1.0) || self.may_lead(feature, -1.0));
        if leaders.clone().count() > 1 {
            // The goal may need many variables to be extreme at once.
            let term = |feature: &Feature| {
                let falls = baseline.is_open(feature, -1.0) && !baseline.is_open(feature, 1.0);
                let (forward, swing) = (if falls { -1.0 } else { 1.0 }, baseline.swing(feature));
                (feature.clone(), if swing > 0.0 { forward / swing } else { forward })
            };
            let together = Coordinate::Blend(leaders.map(term).collect());
            pilots.extend([self.level_pilot(&together, allowance), self.ensemble(&together, allowance)]);
        }
        pilots
    }

    /// Selection has climbed along what it chose, so the first attempt leaves out where that led nowhere.
    fn may_lead(&self, feature: &Feature, sign: f64) -> bool {
        let dead_ends = &self.goal.lens.dead_ends;
        let is_dead =
            |name: &String| dead_ends.iter().any(|(dead, upward)| dead == name && *upward == (sign > 0.0));
        self.attempt > 0 || !matches!(feature, Feature::Variable(name) if is_dead(name))
    }

    /// A symbol may come too often or too seldom, or many times in a row, or get ahead of another.
    fn along_counts(&self, allowance: Allowance) -> Vec<Pilot> {
        let pilots = self.features.counts().flat_map(|feature| {
            let along = |sign| Coordinate::along(feature.clone(), sign);
            match feature {
                Feature::Count(_) if self.features.counted.len() > 2 => {
                    vec![self.ensemble(&along(1.0), allowance), self.ensemble(&along(-1.0), allowance)]
                }
                Feature::Count(_) => vec![self.ensemble(&along(1.0), allowance)],
                _ => vec![self.level_pilot(&along(1.0), allowance)],
            }
        });
        pilots.collect()
    }

    /// A pilot that knows nothing of the goal meets it by luck, and may have come a long way round. So
    /// the best of these, which are in order, are made again. Level pilots that agree need not be, nor
    /// ensembles that bring no news.
    fn repeats(&self, runs: &[PilotRun], is_news: impl Fn(&PilotRun) -> bool) -> Vec<Pilot> {
        let agreed = runs[1].genealogy.probability > 0.1 * best(runs);
        let level_pilots =
            runs.iter().take(2).filter(|run| !run.by_ensemble && !agreed && run.genealogy.probability > 0.0);
        let ensembles = likely(runs).filter(|run| run.by_ensemble && is_news(run)).take(MAX_ROUTES);
        let again = level_pilots.chain(ensembles).flat_map(|run| {
            let allowance = Allowance::after(runs, 4 * run.effort);
            if run.by_ensemble {
                return vec![self.ensemble(&run.coordinates[0], allowance)];
            }
            let patient = self.relay(run.coordinates.clone(), allowance);
            let brisk = LevelPilot { patience: patient.patience / 8, ..patient.clone() };
            [patient.clone(), patient, brisk].map(Pilot::Level).to_vec()
        });
        again.collect()
    }

    /// A level pilot's runs share few ancestors, so it shows its route at one moment only. What a score makes
    /// of later ones is a guess, and mostly a gloomy one. So the best level pilots are run again, late.
    fn latecomers(&self, runs: &[PilotRun]) -> Vec<Pilot> {
        let mut level_pilots: Vec<&PilotRun> = Vec::new();
        for run in likely(runs).filter(|run| !run.by_ensemble) {
            if level_pilots.iter().all(|known| known.coordinates[0].feature() != run.coordinates[0].feature())
            {
                level_pilots.push(run);
            }
        }
        let delays = DELAYS.map(|part| (part * self.baseline.events() as f64) as u64);
        let late = level_pilots.into_iter().take(MAX_DELAYED).flat_map(|run| {
            let level_pilot = self.relay(run.coordinates.clone(), Allowance::after(runs, run.effort));
            delays.map(|delay| LevelPilot { delay, ..level_pilot.clone() })
        });
        late.filter(|level_pilot| level_pilot.delay > 0).map(Pilot::Level).collect()
    }

    fn level_pilot(&self, coordinate: &Coordinate, allowance: Allowance) -> Pilot {
        Pilot::Level(self.relay(vec![coordinate.clone()], allowance))
    }

    fn hasty_level_pilot(&self, coordinate: &Coordinate, allowance: Allowance) -> Pilot {
        Pilot::Level(LevelPilot { patience: HASTY, ..self.relay(vec![coordinate.clone()], allowance) })
    }

    /// A patient level pilot along each of the coordinates in turn.
    fn relay(
        &self,
        coordinates: Vec<Coordinate>,
        Allowance { max_effort, depth, check }: Allowance,
    ) -> LevelPilot {
        let (scale, size) = (GROWTH.pow(self.attempt), LEVEL_SIZE << self.attempt >> u8::from(check));
        // Leaps get a run far along any quantity, so at first they serve only those that measure the goal.
        let is_own = |coordinate: &Coordinate| {
            matches!(coordinate, Coordinate::Novelty) || coordinate.feature() == Some(&Feature::Distance)
        };
        LevelPilot {
            leaps: !check && (self.attempt > 0 || is_own(&coordinates[0])),
            coordinates,
            delay: 0,
            size,
            patience: PATIENT * scale,
            max_tries: 20_000 * scale,
            max_effort,
            depth,
        }
    }

    fn ensemble(&self, coordinate: &Coordinate, Allowance { depth, check, .. }: Allowance) -> Pilot {
        let each = 2 * self.baseline.effort() + PARTICLE_EFFORT;
        let size = (self.max_effort() / each).min(ENSEMBLE_SIZE << self.attempt) >> u8::from(check);
        let size = size.max(LEAST_ENSEMBLE);
        Pilot::Ensemble(EnsemblePilot {
            coordinate: coordinate.clone(),
            size: size as usize,
            run_length: self.baseline.events(),
            max_effort: size * each,
            depth,
        })
    }

    /// Keeps the counts of symbols that led to the goal about as well as anything did. If a symbol's
    /// total led there best, the goal may depend on any weighted sum of the totals, so all are kept.
    fn choose_counts(&mut self, mut runs: Vec<PilotRun>) -> Vec<PilotRun> {
        let counts = std::mem::take(&mut self.features.chosen);
        rank(&mut runs);
        let good = runs.iter().filter(|run| run.genealogy.probability >= TELLING * best(&runs));
        let inputs =
            good.filter_map(|run| run.coordinates[0].feature().filter(|feature| counts.contains(feature)));
        let is_total = |feature: &&Feature| matches!(feature, Feature::Count(_));
        let summed = runs[0].coordinates[0].feature().filter(is_total).is_some();
        for feature in inputs.chain(counts.iter().filter(is_total).filter(|_| summed)) {
            if self.features.chosen.len() < MAX_CHOSEN && !self.features.chosen.contains(feature) {
                self.features.chosen.push(feature.clone());
            }
        }
        for run in
            runs.iter().filter(|run| self.attempt == 0 && run.genealogy.probability > 0.1 * best(&runs))
        {
            if let Some(&Feature::Family(family, Greatest | Least)) = run.coordinates[0].feature() {
                self.features.families[family].suffices = true;
            }
        }
        for PilotRun { genealogy, .. } in &mut runs {
            genealogy.retain_inputs(|feature| self.features.is_needed(feature));
            genealogy
                .retain_inputs(|feature| !counts.contains(feature) || self.features.chosen.contains(feature));
        }
        runs
    }
}

fn shuffled(mut coordinates: Vec<Coordinate>, rng: &mut Rng) -> Vec<Coordinate> {
    (1..coordinates.len()).for_each(|last| coordinates.swap(last, rng.below(last + 1)));
    coordinates
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hmm::{self, FilterKind};
    use crate::job::Local;
    use crate::query::Property;
    use crate::system::machine::{Context, Machine};

    #[test]
    fn a_route_that_is_open_all_the_time_is_recorded_late_too() {
        let (mut streak, mut steps) = (0.0, 0);
        let machine = Machine::new(move |context: &mut Context<'_>| {
            (streak, steps) = (if context.uniform() < 0.5 { streak + 1.0 } else { 0.0 }, steps + 1);
            context.set("streak", streak);
            context.emit("step").filter(|_| steps < 2000)
        });
        let workers = &mut Local::new(machine, u64::MAX);
        let goal = &Goal::new(Property::parse("F streak>=40").unwrap().formula);
        let baseline = &Baseline::sample(workers, goal, 1).unwrap();
        let features = &mut baseline.features(None, FilterKind::default(), hmm::Options::default());
        let explorer = Explorer { workers, goal, baseline, features, rng: &mut Rng::new(1), attempt: 0 };
        let hits_late = |PilotRun { genealogy, .. }: &PilotRun| {
            let is_late = |node| genealogy.value(node, genealogy.column(&Feature::Index)) > 1500.0;
            genealogy.nodes.iter().enumerate().any(|(place, node)| node.hits > 0 && is_late(place))
        };
        assert!(explorer.explore().unwrap().iter().filter(|run| !run.by_ensemble).any(hits_late));
    }
}
