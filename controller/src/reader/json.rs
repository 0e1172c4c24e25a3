//! JSON and JSON Lines: our own traces, and those that people write by hand or from scripts.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::cells::trim;
use super::columns::{Columns, Role, find};
use super::layout::is_comment;
use super::lines::{Lines, MAX_LINE, excerpt};
use super::number::{Marks, is_missing};
use super::time::Time;
use super::timing::Timing;
use super::values::{Piece, Values};
use super::{Item, Row, Sink, TraceSource};
use crate::error::Error;
use crate::format::Header;
use crate::format::trace::TraceFile;

pub fn scan(lines: &mut Lines<'_>, file: TraceSource<'_>, sink: &mut Sink<'_>) -> Result<(), Error> {
    let mut scanner =
        Scanner { file, sink, line: 0, is_ours: false, known: Vec::new(), variables: Vec::new() };
    let mut values = Values::default();
    while let Some((number, line)) = lines.next()? {
        if is_comment(trim(line)) {
            continue;
        }
        values.read(number, trim(line), |piece| match piece {
            Piece::Value(line, text) => scanner.parse(line, text),
            Piece::EndOfList => (scanner.sink)(Item::Boundary),
        })?;
        if values.pending().is_some_and(|(_, text)| text.len() > MAX_LINE) {
            break;
        }
    }
    match (values.pending(), values.open_list()) {
        (Some((line, text)), _) if text.len() > MAX_LINE => {
            let cause = format!(
                "this value does not end within {} MiB; write one event on each line",
                MAX_LINE >> 20
            );
            Err(file.source.error(line, cause))
        }
        (Some((line, text)), _) => scanner.parse(line, text.trim_end()),
        (None, Some(line)) => {
            Err(file.source.error(line, "not valid JSON: a list is opened here and not closed"))
        }
        (None, None) => Ok(()),
    }
}

/// The fields in which an object may wrap a list of events or of runs.
const WRAPPERS: [&str; 6] = ["events", "runs", "data", "records", "results", "items"];

/// Python writes the numbers that JSON lacks as bare words.
fn with_quoted_numbers(line: &str) -> String {
    let quote = |line: String, word| line.replace(&format!("\":{word}"), &format!("\":\"{word}\""));
    ["NaN", "Infinity", "-Infinity"].into_iter().fold(line.replace("\": ", "\":"), quote)
}

/// How many different lists of fields are remembered.
const MAX_KNOWN: usize = 32;

struct Scanner<'a, 'b> {
    file: TraceSource<'a>,
    sink: &'a mut Sink<'b>,
    line: u64,
    /// The file has our header, so it marks every last event as such.
    is_ours: bool,
    /// The meanings of the lists of fields met lately.
    known: Vec<Columns>,
    /// The names in the latest object of variables.
    variables: Vec<String>,
}

