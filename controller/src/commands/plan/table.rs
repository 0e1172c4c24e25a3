//! Plans and policies as CSV.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use fcssc_engine::plan::{Plan, Policy, Problem, Rule};

use crate::format::inert;

/// One row for each call of `smc_action`, since steps need not have the same actions.
pub fn write(plan: &Plan, problem: &Problem, out: &mut dyn Write) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(["step", "action", "value", "cost", "player"])?;
    for (number, step) in (1u64..).zip(&plan.moves) {
        let cost = if step.cost().is_finite() { format!("{:?}", step.cost()) } else { String::new() };
        for (name, value) in step.calls.iter() {
            let player = if problem.is_attackers(name) { "attacker" } else { "controller" };
            table.write_record([&number.to_string(), &inert(name), &format!("{value:?}"), &cost, player])?;
        }
    }
    table.flush()
}

/// One row for each state. A step's second call of an action has the column `action:NAME#2`.
pub fn write_policy(policy: &Policy, problem: &Problem, out: &mut dyn Write) -> io::Result<()> {
    let rows = Vec::from_iter(policy.rules().into_iter().map(|rule| (cells(rule, problem), rule.steps_left)));
    let columns = BTreeSet::from_iter(rows.iter().flat_map(|(cells, _)| cells.keys()));
    let mut table = csv::Writer::from_writer(out);
    let header = columns.iter().map(|column| match column {
        Column::Variable(name) => inert(name),
        Column::Action(name, 1) => format!("action:{name}"),
        Column::Action(name, call) => format!("action:{name}#{call}"),
    });
    table.write_record(header.chain(["steps_left".to_owned()]))?;
    for (cells, steps_left) in &rows {
        let values = columns
            .iter()
            .map(|column| cells.get(column).map_or(String::new(), |value| format!("{value:?}")));
        table.write_record(values.chain([steps_left.to_string()]))?;
    }
    table.flush()
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Column<'a> {
    Variable(&'a str),
    Action(&'a str, usize),
}

fn cells<'a>(rule: &'a Rule, problem: &Problem) -> BTreeMap<Column<'a>, f64> {
    let mut cells =
        BTreeMap::from_iter(rule.state.iter().map(|(name, value)| (Column::Variable(name), *value)));
    let mut calls = BTreeMap::new();
    for (name, value) in rule.calls.iter().filter(|(name, _)| !problem.is_attackers(name)) {
        let call = calls.entry(name).and_modify(|call| *call += 1).or_insert(1);
        cells.insert(Column::Action(name, *call), *value);
    }
    cells
}
