//! Real processes as a [`System`] that can be advanced, but neither saved nor steered.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fcssc_engine::system::Vitals;
use fcssc_engine::system::chance::Chance;
use fcssc_engine::system::launch::{self, Launch};
use fcssc_engine::system::steering::Steering;
use fcssc_engine::{
    Change, Checkpoint, Event, Facts, Fault, Names, Recipe, Step, Symbol, System, Variable, Warning,
};
use regex_lite::Regex;
use serde::Deserialize;

use super::process::{Process, Report, Starter};

/// How the lines of `libsmc_emit` begin. They come in one stream with the printed ones, in order.
const TRACE_HEADER: &str = r#"{"format":"fcssc-trace""#;
const TRACE_EVENT: &str = r#"{"run":0,"time":"#;

/// The time that one unit of effort stands for.
const EFFORT_NANOSECONDS: u128 = 30;

#[derive(Deserialize)]
struct Traced {
    time: f64,
    thread: u32,
    symbol: String,
    #[serde(default)]
    vars: BTreeMap<String, Option<f64>>,
    #[serde(default)]
    last: bool,
}

pub(super) struct Native {
    starter: Starter,
    line_events: bool,
    patterns: Vec<(String, Regex)>,
    timeout: Duration,
    run: Option<Run>,
    names: Names,
    values: Vec<f64>,
    /// Which of the values this run has set.
    set: Vec<bool>,
    chance: Chance,
    /// No draw of a real process passes it.
    steering: Steering,
    executed: u64,
    /// The time spent in runs.
    spent: Duration,
    timed_out: bool,
    vitals: Vitals,
}

struct Run {
    process: Process,
    latest: Option<Event>,
    /// An event that has been read but not shown, since it lies beyond a deadline.
    held: Option<(Event, Vec<(Variable, f64)>)>,
    /// The age of the process when its own clock began, which is after its set-up. It is unknown
    /// from the library's header until the library's first event.
    origin: Option<f64>,
}

impl Native {
    pub(super) fn new(
        starter: Starter,
        launch: &Launch,
        timeout: Duration,
    ) -> Result<Self, regex_lite::Error> {
        let patterns = launch.line_patterns.iter().map(|(name, text)| Ok((name.clone(), Regex::new(text)?)));
        Ok(Self {
            starter,
            line_events: launch.line_events,
            patterns: patterns.collect::<Result<_, regex_lite::Error>>()?,
            timeout,
            run: None,
            names: Names::default(),
            steering: Steering::default(),
            values: Vec::new(),
            set: Vec::new(),
            chance: Chance::new(0),
            executed: 0,
            spent: Duration::ZERO,
            timed_out: false,
            vitals: Vitals::default(),
        })
    }

    pub(super) fn end_run(&mut self) {
        self.run = None;
    }

    fn step(&mut self, run: &mut Run, deadline: f64) -> Result<Step, Fault> {
        let patience = run.process.age() + self.timeout.as_secs_f64();
        while run.held.is_none() {
            let due = run.origin.map_or(f64::INFINITY, |origin| origin + deadline);
            let report = run.process.next(if due.is_finite() { due } else { patience });
            match report.map_err(|error| Fault(format!("cannot follow the program: {error}")))? {
                Some(report) => run.held = self.interpret(run, report),
                None if run.process.age() >= deadline => return Ok(Step::Deadline),
                None if deadline.is_finite() => run.origin = Some(0.0),
                None => {
                    self.timed_out = true;
                    return Ok(Step::Stalled);
                }
            }
        }
        let Some((event, settings)) = run.held.take_if(|(event, _)| event.time <= deadline) else {
            return Ok(Step::Deadline);
        };
        self.values.resize(self.names.variables.count(), 0.0);
        self.set.resize(self.values.len(), false);
        for (variable, value) in settings {
            (self.values[variable.index()], self.set[variable.index()]) = (value, true);
        }
        run.held = event.last.then(|| (Event { index: event.index + 1, ..event }, Vec::new()));
        run.latest = Some(event);
        self.executed += 1;
        Ok(Step::Event(event))
    }

