//! A model as a Graphviz graph, without the clutter of what hardly ever happens.

use std::io::{self, Write};

use fcssc_engine::hmm::Hmm;

use super::visible;
use crate::numbers::significant;

/// Less likely edges and symbols are left out.
const LEAST_SHOWN: f64 = 1e-4;

/// The most symbols listed for one state, and the most characters of one symbol.
const MOST_SYMBOLS: usize = 8;
const MOST_CHARACTERS: usize = 80;

pub fn write(hmm: &Hmm, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph model {{")?;
    writeln!(out, "  // Probabilities below {LEAST_SHOWN} are left out.")?;
    writeln!(out, "  rankdir=LR;\n  node [shape=box, style=rounded];\n  start [shape=point];")?;
    for (state, chances) in hmm.emission().iter().enumerate() {
        let mut symbols: Vec<_> = shown(chances).collect();
        symbols.sort_by(|a, b| b.1.total_cmp(&a.1));
        write!(out, "  s{state} [label=\"state {state}\\n")?;
        for &(symbol, chance) in symbols.iter().take(MOST_SYMBOLS) {
            write!(out, "{}: {}\\l", escaped(&hmm.symbols()[symbol]), significant(chance, 3))?;
        }
        if symbols.len() > MOST_SYMBOLS {
            write!(out, "and {} more\\l", symbols.len() - MOST_SYMBOLS)?;
        }
        writeln!(out, "\"];")?;
    }
    let rows = hmm.transition().iter().enumerate().map(|(state, row)| (format!("s{state}"), &row[..]));
    for (from, chances) in std::iter::once(("start".to_owned(), hmm.initial())).chain(rows) {
        for (to, chance) in shown(chances) {
            let (label, width) = (significant(chance, 3), 0.5 + 2.0 * chance);
            writeln!(out, "  {from} -> s{to} [label=\"{label}\", penwidth={width:.2}];")?;
        }
    }
    writeln!(out, "}}")
}

fn shown(chances: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    chances.iter().copied().enumerate().filter(|&(_, chance)| chance >= LEAST_SHOWN)
}

/// Graphviz reads backslash sequences and HTML entities even in plain labels.
fn escaped(symbol: &str) -> String {
    let mut text: String = symbol.chars().take(MOST_CHARACTERS).collect();
    if text.len() < symbol.len() {
        text.push('…');
    }
    visible(&text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
