//! The time of a row, from the one or several columns that tell it.

use std::borrow::Cow;

use super::columns::{Columns, Role};
use super::lines::excerpt;
use super::number::Marks;
use super::stamp::{Stamp, is_digits, time_of_day};
use super::time::Time;

/// How a file writes its times.
#[derive(Clone, Copy)]
pub struct Timing<'a> {
    pub columns: &'a Columns,
    pub marks: Marks,
    /// Times of day are numbers, such as 143005.
    pub is_compact: bool,
    /// Times do more than put the events in order.
    pub is_needed: bool,
}

/// 143005 as a time of day. A spreadsheet drops the leading zeros.
pub fn compact_clock(text: &str) -> Option<i128> {
    let number: u32 = text.parse().ok().filter(|&number| number < 240_000 && text.len() <= 6)?;
    time_of_day(&format!("{}:{}:{}", number / 10_000, number / 100 % 100, number % 100))
}

impl Timing<'_> {
    /// `cell` gives the text in a column, if there is any.
    pub fn read<'a>(self, cell: impl Fn(usize) -> Option<Cow<'a, str>>) -> Result<Option<Time>, String> {
        let Self { columns, marks, .. } = self;
        let of = |role| cell(columns.of(role)?).filter(|text| !text.is_empty());
        let Some(text) = of(Role::Time) else { return Ok(None) };
        if columns.holds_dates()
            && let Some(stamp) = Stamp::parse(&text)
        {
            return Ok(Some(Time::Date(stamp)));
        }
        let has_date = columns.has_date();
        let clock = match has_date {
            true if self.is_compact => compact_clock(&text),
            true => time_of_day(&text).filter(|_| text.contains(':') || text.matches('.').count() > 1),
            false => None,
        };
        let Some(clock) = clock else {
            return match Time::parse(&text, columns.unit, marks)? {
                Time::Clock(nanos) if columns.holds_durations() => Ok(Some(Time::Elapsed(nanos))),
                time @ Time::Number(..)
                    if columns.holds_dates() && self.is_needed && !time.is_absolute()? =>
                {
                    Err(not_a_date(&text))
                }
                time => Ok(Some(time)),
            };
        };
        let parts = [Role::Date, Role::Year, Role::Month, Role::Day].map(of);
        match date(parts.each_ref().map(Option::as_deref)) {
            Ok(stamp) => Ok(Some(Time::Date(stamp.at(clock)))),
            Err(cause) if self.is_needed => Err(cause),
            Err(_) => Ok(None),
        }
    }
}

/// The date in the columns `date`, `year`, `month` and `day`. The first may stand for either of the last two.
fn date([date, year, month, day]: [Option<&str>; 4]) -> Result<Stamp, String> {
    let whole = [date, day].into_iter().flatten().find_map(Stamp::parse);
    let pieces = [year, month, date, day].into_iter().flatten().collect::<Vec<_>>().join(" ");
    let joined = || match (year, month, date.or(day)) {
        (None, None, Some(count)) if pieces == count && count.len() <= 3 => {
            count.parse().ok().map(Stamp::numbered)
        }
        (None, Some(month), Some(day)) if is_digits(month) => {
            let date = jiff::civil::Date::new(2004, month.parse().ok()?, day.parse().ok()?).ok()?;
            Stamp::parse(&date.strftime("%b %d").to_string())
        }
        _ => Stamp::parse(&pieces),
    };
    match whole.filter(|stamp| stamp.has_year).or_else(joined).or(whole) {
        Some(stamp) => Ok(stamp),
        None if pieces.is_empty() => Err("this row has a time of day, but no date".to_owned()),
        None => Err(not_a_date(&pieces)),
    }
}

fn not_a_date(text: &str) -> String {
    format!("{} is not a date; write it as 2024-03-01", excerpt(text))
}
