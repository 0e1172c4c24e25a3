//! `fcssc trace`: records plain runs in a file.

use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fcssc_engine::job::{Halt, Workers};
use fcssc_engine::trace::{Record, Trace};

use crate::error::{Error, Exit};
use crate::format::trace::TraceFile;
use crate::options::{self, WorkArgs};
use crate::program::{Program, ProgramArgs};
use crate::workers::Pool;
use crate::{format, numbers, terminal};

const EXAMPLES: &str = "\
Examples:
  fcssc trace ./channel -n 200 -o traces.jsonl
  fcssc trace ./simulator --stdout -n 1 -o -     look at the events of one run";

/// Record plain runs of a program, for `fcssc learn` and `fcssc check`
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("budget", |budget| budget.help("Stop after this much time, such as 10s or 5min [default: none]")))]
pub struct Args {
    /// How many runs to record
    #[arg(short = 'n', long, value_name = "N", default_value = "100", value_parser = options::count)]
    runs: u64,
    /// The file to write, in JSON Lines; `-` is standard output
    #[arg(short, long, value_name = "FILE", alias = "out")]
    output: PathBuf,
    /// Cut each run after this many events
    #[arg(long, value_name = "N", default_value = "1000", value_parser = options::count)]
    max_events: u64,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    work: WorkArgs,
}

#[derive(Default)]
struct Counts {
    runs: u64,
    events: u64,
    cut: u64,
}

impl Counts {
    fn add(&mut self, trace: &Trace) {
        self.runs += 1;
        self.events += trace.events.len() as u64;
        self.cut += u64::from(!trace.is_complete() && !trace.stalled);
    }
}

pub fn execute(args: Args) -> Result<Exit, Error> {
    let program = Program::open(&args.program)?;
    if args.output.canonicalize().ok() == program.target().path.canonicalize().ok() {
        return Err(Error::new("-o names the program itself; choose another file for the traces"));
    }
    let job = Record { seed: args.work.choose_seed(), runs: args.runs, max_events: args.max_events };
    let mut pool = Pool::new(&program, args.work.jobs(), args.work.budget.unwrap_or(Duration::MAX))?;

    let (mut counts, mut halt) = (Counts::default(), None);
    let mut fill = |out: &mut dyn io::Write| {
        halt = record(&job, &mut pool, out, &mut counts)?;
        // Failing keeps an earlier file of the same name.
        if counts.runs == 0 || matches!(halt, Some(Halt::Fault(_))) {
            Err(io::Error::other("no traces"))
        } else {
            Ok(())
        }
    };
    let to_stdout = args.output == Path::new("-");
    let written =
        if to_stdout { terminal::print_with(fill) } else { format::write_with(&args.output, &mut fill) };
    let warnings = pool.facts().warnings.clone();
    drop(pool);
    written.map_err(|error| halt.clone().map_or(error, Error::from))?;

    program.warnings().iter().chain(&warnings).for_each(terminal::warn);
    let (runs, events) = (numbers::counted(counts.runs, "run"), numbers::counted(counts.events, "event"));
    let place = if to_stdout { String::new() } else { format!(" in {}", args.output.display()) };
    terminal::note(format_args!("recorded {runs} with {events}{place}, seed {}", job.seed));
    if counts.cut > 0 {
        let (cut, limit) = (numbers::count(counts.cut), args.max_events);
        terminal::note(format_args!("note: {cut} of them were cut at --max-events {limit}"));
    }
    halt.map_or(Ok(Exit::Answered), |halt| Err(halt.into()))
}

/// Writes the runs as they come. Returns why they ended early, if they did.
fn record(
    job: &Record,
    pool: &mut Pool,
    out: &mut dyn io::Write,
    counts: &mut Counts,
) -> io::Result<Option<Halt>> {
    let progress = pool.progress();
    let (mut file, mut written) = (TraceFile::begin(out)?, Ok(()));
    let ended = (pool as &mut dyn Workers).run(job, job.batches(), |traces| {
        written = traces.iter().try_for_each(|trace| file.append(trace).map(|()| counts.add(trace)));
        progress.show("recording", Some(counts.runs as f64 / job.runs as f64));
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    written.map(|()| ended.err())
}
