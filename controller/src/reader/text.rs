//! Plain text with one trace of symbols a line.

use super::cells::{Cells, Separator, trim};
use super::layout::is_comment;
use super::lines::{Lines, Source, excerpt};
use super::number::is_number;
use super::stamp::{Stamp, time_of_day};
use super::{Item, Row, Sink};
use crate::error::Error;

pub fn scan(lines: &mut Lines<'_>, source: &Source, sink: &mut Sink<'_>) -> Result<(), Error> {
    let mut cells = Cells::default();
    while let Some((number, line)) = lines.next()? {
        if is_comment(trim(line)) {
            continue;
        }
        if let Some(word) = bare_words(line).find(|word| is_time_stamp(word) || is_log_level(word)) {
            let cause = format!(
                "{} makes this look like a raw log, not a trace of symbols; turn it into a table with the columns \
                 `run,time,symbol`, or put the word in quotes if it is a symbol",
                excerpt(word)
            );
            return Err(source.error(number, cause));
        }
        if bare_words(line).any(|word| word.ends_with([':', '.']) || word.starts_with('[')) {
            let cause =
                "this looks like free text, but each line is read as a run, and each word as a symbol";
            sink(Item::Doubt(number, "free-text", cause))?;
        }
        cells.read(line, Separator::Loose);
        if cells.is_open() {
            return Err(source.error(number, "a quote is opened here and not closed"));
        }
        if is_row(line, &cells) {
            let cause = "this looks like a row of a table, but no header names its columns; add one such as \
                         `run,time,symbol`, or name them with --run-column, --time-column and --symbol-column";
            return Err(source.error(number, cause));
        }
        for symbol in cells.iter().filter(|symbol| !symbol.is_empty()) {
            sink(Item::Row(Row { line: number, symbol: Some(symbol), ..Row::default() }))?;
        }
        sink(Item::Boundary)?;
    }
    Ok(())
}

/// The words of a line that stand outside quotes.
fn bare_words(line: &str) -> impl Iterator<Item = &str> {
    line.split('"').step_by(2).flat_map(str::split_whitespace)
}

fn is_time_stamp(word: &str) -> bool {
    let word = word.trim_matches(['[', ']', '(', ')', '|', ':', ',']);
    word.starts_with(|c: char| c.is_ascii_digit())
        && !word.contains([',', ';'])
        && (word.matches(':').count() > 1 && time_of_day(word).is_some()
            || word.len() >= 10 && Stamp::parse(word).is_some_and(|stamp| stamp.has_year))
}

/// `[INFO]`, `WARNING:root:text` or `error:`, but not the bare word, which is a likely symbol.
fn is_log_level(word: &str) -> bool {
    let level = word.strip_prefix('[').map_or(word.split_once(':'), |rest| rest.split_once(']'));
    level.is_some_and(|(level, rest)| {
        ["DEBUG", "INFO", "NOTICE", "WARN", "WARNING", "ERROR", "FATAL", "CRITICAL"]
            .iter()
            .any(|name| level == *name || rest.is_empty() && level.eq_ignore_ascii_case(name))
    })
}

/// Whole numbers can be symbols, but measurements cannot, nor numbers in columns beside words.
fn is_row(line: &str, cells: &Cells) -> bool {
    let numbers =
        || cells.iter().filter(|cell| cell.starts_with(|c: char| c.is_ascii_digit()) && is_number(cell));
    numbers().any(|number| number.contains('.'))
        || trim(line).contains([',', ';', '\t']) && (1..cells.count()).contains(&numbers().count())
}
