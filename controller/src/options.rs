//! Options and kinds of value that several commands share.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use fcssc_engine::query::Property;

use crate::error::Error;

/// The time that a command takes at most, unless `--budget` says otherwise.
pub const DEFAULT_BUDGET: Duration = Duration::from_secs(60);

const MAX_JOBS: u64 = 4096;

/// The seed, cores and time of a command that runs a program.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Work")]
pub struct WorkArgs {
    /// The seed of all chance; one seed always gives the same numbers [default: random]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// How many workers to run; it changes no result [default: one per core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_JOBS))]
    pub jobs: Option<u64>,
    /// Stop after this much time, such as 500ms, 10s, 5min or 2h, or `none` [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub budget: Option<Duration>,
}

impl WorkArgs {
    /// The seed given, or else a new one at each call, short enough to type.
    pub fn choose_seed(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random_range(0..1_000_000_000))
    }

    pub fn jobs(&self) -> usize {
        self.jobs.map_or_else(cores, |jobs| jobs as usize)
    }

    pub fn budget(&self) -> Duration {
        self.budget.unwrap_or(DEFAULT_BUDGET)
    }
}

/// Where a command's answer goes.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// The folder for the result, the report and the witness [default: fcssc-out]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Print the answer as one JSON object
    #[arg(long)]
    pub json: bool,
}

impl OutputArgs {
    pub fn folder(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(|| "fcssc-out".into())
    }
}

/// How many cores this process may use.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

/// Parses a property; the error points at the mistake.
pub fn property(text: &str) -> Result<Property, Error> {
    Property::parse(text).map_err(|error| Error::at(text, error.span, error.message))
}

/// Parses a number strictly between 0 and 1, such as a confidence: `0.95` or `95%`.
pub fn fraction(text: &str) -> Result<f64, String> {
    let value = match text.strip_suffix('%') {
        Some(percent) => format!("{percent}e-2").parse(),
        None => text.parse(),
    };
    let valid = value.ok().filter(|value| 0.0 < *value && *value < 1.0);
    valid.ok_or_else(|| "expected a number above 0 and below 1, or a percentage such as 5%".to_owned())
}

/// Parses a finite number above 0.
pub fn positive(text: &str) -> Result<f64, String> {
    let valid = text.parse().ok().filter(|value: &f64| value.is_finite() && *value > 0.0);
    valid.ok_or_else(|| "expected a number above 0".to_owned())
}

/// Parses a whole number from 1 up: `1000000`, `1_000_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, String> {
    let text = text.replace('_', "");
    let scientific = || positive(&text).ok().filter(|value| value.fract() == 0.0 && *value < 1e19);
    let valid = text.parse().ok().or_else(|| scientific().map(|value| value as u64));
    valid.filter(|&count| count > 0).ok_or_else(|| "expected a whole number from 1 up".to_owned())
}

/// Parses a length of time. A bare number is seconds, and `none` is for ever.
pub fn duration(text: &str) -> Result<Duration, String> {
    const UNITS: [(&str, f64); 8] = [
        ("", 1.0),
        ("us", 1e-6),
        ("ms", 1e-3),
        ("s", 1.0),
        ("m", 60.0),
        ("min", 60.0),
        ("h", 3600.0),
        ("d", 86400.0),
    ];
    if text == "none" {
        return Ok(Duration::MAX);
    }
    let seconds =
        UNITS.iter().find_map(|(unit, scale)| Some(positive(text.strip_suffix(unit)?.trim()).ok()? * scale));
    let seconds = seconds.ok_or("expected a time above 0, such as 500ms, 10s, 5min or 2h, or `none`")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_as_people_write_them() {
        assert_eq!(["0.999", "99.9%"].map(fraction), [Ok(0.999), Ok(0.999)]);
        assert_eq!(["1_000", "1e3"].map(count), [Ok(1000), Ok(1000)]);
        for text in ["90", "90s", "1.5min", "1.5 m", "90000ms", "0.025h"] {
            assert_eq!(duration(text), Ok(Duration::from_secs(90)), "{text}");
        }
    }

    #[test]
    fn values_out_of_range_are_refused() {
        for text in ["0", "-1", "nan", "inf", "", "ten", "0s"] {
            assert!(fraction(text).is_err() && count(text).is_err() && duration(text).is_err(), "{text}");
        }
        assert!(fraction("95").is_err() && count("1.5").is_err() && count("1e30").is_err());
    }
}
