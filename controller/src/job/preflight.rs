//! Checks before estimating: what a few runs and the symbol table say about the program, in words.

use std::path::Path;
use std::time::{Duration, Instant};

use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::preflight::{Preflight, Variety};
use fcssc_engine::query::{Goal, Outcome};
use fcssc_engine::system::launch::{Fate, Generator};
use fcssc_engine::trace::{Entry, Replay};
use fcssc_engine::{Facts, Fault, Recipe, Warning, derive_seed};
use serde::{Deserialize, Serialize};

use crate::program::{Program, Target};
use crate::terminal;
use crate::workers::Pool;

/// The part of the budget that the checks may take, after the first run.
const SHARE: f64 = 0.1;

/// How many events of a run are compared between two processes.
const COMPARED_EVENTS: u64 = 2000;

/// How much longer than the first the second process may take before we go on without it.
const PATIENCE: Duration = Duration::from_secs(10);

const UNCHECKED: &str = "unchecked";

const REMEDIES: &str = "build with `fcssc cc --uniform FUNCTION`, pass `--reseed VARIABLE` for the \
    generator's state, reseed it in an smc_on_clone hook, or in C++ use smc::engine";
const RUST_REMEDY: &str = "draw from `smc_emit::rng()`, of the smc-emit crate";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Findings {
    pub warnings: Vec<Warning>,
    /// The outcome of the program's one and only run.
    pub deterministic: Option<Outcome>,
    /// That run, if it is a hit.
    pub witness: Option<Recipe>,
    /// Splitting would gain nothing.
    pub identical_clones: bool,
    /// The findings that hold instead if all samples come out alike: the program takes nothing from
    /// chance but the date, and there was no time to see whether that matters.
    pub if_alike: Option<Box<Findings>>,
    /// The outcomes of the checks' own runs, if those are a fair sample.
    pub sample: Vec<Outcome>,
}

impl Findings {
    /// Whether the budget cut the checks short of something that matters.
    pub fn are_incomplete(&self) -> bool {
        self.warnings.iter().any(|warning| warning.code == UNCHECKED)
    }
}

/// Fails if the program's runs are not repeatable.
pub fn check(program: &Program, goal: &Goal, seed: u64, pool: &mut Pool) -> Result<Findings, Halt> {
    pool.announce("checking the program");
    let began = Instant::now();
    let mut preflight = Preflight::new(goal.clone(), seed, program.is_native());
    preflight.begin(pool)?;
    // A program with only one run needs no time for anything else.
    let share = if matches!(preflight.variety, Variety::Deterministic { .. }) { 1.0 } else { SHARE };
    let finished = pool.ration(share, |pool| {
        preflight.repeat(pool)?;
        if !program.is_native() {
            compare_processes(program, goal, seed, pool, 2 * began.elapsed() + PATIENCE)?;
        }
        preflight.vary(pool)
    })?;

    let mut findings =
        Findings { sample: preflight.sample(), ..findings(program, pool.facts(), &preflight.variety) };
    if let Variety::Dated { settled: false, .. } = preflight.variety {
        let (sample, if_alike) = (findings.sample.clone(), Some(Box::new(findings)));
        findings = Findings { sample, if_alike, ..self::findings(program, pool.facts(), &Variety::Ordinary) };
    }
    if finished.is_none() && preflight.is_open {
        let message = "the program is too slow to check, in a tenth of the budget, that its runs are \
                       repeatable and independent; raise --budget";
        findings.warnings.push(Warning::new(UNCHECKED, message));
    }
    Ok(findings)
}

fn findings(program: &Program, facts: &Facts, variety: &Variety) -> Findings {
    let mut findings = Findings { warnings: program.warnings().to_vec(), ..Findings::default() };
    let diagnosis = diagnose(program, facts, variety);
    findings.warnings.extend(diagnosis.map(|message| Warning::new("identical-clones", message)));
    if let Variety::Deterministic { outcome, recipe } | Variety::Dated { outcome, recipe, .. } = variety {
        findings.deterministic = Some(*outcome);
        findings.witness = (*outcome == Outcome::Hit).then(|| recipe.clone());
    }
    findings.identical_clones = *variety == Variety::IdenticalClones || findings.deterministic.is_some();
    findings
}

