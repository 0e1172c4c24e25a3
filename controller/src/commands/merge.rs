//! `fcssc merge`: the answer of a job from the folders of its shards.

use std::path::{Path, PathBuf};

use crate::answer::Strictness;
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::format;
use crate::job::{State, shards};
use crate::options::OutputArgs;
use crate::program::Program;
use crate::run::{self};

const EXAMPLES: &str = "\
Examples:
  fcssc run ./queue --prop 'F length>=40' --shard 0/2 --out part-0
  fcssc run ./queue --prop 'F length>=40' --shard 1/2 --out part-1
  fcssc merge part-0 part-1";

/// Combine the shards of a job into one result
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The --out folders of the shards
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    strictness: Strictness,
}

pub fn execute(mut args: Args) -> Result<Exit, Error> {
    let parts = args.folders.iter().map(|place| Ok((place.clone(), read(place)?)));
    let whole = shards::merge(parts.collect::<Result<_, Error>>()?)?;
    let conclusion = whole.analysis.conclusion(&whole.question()?, None);

    let out = args.output.folder();
    let is_out = |place: &PathBuf| place.canonicalize().ok() == out.canonicalize().ok();
    if args.folders.iter().any(is_out) {
        if args.output.out.is_some() {
            return Err(Error::new(format!(
                "{} holds one of the shards; choose another --out",
                out.display()
            )));
        }
        args.output.out = Some(out.join("merged"));
    }
    let job = format!("merged shards of {}", whole.request.title());
    let folder = Folder::for_new_job(&args.output, &job)?;
    // It only supplies source lines, and the shards may be merged where it is not.
    let has_sites = conclusion.routes.iter().any(|route| route.site.is_some());
    let program = has_sites.then(|| Program::reopen(&whole.request.program, false).ok()).flatten();
    run::publish(&whole, &conclusion, &folder, program.as_ref(), None)?
        .print(args.output.json, &args.strictness)
}

fn read(place: &Path) -> Result<State, Error> {
    format::read(&if place.is_file() { place.to_owned() } else { place.join(folder::STATE) })
}
