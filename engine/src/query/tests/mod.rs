//! The logic against independent answers: a naive evaluator, and chains that are solved exactly.

mod judging;
mod monitoring;
mod parsing;
mod semantics;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{Bound, Formula};

fn formula(text: &str) -> Formula {
    Formula::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Formulas over the symbols `a`, `b` and `exit` and the variable `x`. Bounds in time are whole tenths.
fn formulas() -> impl Strategy<Value = Formula> {
    let atoms = [
        "a",
        "b",
        "a",
        "b",
        "exit",
        "x>1",
        "x==0",
        "1>=x",
        "x*x!=x",
        "F<=2 count(a)==2",
        "G count(b)<2",
        "true",
        "false",
    ];
    let bounds = || {
        (any::<bool>(), 0..4u8, prop::option::weighted(0.8, 0..5u8), any::<bool>()).prop_map(
            |(timed, from, length, has_lower)| {
                let from = if has_lower { from } else { 0 };
                let bound =
                    |n: u8| if timed { Bound::Seconds(f64::from(n) / 10.0) } else { Bound::Events(n.into()) };
                (
                    if from > 0 { bound(from) } else { Bound::None },
                    length.map_or(Bound::None, |length| bound(from + length)),
                )
            },
        )
    };
    prop::sample::select(atoms.map(formula).to_vec()).prop_recursive(4, 24, 2, move |inner| {
        (0..12, bounds(), inner.clone(), inner).prop_map(|(operator, (from, bound), left, right)| {
            match operator {
                0 => Formula::Not(Box::new(left)),
                1 => Formula::And(vec![left, right]),
                2 => Formula::Or(vec![left, right]),
                3 => Formula::Implies(Box::new(left), Box::new(right)),
                4 => Formula::Iff(Box::new(left), Box::new(right)),
                5 => Formula::Next(Box::new(left)),
                6 | 7 => Formula::Finally(bound, Box::new(left)).starting(from),
                8 | 9 => Formula::Globally(bound, Box::new(left)).starting(from),
                _ => Formula::Until(Box::new(left), bound, Box::new(right)).starting(from),
            }
        })
    })
}
