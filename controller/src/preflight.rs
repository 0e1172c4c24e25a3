//! Checks before estimating: what a few runs and the symbol table say about the program, in words.

use std::time::{Duration, Instant};

use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::logic::{Goal, Outcome};
use fcssc_engine::preflight::{Preflight, Variety};
use fcssc_engine::trace::{Entry, Replay};
use fcssc_engine::{Facts, Fault, Recipe, Warning, derive_seed};
use serde::{Deserialize, Serialize};

use crate::program::{Program, Target};
use crate::workers::Pool;

/// How many events of a run are compared between two processes.
const COMPARED_EVENTS: u64 = 2000;

/// How much longer than the first the second process may take before we go on without it.
const PATIENCE: Duration = Duration::from_secs(10);

const REMEDIES: &str = "build with `fcssc cc --uniform FUNCTION`, pass `--reseed VARIABLE` for the \
    generator's state, reseed it in an smc_on_clone hook, or in C++ use smc::engine";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    pub warnings: Vec<Warning>,
    /// The outcome of the program's one and only run.
    pub deterministic: Option<Outcome>,
    /// That run, if it is a hit.
    pub witness: Option<Recipe>,
    /// Splitting would gain nothing.
    pub identical_clones: bool,
}

/// Fails if the program's runs are not repeatable.
pub fn check(program: &Program, goal: &Goal, seed: u64, workers: &mut dyn Workers) -> Result<Findings, Halt> {
    workers.announce("checking the program");
    let began = Instant::now();
    let job = Preflight { goal: goal.clone(), seed, native: program.is_native() };
    let variety = workers.collect(&job, [0])?.pop().unwrap_or(Variety::Ordinary);
    if !program.is_native() {
        compare_processes(program, goal, seed, workers, 2 * began.elapsed() + PATIENCE)?;
    }

    let mut findings = Findings { warnings: program.warnings().to_vec(), ..Findings::default() };
    findings
        .warnings
        .extend(diagnose(program, &variety).map(|message| Warning::new("identical-clones", message)));
    findings.identical_clones = matches!(variety, Variety::IdenticalClones | Variety::Deterministic { .. });
    if let Variety::Deterministic { outcome, recipe } = variety {
        findings.deterministic = Some(outcome);
        findings.witness = (outcome == Outcome::Hit).then_some(recipe);
    }
    Ok(findings)
}

/// A worker sets the program up only once, so whatever the set-up takes from outside is the same in
/// all of that worker's runs. Only another process can show it.
fn compare_processes(
    program: &Program,
    goal: &Goal,
    seed: u64,
    workers: &mut dyn Workers,
    patience: Duration,
) -> Result<(), Halt> {
    // Judging a nested formula takes many runs, so then some events are taken unjudged.
    let judged = !goal.formula.is_nested();
    let events = if judged { 0 } else { COMPARED_EVENTS / 10 };
    let goal = judged.then(|| Goal { max_events: goal.max_events.min(COMPARED_EVENTS), ..goal.clone() });
    let job =
        Replay { recipe: Recipe { seed: derive_seed(seed, u64::MAX), changes: Vec::new(), events }, goal };
    let run = |workers: &mut dyn Workers| -> Result<Vec<Entry>, Halt> {
        Ok(workers.collect(&job, [0])?.into_iter().flat_map(|replayed| replayed.trace.events).collect())
    };

    let first = run(workers)?;
    let second = match run(&mut Pool::new(program, 1, patience).map_err(Fault::from)?) {
        Err(Halt::Budget) => return Ok(()),
        second => second?,
    };
    // Unequal entries may still read alike, since NaN is not equal to itself.
    let unequal = (0..first.len().max(second.len())).filter(|&at| first.get(at) != second.get(at));
    let mut described = unequal.map(|at| (at + 1, describe(first.get(at)), describe(second.get(at))));
    described.find(|(_, one, another)| one != another).map_or(Ok(()), |(index, one, another)| {
        Err(Halt::Fault(Fault(format!(
            "the program is not repeatable: two processes with the same seed first differ at event {index}, \
             which is {one} in one and {another} in the other. As it starts, it draws on something that \
             fcssc does not control, such as the instruction RDRAND; \
             remove that, or use --native for plain runs"
        ))))
    })
}

fn describe(entry: Option<&Entry>) -> String {
    let Some(Entry { symbol, time, thread, vars, .. }) = entry else { return "missing".into() };
    let values: Vec<_> =
        vars.iter().map(|(name, value)| format!(", {} = {value}", name.escape_debug())).collect();
    format!("`{}` (thread {thread}, {time} s{})", symbol.escape_debug(), values.concat())
}

fn diagnose(program: &Program, variety: &Variety) -> Option<String> {
    let reseeds = !program.target().observation.reseed.is_empty();
    let remedy = match program.own_generator() {
        Some(generator) => format!("It has a generator of its own ({generator}): {REMEDIES}"),
        None => format!("If it has a generator of its own, {REMEDIES}"),
    };
    Some(match variety {
        Variety::OneTraceSeen if program.is_native() => "the first runs gave the same events again and \
            again. If the program seeds its generator with a constant or with the time, the runs are not \
            independent and the interval does not hold: seed it from getrandom, or drop --native"
            .to_owned(),
        Variety::OneTraceSeen | Variety::IdenticalClones if reseeds => {
            "--reseed changed nothing in the runs that were tried; check that it names the whole state of \
             the generator, and that the program does not set that state again"
                .to_owned()
        }
        Variety::Deterministic { .. } => format!(
            "the program is deterministic: it draws no chance that fcssc controls, so all its runs and \
             clones are the same. {remedy}"
        ),
        Variety::IdenticalClones => format!(
            "the program draws chance at one point only, so clones of a run all behave alike and only plain \
             runs can be used. {remedy}"
        ),
        Variety::OneTraceSeen | Variety::Ordinary => format!(
            "the program seems to carry a generator of its own ({}), whose numbers are the same in all \
             clones and, if its seed is fixed, in all runs; the result is then conditional on those numbers. \
             To include them, {REMEDIES}",
            program.own_generator()?
        ),
    })
}

/// For a result with no hit: what the runs could not have found.
pub fn no_hit_warning(target: &Target, facts: &Facts) -> Option<Warning> {
    (facts.threaded && !facts.preemptive && !target.observation.native).then(|| {
        Warning::new(
            "races-unexplored",
            "threads switched only at library calls, so data races between those calls were not explored; \
             build with `fcssc cc --preempt` to include them",
        )
    })
}
