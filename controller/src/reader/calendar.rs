//! Settles from all the dates of a file how to read those that are ambiguous.

use super::stamp::{READINGS, Stamp, YEAR_FIRST};
use super::time::Time;
use super::{Item, Row, TraceSource};

/// The readings under which every date of a file is one.
pub struct Calendar {
    possible: [bool; READINGS],
    /// Years of two digits are taken to come first, though the dates would do with the year last.
    pub assumes_year_first: bool,
}

impl Calendar {
    /// What is known before the file is looked through.
    pub const OPEN: Self = Self { possible: [true; READINGS], assumes_year_first: false };

    pub fn of(file: TraceSource<'_>) -> Self {
        let mut ranges = [Some((i32::MAX, i32::MIN)); READINGS];
        // Whatever error ends this pass will end the main one at the same row.
        let _ = file.scan(&mut |item| {
            if let Item::Row(Row { time: Some(Time::Date(stamp)), .. }) = item {
                for (range, day) in ranges.iter_mut().zip(stamp.days) {
                    *range = range.zip(day).map(|((first, last), day)| (day.min(first), day.max(last)));
                }
            }
            Ok(())
        });
        let mut spans = ranges.map(|range| range.map(|(first, last)| last.saturating_sub(first)));
        // Nearly every date such as 17/06/09 can be read from either end, but read from the wrong
        // one, the days of a log become years.
        let year_first = spans[YEAR_FIRST].take();
        let year_last = spans.iter().flatten().min().copied();
        if year_first.is_some_and(|span| year_last.is_none_or(|other| other >= 365 && other > span)) {
            let possible = std::array::from_fn(|reading| reading == YEAR_FIRST);
            return Self { possible, assumes_year_first: year_last.is_some() };
        }
        Self { possible: spans.map(|span| span.is_some()), assumes_year_first: false }
    }

    /// The nanoseconds from `start` to `end`, if all readings agree on them.
    pub fn between(&self, start: Stamp, end: Stamp) -> Result<i128, &'static str> {
        let under = |reading: usize| end.since(start, reading).filter(|_| self.possible[reading]);
        let mut lengths = (0..READINGS).filter_map(under);
        match lengths.next() {
            Some(length) if lengths.all(|other| other == length) => Ok(length),
            Some(_) if !end.has_year && under(0).zip(under(1)).is_none_or(|(one, other)| one == other) => {
                Err("without a year, the length of February is not known; write dates as 2024-03-01")
            }
            Some(_) => Err("day and month cannot be told apart; write dates as 2024-03-01"),
            None => Err("some dates have the day first and others the month; write them as 2024-03-01"),
        }
    }
}
