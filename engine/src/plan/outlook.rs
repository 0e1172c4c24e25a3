//! What a sequence of actions is worth: the program itself is run from a checkpoint to find out.

use super::layout::Layout;
use super::search::{Found, Player, Search};
use super::stage::{Ending, Script, Stage};
use super::swarm::{Landscape, Merit};
use crate::system::chance::Actions;
use crate::{Change, Checkpoint, Event, Fault, Recipe, System, derive_seed};

/// Over how many futures a noisy program's cost is averaged while searching, and over how many
/// others the winner is then judged, since it has been fitted to the first.
const FUTURES: usize = 8;
const FRESH_FUTURES: usize = 64;
/// No search goes on beyond this [`System::effort`], which is a second or so.
const MAX_EFFORT: u64 = 30_000_000;

/// What makes a run worse than any cost, in rising order.
const EARLY_EXIT: f64 = 1.0;
const FAILURE: f64 = 2.0;
pub const NO_COST: f64 = 3.0;

/// One look-ahead.
#[derive(Clone, Copy)]
struct Outcome {
    merit: Merit,
    /// How many steps it takes to get that cost.
    steps: usize,
    reached: bool,
    /// It took no chance, so all other futures are the same.
    is_certain: bool,
}

/// The futures of one state.
pub struct Outlook<'a> {
    search: &'a Search,
    system: &'a mut dyn System,
    stage: Stage<'a>,
    origin: Checkpoint,
    start: &'a Recipe,
    layout: Layout,
    last_effort: u64,
    /// Of the latest position, one for each future.
    outcomes: Vec<Outcome>,
    wins: bool,
    outlasted: bool,
}

impl<'a> Outlook<'a> {
    pub fn new(search: &'a Search, start: &'a Recipe, system: &'a mut dyn System) -> Result<Self, Fault> {
        start.replay(system, |_, _| {})?;
        Ok(Self {
            search,
            stage: Stage::new(&search.planner, system),
            origin: system.save()?,
            start,
            layout: Layout::default(),
            last_effort: system.effort() + MAX_EFFORT,
            system,
            outcomes: Vec::new(),
            wins: false,
            outlasted: false,
        })
    }

    /// Lays out the player's `steps` as the first coordinates, and returns their position.
    pub fn position_of(&mut self, steps: &[Actions]) -> Vec<f64> {
        let mut position = Vec::new();
        for (step, actions) in steps.iter().take(self.search.horizon).enumerate() {
            self.layout.extend(step, actions.names.iter().map(|name| (name.clone(), true)).collect());
            position.extend_from_slice(&actions.fractions);
        }
        position
    }

    /// Looks ahead, and again if that met calls for which the layout had no answer.
    fn look(&mut self, position: &[f64], future: usize) -> Result<Outcome, Fault> {
        const MAX_ATTEMPTS: usize = 8;
        let Search { seed, blind, horizon, .. } = *self.search;
        let mut attempts = 0;
        loop {
            self.system.restore(&self.origin)?;
            if blind {
                self.system.apply(&Change::Reseed(derive_seed(!seed, future as u64)))?;
            }
            let (search, layout) = (self.search, &mut self.layout);
            let unused = blind.then(|| self.system.chance().fingerprint());
            let mut script = Rehearsal { search, layout, position, unused, has_grown: false };
            let ending = self.stage.play(self.system, self.start.events, horizon, &mut script)?;
            attempts += 1;
            if !script.has_grown || attempts == MAX_ATTEMPTS {
                let is_certain = !blind || script.unused.is_some();
                self.outlasted |= ending == Ending::Open;
                return Ok(self.judge(ending, is_certain));
            }
        }
    }

    fn judge(&self, ending: Ending, is_certain: bool) -> Outcome {
        let legs = &self.stage.legs;
        let played = legs.len() - 1;
        let last = match ending {
            Ending::Open => legs[played].cost,
            _ => legs[played].cost.min(legs[played].lowest.0),
        };
        let earlier = (self.search.searched + 1..played).rev().map(|step| (legs[step].cost, step));
        let (cost, steps) =
            earlier.fold((last, played), |least, next| if next.0 < least.0 { next } else { least });
        let is_on_time = self.search.planner.shape.length == Some(self.start.changes.len() + played);
        let setback = match ending {
            _ if cost == f64::INFINITY => NO_COST,
            _ if steps < played => 0.0,
            Ending::Open | Ending::Reached => 0.0,
            Ending::Exit if is_on_time => 0.0,
            Ending::Exit => EARLY_EXIT,
            Ending::Crash | Ending::Deadlock | Ending::Idle => FAILURE,
        };
        let cost = if setback == NO_COST { 0.0 } else { cost.max(f64::MIN) };
        Outcome { merit: Merit { setback, cost }, steps, reached: ending == Ending::Reached, is_certain }
    }

