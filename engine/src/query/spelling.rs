//! Warnings about names in a formula that the program never showed, or has not shown yet.

use std::collections::BTreeSet;

use super::display::Name;
use super::{Arithmetic, Formula};
use crate::{Facts, Warning};

/// Events and variables that every program has, whether or not a run has shown them.
const BUILT_IN_SYMBOLS: [&str; 3] = ["exit", "crash", "deadlock"];
const BUILT_IN_VARIABLES: [&str; 1] = ["exit_code"];

/// A warning for each name of the formula that no run has shown, with the nearest one that was.
pub fn unknown_names(formula: &Formula, facts: &Facts) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for name in formula.symbols() {
        if !facts.symbols.contains(name) && !BUILT_IN_SYMBOLS.contains(&name) {
            let advice = if facts.variables.contains(name) || BUILT_IN_VARIABLES.contains(&name) {
                format!("it is a variable, so compare it, as in `{}>0`", Name(name))
            } else {
                nearest(name, &facts.symbols, &BUILT_IN_SYMBOLS, "symbol")
            };
            warnings
                .push(Warning::new("unknown-name", format!("no run showed the symbol `{name}`; {advice}")));
        }
    }
    for name in formula.variables() {
        if !facts.variables.contains(name) && !BUILT_IN_VARIABLES.contains(&name) {
            let hyphenated = facts.variables.iter().find(|known| known.split('-').any(|piece| piece == name));
            let advice = match hyphenated {
                Some(known) => format!("a name with a hyphen needs quotes: {}", Name(known)),
                None if facts.symbols.contains(name) => {
                    "it is a symbol, so use it without a comparison".to_owned()
                }
                None if name == "time" => "to limit time, use a bound such as `F<=2s`".to_owned(),
                None => nearest(name, &facts.variables, &BUILT_IN_VARIABLES, "variable"),
            };
            let message = format!("no run set the variable `{name}`, so it counts as 0; {advice}");
            warnings.push(Warning::new("unknown-name", message));
        }
    }
    warnings.extend(formula.parts().into_iter().find_map(premature_exit));
    warnings
}

/// `F exit_code==0` reads as "it exits cleanly", but holds at once.
fn premature_exit(formula: &Formula) -> Option<Warning> {
    let (Formula::Finally(_, awaited) | Formula::Until(_, _, awaited)) = formula else { return None };
    let Formula::Compare(Arithmetic::Variable(name), relation, Arithmetic::Number(code)) = &**awaited else {
        return None;
    };
    let message = format!(
        "`exit_code` is 0 until the program exits, so `{awaited}` holds from the first event on; write `exit & {awaited}`"
    );
    (name == "exit_code" && relation.holds(0.0, *code)).then(|| Warning::new("unset-exit-code", message))
}

fn nearest(name: &str, shown: &BTreeSet<String>, built_in: &[&str], kind: &str) -> String {
    let distance = |other: &&str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let own = shown.iter().map(String::as_str).filter(|other| !built_in.contains(other));
    let likely = built_in.iter().copied().filter(|other| distance(other) <= 1 + other.len() / 8);
    match own.chain(likely).min_by_key(distance) {
        Some(other) => format!("the nearest {kind} is `{}`", Name(other)),
        None => format!("the runs showed no {kind} of their own"),
    }
}
