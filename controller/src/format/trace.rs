//! Our own file of traces: JSON Lines, with a header and then one line for each event.

use std::io::{self, Write};

use fcssc_engine::trace::Trace;
use serde::{Serialize, Serializer};

use crate::format::{Header, Stored};

/// Writes traces one after another, and numbers them from 0.
pub struct TraceFile<'a> {
    out: &'a mut dyn Write,
    runs: u64,
}

impl Stored for TraceFile<'_> {
    const FORMAT: &'static str = "fcssc-trace";
}

#[derive(Serialize)]
struct Line<'a> {
    run: u64,
    time: f64,
    thread: u32,
    symbol: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty", serialize_with = "as_object")]
    vars: &'a [(String, f64)],
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    last: bool,
}

impl<'a> TraceFile<'a> {
    pub fn begin(out: &'a mut dyn Write) -> io::Result<Self> {
        writeln!(out, "{}", serde_json::to_string(&Header::of::<Self>())?)?;
        Ok(Self { out, runs: 0 })
    }

    pub fn append(&mut self, trace: &Trace) -> io::Result<()> {
        let mut text = Vec::new();
        for entry in &trace.events {
            let (symbol, vars) = (&entry.symbol, &entry.vars);
            let line = Line {
                run: self.runs,
                time: entry.time,
                thread: entry.thread,
                symbol,
                vars,
                last: entry.last,
            };
            serde_json::to_writer(&mut text, &line)?;
            text.push(b'\n');
        }
        self.runs += 1;
        self.out.write_all(&text)
    }
}

fn as_object<S: Serializer>(vars: &[(String, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(vars.iter().map(|(name, value)| (name, Value(*value))))
}

/// A variable's value in JSON. Whole numbers have no decimal point, and those that JSON lacks are
/// the strings `"inf"`, `"-inf"` and `"NaN"`.
pub struct Value(pub f64);

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            value if !value.is_finite() => serializer.collect_str(&value),
            value if value.fract() == 0.0 && value.abs() < 1e15 => serializer.serialize_i64(value as i64),
            value => serializer.serialize_f64(value),
        }
    }
}
