//! The finite automaton of a formula, found by showing its monitor every kind of event.
//!
//! The formula's longest outermost bound is the horizon. It stays out of the states, which would
//! otherwise be multiplied by it: the automaton only knows where each state leads when the horizon
//! passes. Other bounds in seconds become bounds in events, at the program's mean rate.

use std::collections::BTreeMap;

use crate::query::{Arithmetic, Bound, Expression, Formula, Monitor, Relation};
use crate::{Event, Fault, Names, Symbol};

/// The most edges of an automaton, and the most comparisons, each of which doubles the edges.
const MAX_EDGES: usize = 200_000;
const MAX_COMPARISONS: usize = 8;

/// The symbols that end a run.
pub const LAST_SYMBOLS: [&str; 3] = ["exit", "crash", "deadlock"];

/// An event is a letter: `class << comparisons.len() | truths`, with a bit for each comparison.
#[derive(Debug)]
pub(super) struct Automaton {
    /// The symbols that have a class of their own, in its order. One more class holds all others.
    pub symbols: Vec<String>,
    pub comparisons: Vec<(Expression, Relation, Expression)>,
    pub horizon: Bound,
    /// A run starts in state 0.
    pub states: Vec<State>,
}

#[derive(Debug)]
pub(super) struct State {
    pub verdict: Option<bool>,
    /// The successor for each letter; empty once there is a verdict.
    pub next: Vec<u32>,
    /// The successor when the horizon passes.
    pub expired: u32,
}

impl Automaton {
    /// `rate` is in events a second. There will be at most `max_states` states.
    pub fn new(formula: &Formula, rate: f64, max_states: usize) -> Result<Self, Fault> {
        let horizon = outermost_bounds(formula)
            .into_iter()
            .max_by(|a, b| events(*a, rate).total_cmp(&events(*b, rate)));
        let mut rewriter =
            Rewriter { horizon: horizon.unwrap_or(Bound::None), rate, comparisons: Vec::new() };
        let formula = rewriter.rewrite(formula, true)?;
        let Rewriter { horizon, comparisons, .. } = rewriter;

        let mut symbols = formula.symbols();
        symbols.extend(LAST_SYMBOLS);
        let symbols = symbols.into_iter().map(str::to_owned).collect();
        let mut automaton = Self { symbols, comparisons, horizon, states: Vec::new() };
        automaton.explore(&formula, max_states.min(MAX_EDGES / automaton.letters()))?;
        Ok(automaton)
    }

    pub fn letters(&self) -> usize {
        (self.symbols.len() + 1) << self.comparisons.len()
    }

    pub fn class_of(&self, symbol: &str) -> usize {
        self.symbols.iter().position(|known| known == symbol).unwrap_or(self.symbols.len())
    }

    /// All events come at time 0, so the horizon, the one bound left in seconds, passes only when told to.
    fn explore(&mut self, formula: &Formula, max_states: usize) -> Result<(), Fault> {
        let mut names = Names::default();
        let variables: Vec<_> =
            (0..self.comparisons.len()).map(|bit| names.variables.intern(&stand_in(bit))).collect();
        let start = Monitor::new(formula, &mut names);
        let mut classes: Vec<_> = self
            .symbols
            .iter()
            .map(|name| (names.symbols.intern(name), LAST_SYMBOLS.contains(&&**name)))
            .collect();
        classes.push((Symbol(u32::MAX), false));

        let before = Event { symbol: Symbol::EXIT, index: 0, time: 0.0, thread: 0, last: false };
        let mut numbers = BTreeMap::from([(start.key(&before), 0)]);
        let mut found = vec![(start, before)];
        let mut values = vec![0.0; names.variables.count()];
        while let Some((monitor, latest)) = found.get(self.states.len()).cloned() {
            if found.len() > max_states || monitor.overflow().is_some() {
                return Err(unfit(&format!(
                    "its product with the model is too large (over {max_states} monitor states)"
                )));
            }
            let mut number = |monitor: Monitor, event: Event| {
                *numbers.entry(monitor.key(&event)).or_insert_with(|| {
                    found.push((monitor, event));
                    found.len() as u32 - 1
                })
            };
            let letters = if monitor.verdict().is_some() { 0 } else { self.letters() };
            let next = (0..letters).map(|letter| {
                let (symbol, last) = classes[letter >> variables.len()];
                for (bit, variable) in variables.iter().enumerate() {
                    values[variable.index()] = (letter >> bit & 1) as f64;
                }
                let (mut monitor, event) =
                    (monitor.clone(), Event { symbol, last, index: latest.index + 1, ..latest });
                monitor.step(&event, &values);
                number(monitor, event)
            });
            let next = next.collect();
            let mut expired = monitor.clone();
            expired.pass(f64::MAX);
            self.states.push(State { verdict: monitor.verdict(), next, expired: number(expired, latest) });
        }
        Ok(())
    }
}

