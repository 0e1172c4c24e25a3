//! The options that say which program to run and what to see of it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::ValueEnum;
use fcssc_engine::system::launch::{Mechanism, Scalar};
use serde::{Deserialize, Serialize};

use super::compile::Instrumentation;
use super::faults::Fault;
use crate::options::duration;

const HEADING: &str = "The program";
const AUTO: &str = "auto";

#[derive(Clone, Debug, clap::Args)]
pub struct ProgramArgs {
    /// An executable, a Python script, or one C or C++ source file to compile first
    #[arg(value_name = "PROGRAM")]
    pub program: PathBuf,

    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    pub args: Vec<String>,

    /// What each run reads from standard input; `-` waits for all of fcssc's own
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    pub stdin: Option<PathBuf>,

    /// The interpreter for a Python script [default: the active environment's]
    #[arg(long, value_name = "PATH", help_heading = HEADING)]
    pub python: Option<PathBuf>,

    #[command(flatten)]
    pub observation: Observation,

    #[command(flatten)]
    pub instrumentation: Instrumentation,

    /// How states are saved; it changes the speed, never the numbers
    #[arg(long, value_enum, default_value_t, conflicts_with = "native", help_heading = HEADING)]
    pub checkpoint: Checkpoint,

    /// Memory that each worker may keep in checkpoints, such as 200M or 2G
    #[arg(long, value_name = "SIZE", value_parser = size, conflicts_with = "native", help_heading = HEADING)]
    pub checkpoint_memory: Option<u64>,
}

/// The options that change which events a run has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[serde(default)]
pub struct Observation {
    /// Make each printed line an event: its first word is the symbol, and `name=number` sets a variable
    #[arg(long, help_heading = HEADING)]
    pub stdout: bool,

    /// Make each line of standard output or error that matches REGEX an event called NAME
    #[arg(long = "event", value_name = "NAME=REGEX", value_parser = pattern, help_heading = HEADING)]
    pub events: Vec<(String, String)>,

    /// Make a global of the program a variable; TYPE is int, long, float or double
    #[arg(long, value_name = "SYMBOL[:TYPE]", conflicts_with = "native", help_heading = HEADING)]
    pub watch: Vec<Typed>,

    /// Overwrite a global, the state of the program's own generator, with random bytes in each clone;
    /// `auto` finds the generators, and takes them over even if their seeds are constants
    #[arg(long, value_name = "SYMBOL", conflicts_with = "native", help_heading = HEADING)]
    pub reseed: Vec<String>,

    /// Start another program first, in the same simulated world; the run ends with PROGRAM
    #[arg(long, value_name = "COMMAND", conflicts_with = "native", help_heading = HEADING)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<String>,

    /// Inject a fault: loss=P, duplicate=P, delay=5ms, 'delay=uniform(1ms,20ms)', 'delay=exp(5ms)', or
    /// CALL:ERRNO=P such as write:ENOSPC=1e-3 or malloc:ENOMEM=1e-6
    #[arg(long = "fault", value_name = "FAULT", conflicts_with = "native", help_heading = HEADING)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<Fault>,

    /// Start a real process for each run, on real threads and the real clock: slow, but for anything that runs
    #[arg(long, help_heading = HEADING)]
    pub native: bool,

    /// How long a native run may show no event before it is killed as undecided [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration, requires = "native", help_heading = HEADING)]
    pub native_timeout: Option<Duration>,
}

impl Observation {
    /// Whether `--reseed auto` was given. No global can have that name in C or C++.
    pub fn reseeds_all(&self) -> bool {
        self.reseed.iter().any(|name| name == AUTO)
    }

    /// Those that `--reseed` names.
    pub fn reseeded_globals(&self) -> impl Iterator<Item = &String> {
        self.reseed.iter().filter(|name| *name != AUTO)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Checkpoint {
    /// Whichever is cheaper for this program
    #[default]
    Auto,
    /// Copy the program's memory within the process
    Snapshot,
    /// Keep a paused process
    Fork,
    /// Run again from the start
    Replay,
}

impl Checkpoint {
    pub(super) fn mechanism(self) -> Option<Mechanism> {
        match self {
            Self::Auto => None,
            Self::Snapshot => Some(Mechanism::Snapshot),
            Self::Fork => Some(Mechanism::Fork),
            Self::Replay => Some(Mechanism::Replay),
        }
    }
}

/// `NAME[:TYPE]`, where the name may be qualified as in C++.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Typed {
    pub name: String,
    pub scalar: Option<Scalar>,
}

const SCALARS: [(&str, Scalar); 4] =
    [("int", Scalar::Int), ("long", Scalar::Long), ("float", Scalar::Float), ("double", Scalar::Double)];

impl FromStr for Typed {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, scalar) = match text.rsplit_once(':').filter(|(name, _)| !name.ends_with(':')) {
            None => (text, None),
            Some((name, written)) => match SCALARS.iter().find(|(word, _)| *word == written) {
                Some(&(_, scalar)) => (name, Some(scalar)),
                None => return Err("the type must be int, long, float or double".into()),
            },
        };
        if name.is_empty() {
            return Err("the name is missing".into());
        }
        Ok(Self { name: name.to_owned(), scalar })
    }
}

impl fmt::Display for Typed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match SCALARS.iter().find(|(_, scalar)| Some(*scalar) == self.scalar) {
            Some((word, _)) => write!(out, "{}:{word}", self.name),
            None => out.write_str(&self.name),
        }
    }
}

fn pattern(text: &str) -> Result<(String, String), String> {
    let split = text.split_once('=').filter(|(name, _)| !name.is_empty());
    let (name, regex) = split.ok_or("write NAME=REGEX, such as 'overflow=queue is full'")?;
    regex_lite::Regex::new(regex).map_err(|error| format!("not a regular expression: {error}"))?;
    Ok((name.to_owned(), regex.to_owned()))
}

fn size(text: &str) -> Result<u64, String> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = text[number.len()..].to_ascii_uppercase();
    let prefix = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(&unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * 1024f64.powi(power as i32)) as u64),
        _ => Err("write a size such as 200M or 2G".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_is_told_from_a_qualified_name() {
        for (text, name, scalar) in [
            ("n", "n", None),
            ("n:long", "n", Some(Scalar::Long)),
            ("sim::n", "sim::n", None),
            ("sim::n:float", "sim::n", Some(Scalar::Float)),
        ] {
            let typed: Typed = text.parse().unwrap();
            assert_eq!((typed.name.as_str(), typed.scalar), (name, scalar));
            assert_eq!(typed.to_string(), text);
        }
        assert!("n:short".parse::<Typed>().is_err());
        assert!(":int".parse::<Typed>().is_err());
    }

    #[test]
    fn sizes_take_the_usual_units() {
        assert_eq!(["512", "2k", "1.5 MB", "2GiB"].map(size), [Ok(512), Ok(2048), Ok(3 << 19), Ok(2 << 30)]);
        assert!(["", "M", "-1M", "3 apples", "inf"].iter().all(|text| size(text).is_err()));
    }
}
