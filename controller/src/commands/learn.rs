//! `fcssc learn`: a hidden Markov model of the symbols in recorded traces.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use fcssc_engine::hmm::{Fit, Hmm, MAX_RADIUS, MAX_STATES, Options, views};
use fcssc_engine::{Names, Symbol, Warning};
use serde::Serialize;

use crate::error::{Error, Exit};
use crate::format::model;
use crate::format::{self, Stored};
use crate::reader::{Needs, Record, TraceArgs};
use crate::{numbers, options, terminal, workers};

const EXAMPLES: &str = "\
Examples:
  fcssc learn traces.jsonl -o model.json               choose the number of states
  fcssc learn monday.csv tuesday.csv -o model.json --states 4
  fcssc run ./channel --prop 'F<=1000 G<=35 lost' --model model.json";

/// More symbols than this are surely not the names of events.
const MAX_SYMBOLS: usize = 4096;

/// The search for a start looks at about so many symbols.
const SAMPLE: usize = 100_000;

/// Learn a hidden Markov model from recorded traces
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The model file to write
    #[arg(short, long, value_name = "MODEL", alias = "out")]
    output: PathBuf,
    /// The number of hidden states [default: as many as the traces bear out]
    #[arg(long, value_name = "N", value_parser = states)]
    states: Option<usize>,
    /// The most hidden states to choose
    #[arg(long, value_name = "N", default_value = "16", value_parser = states, conflicts_with = "states")]
    max_states: usize,
    /// How many starts to try for each number of states
    #[arg(long, value_name = "N", default_value = "10", value_parser = options::count)]
    restarts: u64,
    /// The most iterations from one start
    #[arg(long, value_name = "N", default_value = "200", value_parser = options::count)]
    iterations: u64,
    /// Stop when iterations gain no more log-likelihood than this for each event
    #[arg(long, value_name = "X", default_value = "1e-6", value_parser = amount)]
    tolerance: f64,
    /// Add this to every expected count, so that nothing unseen becomes impossible
    #[arg(long, value_name = "X", default_value = "0.001", value_parser = amount)]
    pseudocount: f64,
    /// Improve this model by plain Baum-Welch, instead of searching for a start
    #[arg(long, value_name = "MODEL", conflicts_with_all = ["states", "max_states", "restarts"])]
    from: Option<PathBuf>,
    /// Model each thread with this many neighbours on either side, so that the model fits more threads too
    #[arg(long, value_name = "R", conflicts_with = "from")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_RADIUS)))]
    neighbours: Option<u32>,
    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
    /// How many threads to use; it changes no result [default: one per core]
    #[arg(long, short, value_name = "N", value_parser = options::count)]
    jobs: Option<u64>,
    /// Print a summary as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    traces: TraceArgs,
}

fn states(text: &str) -> Result<usize, String> {
    let states = text.parse().ok().filter(|states| (1..=MAX_STATES).contains(states));
    states.ok_or_else(|| format!("expected a whole number from 1 to {MAX_STATES}"))
}

fn amount(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|amount| (0.0..=1e9).contains(amount)).ok_or("expected a number from 0 to 1e9")
}

#[derive(Serialize)]
struct Summary<'a> {
    model: &'a str,
    states: usize,
    symbols: usize,
    runs: u64,
    events: u64,
    log_likelihood: f64,
    iterations: usize,
    /// Of learning, without reading.
    seconds: f64,
    seed: u64,
    warnings: &'a [Warning],
}

impl Stored for Summary<'_> {
    const FORMAT: &'static str = "fcssc-learn";
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let output = args.output.canonicalize().ok();
    if output.is_some() && args.traces.files.iter().any(|file| file.canonicalize().ok() == output) {
        return Err(Error::new("-o names one of the trace files; choose another file for the model"));
    }
    let start = args.from.as_deref().map(model::read).transpose()?;
    let neighbours = args.neighbours.or(start.as_ref().map(Hmm::neighbours)).unwrap_or(0);
    let (runs, mut warnings) = Runs::read(&args.traces, neighbours)?;
    let alphabet = start.as_ref().map_or_else(|| runs.alphabet(), |hmm| hmm.symbols().to_vec());
    let sequences = runs.numbered(&alphabet, args.from.as_deref())?;
    if alphabet.len() == 1 {
        let message = format!(
            "every event is {:?}, so the model tells nothing; it learns from symbols, not from variables",
            alphabet[0]
        );
        warnings.push(Warning::new("one-symbol", message));
    }

    workers::use_threads(args.jobs.map_or_else(options::cores, |jobs| jobs as usize))?;
    let began = Instant::now();
    let Fit { hmm, log_likelihood, iterations, .. } = match start {
        Some(start) => start.refine(&sequences, &Options { acceleration: 1.0, ..args.options() }),
        None => Hmm::learn(&alphabet, &sequences, &args.options()),
    };
    let hmm = hmm.of_threads(neighbours).map_err(|invalid| Error::new(invalid.to_string()))?;
    let summary = Summary {
        model: &args.output.to_string_lossy(),
        states: hmm.states(),
        symbols: alphabet.len(),
        runs: sequences.len() as u64,
        events: sequences.iter().map(|sequence| sequence.len() as u64).sum(),
        log_likelihood,
        iterations,
        seconds: began.elapsed().as_secs_f64(),
        seed: args.seed,
        warnings: &warnings,
    };
    model::write(&args.output, &hmm)?;

    warnings.iter().for_each(terminal::warn);
    if args.json {
        terminal::print_json(&format::with_header(&summary))?;
    } else {
        terminal::note(format_args!(
            "learned {} and {} from {} with {}, log-likelihood {log_likelihood:.2}; wrote {}",
            numbers::counted(summary.states as u64, "state"),
            numbers::counted(summary.symbols as u64, "symbol"),
            numbers::counted(summary.runs, "run"),
            numbers::counted(summary.events, "event"),
            summary.model
        ));
    }
    Ok(Exit::Answered)
}

