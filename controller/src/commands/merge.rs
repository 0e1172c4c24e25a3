//! `fcssc merge`: the answer of a job from the folders of its shards.

use std::path::{Path, PathBuf};

use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::options::OutputArgs;
use crate::run::{self, State, shards};
use crate::stored;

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
    run::publish(&whole, &conclusion, &folder, None)?.print(args.output.json)
}

fn read(place: &Path) -> Result<State, Error> {
    stored::read(&if place.is_file() { place.to_owned() } else { place.join(folder::STATE) })
}
