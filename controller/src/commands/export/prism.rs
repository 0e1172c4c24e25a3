//! A model as a discrete-time Markov chain in the PRISM language, one step for each event.

use std::io::{self, Write};

use fcssc_engine::hmm::Hmm;
use fcssc_engine::score::LAST_SYMBOLS;

use super::visible;

/// What PRISM or Storm does not allow as the name of a label.
const RESERVED: &str = "\
    A C E F G I P Pmax Pmin R Rmax Rmin S U W X atLeastOneOf atMostOneOf bool ceil clock const ctmc ctmdp \
    deadlock double dtmc endinit endinvariant endmodule endobservables endplayer endrewards endsystem \
    exactlyOneOf false filter floor formula func global init int invariant label ma max mdp min module \
    nondeterministic observable observables of player pomdp popta prob probabilistic pta rate rewards smg \
    stochastic system true";

/// With its number, the label of a symbol that cannot be its own.
const STAND_IN: &str = "symbol_";

pub fn write(hmm: &Hmm, out: &mut dyn Write) -> io::Result<()> {
    let symbols = hmm.symbols();
    writeln!(
        out,
        "// After step k, `state` is the hidden state of event k and `symbol` is what it emitted."
    )?;
    writeln!(out, "// Both are -1 before the first event. The last event of a run repeats for ever.")?;
    writeln!(out, "dtmc\n\nmodule hmm")?;
    writeln!(out, "  state : [-1..{}] init -1;", hmm.states() - 1)?;
    writeln!(out, "  symbol : [-1..{}] init -1;", symbols.len() - 1)?;

    let last: Vec<_> =
        (0..symbols.len()).filter(|&symbol| LAST_SYMBOLS.contains(&&*symbols[symbol])).collect();
    let running: String = last.iter().map(|symbol| format!(" & symbol!={symbol}")).collect();
    let rows = std::iter::once(hmm.initial()).chain(hmm.transition().iter().map(Vec::as_slice));
    for (from, moves) in (-1..).zip(rows) {
        write!(out, "\n  [] state={from}{running} ->")?;
        let mut separator = " ";
        for (to, (moving, emissions)) in moves.iter().zip(hmm.emission()).enumerate() {
            let chances = emissions.iter().map(|emitting| moving * emitting).enumerate();
            for (symbol, chance) in chances.filter(|&(_, chance)| chance >= f64::MIN_POSITIVE) {
                write!(out, "\n    {separator} {chance:e} : (state'={to}) & (symbol'={symbol})")?;
                separator = "+";
            }
        }
        writeln!(out, ";")?;
    }
    last.iter().try_for_each(|symbol| writeln!(out, "\n  [] symbol={symbol} -> true;"))?;
    writeln!(out, "endmodule\n")?;

    symbols.iter().enumerate().try_for_each(|(symbol, name)| {
        if can_be_label(name) {
            writeln!(out, "label \"{name}\" = symbol={symbol};")
        } else {
            writeln!(out, "label \"{STAND_IN}{symbol}\" = symbol={symbol}; // \"{}\"", visible(name))
        }
    })
}

fn can_be_label(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !name.starts_with(STAND_IN)
        && !RESERVED.split_whitespace().any(|word| word == name)
}