    /// The event that a report stands for, if any, and the variables that it sets.
    fn interpret(&mut self, run: &mut Run, report: Report) -> Option<(Event, Vec<(Variable, f64)>)> {
        let age = run.process.age();
        let (mut time, mut thread) = (age - run.origin.unwrap_or(0.0), 0);
        let mut settings = Vec::new();
        let Names { symbols, variables, .. } = &mut self.names;
        let mut set = |name: &str, value| settings.push((variables.show(name), value));
        let symbol = match &report {
            Report::Crashed => Symbol::CRASH,
            Report::Exited(code) => {
                set("exit_code", f64::from(*code));
                Symbol::EXIT
            }
            Report::Line(line) if line.contains(TRACE_HEADER) => {
                run.origin = run.origin.filter(|_| run.latest.is_some());
                return None;
            }
            Report::Line(line) if let Some(start) = line.find(TRACE_EVENT) => {
                // The process's own status tells how it ended, even if it is only one of a script's.
                let traced: Traced = serde_json::from_str(&line[start..]).ok()?;
                traced.vars.iter().for_each(|(name, value)| set(name, value.unwrap_or(f64::NAN)));
                run.origin.get_or_insert(age - traced.time);
                (time, thread) = (traced.time, traced.thread);
                (!traced.last).then(|| symbols.show(&traced.symbol))?
            }
            Report::Line(line) => {
                let matched =
                    self.patterns.iter().find_map(|(name, regex)| Some((name, regex, regex.captures(line)?)));
                if matched.is_none() && !self.line_events {
                    return None;
                }
                let mut symbol = launch::read_line(line, &mut set);
                if let Some((name, regex, captures)) = matched {
                    for group in regex.capture_names().flatten() {
                        let number = captures.name(group).and_then(|text| text.as_str().parse().ok());
                        number.into_iter().for_each(|number| set(group, number));
                    }
                    symbol = name;
                }
                symbols.show(symbol)
            }
        };
        let (index, earliest) = run.latest.map_or((1, 0.0), |latest| (latest.index + 1, latest.time));
        let last = !matches!(report, Report::Line(_));
        Some((Event { symbol, index, time: time.max(earliest), thread, last }, settings))
    }
}

fn uncontrolled<T>() -> Result<T, Fault> {
    Err(Fault("real processes cannot be cloned or steered, as this method needs; drop --native".into()))
}

impl System for Native {
    fn start(&mut self, seed: u64) -> Result<(), Fault> {
        let began = Instant::now();
        self.end_run();
        self.values.clear();
        self.set.clear();
        self.chance = Chance::new(seed);
        let process = self.starter.start(seed).map_err(|error| {
            Fault(format!("cannot start the program: {error}; check its #! line, and that it runs by itself"))
        })?;
        self.run = Some(Run { process, latest: None, held: None, origin: Some(0.0) });
        self.spent += began.elapsed();
        Ok(())
    }

    fn advance(&mut self, deadline: f64) -> Result<Step, Fault> {
        let began = Instant::now();
        let Some(mut run) = self.run.take() else { return Ok(Step::Stalled) };
        let step = self.step(&mut run, deadline);
        self.run = Some(run);
        self.spent += began.elapsed();
        step.inspect(|step| self.vitals.note(step, || Variable::EXIT_CODE.read(&self.values)))
    }

    fn values(&self) -> &[f64] {
        &self.values
    }

    fn is_set(&self, variable: Variable) -> bool {
        self.set.get(variable.index()) == Some(&true)
    }

    fn apply(&mut self, _change: &Change) -> Result<(), Fault> {
        uncontrolled()
    }

    fn save(&mut self) -> Result<Checkpoint, Fault> {
        uncontrolled()
    }

    fn restore(&mut self, _checkpoint: &Checkpoint) -> Result<(), Fault> {
        uncontrolled()
    }

    /// No recipe makes a real run again.
    fn recipe(&self) -> Recipe {
        Recipe::default()
    }

    fn chance(&self) -> &Chance {
        &self.chance
    }

    fn steering(&mut self) -> &mut Steering {
        &mut self.steering
    }

    fn names(&mut self) -> &mut Names {
        &mut self.names
    }

    fn executed(&self) -> u64 {
        self.executed
    }

    /// Real runs never repeat anyway, so here the clock may size the batches.
    fn effort(&self) -> u64 {
        (self.spent.as_nanos() / EFFORT_NANOSECONDS) as u64
    }

    fn facts(&self) -> Facts {
        let warning = self.timed_out.then(|| {
            let message = format!(
                "runs that showed no event for {:?} were killed, and count as undecided; raise \
                 --native-timeout if they were merely slow",
                self.timeout
            );
            Warning::new("timed-out", message)
        });
        Facts {
            vitals: Some(self.vitals.clone()),
            warnings: warning.into_iter().collect(),
            ..Facts::default()
        }
    }
}
