//! A plan as CSV: one row for each call of `smc_action`, since steps need not have the same actions.

use std::io::{self, Write};

use fcssc_engine::plan::{Plan, Problem};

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

/// Keeps a spreadsheet from taking a name for a formula.
fn inert(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.to_owned() }
}
