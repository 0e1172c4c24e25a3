//! `fcssc export`: a learned model in the language of another tool.

mod dot;
mod prism;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fcssc_engine::hmm::Hmm;
use fcssc_engine::query::Query;
use fcssc_engine::score::probability_in_model;

use crate::error::{Error, Exit};
use crate::format::model;
use crate::{format, options, terminal};

const EXAMPLES: &str = "\
Examples:
  fcssc export model.json --to dot | dot -Tsvg > model.svg
  fcssc export model.json --to prism -o model.pm --prop 'F<=100 lost'";

/// Write a learned model for Graphviz, or for PRISM and Storm
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file from `fcssc learn`, or the model.json of a run
    model: PathBuf,
    /// The language to write
    #[arg(long, value_name = "LANGUAGE", alias = "format", ignore_case = true)]
    to: Language,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE", alias = "out")]
    output: Option<PathBuf>,
    /// Note, in a comment, the probability that the model (not the program) gives this property
    #[arg(long, short, value_name = "PROPERTY", allow_hyphen_values = true)]
    prop: Vec<String>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Language {
    /// A Graphviz graph
    #[value(alias = "graphviz")]
    Dot,
    /// A discrete-time Markov chain in the PRISM language
    Prism,
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let hmm = model::read(&args.model)?;
    let notes: Vec<_> = args.prop.iter().map(|text| note(&hmm, text)).collect::<Result<_, _>>()?;
    let fill = |out: &mut dyn Write| -> io::Result<()> {
        notes.iter().try_for_each(|note| writeln!(out, "// {note}"))?;
        match args.to {
            Language::Dot => dot::write(&hmm, out),
            Language::Prism => prism::write(&hmm, out),
        }
    };
    match args.output.as_deref().filter(|&path| path != Path::new("-")) {
        Some(path) if path.canonicalize().ok() == args.model.canonicalize().ok() => {
            Err(Error::new("-o names the model itself; choose another file"))
        }
        Some(path) => format::write_with(path, fill),
        None => terminal::print_with(fill),
    }?;
    Ok(Exit::Answered)
}

fn note(hmm: &Hmm, text: &str) -> Result<String, Error> {
    let property = options::property(text)?;
    if property.query != Query::Estimate {
        return Err(Error::new("export gives probabilities, not verdicts; write the formula without `P>=`"));
    }
    let probability = probability_in_model(hmm, &property.formula)?;
    Ok(format!("In this model, P({}) = {probability:e}", visible(&property.formula.to_string())))
}

/// Text that stays on one line, with its control characters spelled out.
fn visible(text: &str) -> String {
    let spelled = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(spelled).collect()
}
