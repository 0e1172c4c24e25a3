//! Tables with a header row and one event in each further row.

use super::cells::{Cells, Separator};
use super::columns::{Columns, Role, find};
use super::layout::is_comment;
use super::lines::{Lines, MAX_LINE, excerpt};
use super::number::{Marks, boolean, is_missing};
use super::time::Time;
use super::{Item, Needs, Row, Sink};
use crate::error::Error;

pub struct Table {
    columns: Columns,
    separator: Separator,
    header_line: u64,
    marks: Marks,
}

impl Table {
    /// `sample` holds the header and some lines below it, with their numbers.
    pub fn new(columns: Columns, separator: Separator, sample: &[(u64, String)]) -> Self {
        let mut marks = Marks::default();
        for (_, line) in &sample[1..] {
            Cells::of(line, separator).iter().for_each(|cell| marks.observe(cell));
        }
        // Semicolons are how spreadsheets make room for decimal commas.
        let has_points = || sample[1..].iter().any(|(_, line)| line.contains('.'));
        marks.comma |= separator == Separator::Mark(';') && !marks.point && !has_points();
        Self { columns, separator, header_line: sample[0].0, marks }
    }

    pub fn has(&self, role: Role) -> bool {
        self.columns.of(role).is_some()
    }

    pub fn scan(&self, lines: &mut Lines<'_>, needs: &Needs, sink: &mut Sink<'_>) -> Result<(), Error> {
        self.columns.others().try_for_each(|name| sink(Item::Variable(name)))?;
        let source = lines.source;
        let (mut cells, mut values, mut first_line) = (Cells::default(), Vec::new(), 0);
        while let Some((number, line)) = lines.next()? {
            if !cells.is_open() {
                // `#1` may name a run.
                let names_run = line.starts_with('#') && line[1..].starts_with(|c: char| c.is_ascii_digit());
                if number <= self.header_line || is_comment(line) && !names_run {
                    continue;
                }
                first_line = number;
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
        let Columns { names, unit, variables, .. } = &self.columns;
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
        let time = cell(Role::Time).filter(|text| !text.is_empty()).map(|text| match cell(Role::Day) {
            Some(day) if text.contains(':') && day != text => {
                Time::parse(&format!("{day} {text}"), *unit, self.marks)
                    .or(Time::parse(text, *unit, self.marks))
            }
            _ => Time::parse(text, *unit, self.marks),
        });
        Ok(Row {
            line: 0,
            run: cell(Role::Run).unwrap_or_default(),
            time: time.transpose()?,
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