    /// The mean merit over `futures`, for the searching player.
    fn average(&mut self, position: &[f64], futures: impl Iterator<Item = usize>) -> Result<Merit, Fault> {
        self.outcomes.clear();
        for future in futures {
            let outcome = self.look(position, future)?;
            self.outcomes.push(outcome);
            if outcome.is_certain {
                break;
            }
        }
        let sign = if self.search.player == Player::Attacker { -1.0 } else { 1.0 };
        let count = self.outcomes.len() as f64;
        let merits = self.outcomes.iter().map(|outcome| outcome.merit);
        let setback = merits.clone().map(|merit| merit.setback).sum::<f64>() / count;
        Ok(Merit {
            setback: sign * setback,
            cost: sign * merits.map(|merit| merit.cost / count).sum::<f64>(),
        })
    }

    fn is_win(&self) -> bool {
        let is_unopposed = self.search.planner.problem.attacker.is_empty();
        is_unopposed && self.outcomes[0].reached && self.outcomes[0].is_certain
    }

    pub fn conclude(mut self, best: &[f64]) -> Result<Found, Fault> {
        let merit = self.average(best, FUTURES..FUTURES + FRESH_FUTURES)?;
        let costs = self.outcomes.iter().map(|outcome| outcome.merit.cost);
        let count = self.outcomes.len() as f64;
        let mean = costs.clone().sum::<f64>() / count;
        let noise = (costs.map(|cost| (cost - mean) * (cost - mean)).sum::<f64>() / count).sqrt();
        let steps = self.outcomes.iter().map(|outcome| outcome.steps).fold(1, usize::max);
        let own = |step| {
            self.layout.answers(step, best).iter().filter(|(name, _)| self.search.owns(name)).collect()
        };
        Ok(Found {
            steps: (0..steps).map(own).collect(),
            merit,
            noise,
            wins: self.is_win(),
            has_choice: self.layout.has_choice(0),
            coordinates: self.layout.earlier().len(),
            outlasted: self.outlasted,
        })
    }
}

impl Landscape for Outlook<'_> {
    fn earlier(&self) -> &[Option<usize>] {
        self.layout.earlier()
    }

    fn evaluate(&mut self, position: &[f64]) -> Result<Merit, Fault> {
        let merit = self.average(position, 0..FUTURES)?;
        self.wins |= self.is_win();
        Ok(merit)
    }

    fn gap(&self, cost: f64) -> f64 {
        match self.search.player {
            Player::Controller => (cost - self.search.planner.problem.threshold).abs(),
            Player::Attacker => f64::INFINITY,
        }
    }

    fn is_done(&self) -> bool {
        self.wins || self.earlier().is_empty() || self.system.effort() >= self.last_effort
    }
}

/// Plays the steps of one position.
struct Rehearsal<'a> {
    search: &'a Search,
    layout: &'a mut Layout,
    position: &'a [f64],
    /// The random stream, for as long as nothing has been drawn from it.
    unused: Option<u64>,
    has_grown: bool,
}

impl Script for Rehearsal<'_> {
    fn answers(&mut self, step: usize) -> Actions {
        self.layout.answers(step, self.position)
    }

    fn played(&mut self, step: usize, system: &mut dyn System) {
        let unanswered = system.chance().actor.calls().iter().filter(|call| !call.answered);
        let sites: Vec<_> = unanswered.map(|call| call.site).collect();
        if !sites.is_empty() {
            let known = &system.names().sites;
            let names = sites.into_iter().map(|site| known.name(site));
            self.layout.extend(step, names.map(|name| (name.to_owned(), self.search.owns(name))).collect());
            self.has_grown = true;
        }
    }

    fn watch(&mut self, _event: &Event, system: &mut dyn System) {
        self.unused.take_if(|unused| *unused != system.chance().fingerprint());
    }
}