impl Args {
    fn options(&self) -> Options {
        Options {
            states: self.states,
            max_states: self.max_states,
            restarts: self.restarts as usize,
            sample: SAMPLE,
            iterations: self.iterations as usize,
            tolerance: self.tolerance,
            pseudocount: self.pseudocount,
            seed: self.seed,
            ..Options::default()
        }
    }
}

/// The symbols of each run, as `names` numbers them.
struct Runs {
    names: Names,
    sequences: Vec<Vec<u32>>,
    /// Whether each symbol occurs.
    occurs: Vec<bool>,
}

impl Runs {
    /// With `neighbours`, what each thread saw counts as a run.
    fn read(traces: &TraceArgs, neighbours: u32) -> Result<(Self, Vec<Warning>), Error> {
        let (mut names, mut sequences) = (Names::default(), Vec::new());
        let (mut open, mut threaded) = (Vec::<(Vec<u32>, Vec<u32>)>::new(), Vec::new());
        let warnings = traces.read(&Needs::default(), &mut names, |record| {
            match record {
                Record::Event { run, event, .. } => {
                    if event.symbol.index() >= MAX_SYMBOLS {
                        return Err(too_many_symbols());
                    }
                    open.resize_with(open.len().max(run + 1), Default::default);
                    let (symbols, threads) = &mut open[run];
                    symbols.push(event.symbol.0);
                    threads.extend((neighbours > 0).then_some(event.thread));
                }
                Record::End { run, .. } => threaded.extend(open.get_mut(run).map(std::mem::take)),
            }
            Ok(())
        })?;
        if neighbours > 0
            && threaded.iter().all(|(_, threads)| threads.iter().all(|thread| *thread == threads[0]))
        {
            return Err(Error::new(
                "a model with neighbours needs events of several threads in one run; record them with `fcssc trace`",
            ));
        }
        for (symbols, threads) in threaded {
            if neighbours == 0 {
                sequences.push(symbols);
            } else {
                let run = Vec::from_iter(symbols.into_iter().map(Symbol).zip(threads));
                let views = views(&run, neighbours, &mut names).into_iter();
                sequences.extend(views.map(|view| view.into_iter().map(|symbol| symbol.0).collect()));
            }
        }
        let mut occurs = vec![false; MAX_SYMBOLS];
        for &symbol in sequences.iter().flatten() {
            *occurs.get_mut(symbol as usize).ok_or_else(too_many_symbols)? = true;
        }
        Ok((Self { names, sequences, occurs }, warnings))
    }

    fn symbols(&self) -> impl Iterator<Item = (usize, &str)> {
        let ids = (0..MAX_SYMBOLS).filter(|&id| self.occurs[id]);
        ids.map(|id| (id, self.names.symbols.name(Symbol(id as u32))))
    }

    /// In alphabetical order, so that the order of the runs changes nothing.
    fn alphabet(&self) -> Vec<String> {
        let mut alphabet: Vec<_> = self.symbols().map(|(_, name)| name.to_owned()).collect();
        alphabet.sort_unstable();
        alphabet
    }

    /// The sequences as places in `alphabet`, which may be that of the model file `from`.
    fn numbered(mut self, alphabet: &[String], from: Option<&Path>) -> Result<Vec<Vec<u32>>, Error> {
        let known: BTreeMap<_, _> = alphabet.iter().map(String::as_str).zip(0..).collect();
        let mut places = vec![0; MAX_SYMBOLS];
        for (id, name) in self.symbols() {
            places[id] = *known.get(name).ok_or_else(|| {
                let model = from.unwrap_or(Path::new("the model")).display();
                Error::new(format!(
                    "the traces have the symbol {name:?}, which {model} lacks; leave out --from"
                ))
            })?;
        }
        self.sequences.iter_mut().flatten().for_each(|symbol| *symbol = places[*symbol as usize]);
        Ok(self.sequences)
    }
}

fn too_many_symbols() -> Error {
    Error::new(
        "the traces have more than 4000 different symbols; keep numbers and identifiers out of the symbols, \
         or name the right column with --symbol-column",
    )
}
