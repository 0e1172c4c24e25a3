//! One property at several values of a constant.
//!
//! Each value is a job of its own in a subfolder, with the same seed and options, so its numbers are
//! those of `fcssc run` on that one property.

mod curve;
mod values;

use fcssc_engine::analysis::Status;
use serde::{Deserialize, Serialize};

pub use curve::{Curve, Point};

use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::run::{self, Published, Request, RunArgs, State};
use crate::stored::{self, Stored};
use crate::terminal::{self, one_line};
use crate::{interrupt, options};
use values::{Sweep, Value};

#[derive(Debug, clap::Args)]
pub struct SweepArgs {
    /// Answer the property for each value of a constant in it, such as T=0.5s,1s,2s or N=4:12:2 (from, to,
    /// step); each value has the whole --budget
    #[arg(long, value_name = "NAME=VALUES", conflicts_with = "shard", help_heading = None)]
    sweep: Option<Sweep>,
}

impl SweepArgs {
    pub fn is_given(&self) -> bool {
        self.sweep.is_some()
    }
}

/// What `--resume` needs beside the states of the points.
#[derive(Serialize, Deserialize)]
pub struct SweepState {
    /// As in [`State`]: a new job in the folder moves this one aside.
    unfinished: bool,
    name: String,
    /// With the name still in it.
    property: String,
    /// That of every point, but for its property.
    request: Request,
}

impl Stored for SweepState {
    const FORMAT: &'static str = "fcssc-sweep-state";
}

pub fn execute(args: &RunArgs, SweepArgs { sweep }: &SweepArgs) -> Result<Exit, Error> {
    let sweep = sweep.as_ref().expect("--sweep is given");
    let (values, unit) = sweep.values_in(&args.settings.prop)?;
    for value in &values {
        options::property(&value.property).map_err(|error| at_value(sweep, value, &error))?;
    }
    let mut first = args.clone();
    first.settings.prop.clone_from(&values[0].property);
    let (program, request) = first.open()?;
    if !args.resume {
        for value in &values {
            let checked = State::new(request_for(&request, value)).and_then(|state| args.slurm.check(&state));
            checked.map_err(|error| at_value(sweep, value, &error))?;
        }
    }
    let property = args.settings.prop.trim().to_owned();
    let (folder, mut state) =
        take_folder(args, SweepState { unfinished: false, name: sweep.name.clone(), property, request })?;
    folder.write(folder::STATE, &state)?;

    let mut curve =
        Curve::new(&state.name, unit, &state.property, state.request.seed, values.len(), &folder)?;
    let mut stored = Ok(());
    for (number, value) in (1..).zip(&values) {
        terminal::note(format_args!("{} = {} ({number} of {})", sweep.name, value.label, values.len()));
        let name = format!("{}={}", sweep.name, value.label);
        let place = folder.subfolder(&name);
        let request = request_for(&state.request, value);
        let args = RunArgs { resume: args.resume && place.path(folder::STATE).exists(), ..args.clone() };
        let Published { answer, stored: point_stored } = run::answer(&args, &program, request, &place)
            .map_err(|error| {
                if number > 1 {
                    terminal::note(format_args!("note: the values so far are in {}", curve.csv));
                }
                at_value(sweep, value, &error)
            })?;
        curve.push(Point { value: value.number, label: value.label.clone(), folder: name, answer });
        state.unfinished = number < values.len();
        stored = stored
            .and(point_stored)
            .and(curve.store(&folder))
            .and(folder.write(folder::STATE, &state).map(drop));
        if interrupt::requested() && curve.status == Status::Interrupted {
            break;
        }
    }
    curve.print(args.output.json)?;
    stored.map(|()| curve.exit())
}

fn request_for(request: &Request, value: &Value) -> Request {
    let mut request = request.clone();
    request.settings.prop.clone_from(&value.property);
    request
}

fn at_value(sweep: &Sweep, value: &Value, error: &Error) -> Error {
    Error::new(format!("with {} = {}: {error}", sweep.name, value.label))
}

/// Takes the folder of `--out`. With `--resume`, what was left out of `asked` comes from the sweep
/// in there, so that values which it had not reached get the same seed and options.
fn take_folder(args: &RunArgs, mut asked: SweepState) -> Result<(Folder, SweepState), Error> {
    let job = format!(
        "sweep of {} in {} on {}",
        asked.name,
        one_line(&asked.property),
        asked.request.program.name()
    );
    if !args.resume {
        return Ok((Folder::for_new_job(&args.output, &job)?, asked));
    }
    let folder = Folder::for_resuming(&args.output, &job)?;
    let path = folder.path(folder::STATE);
    if !path.exists() {
        terminal::note(format_args!("note: there is no {}, so the sweep starts anew", path.display()));
        return Ok((folder, asked));
    }
    let refusal = |difference: String| {
        let advice = "drop --resume to start anew, or choose another --out";
        Error::new(format!("cannot resume: the job in {} has {difference}; {advice}", path.display()))
    };
    if stored::holds::<State>(&path) {
        return Err(refusal("no --sweep".to_owned()));
    }
    let mut known: SweepState = stored::read(&path)?;
    if (&known.name, one_line(&known.property)) != (&asked.name, one_line(&asked.property)) {
        return Err(refusal(format!(
            "a different property or constant ({} in {})",
            known.name,
            one_line(&known.property)
        )));
    }
    asked.request.seed = args.work.seed.unwrap_or(known.request.seed);
    known.request.settings.prop.clone_from(&asked.request.settings.prop);
    if let Some(difference) = asked.request.difference_from(&known.request)? {
        return Err(refusal(difference));
    }
    known.request.settings.tighten(&asked.request.settings);
    known.request.program = asked.request.program;
    folder.adopt(folder::STATE)?;
    Ok((folder, known))
}
