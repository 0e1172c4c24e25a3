//! A replayed run, for people and for scripts.

use fcssc_engine::system::traffic::{Note, Passage};
use fcssc_engine::trace::{Entry, Trace};
use serde_json::{Map, Value, json};

use crate::format::trace;

const HEADER: &str = "   event     time (s)  thread";

/// One line for each event, with the variables that it changed, among the traffic and the lines that were printed.
pub(super) fn table(trace: &Trace) -> String {
    let mut lines = vec![HEADER.to_owned()];
    let mut output = trace.output.iter().peekable();
    let mut traffic = trace.traffic.iter().peekable();
    for position in 0..=trace.events.len() {
        while let Some(note) = traffic.next_if(|note| note.after <= position as u64) {
            lines.push(format!("{:8} {:>12.6} {:7}  {}", "", note.time, "", printable(&described(note))));
        }
        while let Some((_, printed)) = output.next_if(|(before, _)| *before <= position) {
            let margin = HEADER.len();
            let printed = String::from_utf8_lossy(printed);
            lines.extend(printed.lines().map(|line| format!("{:margin$}  | {}", "", printable(line))));
        }
        let previous = position.checked_sub(1).map(|previous| &trace.events[previous]);
        lines.extend(trace.events.get(position).map(|entry| row(position + 1, entry, previous)));
    }
    lines.join("\n")
}

fn described(Note { process, what, passage, time, .. }: &Note) -> String {
    match passage {
        None => format!("{process}: {what}"),
        Some(Passage { to, arrival: None }) => format!("{process} -> {to}: {what}, lost"),
        Some(Passage { to, arrival: Some(arrival) }) if arrival > time => {
            format!("{process} -> {to}: {what}, arrives at {arrival:.6}")
        }
        Some(Passage { to, .. }) => format!("{process} -> {to}: {what}"),
    }
}

fn row(index: usize, entry: &Entry, previous: Option<&Entry>) -> String {
    let changed =
        entry.vars.iter().filter(|pair| previous.is_none_or(|previous| !previous.vars.contains(pair)));
    let settings = changed.map(|(name, value)| {
        let plain = *value == 0.0 || (1e-5..1e16).contains(&value.abs());
        if plain { format!("  {name}={value}") } else { format!("  {name}={value:e}") }
    });
    let what = printable(&settings.fold(entry.symbol.clone(), |line, setting| line + &setting));
    format!("{index:>8} {:>12.6} {:>7}  {what}", entry.time, entry.thread)
}

/// Keeps the program's text from steering the terminal.
fn printable(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() && c != '\t' { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escape).collect()
}

pub(super) fn conclusion(property: &str, satisfied: bool, trace: &Trace) -> String {
    let post_mortem = trace.post_mortem.as_ref().map(|report| format!("{}\n", report.trim_end()));
    let verdict = if satisfied { "satisfies" } else { "does not satisfy" };
    let (events, time) = (trace.events.len(), trace.events.last().map_or(0.0, |entry| entry.time));
    let plural = if events == 1 { "" } else { "s" };
    format!(
        "{}this run {verdict} {property} ({events} event{plural}, {time:.6} s of virtual time)",
        post_mortem.unwrap_or_default()
    )
}

pub(super) fn json(property: &str, satisfied: bool, trace: &Trace) -> Value {
    let events = trace.events.iter().zip(1u64..).map(|(entry, index)| {
        let Entry { time, thread, symbol, vars, .. } = entry;
        let vars = vars.iter().map(|(name, value)| (name.clone(), json!(trace::Value(*value))));
        let vars: Map<_, _> = vars.collect();
        json!({ "index": index, "time": time, "thread": thread, "symbol": symbol, "vars": vars })
    });
    let output: Vec<u8> = trace.output.iter().flat_map(|(_, printed)| printed).copied().collect();
    json!({
        "satisfied": satisfied,
        "property": property,
        "events": events.collect::<Vec<_>>(),
        "output": String::from_utf8_lossy(&output),
        "traffic": trace.traffic,
        "post_mortem": trace.post_mortem,
    })
}
