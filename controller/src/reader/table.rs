//! Tables with a header row and one event in each further row.

use super::cells::{Cells, Separator, trim};
use super::columns::{Columns, Role, find};
use super::layout::is_comment;
use super::lines::{Lines, MAX_LINE, excerpt};
use super::number::{Marks, boolean, is_missing, is_number};
use super::timing::{Timing, compact_clock};
use super::{Item, Needs, Row, Sink};
use crate::error::Error;

pub struct Table {
    columns: Columns,
    separator: Separator,
    header_line: u64,
    marks: Marks,
    /// Times of day are numbers, such as 143005.
    has_compact_clock: bool,
    /// Every row begins like `#1`, so that is no comment.
    is_numbered: bool,
}

fn begins_with_number_sign(line: &str) -> bool {
    line.strip_prefix('#').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
}

impl Table {
    /// `sample` holds the header and some lines below it, with their numbers.
    pub fn new(columns: Columns, separator: Separator, sample: &[(u64, String)]) -> Self {
        let lines =
            || sample[1..].iter().map(|(_, line)| trim(line)).filter(|line| *line != trim(&sample[0].1));
        let is_numbered = lines().all(is_comment);
        let is_row = |line: &str| !is_comment(line) || is_numbered && begins_with_number_sign(line);
        let rows = sample[1..].iter().filter(|(_, line)| is_row(trim(line)));
        let rows: Vec<_> = rows.map(|(_, line)| Cells::of(line, separator)).collect();
        let mut marks = Marks::default();
        rows.iter().flat_map(Cells::iter).for_each(|cell| marks.observe(cell));
        let times =
            || rows.iter().filter_map(|row| row.get(columns.of(Role::Time)?)).filter(|time| is_number(time));
        let has_compact_clock =
            times().all(|time| compact_clock(time).is_some()) && times().any(|time| time.len() == 6);
        // Semicolons are how spreadsheets make room for decimal commas.
        let has_points = || sample[1..].iter().any(|(_, line)| line.contains('.'));
        marks.comma |= separator == Separator::Mark(';') && !marks.point && !has_points();
        Self { columns, separator, header_line: sample[0].0, marks, has_compact_clock, is_numbered }
    }

    pub fn has(&self, role: Role) -> bool {
        self.columns.of(role).is_some()
    }

    pub fn scan(&self, lines: &mut Lines<'_>, needs: &Needs, sink: &mut Sink<'_>) -> Result<(), Error> {
        self.columns.others().try_for_each(|name| sink(Item::Variable(name)))?;
        let source = lines.source;
        let (mut cells, mut values, mut first_line) = (Cells::default(), Vec::new(), 0);
        let mut is_marked = false;
        while let Some((number, line)) = lines.next()? {
            if !cells.is_open() {
                let names_run = self.is_numbered && begins_with_number_sign(trim(line));
                if number <= self.header_line || is_comment(trim(line)) && !names_run {
                    continue;
                }
                (first_line, is_marked) = (number, names_run);
            }
            cells.read(line, self.separator);
            if cells.bytes() > MAX_LINE {
                break;
            }
            if cells.is_open() || cells.iter().all(str::is_empty) {
                continue;
            }
            if cells.iter().eq(self.columns.names.iter().map(String::as_str)) {
                sink(Item::Boundary)?;
            } else if self.is_numbered && !is_marked {
                let cause = "all rows above begin with `#` and this one does not; delete them, or quote their first cell";
                return Err(source.error(first_line, cause));
            } else {
                let row =
                    self.row(&cells, needs, &mut values).map_err(|cause| source.error(first_line, cause))?;
                sink(Item::Row(Row { line: first_line, ..row }))?;
            }
        }
        if cells.is_open() || cells.bytes() > MAX_LINE {
            return Err(source.error(first_line, "a quote is opened here and not closed"));
        }
        Ok(())
    }

    fn row<'a>(
        &self,
        cells: &'a Cells,
        needs: &Needs,
        values: &'a mut Vec<(usize, f64)>,
    ) -> Result<Row<'a>, String> {
        let Columns { names, variables, .. } = &self.columns;
        let cell = |role| self.columns.of(role).map(|column| cells.get(column));
        let is_short = [Role::Run, Role::Time, Role::Symbol].iter().any(|&role| cell(role) == Some(None));
        if is_short || cells.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            let (found, expected) = (cells.count(), names.len());
            let advice =
                if is_short { "complete or remove it" } else { "quote cells that hold the separator" };
            return Err(format!("the header has {expected} cells, but this row has {found}; {advice}"));
        }
        let cell = |role| cell(role).flatten();
        if cell(Role::Run) == Some("") {
            return Err("this row does not say which run it belongs to".to_owned());
        }
        values.clear();
        let mut set = |variable: usize, text: &str| {
            if !is_missing(text) {
                let value = self.marks.parse(text).or_else(|cause| boolean(text).map(f64::from).ok_or(cause));
                values.push((
                    variable,
                    value.map_err(|cause| format!("`{}`: {cause}", needs.variables[variable]))?,
                ));
            }
            Ok::<_, String>(())
        };
        for (variable, column) in variables.iter().enumerate() {
            set(variable, column.and_then(|column| cells.get(column)).unwrap_or_default())?;
        }
        for (name, text) in assignments(cell(Role::Variables).unwrap_or_default()) {
            if let Some(variable) = find(needs.variables.iter().map(String::as_str), name) {
                set(variable, text)?;
            }
        }
        let last = match cell(Role::Last) {
            Some("1") => Some(true),
            Some(text) if text == "0" || is_missing(text) => Some(false),
            Some(text) => {
                Some(boolean(text).ok_or_else(|| format!("`last` is {}, not true or false", excerpt(text)))?)
            }
            None => None,
        };
        let timing = Timing {
            columns: &self.columns,
            marks: self.marks,
            is_compact: self.has_compact_clock,
            is_needed: needs.time,
        };
        Ok(Row {
            line: 0,
            run: cell(Role::Run).unwrap_or_default(),
            time: timing.read(|column| cells.get(column).map(Into::into))?,
            thread: cell(Role::Thread).and_then(|text| text.parse().ok()).unwrap_or(0),
            symbol: cell(Role::Symbol),
            values,
            last,
        })
    }
}

/// The names and values in `x=1 y=2`, `x=1;y=2` or `{"x": 1, "y": 2}`.
fn assignments(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let is_punctuation = |c: char| c.is_whitespace() || "{}\"',;|".contains(c);
    let pieces = text.split(['=', ':']).map(move |piece| piece.trim_matches(is_punctuation));
    let names = pieces.clone().filter_map(move |piece| piece.rsplit(is_punctuation).next());
    let count = pieces.clone().count();
    let values =
        pieces.enumerate().skip(1).map(move |(index, piece)| match piece.rsplit_once(is_punctuation) {
            Some((value, _)) if index + 1 < count => value.trim_matches(is_punctuation),
            _ => piece,
        });
    names.zip(values)
}
