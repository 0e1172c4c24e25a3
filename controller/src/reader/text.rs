//! Plain text with one trace of symbols a line.

use super::cells::{Cells, Separator, trim};
use super::layout::is_comment;
use super::lines::{Lines, Source};
use super::number::is_number;
use super::{Item, Row, Sink};
use crate::error::Error;

pub fn scan(lines: &mut Lines<'_>, source: &Source, sink: &mut Sink<'_>) -> Result<(), Error> {
    let mut cells = Cells::default();
    while let Some((number, line)) = lines.next()? {
        if is_comment(trim(line)) {
            continue;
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

/// Whole numbers can be symbols, but measurements cannot, nor numbers in columns beside words.
fn is_row(line: &str, cells: &Cells) -> bool {
    let numbers =
        || cells.iter().filter(|cell| cell.starts_with(|c: char| c.is_ascii_digit()) && is_number(cell));
    numbers().any(|number| number.contains('.'))
        || trim(line).contains([',', ';', '\t']) && (1..cells.count()).contains(&numbers().count())
}
