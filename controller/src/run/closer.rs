//! A closer look at a program in which the usual one finds nothing.

use std::ops::ControlFlow;
use std::path::Path;

use fcssc_engine::derive_seed;
use fcssc_engine::estimate::Plain;
use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::query::Outcome;

use super::Session;
use crate::job::State;
use crate::program::{Probes, Program};
use crate::workers::Pool;

/// A trial of plain runs has this much effort, and at most this part of the budget.
const EFFORT: u64 = 400_000;
const SHARE: f64 = 0.1;
/// It ends early once each outcome has come so often, or if so many runs have passed no atomic instruction.
const ENOUGH: usize = 3;
const RUNS_WITHOUT_ATOMICS: usize = 16;
/// Keeps these runs apart from those of every estimator.
const STREAM: u64 = u64::from_be_bytes(*b"closerun");

/// The program with scheduling points at its atomic instructions, if its plain runs all come out alike
/// without them, and either differ with them or may be waiting on locks that are made of them.
pub(super) fn at_atomics(program: &Program, state: &State, pool: &mut Pool) -> Result<Option<Program>, Halt> {
    let (target, facts) = (program.target(), pool.facts());
    let is_varied = state.findings.as_ref().is_some_and(|findings| rarer(&findings.sample) > 0);
    if state.analysis.is_prepared()
        || !facts.threaded
        || facts.preemptive
        || target.probes.atomics
        || program.is_native()
        || is_varied
    {
        return Ok(None);
    }
    let question = state.question()?;
    let job = Plain { goal: question.goal(), seed: derive_seed(question.seed, STREAM) };
    let closer = program.with(Probes { atomics: true, ..target.probes }, false)?;
    let mut other = Pool::new(&closer, pool.jobs(), pool.time_left())?;
    let with = match trial(&job, &mut other, RUNS_WITHOUT_ATOMICS) {
        Ok(outcomes) if other.facts().switches_at_atomics && outcomes.len() >= RUNS_WITHOUT_ATOMICS => {
            trial(&job, &mut other, usize::MAX)
        }
        outcomes => outcomes,
    };
    let with = match with {
        // A thread that spins on a plain load hangs once the holder of its lock can be interrupted.
        Err(Halt::Fault(_)) => return Ok(None),
        outcomes => outcomes?,
    };
    let has_futexes = program.makes_raw_system_calls() && !with.contains(&Outcome::Undecided);
    let is_promising = other.facts().switches_at_atomics && (rarer(&with) >= ENOUGH || has_futexes);
    drop(other);
    Ok((is_promising && rarer(&trial(&job, pool, usize::MAX)?) == 0).then_some(closer))
}

fn trial(job: &Plain, pool: &mut Pool, runs: usize) -> Result<Vec<Outcome>, Halt> {
    let (mut outcomes, mut effort) = (Vec::new(), 0);
    pool.ration(SHARE, |pool| {
        <dyn Workers>::run(pool, job, 0.., |batch| {
            outcomes.extend(batch.outcomes);
            effort += batch.effort;
            let is_over = effort >= EFFORT || outcomes.len() >= runs || rarer(&outcomes) >= ENOUGH;
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    })?;
    Ok(outcomes)
}

/// The number of hits or of misses, whichever is less.
fn rarer(outcomes: &[Outcome]) -> usize {
    let count = |wanted| outcomes.iter().filter(|&&outcome| outcome == wanted).count();
    count(Outcome::Hit).min(count(Outcome::Miss))
}

/// Prepares the sampling. A source file whose memory shows no way to the target is built again with
/// `--guide`, and stays so if that shows one.
pub(super) fn prepare(
    program: &Program,
    session: &mut Session,
    pool: &mut Pool,
    journal: &Path,
) -> Result<(), Halt> {
    let attempt = |session: &mut Session, pool: &mut Pool, has_closer_look| {
        pool.offer_closer_look(has_closer_look);
        let prepared = session.prepare(pool, journal.to_owned());
        pool.offer_closer_look(false);
        if prepared == Err(Halt::Blind) { Ok(false) } else { prepared.map(|()| true) }
    };
    let target = program.target();
    if attempt(session, pool, program.is_source() && !target.instrumentation.guide)? {
        return Ok(());
    }
    // Not every compiler has the instrumentation.
    if let Ok(guided) = program.with(target.probes, true) {
        session.restart(&guided, pool)?;
        if attempt(session, pool, true)? {
            return Ok(());
        }
        session.restart(program, pool)?;
    }
    attempt(session, pool, false).map(drop)
}
