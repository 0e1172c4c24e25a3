//! Properties of runs: their text, and the judging of a run against one, event by event.
//!
//! Text becomes a [`Property`] (`lexer`, `parser`). Its [`Formula`] is bound to one worker's names
//! (`plan`) and followed by a [`Monitor`], whose states (`obligations`) form an automaton that is
//! built as runs explore it (`automaton`). A [`Judge`] drives a system past a monitor.

mod aggregate;
mod arithmetic;
mod automaton;
mod bound;
mod condition;
mod display;
mod formula;
mod futures;
mod goal;
mod guidance;
mod judge;
mod lexer;
mod monitor;
mod nested;
mod obligations;
mod parser;
mod plan;
mod property;
mod quantity;
mod recorded;
mod spelling;
mod template;
#[cfg(test)]
mod tests;

pub use arithmetic::{Arithmetic, BoundExpression, Expression, Function, Operator};
pub use bound::Bound;
pub use formula::{Formula, Frequency, Relation, Statistic, Summary};
pub use goal::Goal;
pub use guidance::Key;
pub use judge::Judge;
pub use lexer::ParseError;
pub use monitor::Monitor;
pub use property::{Property, Query, Threshold};
pub use quantity::{Meter, Quantity, Side};
pub use recorded::{RecordedJudge, Recording};
pub use spelling::unknown_names;
pub use template::Template;

pub use crate::stats::Outcome;
