//! Sets a conclusion beside what the checks and the runs showed of the program.

use std::collections::BTreeSet;

use fcssc_engine::analysis::{Analysis, Conclusion, Estimate, Method, Question, ScoreChoice, Status};
use fcssc_engine::query::{Outcome, Query};
use fcssc_engine::score::LAST_SYMBOLS;
use fcssc_engine::stats::Counts;
use fcssc_engine::system::{Ending, Vitals};
use fcssc_engine::{Facts, Warning};

use crate::error::Error;
use crate::job::State;

/// The state and the conclusion to publish.
pub fn weigh(state: &State, conclusion: &Conclusion) -> Result<(State, Conclusion), Error> {
    let (mut state, mut conclusion, question) = (state.clone(), conclusion.clone(), state.question()?);
    let findings = state.findings.clone().unwrap_or_default();
    if state.request.shard.is_none() && !state.is_deterministic() {
        count_in(&findings.sample, &question, &mut conclusion);
    }
    if let Some(only_run) = findings.if_alike
        && conclusion.status != Status::Interrupted
        && state.study.is_none()
        && all_alike(&conclusion)
        && (conclusion.estimate > 0.0) == (only_run.deterministic == Some(Outcome::Hit))
    {
        state.findings = Some(*only_run);
        state.checked_events += conclusion.events;
        state.analysis = Analysis::new(&question)?;
        conclusion = state.analysis.conclusion(&question, None);
    }
    Ok((state, conclusion))
}

/// Adds the checks' runs to plain runs that were cut short. How many there are can depend on the
/// clock, so an answer that is complete, and a function of the seed, goes without them.
fn count_in(sample: &[Outcome], question: &Question, conclusion: &mut Conclusion) {
    let is_probability = matches!(question.property.query, Query::Estimate | Query::Test(_));
    let is_plain = conclusion.method == Method::Mc && conclusion.plain_runs.is_none();
    if sample.is_empty() || !is_probability || !is_plain || conclusion.status == Status::Converged {
        return;
    }
    let [hits, undecided] = [conclusion.estimate, conclusion.undecided]
        .map(|share| (share * conclusion.runs as f64).round() as u64);
    // The estimate of a near certainty is one less the misses, so it includes the undecided runs.
    let hits = hits.saturating_sub(if conclusion.complement.is_some() { undecided } else { 0 });
    let mut counts = Counts { hits, undecided, misses: conclusion.runs.saturating_sub(hits + undecided) };
    sample.iter().for_each(|&outcome| counts.add(outcome));

    let estimate = |counts: Counts| Estimate {
        estimate: counts.shares()[0],
        interval: counts.fixed_interval(conclusion.confidence),
    };
    let (direct, negated) =
        (estimate(counts), estimate(Counts { hits: counts.misses, misses: counts.hits, ..counts }));
    (conclusion.estimate, conclusion.interval) = (direct.estimate, direct.interval);
    conclusion.complement = conclusion.complement.map(|_| negated);
    (conclusion.runs, conclusion.undecided) = (counts.runs(), counts.undecided as f64 / counts.runs() as f64);
    if conclusion.status != Status::Interrupted {
        let is_seen = conclusion.complement.unwrap_or(direct).estimate > 0.0;
        conclusion.status = if is_seen { Status::Budget } else { Status::Unobserved };
    }
}

/// Whether every sample had the same outcome.
fn all_alike(conclusion: &Conclusion) -> bool {
    let rarer = conclusion.complement.map_or(conclusion.estimate, |complement| complement.estimate);
    conclusion.runs > 0 && (rarer == 0.0 || rarer == 1.0)
}

/// Warnings of what the question takes for granted, and no run did.
pub fn gaps(state: &State, question: &Question, conclusion: &Conclusion) -> Vec<Warning> {
    let facts = &state.facts;
    let mut warnings = unknown_in_score(&question.score, facts);
    let Some(vitals) = &facts.vitals else { return warnings };
    let has_events = facts.symbols.iter().any(|name| !LAST_SYMBOLS.contains(&name.as_str()));
    if !has_events && (state.is_deterministic() || all_alike(conclusion)) {
        warnings.extend(failure_at_start(vitals));
    }
    if question.property.formula.is_timed() && !vitals.clock_moved {
        let message = "the property speaks of time, but the clock never moved in any run: computing takes no \
                       virtual time. Give work its duration with smc_advance, or use a bound in events";
        warnings.push(Warning::new("frozen-clock", message));
    }
    warnings
}

fn failure_at_start(vitals: &Vitals) -> Option<Warning> {
    let what = match Vec::from_iter(&vitals.endings)[..] {
        [] | [Ending::Exit(0), ..] => return None,
        [Ending::Exit(status)] => format!("exited with status {status}"),
        [Ending::Crash] => "crashed".to_owned(),
        [Ending::Deadlock] => "deadlocked".to_owned(),
        _ => "failed".to_owned(),
    };
    let advice = "check that the program runs by itself, from this folder and with these arguments";
    Some(Warning::new("fails-at-start", format!("every run {what} before any event; {advice}")))
}

fn unknown_in_score(score: &ScoreChoice, facts: &Facts) -> Vec<Warning> {
    let names = if let ScoreChoice::Expression(score) = score { score.variables() } else { BTreeSet::new() };
    let unset = names.into_iter().filter(|name| !facts.variables.contains(*name) && *name != "exit_code");
    let message =
        |name| format!("no run set the variable `{name}` of --score, so it counts as 0 and steers nothing");
    unset.map(|name| Warning::new("unknown-score-name", message(name))).collect()
}
