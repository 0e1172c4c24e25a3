//! Judges nested `P` operators on recorded runs (Sen, Viswanathan and Agha 2004).
//!
//! A recorded run cannot be cloned, but other runs came through the same state, and what they did
//! next is a sample of its futures. That takes the runs for a Markov chain on the states.

use std::collections::HashMap;

use super::condition::Answers;
use super::plan::Plan;
use super::{Formula, Monitor, Outcome, Threshold};
use crate::stats::Counts;
use crate::{Event, Fault, Names, Rng, Symbol, derive_seed};

/// Recorded runs, as paths through states. A state is a symbol with the values of some variables.
#[derive(Debug)]
pub struct Recording {
    /// The places of those variables among an event's values.
    variables: Vec<usize>,
    numbers: HashMap<(Symbol, bool, Vec<u64>), usize>,
    states: Vec<State>,
    runs: Vec<Vec<(Event, usize)>>,
}

#[derive(Debug)]
struct State {
    values: Vec<f64>,
    visits: Vec<Visit>,
}

#[derive(Clone, Copy, Debug)]
struct Visit {
    run: usize,
    step: usize,
}

impl Recording {
    /// The `variables` must include all that the formulas to be judged have.
    pub fn new<'a>(variables: impl IntoIterator<Item = &'a str>, names: &mut Names) -> Self {
        let variables = variables.into_iter().map(|name| names.variables.intern(name).index()).collect();
        Self { variables, numbers: HashMap::new(), states: Vec::new(), runs: Vec::new() }
    }

    /// The number of a new run.
    pub fn begin_run(&mut self) -> usize {
        self.runs.push(Vec::new());
        self.runs.len() - 1
    }

    pub fn push(&mut self, run: usize, event: Event, values: &[f64]) {
        let key = self.variables.iter().map(|&at| values.get(at).unwrap_or(&f64::NAN).to_bits()).collect();
        let state = *self.numbers.entry((event.symbol, event.last, key)).or_insert_with(|| {
            self.states.push(State { values: values.to_vec(), visits: Vec::new() });
            self.states.len() - 1
        });
        self.states[state].visits.push(Visit { run, step: self.runs[run].len() });
        self.runs[run].push((event, state));
    }

    pub fn states(&self) -> usize {
        self.states.len()
    }
}

/// A formula with what is known so far of its nested tests.
#[derive(Debug)]
pub struct RecordedJudge {
    monitor: Monitor,
    tests: Vec<Test>,
}

#[derive(Debug)]
struct Test {
    threshold: Threshold,
    judge: RecordedJudge,
    /// The chance that it errs in any state.
    error: f64,
    verdicts: HashMap<usize, Option<bool>>,
}

impl RecordedJudge {
    /// All nested verdicts together are right, but for a chance of `error`.
    pub fn new(formula: &Formula, error: f64, names: &mut Names) -> Self {
        Self::bind(formula, false, error, names)
    }

    fn bind(formula: &Formula, inner: bool, error: f64, names: &mut Names) -> Self {
        let monitor = Monitor::following(Plan::new(formula, inner, names));
        let share = error / monitor.plan().tests.len() as f64;
        let tests = monitor.plan().tests.iter().map(|(threshold, formula)| {
            let error = if formula.is_nested() { share / 2.0 } else { share };
            let judge = Self::bind(formula, true, error, names);
            Test { threshold: *threshold, judge, error, verdicts: HashMap::new() }
        });
        Self { tests: tests.collect(), monitor }
    }

    /// A run is undecided if it is too short, or if it needs a verdict that the data do not give.
    pub fn count(&mut self, recording: &Recording) -> Result<Counts, Fault> {
        let mut counts = Counts::default();
        for run in 0..recording.runs.len() {
            counts.add(self.follow(recording, Visit { run, step: 0 })?.0);
        }
        Ok(counts)
    }

    /// The outcome of a run from a visit on, and the step that brought it.
    fn follow(&mut self, recording: &Recording, from: Visit) -> Result<(Outcome, usize), Fault> {
        let (mut monitor, run) = (self.monitor.clone(), &recording.runs[from.run]);
        for (step, (event, state)) in run.iter().enumerate().skip(from.step) {
            let values = &recording.states[*state].values;
            monitor.arrive(event, values);
            monitor.draw(event, || Rng::new(derive_seed(from.run as u64, step as u64)).uniform());
            let mut answers = Answers::default();
            while let Some(test) = monitor.open_test(event, values, answers) {
                let Some(holds) = self.tests[test].decide(recording, event, *state)? else {
                    return Ok((Outcome::Undecided, step));
                };
                answers.set(test, holds);
            }
            if let Some(holds) = monitor.consume(event, values, answers) {
                return Ok((Some(holds).into(), step));
            }
            monitor.overflow().map_or(Ok(()), Err)?;
        }
        Ok((Outcome::Undecided, run.len()))
    }
}

impl Test {
    fn decide(&mut self, recording: &Recording, event: &Event, state: usize) -> Result<Option<bool>, Fault> {
        if let Some(trivial) = self.threshold.verdict([0.0, 1.0]) {
            return Ok(Some(trivial));
        }
        if self.judge.tests.is_empty()
            && let Some(holds) = self.judge.monitor.clone().step(event, &recording.states[state].values)
        {
            return Ok(Some(self.threshold.holds(f64::from(u8::from(holds)))));
        }
        if let Some(&known) = self.verdicts.get(&state) {
            return Ok(known);
        }
        // The shares 1/(k (k + 1)) sum to 1, and a state has its number before it has any future.
        let error = self.error / ((state + 1) as f64 * (state + 2) as f64);
        let verdict = self.threshold.verdict(self.futures(recording, state)?.anytime_interval(1.0 - error));
        self.verdicts.insert(state, verdict);
        Ok(verdict)
    }

    /// Futures are independent if they share no step. Where one with nested tests ends depends on
    /// all the data, so a run gives only one of those.
    fn futures(&mut self, recording: &Recording, state: usize) -> Result<Counts, Fault> {
        let (mut counts, mut used_up_to) = (Counts::default(), HashMap::new());
        for &visit in &recording.states[state].visits {
            if used_up_to.get(&visit.run).is_none_or(|&step| step <= visit.step) {
                let (outcome, end) = self.judge.follow(recording, visit)?;
                used_up_to.insert(visit.run, if self.judge.tests.is_empty() { end } else { usize::MAX });
                counts.add(outcome);
            }
        }
        Ok(counts)
    }
}
