//! Times as they are written: numbers, with or without a unit, and dates.

use fcssc_engine::Event;
use jiff::civil::Date;

use super::lines::excerpt;
use super::number::Marks;

const NANOS: i128 = 1_000_000_000;

/// Seconds from here on are read as Unix time: no run lasts 30 years.
const UNIX_TIME: f64 = 1e9;

/// A unit of time, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unit(i128);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Number(f64, Unit),
    /// Nanoseconds since 1970, if the day comes before the month and if it comes after. Only
    /// differences matter, so a date such as 01/02/2024 seldom needs to be settled.
    Date([Option<i128>; 2]),
    /// `hh:mm:ss` in nanoseconds: a time of day, unless a run begins within the hour 0.
    Clock(i128),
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
}

impl Time {
    /// Reads a cell of a column whose bare numbers are in `unit`.
    pub fn parse(text: &str, unit: Unit, marks: Marks) -> Result<Self, String> {
        let digits = text.trim_end_matches(char::is_alphabetic);
        let own_unit = Unit::named(&text[digits.len()..]);
        let number = marks.parse(if own_unit.is_some() { digits.trim_end() } else { text });
        match number {
            Ok(value) => Self::number(value, own_unit.unwrap_or(unit)),
            Err(cause) if super::number::is_number(text) => Err(cause),
            Err(_) => parse_stamp(text).ok_or_else(|| {
                format!(
                    "{} is not a time; write seconds, or a date such as 2024-03-01 14:30:05.25",
                    excerpt(text)
                )
            }),
        }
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
            Self::Number(..) => Ok(self.since(None)? >= UNIX_TIME),
            Self::Date(_) => Ok(true),
            Self::Clock(nanos) => Ok(nanos >= 3600 * NANOS),
        }
    }

    /// The seconds since `origin`, or else since 0.
    pub fn since(self, origin: Option<Self>) -> Result<f64, String> {
        let nanos = match (self, origin) {
            (Self::Number(value, Unit(unit)), None) if unit >= NANOS => {
                return Ok(value * (unit / NANOS) as f64);
            }
            (Self::Number(value, Unit(unit)), None) => return Ok(value / (NANOS / unit) as f64),
            (Self::Number(value, unit), Some(Self::Number(start, start_unit))) => {
                in_nanos(value, unit) - in_nanos(start, start_unit)
            }
            (Self::Clock(nanos), None) => nanos,
            (Self::Clock(nanos), Some(Self::Clock(start))) => nanos - start,
            (Self::Date(now), Some(Self::Date(start))) => match [0, 1]
                .map(|order| Some(now[order]? - start[order]?))
            {
                [Some(first), Some(second)] if first == second => first,
                [Some(only), None] | [None, Some(only)] => only,
                _ => return Err("day and month cannot be told apart; write dates as 2024-03-01".to_owned()),
            },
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

fn billionths(digits: &str) -> Option<i128> {
    format!("{digits:0<9.9}").parse().ok()
}

/// A date, a time of day, or both.
fn parse_stamp(text: &str) -> Option<Time> {
    let Some(colon) = text.find(':') else { return Some(Time::Date(parse_date(text)?)) };
    let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let clock = parse_clock(&text[date.len()..], date.is_empty())?;
    if date.is_empty() {
        return Some(Time::Clock(clock));
    }
    Some(Time::Date(parse_date(date.trim_end_matches('T'))?.map(|day| Some(day? + clock))))
}

/// `14:30`, `2:30:05,25 PM` or `14:30:05+01:00`, in nanoseconds from midnight UTC.
fn parse_clock(text: &str, alone: bool) -> Option<i128> {
    let end = text.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(text.len());
    let (digits, suffix) = (&text[..end], text[end..].trim().to_ascii_uppercase());
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let fields: Vec<i128> =
        whole.split(':').map(|field| field.parse::<u32>().ok().map(i128::from)).collect::<Option<_>>()?;
    let (mut hour, minute, second) = match fields[..] {
        [hour, minute, second] => (hour, minute, second),
        [minute, second] if alone && !fraction.is_empty() => (0, minute, second),
        [hour, minute] if !alone && fraction.is_empty() => (hour, minute, 0),
        _ => return None,
    };
    let mut zone = suffix.as_str();
    for (half, offset) in [("AM", 0), ("PM", 12)] {
        if let Some(rest) = zone.strip_prefix(half) {
            (hour, zone) = (hour % 12 + offset, rest.trim_start());
        }
    }
    let zone =
        zone.trim_start_matches("UTC").trim_start_matches("GMT").trim_start_matches('Z').replace(':', "");
    let offset = match zone.len() {
        0 => 0,
        _ if !zone.starts_with(['+', '-']) => return None,
        2 | 3 => zone.parse::<i128>().ok()? * 60,
        5 => zone.parse::<i128>().map(|hhmm| hhmm / 100 * 60 + hhmm % 100).ok()?,
        _ => return None,
    };
    (minute < 60 && second <= 60)
        .then_some(((hour * 60 + minute - offset) * 60 + second) * NANOS + billionths(fraction)?)
}

/// The start of a day, if the day comes before the month and if it comes after.
fn parse_date(text: &str) -> Option<[Option<i128>; 2]> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
    let (mut month, mut numbers) = (None, Vec::new());
    for word in text.to_lowercase().split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        if let Some(index) = MONTHS.iter().position(|name| word.starts_with(name)) {
            month = Some(index as i16 + 1);
        } else if !WEEKDAYS.iter().any(|name| word.starts_with(name)) {
            numbers.push(word.parse::<i16>().ok()?);
        }
    }
    let day = |year: i16, month: i16, day: i16| {
        let date = Date::new(
            if year < 100 { year + 2000 } else { year },
            month.try_into().ok()?,
            day.try_into().ok()?,
        );
        Some(date.ok()?.duration_since(Date::constant(1970, 1, 1)).as_nanos())
    };
    let readings = match (month, &numbers[..]) {
        (Some(month), &[year @ 100..=9999, d] | &[d, year]) | (None, &[year @ 100..=9999, month, d]) => {
            [day(year, month, d); 2]
        }
        (None, &[d, month, year]) if text.contains('.') => [day(year, month, d); 2],
        (None, &[first, second, year]) => [day(year, second, first), day(year, first, second)],
        _ => return None,
    };
    readings.iter().any(Option::is_some).then_some(readings)
}
