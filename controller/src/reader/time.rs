//! Times as they are written: numbers, with or without a unit, and dates.

use fcssc_engine::Event;

use super::lines::excerpt;
use super::number::Marks;
use super::stamp::{NANOS, Stamp, billionths, time_of_day};

/// Seconds from here on are read as Unix time: no run lasts 30 years.
const UNIX_TIME: f64 = 1e9;

/// A unit of time, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unit(i128);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Number(f64, Unit),
    Date(Stamp),
    /// A time of day, in nanoseconds.
    Clock(i128),
    /// What a stopwatch shows, in nanoseconds.
    Elapsed(i128),
}

/// When the runs of a file begin, which may betray that their times do not count from their starts.
#[derive(Debug, Default)]
pub struct Starts {
    runs: u64,
    /// How many began later than the run before them.
    later: u64,
    previous: f64,
    earliest: f64,
    /// The longest wait between two events of a run.
    longest_wait: f64,
    /// The latest time of day at which a run began.
    latest_clock: i128,
}

impl Starts {
    /// Takes in an event at `time`, which follows `before` in its run.
    pub fn observe(&mut self, before: Event, time: f64) {
        if before.index > 0 {
            self.longest_wait = self.longest_wait.max(time - before.time);
            return;
        }
        self.earliest = if self.runs == 0 { time } else { self.earliest.min(time) };
        self.later += u64::from(self.runs > 0 && time > self.previous);
        (self.runs, self.previous) = (self.runs + 1, time);
    }

    /// Takes in the time, as it was written, of a run's first event.
    pub fn begin(&mut self, time: Time) {
        if let Time::Clock(nanos) = time {
            self.latest_clock = self.latest_clock.max(nanos);
        }
    }

    /// Whether what was read as times of day may as well count from the start of each run.
    pub fn suggest_stopwatch(&self) -> bool {
        (1..3600 * NANOS).contains(&self.latest_clock)
    }

    pub fn suggest_shared_clock(&self) -> bool {
        self.runs >= 8 && self.later + 1 == self.runs
            || self.longest_wait > 0.0 && self.earliest > 1000.0 * self.longest_wait
    }
}

impl Unit {
    pub const SECOND: Self = Self(NANOS);

    pub fn named(name: &str) -> Option<Self> {
        Some(Self(match name {
            "ns" | "nanos" | "nanoseconds" => 1,
            "us" | "µs" | "μs" | "micros" | "microseconds" => 1_000,
            "ms" | "msec" | "millis" | "milliseconds" => 1_000_000,
            "s" | "sec" | "secs" | "seconds" => NANOS,
            "min" | "mins" | "minutes" => 60 * NANOS,
            "h" | "hours" => 3600 * NANOS,
            _ => return None,
        }))
    }

    fn in_seconds(self, value: f64) -> f64 {
        if self.0 >= NANOS { value * (self.0 / NANOS) as f64 } else { value / (NANOS / self.0) as f64 }
    }
}

impl Time {
    /// Reads a cell of a column whose bare numbers are in `unit`.
    pub fn parse(text: &str, unit: Unit, marks: Marks) -> Result<Self, String> {
        let digits = text.trim_end_matches(char::is_alphabetic);
        let own_unit = Unit::named(&text[digits.len()..]);
        let number = marks.parse(if own_unit.is_some() { digits.trim_end() } else { text });
        match number {
            // No count of seconds is as large as 20240301143005.
            Ok(value)
                if value > 100.0 * UNIX_TIME
                    && unit == Unit::SECOND
                    && let Some(stamp) = Stamp::parse(text) =>
            {
                Ok(Self::Date(stamp))
            }
            Ok(value) => Self::number(value, own_unit.unwrap_or(unit)),
            Err(cause) if super::number::is_number(text) => Err(cause),
            Err(_) => Self::spelt(text).ok_or_else(|| {
                format!(
                    "{} is not a time; write seconds, or a date such as 2024-03-01 14:30:05.25",
                    excerpt(text)
                )
            }),
        }
    }

    /// A date, a time of day, or minutes and seconds.
    fn spelt(text: &str) -> Option<Self> {
        let text = text.trim_matches(['[', ']']);
        let clock = match text.matches(':').count() {
            0 => None,
            1 if text.contains(['.', ',']) => time_of_day(&format!("0:{text}")).map(Self::Elapsed),
            // 14:30 may be hours or minutes.
            1 if !text.ends_with(['M', 'm']) => None,
            _ => time_of_day(text).map(Self::Clock),
        };
        // 10.30 is no day, unless a time follows it.
        clock.or_else(|| {
            Stamp::parse(text).filter(|stamp| stamp.has_year || text.contains(':')).map(Self::Date)
        })
    }

    pub fn number(value: f64, unit: Unit) -> Result<Self, String> {
        if value.is_nan() || value.abs() > 1e20 {
            return Err(format!("{value:e} is not a usable time"));
        }
        Ok(Self::Number(value, unit))
    }

    /// Whether a run that begins at this time has to be counted from there, rather than from 0.
    pub fn is_absolute(self) -> Result<bool, String> {
        match self {
            Self::Number(value, unit) if unit == Unit::SECOND && value > 100.0 * UNIX_TIME => Err(format!(
                "the time {value} is too large for seconds; put the unit in the column's name, as in `time_ms`"
            )),
            Self::Number(value, unit) => Ok(unit.in_seconds(value) >= UNIX_TIME),
            Self::Date(_) | Self::Clock(_) => Ok(true),
            Self::Elapsed(_) => Ok(false),
        }
    }

    /// The seconds since `origin`, or else since 0. `between` gives the nanoseconds between two dates.
    pub fn since(
        self,
        origin: Option<Self>,
        between: impl FnOnce(Stamp, Stamp) -> Result<i128, &'static str>,
    ) -> Result<f64, String> {
        let nanos = match (self, origin) {
            (Self::Number(value, unit), None) => return Ok(unit.in_seconds(value)),
            (Self::Number(value, unit), Some(Self::Number(start, start_unit))) => {
                in_nanos(value, unit) - in_nanos(start, start_unit)
            }
            (Self::Elapsed(nanos) | Self::Clock(nanos), None) => nanos,
            (Self::Clock(now) | Self::Elapsed(now), Some(Self::Clock(start) | Self::Elapsed(start))) => {
                now - start
            }
            (Self::Date(now), Some(Self::Date(start))) => between(start, now)?,
            _ => return Err("this run mixes dates with other kinds of time".to_owned()),
        };
        Ok(nanos as f64 / 1e9)
    }
}

/// Goes through the decimal digits, since the difference of two large floats is too coarse for the
/// edge of a bound.
fn in_nanos(value: f64, Unit(unit): Unit) -> i128 {
    let digits = value.abs().to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let nanos = whole.parse().unwrap_or(0) * unit + billionths(fraction).unwrap_or(0) * unit / NANOS;
    if value < 0.0 { -nanos } else { nanos }
}
