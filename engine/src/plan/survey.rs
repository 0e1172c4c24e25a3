//! A few runs with random actions, which show how a program's steps are made, and whether it can be
//! planned for at all.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::crew::Crew;
use super::{Problem, matches};
use crate::job::{Halt, Job, Workers};
use crate::system::chance::{Actions, Actor};
use crate::{Change, Fault, Rng, Step, Symbol, System, derive_seed};

/// Keeps these runs apart from those that are planned.
const STREAM: u64 = u64::from_be_bytes(*b"a survey");
/// The survey ends after the first number of runs if it has seen all it needs, or else the second.
const RUNS: [usize; 2] = [8, 256];
const MAX_EFFORT: u64 = 2_000_000;
const MAX_NAMES_SHOWN: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    /// A step may go on after its first event.
    pub(super) lingers: bool,
    /// The number of steps after which every run exited, if they agree.
    pub(super) length: Option<usize>,
    /// The program draws chance after its first step.
    pub is_noisy: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    problem: Problem,
    seed: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Seen {
    shape: Shape,
    actions: BTreeSet<String>,
    has_cost: bool,
}

pub(super) fn look(problem: &Problem, seed: u64, workers: &mut dyn Workers) -> Result<Shape, Halt> {
    let seen =
        Crew::All(workers).one(&Survey { problem: problem.clone(), seed: derive_seed(seed, STREAM) })?;
    match seen.complaint(problem, &workers.facts().variables) {
        Some(complaint) => Err(Fault(complaint).into()),
        None => Ok(seen.shape),
    }
}

impl Seen {
    fn complaint(&self, problem: &Problem, variables: &BTreeSet<String>) -> Option<String> {
        let is_unknown = |pattern: &&String| !self.actions.iter().any(|name| matches(pattern, name));
        Some(if self.actions.is_empty() {
            "the program asked for no action, so there is nothing to plan; have it call \
             smc_action(name, low, high) for each input that fcssc may choose"
                .to_owned()
        } else if !self.has_cost {
            let (cost, known) = (problem.cost.escape_debug(), listed(variables));
            format!(
                "no run set the cost variable `{cost}`; set it with smc_set, or give --cost one of the program's variables: {known}"
            )
        } else if let Some(pattern) = problem.attacker.iter().find(is_unknown) {
            let (pattern, known) = (pattern.escape_debug(), listed(&self.actions));
            format!("--attacker `{pattern}` names no action; the program's actions are {known}")
        } else if self.actions.iter().all(|name| problem.is_attackers(name)) {
            "--attacker takes every action of the program; leave some to the controller".to_owned()
        } else {
            return None;
        })
    }
}

fn listed(names: &BTreeSet<String>) -> String {
    let shown: Vec<_> =
        names.iter().take(MAX_NAMES_SHOWN).map(|name| format!("`{}`", name.escape_debug())).collect();
    match names.len() - shown.len() {
        _ if shown.is_empty() => "none so far".to_owned(),
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

impl Job for Survey {
    const KIND: &'static str = "plan-survey";
    type Answer = Seen;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Seen, Fault> {
        let (mut seen, mut lengths, mut seeds) = (Seen::default(), BTreeSet::new(), Rng::new(self.seed));
        let last_effort = system.effort() + MAX_EFFORT;
        for run in 1..=RUNS[1] {
            system.start(seeds.next_u64())?;
            lengths.insert(self.follow(system, &mut seen)?);
            let is_complete = seen.complaint(&self.problem, &BTreeSet::new()).is_none();
            if (is_complete && run >= RUNS[0]) || system.effort() >= last_effort {
                break;
            }
        }
        seen.shape.lingers |= lengths.len() > 1;
        seen.shape.length = lengths.pop_first().flatten().filter(|_| lengths.is_empty());
        Ok(seen)
    }
}

impl Survey {
    /// Follows one run. Returns its number of steps if it exits.
    fn follow(&self, system: &mut dyn System, seen: &mut Seen) -> Result<Option<usize>, Fault> {
        const ENOUGH_STEPS: usize = 200;
        let cost = system.names().variables.intern(&self.problem.cost);
        let (mut steps, mut idle) = (0, 0);
        system.apply(&Change::Act(Actions::default()))?;
        while idle < self.problem.max_events
            && (steps < ENOUGH_STEPS || !seen.has_cost && steps < self.problem.max_steps)
        {
            let (chance, before) = (system.chance().clone(), cost.read(system.values()));
            let step = system.advance(f64::INFINITY)?;
            let calls = system.chance().actor.calls().to_vec();
            if calls.len() == Actor::MAX_CALLS {
                return Err(Fault(format!(
                    "the program asked for {} actions without an event; call smc_emit at the end of each step, \
                     since that is when the cost is read",
                    Actor::MAX_CALLS
                )));
            }
            for call in &calls {
                seen.actions.insert(system.names().sites.name(call.site).to_owned());
            }
            let Step::Event(event) = step else { break };
            seen.has_cost |= system.is_set(cost);
            seen.shape.is_noisy |=
                steps > 0 && chance.fingerprint_after(calls.len()) != system.chance().fingerprint();
            if calls.is_empty() {
                let is_plain_exit = event.last && cost.read(system.values()) == before;
                seen.shape.lingers |= steps > 0 && !is_plain_exit;
                idle += 1;
            } else {
                system.apply(&Change::Act(Actions::default()))?;
                (steps, idle) = (steps + 1, 0);
            }
            if event.last {
                seen.shape.lingers |= event.symbol != Symbol::EXIT;
                return Ok((event.symbol == Symbol::EXIT).then_some(steps));
            }
        }
        Ok(None)
    }
}