/// How many events a bound allows on average.
pub(super) fn events(bound: Bound, rate: f64) -> f64 {
    match bound {
        Bound::Seconds(seconds) if seconds > 0.0 => seconds * rate,
        _ => bound.length(),
    }
}

fn outermost_bounds(formula: &Formula) -> Vec<Bound> {
    match formula.bound() {
        Some(Bound::None) => Vec::new(),
        Some(bound) => vec![bound],
        None if matches!(formula, Formula::Next(_) | Formula::From(..)) => Vec::new(),
        None => formula.operands().into_iter().flat_map(outermost_bounds).collect(),
    }
}

/// The variable that stands for the truth of a comparison.
fn stand_in(bit: usize) -> String {
    format!("comparison{bit}")
}

fn unfit(reason: &str) -> Fault {
    Fault(format!("the hidden Markov model cannot follow this property: {reason}; use another --score"))
}

struct Rewriter {
    horizon: Bound,
    rate: f64,
    comparisons: Vec<(Expression, Relation, Expression)>,
}

impl Rewriter {
    fn rewrite(&mut self, formula: &Formula, outermost: bool) -> Result<Formula, Fault> {
        let bound = match formula.bound() {
            None | Some(Bound::None) => Bound::None,
            Some(bound) if outermost && bound == self.horizon => Bound::Seconds(1.0),
            Some(bound) => Bound::Events(events(bound, self.rate).ceil().min(1e15) as u64),
        };
        let outermost = outermost
            && formula.bound().is_none()
            && !matches!(formula, Formula::Next(_) | Formula::From(..));
        let operands: Vec<_> = formula
            .operands()
            .into_iter()
            .map(|operand| self.rewrite(operand, outermost))
            .collect::<Result<_, _>>()?;
        let operand = |index: usize| Box::new(Formula::clone(&operands[index]));
        Ok(match formula {
            Formula::Constant(_) | Formula::Symbol(_) => formula.clone(),
            Formula::Compare(left, relation, right) => self.replace(left, *relation, right)?,
            Formula::Not(_) => Formula::Not(operand(0)),
            Formula::And(_) => Formula::And(operands),
            Formula::Or(_) => Formula::Or(operands),
            Formula::Implies(..) => Formula::Implies(operand(0), operand(1)),
            Formula::Iff(..) => Formula::Iff(operand(0), operand(1)),
            Formula::Next(_) => Formula::Next(operand(0)),
            Formula::Finally(..) => Formula::Finally(bound, operand(0)),
            Formula::Globally(..) => Formula::Globally(bound, operand(0)),
            Formula::Until(..) => Formula::Until(operand(0), bound, operand(1)),
            Formula::From(from, _) => Formula::From(
                Bound::Events(events(*from, self.rate).ceil().clamp(1.0, 1e15) as u64),
                operand(0),
            ),
            Formula::Probability(..) => return Err(unfit("it has a nested `P`")),
        })
    }

    fn replace(
        &mut self,
        left: &Arithmetic,
        relation: Relation,
        right: &Arithmetic,
    ) -> Result<Formula, Fault> {
        let expression = |side: &Arithmetic| {
            Expression::try_from(side.to_string())
                .map_err(|_| unfit(&format!("`{side}` depends on the whole run")))
        };
        let comparison = (expression(left)?, relation, expression(right)?);
        let bit = self.comparisons.iter().position(|known| *known == comparison).unwrap_or_else(|| {
            self.comparisons.push(comparison);
            self.comparisons.len() - 1
        });
        if bit >= MAX_COMPARISONS {
            return Err(unfit(&format!("it has more than {MAX_COMPARISONS} comparisons")));
        }
        Ok(Formula::Compare(Arithmetic::Variable(stand_in(bit)), Relation::Above, Arithmetic::Number(0.0)))
    }
}