impl Scanner<'_, '_> {
    fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.file.source.error(self.line, cause)
    }

    /// Takes in the text of a value that begins on `line`.
    fn parse(&mut self, line: u64, text: &str) -> Result<(), Error> {
        self.line = line;
        let parsed = serde_json::from_str(text)
            .or_else(|error| serde_json::from_str(&with_quoted_numbers(text)).or(Err(error)));
        self.take(&parsed.map_err(|error| {
            let message = error.to_string();
            let cause = message.split(" at line ").next().unwrap_or_default();
            let place = match error.line() {
                0 | 1 => String::new(),
                lines => format!(", on line {}", line + lines as u64 - 1),
            };
            self.error(format!("not valid JSON: {cause}{place}"))
        })?)
    }

    /// Takes in a header, an event, or a list of events or of runs.
    fn take(&mut self, value: &Value) -> Result<(), Error> {
        let wrapped = || match value.as_object()? {
            fields if let Some(events) = fields.get("events") => events.as_array(),
            // An event may carry a list of its own.
            fields if WRAPPERS.iter().all(|name| !fields.contains_key(*name)) => None,
            fields
                if Columns::new(fields.keys().cloned().collect(), self.file.args, self.file.needs)
                    .of(Role::Symbol)
                    .is_some() =>
            {
                None
            }
            fields => WRAPPERS.iter().find_map(|name| {
                fields
                    .get(*name)?
                    .as_array()
                    .filter(|list| list.iter().all(|item| item.is_object() || item.is_array()))
            }),
        };
        if let Some(items) = value.as_array().or_else(wrapped) {
            items.iter().try_for_each(|item| self.take(item))?;
            return (self.sink)(Item::Boundary);
        }
        if value.get("format").is_some_and(Value::is_string) && value.get("version").is_some() {
            let header =
                Header::deserialize(value).map_err(|cause| self.error(format!("a bad header: {cause}")))?;
            header.check::<TraceFile<'_>>(&self.file.source.path)?;
            self.is_ours = true;
            return (self.sink)(Item::Boundary);
        }
        self.event(value)
    }

    fn event(&mut self, value: &Value) -> Result<(), Error> {
        let fields = match value {
            Value::Object(fields) => fields,
            Value::String(symbol) => {
                return (self.sink)(Item::Row(Row {
                    line: self.line,
                    symbol: Some(symbol),
                    ..Row::default()
                }));
            }
            _ => {
                return Err(
                    self.error("an event is an object such as {\"run\":0,\"time\":0.5,\"symbol\":\"a\"}")
                );
            }
        };
        let at = self.columns(fields)?;
        let columns = &self.known[at];
        let field = |role| Some(&fields[&columns.names[columns.of(role)?]]).filter(|value| !value.is_null());
        let cell = |column: usize| match &fields[&columns.names[column]] {
            Value::Null => None,
            Value::String(text) => Some(trim(text).into()),
            value => Some(Cow::Owned(value.to_string())),
        };
        let text = |role| cell(columns.of(role)?);
        let named = match field(Role::Variables) {
            Some(Value::Object(named)) => named,
            Some(_) => return Err(self.error("variables are an object such as {\"x\":1}")),
            None => &Map::new(),
        };
        if !named.is_empty() && !named.keys().eq(&self.variables) {
            self.variables = named.keys().cloned().collect();
            named.keys().try_for_each(|name| (self.sink)(Item::Variable(name)))?;
        }
        let mut values = Vec::new();
        for (variable, name) in self.file.needs.variables.iter().enumerate() {
            // In our own files `x` and `X` are two variables, of which only one may be set so far.
            let loosely = || named.values().nth(find(named.keys().map(String::as_str), name)?);
            let beside = || Some(&fields[&columns.names[columns.variables[variable]?]]);
            let value =
                named.get(name).or_else(|| if self.is_ours { None } else { loosely().or_else(beside) });
            if self.is_ours && value.is_some_and(Value::is_null) {
                let cause = format!(
                    "`{name}` was infinite or NaN, and is taken to keep its value; rebuild the program, and record it again"
                );
                (self.sink)(Item::Doubt(self.line, "lost-value", &cause))?;
            }
            let value =
                value.map_or(Ok(None), number).map_err(|cause| self.error(format!("`{name}`: {cause}")))?;
            values.extend(value.map(|value| (variable, value)));
        }
        let time = match field(Role::Time).and_then(Value::as_f64) {
            Some(time) if time < 1e11 && !columns.holds_dates() => Time::number(time, columns.unit).map(Some),
            _ => Timing { columns, marks: Marks::POINT, is_compact: false, is_needed: self.file.needs.time }
                .read(cell),
        };
        let last = field(Role::Last)
            .map_or(Ok(None), number)
            .map_err(|cause| self.error(format!("`last`: {cause}")))?;
        let (run, symbol) = (text(Role::Run), text(Role::Symbol));
        if symbol.is_none() && named.is_empty() && !fields.values().any(Value::is_number) {
            return Err(self.error("this event has neither a `symbol` nor variables; see --symbol-column"));
        }
        let row = Row {
            line: self.line,
            run: run.as_deref().unwrap_or_default(),
            time: time.map_err(|cause| self.error(cause))?,
            thread: field(Role::Thread).and_then(Value::as_u64).unwrap_or(0) as u32,
            symbol: symbol.as_deref(),
            values: &values,
            last: last.map(|last| last != 0.0).or(self.is_ours.then_some(false)),
        };
        (self.sink)(Item::Row(row))
    }

    /// The place in `known` of the meanings of these fields.
    fn columns(&mut self, fields: &Map<String, Value>) -> Result<usize, Error> {
        if let Some(at) = self.known.iter().position(|columns| fields.keys().eq(&columns.names)) {
            return Ok(at);
        }
        let columns = Columns::new(fields.keys().cloned().collect(), self.file.args, self.file.needs);
        if let Some(problem) = columns.problem(self.file.args) {
            return Err(self.error(problem));
        }
        columns.others().try_for_each(|name| (self.sink)(Item::Variable(name)))?;
        self.known.truncate(MAX_KNOWN - 1);
        self.known.push(columns);
        Ok(self.known.len() - 1)
    }
}

fn number(value: &Value) -> Result<Option<f64>, String> {
    match value {
        Value::Null => Ok(None),
        Value::Bool(value) => Ok(Some(f64::from(*value))),
        Value::Number(value) => Ok(value.as_f64()),
        Value::String(text) if is_missing(trim(text)) => Ok(None),
        Value::String(text) => Marks::default().parse(trim(text)).map(Some),
        _ => Err(format!("{} is not a number", excerpt(&value.to_string()))),
    }
}
