//! Dates and times of day, as people and programs write them.
//!
//! A text such as 01/02/03 keeps all its readings. Only differences matter, so it seldom needs to be
//! settled which one is meant; when it does, `calendar` asks the rest of the file.

use jiff::civil::Date;

pub const NANOS: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * NANOS;

/// Day first, month first, year first; then day first and month first if a missing year is a leap year.
pub const READINGS: usize = 5;
pub const YEAR_FIRST: usize = 2;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// The names of zones whose clocks change, and their hours east of Greenwich.
const ZONES: [(&str, i128); 16] = [
    ("WET", 0),
    ("WEST", 1),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
    ("Z", 0),
];

/// A date with a time of day.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    /// Days since 1970, under each reading that gives a date.
    pub days: [Option<i32>; READINGS],
    pub has_year: bool,
    /// Since midnight UTC.
    nanos: i128,
}

impl Stamp {
    /// A date, with or without a time of day.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches(['[', ']']);
        let Some((before, clock)) = split_clock(text) else {
            return Self::compact(text).or_else(|| Self::date(text));
        };
        let before = before.strip_suffix('T').unwrap_or(before);
        // `ctime` and `date` put the year last.
        let (date, clock) = match clock.rsplit_once(' ') {
            Some((clock, year)) if year.len() == 4 && is_digits(year) => (format!("{before} {year}"), clock),
            _ => (before.to_owned(), clock),
        };
        Some(Self::date(&date)?.at(time_of_day(clock)?))
    }

    /// The `count`th day of a calendar that has no months.
    pub fn numbered(count: i32) -> Self {
        Self { days: [Some(count); READINGS], has_year: true, nanos: 0 }
    }

    /// The same day, `nanos` after midnight.
    pub fn at(self, nanos: i128) -> Self {
        Self { nanos, ..self }
    }

    /// The nanoseconds since `start` under one reading.
    pub fn since(self, start: Self, reading: usize) -> Option<i128> {
        let mut days = self.days[reading]? - start.days[reading]?;
        if !self.has_year && days < -183 {
            days += if reading > YEAR_FIRST { 366 } else { 365 };
        }
        Some(i128::from(days) * DAY + self.nanos - start.nanos)
    }

    /// `20240301T143005Z`, `20240301_1430` or `20240301143005.25`.
    fn compact(text: &str) -> Option<Self> {
        let (date, rest) = text.split_at_checked(8).filter(|(date, _)| is_digits(date))?;
        let rest = rest.strip_prefix(['T', '_', '-', ' ']).unwrap_or(rest);
        let (digits, suffix) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let clock = match digits.len() {
            4 => format!("{}:{}{suffix}", &digits[..2], &digits[2..]),
            6 => format!("{}:{}:{}{suffix}", &digits[..2], &digits[2..4], &digits[4..]),
            _ => return None,
        };
        Some(Self::date(date)?.at(time_of_day(&clock).filter(|_| &digits[..2] < "24")?))
    }

    fn date(text: &str) -> Option<Self> {
        let (mut month, mut numbers) = (None, Vec::new());
        let lower = text.to_lowercase();
        for word in lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
            if let Some(index) = MONTHS.iter().position(|name| word.starts_with(name)) {
                month = Some(index as i16 + 1);
            } else if word != "at" && !WEEKDAYS.iter().any(|name| word.starts_with(name)) {
                let digits = ["st", "nd", "rd", "th"].iter().find_map(|ending| word.strip_suffix(ending));
                for field in fields(digits.unwrap_or(word))? {
                    numbers.push(field.parse::<i16>().ok()?);
                }
            }
        }
        let (common, leap) = (2001, 2004);
        let days = match (month, &numbers[..]) {
            (Some(month), &[year @ 100..=9999, d] | &[d, year]) | (None, &[year @ 100..=9999, month, d]) => {
                [day(year, month, d); READINGS]
            }
            (None, &[first, second, last]) => {
                let day_first = day(last, second, first);
                let month_first = day(last, first, second).filter(|_| !text.contains('.'));
                [day_first, month_first, day(first, second, last), day_first, month_first]
            }
            (Some(month), &[d]) => [common, common, common, leap, leap].map(|year| day(year, month, d)),
            (None, &[a, b]) => [day(common, b, a), day(common, a, b), None, day(leap, b, a), day(leap, a, b)],
            _ => return None,
        };
        let has_year = numbers.len() + usize::from(month.is_some()) == 3;
        days.iter().any(Option::is_some).then_some(Self { days, has_year, nanos: 0 })
    }
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The numbers in a word of a date, which may be a whole date without separators.
fn fields(word: &str) -> Option<Vec<&str>> {
    is_digits(word).then(|| match word.len() {
        8 if ("1900".."2200").contains(&&word[..4]) && &word[4..6] <= "12" => {
            vec![&word[..4], &word[4..6], &word[6..]]
        }
        6 | 8 => vec![&word[..2], &word[2..4], &word[4..]],
        _ => vec![word],
    })
}

