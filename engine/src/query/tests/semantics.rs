//! The monitor against the definition of each operator, written down as directly as possible.

use std::cmp::Ordering;

use proptest::prelude::*;

use super::{formulas, seeded};
use crate::query::{Arithmetic, Bound, Formula, Monitor};
use crate::{Event, Names};

#[derive(Clone, Copy, Debug)]
struct Moment {
    symbol: &'static str,
    /// The definition counts exact tenths of a second; the monitor gets sums of rounded 0.1s.
    tenths: u64,
    x: f64,
}

/// The start of a run.
struct Run<'a> {
    moments: &'a [Moment],
    /// The last moment repeats for ever.
    ended: bool,
    /// No further event comes before this many tenths.
    silent_until: u64,
}

fn not(value: Option<bool>) -> Option<bool> {
    value.map(|value| !value)
}

fn or(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    if left == Some(true) || right == Some(true) { Some(true) } else { left.and(right) }
}

fn and(left: Option<bool>, right: Option<bool>) -> Option<bool> {
    not(or(not(left), not(right)))
}

impl Run<'_> {
    /// The truth of a formula at an event, in Kleene's logic: missing if it waits for more events.
    fn truth(&self, formula: &Formula, at: usize, outermost: bool) -> Option<bool> {
        let at = if self.ended { at.min(self.moments.len() - 1) } else { at };
        let moment = self.moments.get(at)?;
        let here = |operand| self.truth(operand, at, outermost);
        let value = |side: &Arithmetic| match side {
            Arithmetic::Number(number) => *number,
            Arithmetic::Variable(_) => moment.x,
            Arithmetic::Summary(count) => {
                self.moments[..=at].iter().filter(|moment| moment.symbol == count.of.to_string()).count()
                    as f64
            }
            _ => moment.x * moment.x,
        };
        match formula {
            Formula::Constant(value) => Some(*value),
            Formula::Symbol(name) => Some(name == moment.symbol),
            Formula::Compare(left, relation, right) => Some(relation.holds(value(left), value(right))),
            Formula::Not(inner) => not(here(inner)),
            Formula::And(operands) => operands.iter().map(here).fold(Some(true), and),
            Formula::Or(operands) => operands.iter().map(here).fold(Some(false), or),
            Formula::Implies(left, right) => or(not(here(left)), here(right)),
            Formula::Iff(left, right) => Some(here(left)? == here(right)?),
            Formula::Next(inner) => self.truth(inner, at + 1, false),
            Formula::Finally(..) | Formula::Globally(..) | Formula::Until(..) => {
                self.span(Bound::None, formula, at, outermost)
            }
            Formula::From(lower, inner) => self.span(*lower, inner, at, outermost),
            Formula::Probability(..) => unreachable!("not generated"),
        }
    }

    fn span(&self, lower: Bound, operator: &Formula, at: usize, outermost: bool) -> Option<bool> {
        let always = Formula::Constant(true);
        let until = |left, upper: &Bound, right| self.until(left, [lower, *upper], right, at, outermost);
        match operator {
            Formula::Finally(upper, inner) => until(&always, upper, inner),
            Formula::Globally(upper, inner) => not(until(&always, upper, &inner.negated())),
            Formula::Until(left, upper, right) => until(left, upper, right),
            _ => unreachable!("only these have bounds"),
        }
    }

    fn until(
        &self,
        left: &Formula,
        [lower, upper]: [Bound; 2],
        right: &Formula,
        from: usize,
        outermost: bool,
    ) -> Option<bool> {
        let against = |bound, at: usize| match bound {
            Bound::None => Ordering::Equal,
            Bound::Events(events) => ((at - from + usize::from(outermost)) as u64).cmp(&events),
            Bound::Seconds(seconds) => {
                let start = if outermost { 0 } else { self.moments[from].tenths };
                (self.moments.get(at).map_or(self.silent_until, |moment| moment.tenths) - start)
                    .cmp(&((seconds * 10.0).round() as u64))
            }
        };
        let end = self.moments.len();
        let beyond = match self.ended {
            true if against(lower, end - 1).is_lt() => self.truth(right, end, false),
            true => Some(false),
            false => against(upper, end).is_gt().then_some(false),
        };
        let covered = (from..end).filter(|&at| against(upper, at).is_le());
        covered.rev().fold(beyond, |later, at| {
            let is_met = and(Some(against(lower, at).is_ge()), self.truth(right, at, false));
            or(is_met, and(self.truth(left, at, false), later))
        })
    }
}

fn runs() -> impl Strategy<Value = Vec<Moment>> {
    let step = (prop::sample::select(vec!["a", "b", "c"]), 0..3u64, 0..3u8);
    prop::collection::vec(step, 1..14).prop_map(|steps| {
        let mut tenths = 0;
        let moments = steps.into_iter().map(|(symbol, delay, x)| {
            tenths += delay;
            Moment { symbol, tenths, x: x.into() }
        });
        let mut moments: Vec<_> = moments.collect();
        moments.last_mut().unwrap().symbol = "exit";
        moments
    })
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn verdicts_are_right_and_come_no_later_than_the_definition_gives_them(
        formula in formulas(),
        runs in prop::collection::vec(runs(), 8),
    ) {
        let mut names = Names::default();
        let x = names.variables.intern("x");
        let fresh = Monitor::new(&formula, &mut names);
        let mut monitor = fresh.clone();
        for moments in &runs {
            monitor.clone_from(&fresh);
            let truth = Run { moments, ended: true, silent_until: 0 }.truth(&formula, 0, true);
            let check = |verdict: Option<bool>, seen: usize, silent_until| {
                let known = Run { moments: &moments[..seen], ended: seen == moments.len(), silent_until };
                let is_due = known.truth(&formula, 0, true).is_some();
                assert!(verdict == truth || verdict.is_none() && !is_due, "{formula} after {seen} of {moments:?}");
            };
            for (at, moment) in moments.iter().enumerate() {
                let time = (0..moment.tenths).map(|_| 0.1).sum::<f64>().abs();
                // A judge tells the monitor of each deadline that passes; a reader of traces does not.
                if moments.len() % 2 == 0 {
                    while monitor.deadline() < time {
                        monitor.pass(monitor.deadline());
                    }
                    check(monitor.verdict(), at, moment.tenths);
                }
                let (symbol, last) = (names.symbols.intern(moment.symbol), at + 1 == moments.len());
                let mut values = [0.0; 2];
                values[x.index()] = moment.x;
                let event = Event { symbol, index: at as u64 + 1, time, thread: 0, last };
                check(monitor.step(&event, &values), at + 1, moment.tenths);
            }
        }
    }
}