/// A worker sets the program up only once, so whatever the set-up takes from outside is the same in
/// all of that worker's runs. Only another process can show it.
fn compare_processes(
    program: &Program,
    goal: &Goal,
    seed: u64,
    pool: &mut Pool,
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

    let first = run(pool)?;
    let second = match run(&mut Pool::new(program, 1, patience.min(pool.time_left())).map_err(Fault::from)?) {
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

/// Why a generator that the runtime has recognised was left alone, and what to do about it.
fn left_alone(Generator { kind, fate }: &Generator) -> Option<String> {
    match fate {
        Fate::TakenOver => None,
        Fate::FixedSeed => Some(format!(
            "It has a generator of its own ({kind}) with a fixed seed, which may be meant, as for a table. \
             If its numbers are meant as chance, run: {}",
            command_with("--reseed auto")
        )),
        Fate::Repeated => Some(format!(
            "It has a generator of its own ({kind}) from which one run takes the same numbers twice, so \
             replacing them could change what it does. If they are meant as chance, build with \
             `fcssc cc --uniform FUNCTION`"
        )),
    }
}

/// The user's command, with one more option.
fn command_with(option: &str) -> String {
    let mut words: Vec<_> =
        std::env::args_os().map(|word| terminal::quoted(Path::new(&word)).to_string()).collect();
    words.insert(words.iter().position(|word| word == "--").unwrap_or(words.len()), option.to_owned());
    words.join(" ")
}

fn diagnose(program: &Program, facts: &Facts, variety: &Variety) -> Option<String> {
    let reseeds = program.target().observation.reseeded_globals().next().is_some();
    let left = facts.generators.iter().find_map(left_alone);
    let suspected = program.own_generator(!facts.generators.is_empty());
    let remedies = if program.is_rust() { RUST_REMEDY } else { REMEDIES };
    let remedy = left.clone().unwrap_or_else(|| match suspected {
        Some(generator) => {
            format!("It has a generator of its own ({generator}) that fcssc cannot take over: {remedies}")
        }
        None if program.is_script() => {
            "If it has a generator of its own, draw from `random` or `numpy.random` instead".to_owned()
        }
        None => format!("If it has a generator of its own, fcssc does not recognise that: {remedies}"),
    });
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
        Variety::Dated { .. } => format!(
            "the program is deterministic: it draws no chance that fcssc controls, and its runs on different \
             dates differed in nothing but their readings of the clock. {remedy}"
        ),
        Variety::IdenticalClones => format!(
            "the program draws chance at one point only, so clones of a run all behave alike and only plain \
             runs can be used. {remedy}"
        ),
        Variety::OneTraceSeen | Variety::Ordinary if left.is_some() => {
            format!("the result is conditional on numbers that the program makes itself. {remedy}")
        }
        Variety::OneTraceSeen | Variety::Ordinary => format!(
            "the program seems to carry a generator of its own ({}), whose numbers are the same in all \
             clones and, if its seed is fixed, in all runs; the result is then conditional on those numbers. \
             To include them, {remedies}",
            suspected?
        ),
    })
}

/// For a result with no hit: what the runs could not have found.
pub fn no_hit_warning(target: &Target, facts: &Facts) -> Option<Warning> {
    (facts.threaded && !facts.preemptive && !target.observation.native).then(|| {
        Warning::new(
            "races-unexplored",
            format!(
                "threads switched only at library calls{}, so data races between those were not explored; \
                 build with `fcssc cc --preempt` to include them",
                if target.probes.atomics { " and atomic instructions" } else { "" }
            ),
        )
    })
}
