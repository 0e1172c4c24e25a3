//! Reads the traces of `fcssc check`, and counts their outcomes.

use std::collections::HashMap;

use fcssc_engine::query::{Monitor, Property, RecordedJudge, Recording, unknown_names};
use fcssc_engine::stats::Counts;
use fcssc_engine::{Event, Facts, Names, Symbol, Warning};

use super::Args;
use crate::error::Error;
use crate::numbers;
use crate::reader::{GUESSED_ENCODING, Needs, Record};

pub struct Judged {
    /// For each test.
    pub counts: Vec<Counts>,
    pub events: u64,
    pub warnings: Vec<Warning>,
}

pub fn judge(args: &Args, property: &Property, tests: &[Property]) -> Result<Judged, Error> {
    let formula = &property.formula;
    let variables = formula.variables().into_iter().map(str::to_owned).chain(args.state.iter().cloned());
    let needs = Needs { variables: variables.collect(), time: formula.is_timed() };
    let mut names = Names::default();
    let count = if tests.iter().any(|test| test.formula.is_nested()) { by_states } else { in_one_pass };
    let Judged { counts, events, mut warnings } = count(args, tests, &needs, &mut names)?;

    let symbols = names.symbols.shown().map(|(name, _)| name.to_owned()).collect();
    let variables = names.variables.shown().map(|(name, _)| name.to_owned()).collect();
    if let Some(missing) =
        args.state.iter().find(|name| !names.variables.shown().any(|(seen, _)| seen == *name))
    {
        return Err(Error::new(format!(
            "--state names `{}`, but the traces have no such variable",
            missing.escape_debug()
        )));
    }
    let unknown = unknown_names(formula, &Facts { symbols, variables, ..Facts::default() });
    if let Some(guess) = warnings.iter().find(|warning| warning.code == GUESSED_ENCODING)
        && let Some(missing) = unknown.first().filter(|_| !formula.to_string().is_ascii())
    {
        return Err(Error::new(format!("{} ({})", guess.message, missing.message)));
    }
    warnings.extend(unknown.into_iter().chain(Property::ambiguity(&args.prop)));
    Ok(Judged { counts, events, warnings })
}

fn in_one_pass(args: &Args, tests: &[Property], needs: &Needs, names: &mut Names) -> Result<Judged, Error> {
    let fresh: Vec<_> = tests.iter().map(|test| Monitor::new(&test.formula, names)).collect();
    let (mut monitors, mut counts, mut events) = (Vec::new(), vec![Counts::default(); tests.len()], 0);
    let warnings = args.traces.read(needs, names, |record| {
        match record {
            Record::Event { run, event, values } => {
                events += 1;
                if monitors.len() <= run {
                    monitors.resize(run + 1, fresh.clone());
                }
                for monitor in monitors[run].iter_mut().filter(|monitor| monitor.verdict().is_none()) {
                    monitor.step(&event, values);
                    monitor.overflow().map_or(Ok(()), Err)?;
                }
            }
            Record::End { run, event, values } => {
                for (monitor, counts) in monitors[run].iter_mut().zip(&mut counts) {
                    if args.complete {
                        monitor.step(&exit_after(event), values);
                    }
                    counts.add(monitor.verdict().into());
                }
                monitors[run].clone_from(&fresh);
            }
        }
        Ok(())
    })?;
    Ok(Judged { counts, events, warnings })
}

/// Nested tests need all visits to a state, so the traces are kept.
fn by_states(args: &Args, tests: &[Property], needs: &Needs, names: &mut Names) -> Result<Judged, Error> {
    let error = args.nested_error();
    let mut judges = Vec::from_iter(tests.iter().map(|test| RecordedJudge::new(&test.formula, error, names)));
    let mut recording = Recording::new(needs.variables.iter().map(String::as_str), names);
    let (mut open, mut events) = (HashMap::new(), 0);
    let mut warnings = args.traces.read(needs, names, |record| {
        match record {
            Record::Event { run, event, values } => {
                events += 1;
                let run = *open.entry(run).or_insert_with(|| recording.begin_run());
                recording.push(run, event, values);
            }
            Record::End { run, event, values } => {
                if let Some(run) = open.remove(&run).filter(|_| args.complete && !event.last) {
                    recording.push(run, exit_after(event), values);
                }
            }
        }
        Ok(())
    })?;
    let counts = judges.iter_mut().map(|judge| judge.count(&recording)).collect::<Result<_, _>>()?;
    let variables: String = needs.variables.iter().map(|name| format!(" and `{name}`")).collect();
    let message = format!(
        "nested `P` operators take the latest symbol{variables} for the whole state ({}); if the future depends \
         on more, the answer may be wrong: name the other variables with --state",
        numbers::counted(recording.states() as u64, "state")
    );
    warnings.push(Warning::new("markov-states", message));
    Ok(Judged { counts, events, warnings })
}

fn exit_after(event: Event) -> Event {
    Event { symbol: Symbol::EXIT, index: event.index + 1, last: true, ..event }
}