fn day(year: i16, month: i16, day: i16) -> Option<i32> {
    let year = if year < 100 { year + 2000 } else { year };
    let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    (date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24).try_into().ok()
}

/// The date, and the text from the hour on.
fn split_clock(text: &str) -> Option<(&str, &str)> {
    let digits_before = |end: usize| text[..end].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let start = match text.find(':').filter(|&colon| !text[..colon].contains('+')) {
        // A web server joins the year and the hour by a colon.
        Some(colon) if colon - digits_before(colon) == 4 => colon + 1,
        Some(colon) => digits_before(colon),
        // `2024-03-01-14.30.05`
        None => digits_before(text.find('.').filter(|_| text.matches('.').count() >= 2)?),
    };
    (start > 0).then(|| text.split_at(start))
}

/// `14:30`, `2:30:05,25 PM`, `14:30:05:250` or `14:30:05+01:00`, in nanoseconds from midnight UTC.
pub fn time_of_day(text: &str) -> Option<i128> {
    let end = text.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(text.len());
    let (digits, suffix) = (&text[..end], text[end..].trim().to_ascii_uppercase());
    let number = |field: &str| field.parse::<u32>().ok().map(i128::from);
    let marks = digits.replace(|c: char| c.is_ascii_digit(), "");
    let (hour, minute, second, nanos) =
        match (&*marks, &digits.split([':', '.', ',']).collect::<Vec<_>>()[..]) {
            (":", &[hour, minute]) => (hour, minute, "0", 0),
            ("::" | "..", &[hour, minute, second]) => (hour, minute, second, 0),
            // After a colon, milliseconds are a count, and may lack their leading zeros.
            (":::", &[hour, minute, second, millis]) if millis.len() <= 3 => {
                (hour, minute, second, number(millis)? * 1_000_000)
            }
            (_, &[hour, minute, second, fraction]) => (hour, minute, second, billionths(fraction)?),
            _ => return None,
        };
    let (mut hour, minute, second) = (number(hour)?, number(minute)?, number(second)?);
    let mut zone = suffix.as_str();
    for (half, offset) in [("AM", 0), ("PM", 12)] {
        if let Some(rest) = zone.strip_prefix(half) {
            (hour, zone) = (hour % 12 + offset, rest.trim_start());
        }
    }
    (minute < 60 && second <= 60)
        .then_some(((hour * 60 + minute - minutes_east(zone)?) * 60 + second) * NANOS + nanos)
}

fn minutes_east(zone: &str) -> Option<i128> {
    if let Some((_, hours)) = ZONES.iter().find(|(name, _)| *name == zone) {
        return Some(hours * 60);
    }
    // A name may follow the offset, as in `+0100 CET`.
    let offset = zone.trim_start_matches("UTC").trim_start_matches("GMT").trim_start();
    let offset = offset.split([' ', '[']).next()?.replace(':', "");
    match offset.len() {
        0 => Some(0),
        _ if !offset.starts_with(['+', '-']) => None,
        2 | 3 => Some(offset.parse::<i128>().ok()? * 60),
        5 => offset.parse::<i128>().map(|hhmm| hhmm / 100 * 60 + hhmm % 100).ok(),
        _ => None,
    }
}

/// The digits after a decimal point, in billionths.
pub fn billionths(digits: &str) -> Option<i128> {
    format!("{digits:0<9.9}").parse().ok()
}
